"""A generator or an inverter: an internal voltage E∠δ behind its own reactance, with inertia and two droops."""

import cmath
import math
from collections.abc import Sequence
from typing import ClassVar

from ....core.formats.grid import Grid
from ....core.kinds.kind import VOLTAGE_DROOP
from ....core.units import clip
from .unit import ANGLE_WEIGHT, Unit

RAMP_STAIR = 0.001  # of its rating: the most that a ramp moves in one step


class GridForming(Unit):
    states: ClassVar[tuple[str, ...]] = ("angle", "frequency", "governor", "excitation")
    angles = (0,)
    reactance: float
    inertia_constant: float
    governor_lag: float
    voltage_lag: float
    damping_ratio: float
    sync_time: float

    def __init__(self, grid: Grid, position: int) -> None:
        super().__init__(grid, position)
        swing = math.sqrt(self.speed / (2 * self.inertia_constant * self.reactance))
        self._damper = 2 * self.damping_ratio * swing
        self.ramped = self._idle_angle = 0.0
        self.memory = ("ramped",) if self.node.ramp else ()

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        internal, angle = cmath.polar(voltage + self.reactance * complex(q, p) / (self.size * voltage))
        self.ramped, self._idle_angle = p / self.size, angle
        return [theta + angle, 0.0, p / self.size, internal]

    def equations(self, x: Sequence[float], theta: float, voltage: float) -> tuple[float, ...]:
        momentum, governor, internal = x[1], x[2], x[3]
        angle, reactance = x[0] - theta, self.reactance
        p = internal * voltage * math.sin(angle) / reactance
        q = (internal * math.cos(angle) - voltage) * voltage / reactance
        # The damper acts on the slip against the busbar. Its torque is folded into the momentum, which needs no dθ/dt.
        omega = self.speed * momentum - self._damper * (angle - self._idle_angle)
        low, high, q_low, q_high = self.capability(x, governor, q)
        setpoint = self.ramped if self.node.ramp else self.p_set / self.size
        wanted = clip(setpoint - omega / (self.speed * self.droop), low, high)
        error = clip(self.u_set - VOLTAGE_DROOP * q - voltage, reactance * (q_low - q), reactance * (q_high - q))
        return (
            p * self.size,
            q * self.size,
            omega,
            (governor - p) / (2 * self.inertia_constant),
            (wanted - governor) / self.governor_lag,
            error / self.voltage_lag,
        )

    def protect(self, x: Sequence[float], theta: float, voltage: float, omega: float, step: float) -> bool:
        if self.node.ramp:
            reach = self.node.ramp * step / self.size
            self.ramped += clip(self.p_set / self.size - self.ramped, -reach, reach)
        return False

    def follow_on(self) -> None:
        if not self.on_line:
            self.wait = self.sync_time

    def longest_step(self) -> float:
        is_ramping = self.node.ramp and abs(self.p_set / self.size - self.ramped) > RAMP_STAIR
        return RAMP_STAIR * self.size / self.node.ramp if is_ramping and self.node.ramp else math.inf

    def error_weights(self) -> list[float]:
        """The governor acts through the frequency alone."""
        return [self._damper, self.speed, 0.0, ANGLE_WEIGHT, *super().error_weights()[4:]]
