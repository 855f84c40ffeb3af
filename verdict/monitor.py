"""Judging a run against its `expect`, at every step of the plant and not only at the trace's samples.

Instants are gathered in blocks, and each block is reduced to a few measures, so memory does not grow with the run.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from ..core.checks import BOUNDS, CHECKS, OUTCOMES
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
from .peaks import Peaks
from .periods import Block, Stretch, Worst
from .site_record import SiteRecord
from .trend import History, Swing, Trend
from .trip_timers import TripTimers

ACCURACY = 0.01  # of how far a measure moves in its period: what the plant's steps can miss
LEAST_SWING = math.tau * 0.01  # of the frequency, where the scenario sets no bound on it


class Monitor:
    def __init__(self, scenario: Scenario, setting: Setting) -> None:
        self._scenario, grid, expect, tick = scenario, scenario.grid, scenario.expect, scenario.tick
        self._setting, measures = setting, {bound.name: bound.measure(setting) for bound in BOUNDS}
        self._bounds = [bound for bound in BOUNDS if len(measures[bound.name].places)]
        self._measures = [measures[bound.name] for bound in self._bounds]
        self._rows = {bound.name: row for row, bound in enumerate(self._bounds)}
        self._flags, self._peaks, self._history = Flags(grid), Peaks(scenario), History(setting, tick)
        self._site = SiteRecord(scenario) if grid.is_site else None
        category = expect.limit(CHECKS["ride_through.ieee1547"])
        self._timers = TripTimers(scenario, str(category)) if category and grid.is_site else None
        count = len(self._measures)
        self._whole = Worst(count, 0, math.inf)
        self._windows = [
            Worst(count, ticks(window.start, tick), math.inf if window.end is None else ticks(window.end, tick))
            for window in expect.during
        ]
        self._recent: deque[Block] = deque()
        self._last_ticks = ticks(expect.last, tick)
        self._unsettled = -1.0  # the last instant outside the bounds
        self._stretches = {row: Stretch() for row, _ in self._limits(expect) if self._bounds[row].is_limit}
        self._stretched_at = dict.fromkeys(self._stretches, 0)  # the column at each one's end
        self._course = CourseTape(grid)
        self.tape = self._course.tape
        self._simulation: Simulation | None = None
        self._first: PlantState | None = None  # of the stretch that the groups hold for
        self._groups: list[list[int]] = []
        self._tick = -1  # the last that was observed

    def observe(self, simulation: Simulation, state: PlantState) -> None:
        """At each tick. Call `reduce` once the tape is full."""
        groups = simulation.roster.groups(simulation.tick)
        if groups is not self._groups:  # every event that matters here makes new ones
            self.reduce()
            self._first, self._groups, self._simulation, simulation.plant.witness = state, groups, simulation, self
        self._tick = simulation.tick
        self.between_ticks(0.0, state)

    def between_ticks(self, share: float, state: PlantState) -> None:
        assert self._simulation
        if self._first and state.switching is not self._first.switching:
            self.reduce()
            self._first = state
        elif self.tape.overflows:
            self.reduce()
        self._course.write(self._tick + share, state, self._simulation.prices)
        if self._site:
            self._site.observe(self._tick + share, state)

    @interpreted
    def reduce(self) -> None:
        if not self._first or not self._simulation or not len(rows := self.tape.take()):
            return
        times, course = self._course.read(rows, self._first, self._groups)
        pairs = list(zip(self._bounds, self._measures, strict=True))
        tables = [self._known(row, times, bound.sign * own.table(course)) for row, (bound, own) in enumerate(pairs)]
        columns = np.array([table.argmax(axis=1) for table in tables])
        values = np.array([table[np.arange(len(rows)), at] for table, at in zip(tables, columns, strict=True)])
        block = Block(times, values, columns)
        self._flags.take(course, self._first.conditions.opened, zip(self._bounds, self._measures, tables, strict=True))
        self._history.take(times, course, values, self._simulation.schedule.last_change(int(times[-1])))
        for keeper in (self._peaks, self._timers) if self._timers else (self._peaks,):
            keeper.take(times, course)
        for worst in (self._whole, *self._windows):
            worst.take(block)
        self._recent.append(block)
        while len(self._recent) > 1 and self._recent[1].times[0] < int(times[-1]) - self._last_ticks:
            self._recent.popleft()
        for row, limit in self._limits(self._scenario.expect):
            outside = values[row] > self._bounds[row].sign * limit
            self._unsettled = max(self._unsettled, float(times[outside].max(initial=-1)))
            if course.dark and self._bounds[row].name == "voltage":  # darkness has a limit of its own
                outside = np.delete(tables[row], course.dark, axis=1).max(axis=1, initial=0.0) > limit
            if row in self._stretches and (at := self._stretches[row].take(times, outside[:, None])) is not None:
                self._stretched_at[row] = columns.item(row, at)

    def _known(self, row: int, times: Floats, table: Floats) -> Floats:
        """What is not a number is as bad as can be."""
        return table if np.isfinite(table).all() else np.nan_to_num(table, nan=1e300)

    def _limits(self, given: Limits, period: str = "last") -> list[tuple[int, float]]:
        """The row and the limit of each bound that is on, in its measure's unit."""
        rows = ((row, bound, given.limit(bound)) for row, bound in enumerate(self._bounds) if bound.period == period)
        return [(row, bound.scaled(limit, self._scenario.grid)) for row, bound, limit in rows if limit is not None]

    def conclude(self, simulation: Simulation, finished: bool, optimality: Optimality) -> dict[str, Any]:
        """The summary's `checks`, `warnings` and figures. What an unfinished run did not get to is not reached."""
        self.reduce()
        if self._tick < 0:
            return {"checks": [], "warnings": []}
        scenario, expect, end = self._scenario, self._scenario.expect, self._tick
        due = end if finished or scenario.ticks is None else scenario.ticks
        final = Worst(len(self._measures), max(0, due - self._last_ticks), due)
        for block in self._recent:
            final.take(block)
        checks = [self._entry(row, limit, final, finished) for row, limit in self._limits(expect)]
        for window, worst in zip(expect.during, self._windows, strict=True):
            whole = worst.first <= end and (finished if window.end is None else worst.last <= end)
            checks += [self._entry(row, limit, worst, whole) for row, limit in self._limits(window)]
        checks += [self._entry(row, limit, self._whole, finished) for row, limit in self._limits(expect, "run")]
        has_settled = finished and self._unsettled < final.first and not self.swing()
        figures = self._figures(simulation, has_settled) | dict(optimality.figures)
        facts = self._facts(simulation, finished, figures, optimality)
        outcomes = [outcome for outcome in OUTCOMES if outcome.applies(facts)]
        for outcome in outcomes:
            if (limit := expect.limit(outcome)) is not None and (finding := outcome.measure(facts)):
                checks.append(entry(outcome, outcome.scaled(limit, scenario.grid), finding, finished, outcome.grows))
        # The standard's timers take the place of a site's plain bounds.
        usual = [bound for bound in self._bounds if bound.period == "last" or not self._timers]
        return {
            "checks": checks,
            "loosened": loosened([*usual, *outcomes], expect),
            **figures,
            "warnings": [
                *self._flags.warnings(),
                *(self._site.warnings(simulation) if self._site else ()),
                *optimality.warnings,
            ],
        }

    def swing(self) -> Swing | None:
        """One that still goes on, and that no event drives."""
        limit = self._scenario.expect.limit(CHECKS["frequency"])
        return self._history.swing(2 * (limit or LEAST_SWING)) if self._tick >= 0 else None

    def trend(self, name: str) -> Trend:
        """Of a bound on the run's last seconds."""
        limit = self._scenario.expect.limit(CHECKS[name]) or 0.0
        return self._history.trend(self._rows[name], CHECKS[name].sign * limit, self.swing())

    def _figures(self, simulation: Simulation, has_settled: bool) -> dict[str, Any]:
        scenario = self._scenario
        settled = max(0, math.floor(self._unsettled) + 1 - simulation.schedule.last_change(self._tick))
        lowest, _, lowest_at = self._whole.found[self._rows["lowest_voltage"]]
        prices = zip(scenario.grid.names, simulation.prices, strict=True)
        return {
            "settling_time": time_of(settled, scenario.tick) if has_settled else None,
            "peak_frequency": self._whole.found[self._rows.get("ride_through.frequency", 0)][0],
            "lowest_voltage": -lowest,
            "lowest_voltage_node": scenario.grid.names[lowest_at],
            "peaks": self._peaks.rows(),
            "line_loading": self._flags.line_loading(),
            "prices": {name: price if math.isfinite(price) else None for name, price in prices},
            **(self._site.figures() if self._site else {}),
        }

    def _facts(self, simulation: Simulation, finished: bool, figures: dict[str, Any], best: Optimality) -> Facts:
        tick, site, findings = self._scenario.tick, self._site, dict(best.findings)
        late = unshown(self._scenario, simulation.schedule.events, time_of(self._tick, tick))
        late += site.never_left(simulation.schedule.all) if site and not late else []
        findings["overload_time"] = Finding(0.0)
        row, longest = max(self._stretches.items(), key=lambda pair: pair[1].length, default=(0, Stretch()))
        if longest.length:
            where = {"t": time_of(longest.end, tick), "of": self._bounds[row].name}
            where |= self._place(row, self._stretched_at[row])
            findings["overload_time"] = Finding(time_of(longest.length, tick), where, error=tick)
        if site and (tied := site.reconnection()):
            findings["reconnection"] = tied
        if site and (dark := site.darkness(self._scenario.expect.limit(CHECKS["dark_time"]))):
            findings["dark_time"] = dark
        if self._timers:
            findings["ride_through.ieee1547"] = self._timers.finding()
        return Facts(self._setting, finished, bool(simulation.schedule.all), figures, late, findings)

    def _entry(self, row: int, limit: float, worst: Worst, whole: bool) -> Entry:
        """A period that was not seen whole cannot pass, though one that starts with the run can have failed already."""
        bound, tick, (value, at, column) = self._bounds[row], self._scenario.tick, worst.found[row]
        last = worst.last if worst.last < math.inf else max(worst.first, self._tick)
        place = {"t": time_of(at, tick)} | (self._place(row, column) if value else {})
        period = {"from": time_of(worst.first, tick), "to": time_of(last, tick)}
        error = ACCURACY * max(0.0, value - float(worst.best[row]))
        found = entry(bound, limit, Finding(bound.sign * value, place, error=error), whole, grows=worst.first == 0)
        return found | {key: found.get(key) for key in ("node", "t")} | period

    def _place(self, row: int, column: int) -> Entry:
        grid, place = self._scenario.grid, self._measures[row].places[column]
        if self._bounds[row].of_lines:
            return {"node": grid.edges[place][0], "line": list(grid.edges[place])}
        return {"node": grid.names[place]}
