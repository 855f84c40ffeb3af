"""Judging a run against its `expect`, at every tick and not only at the trace's samples.

Ticks are gathered in blocks, and each block is reduced to a few measures a tick, so memory does not grow with the run.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..core.compiling import interpreted
from ..core.errors import listing
from ..core.formats.expect import Bounds, Expect, RideThrough
from ..core.formats.scenario import Scenario
from ..core.units import ticks, time_of
from ..plant_sim.plant import Floats, PlantState
from ..plant_sim.simulation import Simulation
from .events_shown import unshown
from .flags import Flags
from .measures import Measures, Ticks, write_tick
from .site_record import SiteRecord

BLOCK_VALUES, FEWEST_TICKS, MOST_TICKS = 20_000, 10, 2000  # a block's size, as a measure's values and in ticks
Check = dict[str, Any]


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
    def __init__(self, scenario: Scenario, equal_prices: bool, price: float) -> None:
        """`price` is a typical one."""
        self._scenario, grid, expect, tick = scenario, scenario.grid, scenario.expect, scenario.tick
        self._measures = Measures(grid, equal_prices, price).all
        self._rows = {measure.name: row for row, measure in enumerate(self._measures)}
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
        nodes = len(grid.nodes)
        self.tape = Ticks.tape(max(FEWEST_TICKS, min(MOST_TICKS, BLOCK_VALUES // nodes)), nodes)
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
        write_tick(self.tape, state, simulation.prices)
        if self._site:
            self._site.observe(simulation.tick, state)

    @interpreted
    def reduce(self) -> None:
        if not self._first or not len(rows := self.tape.take()):
            return
        some = Ticks(rows, self._first, self._groups)
        tables = [_finite(measure.sign * measure.table(some)) for measure in self._measures]
        columns = np.array([table.argmax(axis=1) for table in tables])
        values = np.array([table[np.arange(len(rows)), at] for table, at in zip(tables, columns, strict=True)])
        block = _Block(self._next, values, columns)
        self._next += len(rows)
        self._flags.take(some, zip(self._measures, tables, strict=True))
        for worst in (self._whole, *self._windows):
            worst.take(block)
        self._recent.append(block)
        while len(self._recent) > 1 and self._recent[1].first < self._next - 1 - self._last_ticks:
            self._recent.popleft()
        for row, limit in self._limits(self._scenario.expect):
            outside = values[row] > self._measures[row].sign * limit
            times = np.arange(block.first, self._next)
            within = np.maximum.accumulate(np.where(outside, self._within[row], times))
            self._within[row], at = int(within[-1]), int((times - within).argmax())
            self._longest[row] = max(
                self._longest[row], (int(times[at] - within[at]), int(times[at]), int(columns[row, at]))
            )
            self._unsettled = max(self._unsettled, int(times[outside].max(initial=-1)))

    def _limits(self, bounds: Bounds) -> list[tuple[int, float]]:
        return [(row, limit) for name, row in self._rows.items() if (limit := getattr(bounds, name, None)) is not None]

    def conclude(self, simulation: Simulation, finished: bool) -> dict[str, Any]:
        """The summary's `checks`, `warnings` and figures. What an unfinished run did not get to is not reached."""
        self.reduce()
        if not self._next:
            return {"checks": [], "warnings": []}
        scenario, expect, end = self._scenario, self._scenario.expect, self._next - 1
        due = end if finished or scenario.ticks is None else scenario.ticks
        final = _Worst(len(self._measures), max(0, due - self._last_ticks), due)
        for block in self._recent:
            final.take(block)
        checks = [self._check(row, limit, final, finished) for row, limit in self._limits(expect)]
        for window, worst in zip(expect.during, self._windows, strict=True):
            whole = worst.first <= end and (finished if window.end is None else worst.last <= end)
            checks += [self._check(row, limit, worst, whole) for row, limit in self._limits(window)]
        settled = max(0, self._unsettled + 1 - simulation.schedule.last_change(end))
        settling_time = time_of(settled, scenario.tick) if finished and self._unsettled < final.first else None
        if (limit := expect.settling_time) is not None:
            passed = settling_time is not None and settling_time <= limit
            checks.append(_plain_check("settling_time", passed, settling_time, limit, "s", finished))
        checks += self._site_checks(finished) if self._site else []
        if expect.events and simulation.schedule.all:
            late = unshown(scenario, simulation.schedule.events, time_of(end, scenario.tick))
            late += self._site.never_left(simulation.schedule.all) if self._site and not late else []
            if late and finished:
                checks.append(
                    _plain_check("events", False, len(late), 0, "events", True) | {"detail": listing(late, 4)}
                )
        lowest, _, lowest_at = self._whole.found[self._rows["lowest_voltage"]]
        prices = zip(scenario.grid.names, simulation.prices, strict=True)
        return {
            "checks": checks,
            "loosened": self._loosened(),
            "settling_time": settling_time,
            "peak_frequency": self._whole.found[self._rows.get("from_nominal", 0)][0],
            "lowest_voltage": -lowest,
            "lowest_voltage_node": scenario.grid.names[lowest_at],
            "line_loading": self._flags.line_loading(),
            "prices": {name: price if math.isfinite(price) else None for name, price in prices},
            **(self._site.figures() if self._site else {}),
            "warnings": self._flags.warnings(),
        }

    def _check(self, row: int, limit: float, worst: _Worst, whole: bool, name: str | None = None) -> Check:
        """A period that was not seen whole cannot pass, though it can have failed already."""
        measure, tick, (value, at, column) = self._measures[row], self._scenario.tick, worst.found[row]
        held = value <= measure.sign * limit
        reached = whole or (not held and worst.first == 0)
        check = _plain_check(name or measure.name, held, measure.sign * value, limit, measure.unit, reached)
        last = worst.last if worst.last < math.inf else max(worst.first, self._next - 1)
        check |= {"node": None, "t": None, "from": time_of(worst.first, tick), "to": time_of(int(last), tick)}
        return check | ({"t": time_of(at, tick)} | (self._place(row, column) if value else {}) if reached else {})

    def _place(self, row: int, column: int) -> Check:
        grid, measure = self._scenario.grid, self._measures[row]
        if measure.of_lines:
            ends = grid.edges[measure.places[column]]
            return {"node": ends[0], "line": list(ends)}
        return {"node": grid.names[measure.places[column]]}

    def _site_checks(self, finished: bool) -> list[Check]:
        assert self._site
        scenario, expect, checks = self._scenario, self._scenario.expect, []
        if ride := expect.ride_through:
            omega = ride.frequency and ride.frequency * math.tau * scenario.grid.frequency
            limits = {
                "from_nominal": omega,
                "lowest_voltage": ride.lowest_voltage,
                "highest_voltage": ride.highest_voltage,
            }
            for (name, limit), key in zip(limits.items(), RideThrough.model_fields, strict=True):
                if limit is not None:
                    checks.append(self._check(self._rows[name], limit, self._whole, finished, f"ride_through.{key}"))
        if (limit := expect.overload_time) is not None:
            rows = [row for row, measure in enumerate(self._measures) if measure.is_limit]
            row = max(rows, key=self._longest.__getitem__)
            length, last, column = self._longest[row]
            seconds = time_of(length, scenario.tick)
            check = _plain_check("overload_time", seconds <= limit, seconds, limit, "s", finished or seconds > limit)
            where = {"t": time_of(last, scenario.tick), "of": self._measures[row].name} | self._place(row, column)
            checks.append(check | (where if check["value"] else {}))
        if expect.reconnection and (tied := self._site.reconnection()):
            checks.append(_plain_check("reconnection", tied[0], tied[1], None, "s", finished))
        return checks

    def _loosened(self) -> list[dict[str, Any]]:
        """Each check that applies here, and that the scenario turns off or makes easier than it is by default."""
        expect, found = self._scenario.expect, []

        def note(name: str, limit: float | bool | None, default: float | bool | None, unit: str, sign: int = 1) -> None:
            off = limit is None or limit is False
            if default is not None and (off or sign * (limit or 0) > sign * default):
                found.append({"name": name, "limit": None if off else limit, "default": default, "unit": unit})

        usual = Expect()
        for name in self._rows.keys() & Bounds.model_fields.keys():
            note(name, getattr(expect, name), getattr(usual, name), self._measures[self._rows[name]].unit)
        found.sort(key=lambda entry: self._rows[str(entry["name"])])
        if self._scenario.events:
            note("events", expect.events, True, "")
        if self._site:
            for key, unit, sign in (
                ("frequency", "", 1),
                ("lowest_voltage", "p.u.", -1),
                ("highest_voltage", "p.u.", 1),
            ):
                note(
                    f"ride_through.{key}",
                    getattr(expect.ride_through, key, None),
                    getattr(RideThrough(), key),
                    unit,
                    sign,
                )
            note("overload_time", expect.overload_time, usual.overload_time, "s")
            note("reconnection", expect.reconnection, True, "")
        return found


def _finite(table: Floats) -> Floats:
    """What is not a number is as bad as can be."""
    return table if np.isfinite(table).all() else np.nan_to_num(table, nan=1e300)


def _plain_check(name: str, held: bool, value: float | None, limit: float | None, unit: str, reached: bool) -> Check:
    shown = {"value": value if reached else None, "limit": limit and float(limit), "unit": unit}
    return {"name": name, "passed": held and reached, "reached": reached, **shown}
