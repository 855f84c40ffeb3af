"""Judging a run against its `expect`, at every tick and not only at the trace's samples.

Ticks are gathered in blocks, and each block is reduced to a few measures a tick, so memory does not grow with the run.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import BOUNDS, OUTCOMES
from ..core.checks.check import Facts, Finding, Setting
from ..core.compiling import interpreted
from ..core.formats.expect import Limits
from ..core.formats.scenario import Scenario
from ..core.units import ticks, time_of
from ..plant_sim.plant import Floats, PlantState
from ..plant_sim.simulation import Simulation
from .course import CourseTape
from .entries import Entry, entry, loosened
from .events_shown import unshown
from .flags import Flags
from .optimality import Optimality
from .site_record import SiteRecord


class _Block(NamedTuple):
    first: int  # tick
    values: Floats  # a row for each measure, a column for each tick; larger is worse
    columns: Any  # where each value was found


class _Worst:
    """The worst of each measure between two ticks."""

    def __init__(self, measures: int, first: int, last: float) -> None:
        self.first, self.last = first, last
        self.found = [(-math.inf, 0, 0)] * measures  # value, tick, column

    def take(self, block: _Block) -> None:
        size = block.values.shape[1]
        start, end = max(0, self.first - block.first), int(min(size, self.last - block.first + 1))
        for row, values in enumerate(block.values[:, start:end] if start < end else ()):
            at = int(values.argmax())
            if values[at] > self.found[row][0]:
                self.found[row] = float(values[at]), block.first + start + at, int(block.columns[row, start + at])


class Monitor:
    def __init__(self, scenario: Scenario, setting: Setting) -> None:
        self._scenario, grid, expect, tick = scenario, scenario.grid, scenario.expect, scenario.tick
        self._setting, measures = setting, {bound.name: bound.measure(setting) for bound in BOUNDS}
        self._bounds = [bound for bound in BOUNDS if len(measures[bound.name].places)]
        self._measures = [measures[bound.name] for bound in self._bounds]
        self._rows = {bound.name: row for row, bound in enumerate(self._bounds)}
        self._flags = Flags(grid)
        self._site = SiteRecord(scenario) if grid.is_site else None
        count = len(self._measures)
        self._whole = _Worst(count, 0, math.inf)
        self._windows = [
            _Worst(count, ticks(window.start, tick), math.inf if window.end is None else ticks(window.end, tick))
            for window in expect.during
        ]
        self._recent: deque[_Block] = deque()
        self._last_ticks = ticks(expect.last, tick)
        self._unsettled = -1  # the last tick outside the bounds
        self._within = [-1] * count  # the last tick within each
        self._longest = [(0, 0, 0)] * count  # its longest stretch outside: ticks, the last of them, column
        self._course = CourseTape(grid)
        self.tape = self._course.tape
        self._first: PlantState | None = None  # of the stretch that these three hold for
        self._groups: list[list[int]] = []
        self._tied: bool | None = None
        self._next = 0

    def observe(self, simulation: Simulation, state: PlantState) -> None:
        """Call `reduce` once the tape is full."""
        # Every event makes new groups, so only a breaker that moves by itself needs a test of its own.
        groups, tied = simulation.roster.groups(simulation.tick), state.tie.closed if state.tie else None
        if groups is not self._groups or tied != self._tied:
            self.reduce()
            self._first, self._groups, self._tied = state, groups, tied
        self._course.write(state, simulation.prices)
        if self._site:
            self._site.observe(simulation.tick, state)

    @interpreted
    def reduce(self) -> None:
        if not self._first or not len(rows := self.tape.take()):
            return
        course = self._course.read(rows, self._first, self._groups)
        tables = [
            _finite(bound.sign * own.table(course)) for bound, own in zip(self._bounds, self._measures, strict=True)
        ]
        columns = np.array([table.argmax(axis=1) for table in tables])
        values = np.array([table[np.arange(len(rows)), at] for table, at in zip(tables, columns, strict=True)])
        block = _Block(self._next, values, columns)
        self._next += len(rows)
        self._flags.take(course, self._first.conditions.opened, zip(self._bounds, self._measures, tables, strict=True))
        for worst in (self._whole, *self._windows):
            worst.take(block)
        self._recent.append(block)
        while len(self._recent) > 1 and self._recent[1].first < self._next - 1 - self._last_ticks:
            self._recent.popleft()
        for row, limit in self._limits(self._scenario.expect):
            outside = values[row] > self._bounds[row].sign * limit
            times = np.arange(block.first, self._next)
            within = np.maximum.accumulate(np.where(outside, self._within[row], times))
            self._within[row], at = int(within[-1]), int((times - within).argmax())
            self._longest[row] = max(
                self._longest[row], (int(times[at] - within[at]), int(times[at]), int(columns[row, at]))
            )
            self._unsettled = max(self._unsettled, int(times[outside].max(initial=-1)))

    def _limits(self, given: Limits, period: str = "last") -> list[tuple[int, float]]:
        """The row and the limit of each bound that is on, in its measure's unit."""
        rows = ((row, given.limit(bound)) for row, bound in enumerate(self._bounds) if bound.period == period)
        return [(row, limit * self._measures[row].scale) for row, limit in rows if limit is not None]

    def conclude(self, simulation: Simulation, finished: bool, optimality: Optimality) -> dict[str, Any]:
        """The summary's `checks`, `warnings` and figures. What an unfinished run did not get to is not reached."""
        self.reduce()
        if not self._next:
            return {"checks": [], "warnings": []}
        scenario, expect, end = self._scenario, self._scenario.expect, self._next - 1
        due = end if finished or scenario.ticks is None else scenario.ticks
        final = _Worst(len(self._measures), max(0, due - self._last_ticks), due)
        for block in self._recent:
            final.take(block)
        checks = [self._entry(row, limit, final, finished) for row, limit in self._limits(expect)]
        for window, worst in zip(expect.during, self._windows, strict=True):
            whole = worst.first <= end and (finished if window.end is None else worst.last <= end)
            checks += [self._entry(row, limit, worst, whole) for row, limit in self._limits(window)]
        checks += [self._entry(row, limit, self._whole, finished) for row, limit in self._limits(expect, "run")]
        figures = self._figures(simulation, finished and self._unsettled < final.first) | dict(optimality.figures)
        facts = self._facts(simulation, finished, figures, optimality)
        outcomes = [outcome for outcome in OUTCOMES if outcome.applies(facts)]
        for outcome in outcomes:
            if (limit := expect.limit(outcome)) is not None and (finding := outcome.measure(facts)):
                checks.append(entry(outcome, limit, finding, finished, outcome.grows))
        return {
            "checks": checks,
            "loosened": loosened([*self._bounds, *outcomes], expect),
            **figures,
            "warnings": [*self._flags.warnings(), *optimality.warnings, *(self._site.warnings() if self._site else ())],
        }

    def _figures(self, simulation: Simulation, has_settled: bool) -> dict[str, Any]:
        scenario = self._scenario
        settled = max(0, self._unsettled + 1 - simulation.schedule.last_change(self._next - 1))
        lowest, _, lowest_at = self._whole.found[self._rows["lowest_voltage"]]
        prices = zip(scenario.grid.names, simulation.prices, strict=True)
        return {
            "settling_time": time_of(settled, scenario.tick) if has_settled else None,
            "peak_frequency": self._whole.found[self._rows.get("ride_through.frequency", 0)][0],
            "lowest_voltage": -lowest,
            "lowest_voltage_node": scenario.grid.names[lowest_at],
            "line_loading": self._flags.line_loading(),
            "prices": {name: price if math.isfinite(price) else None for name, price in prices},
            **(self._site.figures() if self._site else {}),
        }

    def _facts(self, simulation: Simulation, finished: bool, figures: dict[str, Any], best: Optimality) -> Facts:
        tick, site = self._scenario.tick, self._site
        late = unshown(self._scenario, simulation.schedule.events, time_of(self._next - 1, tick))
        late += site.never_left(simulation.schedule.all) if site and not late else []
        row = max((row for row, bound in enumerate(self._bounds) if bound.is_limit), key=self._longest.__getitem__)
        length, last, column = self._longest[row]
        where = {"t": time_of(last, tick), "of": self._bounds[row].name} | self._place(row, column)
        overload = Finding(time_of(length, tick), where if length else {})
        tied, has_events = site.reconnection() if site else None, bool(simulation.schedule.all)
        return Facts(self._setting, finished, has_events, figures, late, overload, tied, best.findings)

    def _entry(self, row: int, limit: float, worst: _Worst, whole: bool) -> Entry:
        """A period that was not seen whole cannot pass, though one that starts with the run can have failed already."""
        bound, tick, (value, at, column) = self._bounds[row], self._scenario.tick, worst.found[row]
        last = worst.last if worst.last < math.inf else max(worst.first, self._next - 1)
        place = {"t": time_of(at, tick)} | (self._place(row, column) if value else {})
        period = {"from": time_of(worst.first, tick), "to": time_of(int(last), tick)}
        found = entry(bound, limit, Finding(bound.sign * value, place), whole, grows=worst.first == 0)
        return found | {key: found.get(key) for key in ("node", "t")} | period

    def _place(self, row: int, column: int) -> Entry:
        grid, place = self._scenario.grid, self._measures[row].places[column]
        if self._bounds[row].of_lines:
            return {"node": grid.edges[place][0], "line": list(grid.edges[place])}
        return {"node": grid.names[place]}


def _finite(table: Floats) -> Floats:
    """What is not a number is as bad as can be."""
    return table if np.isfinite(table).all() else np.nan_to_num(table, nan=1e300)
