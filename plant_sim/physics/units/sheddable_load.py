"""A load of which a part can go unserved: at its agent's word, or by a relay on low frequency."""

import math
from collections.abc import Sequence

from ....core.formats.grid import Grid
from ....core.units import clip
from ...plant import Conditions
from .unit import Unit

RELAY_STAIR = 2e-5  # of nominal frequency: the most that it falls in one step while the relay acts


class SheddableLoad(Unit):
    states = ("shed power",)
    memory = ("forced",)
    first_stage: float
    last_stage: float
    recovered: float
    return_time: float
    lag: float

    def __init__(self, grid: Grid, position: int) -> None:
        super().__init__(grid, position)
        prices = sorted({node.shed.price for node in grid.nodes if node.shed})
        self._width = (self.last_stage - self.first_stage) / len(prices)
        self._stage = self.first_stage + self._width * prices.index(self.node.shed.price)
        self.forced = 0.0  # by the relay, as a share of what can be shed
        self._dip = self._falling = 0.0  # of the frequency, as a share of nominal; and its rate
        self._tangent = 0.0  # q over p of its demand

    def impose(self, conditions: Conditions) -> None:
        super().impose(conditions)
        p, q = conditions.demand[2 * self.position : 2 * self.position + 2].tolist()
        self._tangent = q / p if p > 0 else 0.0

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        return [p / self.size]

    def limits(self, x: Sequence[float]) -> tuple[float, float]:
        return self.forced * self.high, self.high

    def equations(self, x: Sequence[float], theta: float, voltage: float) -> tuple[float, ...]:
        p = clip(x[0] * self.size, 0.0, self.high)
        return p, p * self._tangent, (self._target(x) / self.size - x[0]) / self.lag

    def _target(self, x: Sequence[float]) -> float:
        return clip(self.p_set, *self.limits(x))

    def darken(self, x: Sequence[float]) -> list[float]:
        self.is_dark, self.forced, self.wait = True, 1.0, math.inf
        return [self.high / self.size]

    def _watch(self, omega: float, step: float) -> float:
        dip = -omega / self.speed
        self._dip, self._falling = dip, (dip - self._dip) / step
        return dip

    def protect(self, x: Sequence[float], theta: float, voltage: float, omega: float, step: float) -> bool:
        dip = self._watch(omega, step)
        kept = self.forced - (step / self.return_time if dip < self.recovered and self.wait <= 0 else 0.0)
        self._count_down(step)
        self.forced = clip(max(kept, (dip - self._stage) / self._width), 0.0, 1.0)
        return False

    def longest_step(self) -> float:
        if self._falling <= 0 or self.forced == 1:
            return math.inf
        room = self._stage + self._width * self.forced - self._dip
        return max(room / 2, RELAY_STAIR) / self._falling
