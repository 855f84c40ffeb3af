"""A load behind a contactor: what can be shed of it goes whole, and then stays off for a while."""

import math
from collections.abc import Sequence

from ....core.formats.grid import Grid
from ....core.messages import Message
from .sheddable_load import SheddableLoad


class SwitchedLoad(SheddableLoad):
    opens_at: float
    closes_at: float
    trial_time: float
    longest_off: float

    def __init__(self, grid: Grid, position: int) -> None:
        super().__init__(grid, position)
        self.return_time = 0.0
        self._least_off = self._off_time = float(self.node.shed.min_off)
        self._on_for = math.inf

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        self.forced = 1.0 if p > 0 else 0.0  # here it is the contactor
        return super().start(theta, voltage, p, q)

    def limits(self, x: Sequence[float]) -> tuple[float, float]:
        return self.high if self.forced and self.wait > 0 else 0.0, self.high

    def _target(self, x: Sequence[float]) -> float:
        return self.forced * self.high

    def protect(self, x: Sequence[float], theta: float, voltage: float, omega: float, step: float) -> bool:
        dip = self._watch(omega, step)
        self._count_down(step)
        before = self.forced
        if self.forced:
            if self.wait <= 0 and dip < self.recovered and self.p_set <= self.closes_at * self.high:
                self.forced, self._on_for = 0.0, 0.0
        elif dip > self._stage or self.p_set > self.opens_at * self.high > 0:
            # One that the site could not carry waits longer each time.
            again = min(2 * self._off_time, max(self.longest_off, self._least_off))
            self._off_time = again if self._on_for < self.trial_time else self._least_off
            self.forced, self.wait = 1.0, self._off_time
        else:
            self._on_for += step
        return self.forced != before

    def sense(self, x: Sequence[float], reading: Message) -> None:
        reading["wait"] = min(self.wait, max(self.longest_off, self._least_off))
