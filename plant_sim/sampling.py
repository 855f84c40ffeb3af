"""Which ticks have rows in the trace: one every `sample`, and more after anything has happened."""

import math

from ..core.formats.scenario import Scenario
from ..core.units import ticks
from .plant import Switching
from .schedule import Schedule

THINNING = 20  # the gap between further samples is the time since the change over this
# Further samples come out of an allowance, so that a run that never rests cannot fill a disk.
FIRST_ALLOWANCE, WHOLE_ALLOWANCE = 3_000, 30_000


class Sampling:
    def __init__(self, scenario: Scenario, schedule: Schedule) -> None:
        self._schedule, self._last = schedule, scenario.ticks
        self._every = max(1, ticks(scenario.sample, scenario.tick))
        self._fine = max(1, ticks(scenario.fine_sample or scenario.sample, scenario.tick))
        self._allowance = float(FIRST_ALLOWANCE)
        self._income = WHOLE_ALLOWANCE / scenario.ticks if scenario.ticks else 1 / self._every
        self._switching: Switching | None = None
        self._switched = self._switched_before = -2  # the last two ticks that showed a move of breakers
        self._changed = 0  # the tick of the last change
        self._further = self._before = 0  # those of the last two further samples

    def includes(self, tick: int) -> bool:
        return tick % self._every == 0 or tick == self._last or tick == self._further or tick == self._before

    def note(self, tick: int, switching: Switching | None) -> None:
        """It may come before or after that tick's `look_ahead`, so only the next one acts on it."""
        if switching is not self._switching:
            self._switching, self._switched_before, self._switched = switching, self._switched, tick

    def look_ahead(self, tick: int) -> None:
        """Decide on the next tick, so that the agents can be asked for their states in time."""
        if self._fine >= self._every:
            return
        coming, edges = tick + 1, self._schedule.edges
        self._allowance += self._income
        if self._switched == tick - 1 or self._switched_before == tick - 1 or coming in edges:
            self._changed = coming
        gap = max(self._fine, math.floor((coming - self._changed) / THINNING))
        is_due = coming == self._changed or coming + 1 in edges or (gap < self._every and coming >= self._further + gap)
        if is_due and self._allowance >= 1:
            self._before, self._further, self._allowance = self._further, coming, self._allowance - 1
