"""The utility: a voltage behind its short-circuit impedance, and a breaker that closes only in step."""

import cmath
import math
from collections.abc import Sequence

from ....core.formats.grid import Grid
from ....core.messages import Message
from ...plant import Conditions, Supply, Tie
from .unit import Unit

BREAKER_STEP = 0.01  # seconds, while the breaker is about to move


class Utility(Unit):
    states = ("angle", "import", "reactive import")
    angles = (0,)
    algebraic = (1, 2)
    x_over_r: float
    angle_gap: float
    omega_gap: float
    voltage_gap: float
    idle_p: float
    idle_q: float
    dwell: float
    reconnect_delay: float

    def __init__(self, grid: Grid, position: int) -> None:
        super().__init__(grid, position)
        self.impedance = cmath.rect(1 / (self.node.short_circuit or math.inf), math.atan(self.x_over_r))
        self.supply = Supply(1.0, 0.0, 0.0)
        self.tie = Tie(closed=True)
        self._dwelt = self._sound_for = 0.0
        self._is_sound, self._is_near = True, False

    def impose(self, conditions: Conditions) -> None:
        super().impose(conditions)
        assert conditions.supply
        if conditions.supply.angle != self.supply.angle:
            self._dwelt = 0.0
        self.supply, self._is_sound = conditions.supply, conditions.supply.is_sound(self.grid.frequency)
        if not self._is_sound:
            self._sound_for = 0.0
        if not self.supply.live:
            self.tie, self._dwelt = Tie(closed=False), 0.0

    def source(self, voltage: float, p: float, q: float) -> complex:
        """The voltage behind the impedance, with the busbar's angle as zero."""
        return voltage + self.impedance * complex(p, -q) / voltage

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        return [theta + cmath.phase(self.source(voltage, p, q)), p / self.size, q / self.size]

    def equations(self, x: Sequence[float], theta: float, voltage: float) -> tuple[float, ...]:
        if not self.tie.closed:
            return 0.0, 0.0, self.supply.omega, x[1], x[2]
        p, q = x[1] * self.size, x[2] * self.size
        gap = self.source(voltage, p, q) - cmath.rect(self.supply.voltage, x[0] + self.supply.angle - theta)
        return p, q, self.supply.omega, gap.imag, gap.real

    def limits(self, x: Sequence[float]) -> tuple[float, float]:
        return (self.low, self.high) if self.tie.closed and not self.supply.leave else (0.0, 0.0)

    def protect(self, x: Sequence[float], theta: float, voltage: float, omega: float, step: float) -> bool:
        supply, tie = self.supply, self.tie
        self._sound_for += step if self._is_sound else 0.0
        if self.is_dark:
            return self.can_energise
        # The worst of what must be small, as a share of its limit.
        if tie.closed:
            worst = max(abs(x[1]) / self.idle_p, abs(x[2]) / self.idle_q) if supply.leave else math.inf
        elif supply.live:
            angle = math.remainder(x[0] + supply.angle - theta, math.tau)
            self.tie = tie = Tie(False, angle, supply.omega - omega, supply.voltage - voltage)
            worst = max(abs(angle) / self.angle_gap, abs(tie.omega_gap) / self.omega_gap)
            worst = max(worst, abs(tie.voltage_gap) / self.voltage_gap) if self._is_offered else math.inf
        else:
            worst = math.inf
        waits = 0.0 if tie.closed else self.reconnect_delay - self._sound_for
        ready, self._is_near = worst < 1, worst < 2 and waits < max(self.dwell, 2 * step)
        self._dwelt = self._dwelt + step if ready else 0.0
        if self._dwelt <= self.dwell + step / 2 or waits > 0:
            return False
        self.tie, self._dwelt = Tie(closed=False) if tie.closed else tie._replace(closed=True), 0.0
        return True

    @property
    def holds(self) -> bool:
        return self.tie.closed

    @property
    def is_coming(self) -> bool:
        return self._is_offered

    @property
    def is_on_its_way(self) -> bool:
        return False

    @property
    def can_energise(self) -> bool:
        return self._is_offered and self._sound_for >= max(self.reconnect_delay, self.dwell) - 1e-9

    def energise(self, x: Sequence[float], theta: float) -> tuple[list[float], float]:
        self.tie, self._dwelt, self._is_near = Tie(closed=True), 0.0, False
        return [x[0], 0.0, 0.0], x[0] + self.supply.angle - theta

    @property
    def _is_offered(self) -> bool:
        return self._is_sound and not self.supply.leave

    def longest_step(self) -> float:
        if self._is_near:
            return BREAKER_STEP
        # An island that slips must not pass through the gap unseen.
        return self.angle_gap / self.omega_gap if not self.tie.closed and self._is_offered else math.inf

    def sense(self, x: Sequence[float], reading: Message) -> None:
        supply, tie = self.supply, self.tie
        reading["breaker"], reading["supply"] = tie.closed, tie.closed or self._is_offered
        reading["supply_omega"] = supply.omega if supply.live else 0.0
        reading["supply_voltage"] = supply.voltage if supply.live else 0.0
        reading["angle_gap"] = 0.0 if tie.closed else tie.angle_gap
