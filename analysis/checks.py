"""Judging a run against its `expect`, at every tick and not only at the trace's samples.

Ticks are gathered in blocks, and each block is reduced to four measures a tick, so memory does not grow with the run.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import listing
from ..core.expect import Bounds
from ..core.scenario import Scenario
from ..core.units import ticks, time_of
from ..plant_sim.network import Floats
from ..plant_sim.simulation import Simulation
from .optimum import total_cost

# Each measure is kept so that larger is worse: the lowest voltage is negated.
MEASURES = ("frequency", "price", "voltage", "lowest_voltage")
_SIGNS = (1, 1, 1, -1)
_UNITS = ("rad/s", "", "p.u.", "p.u.")
BLOCK_VALUES = 20_000


class _Block(NamedTuple):
    first: int  # tick
    values: Floats  # a row for each measure, a column for each tick
    nodes: Any  # where each value was found


class _Worst:
    """The worst of each measure between two ticks."""

    def __init__(self, first: int, last: float) -> None:
        self.first, self.last = first, last
        self.found = [(-math.inf, 0, 0)] * len(MEASURES)  # value, tick, node

    def take(self, block: _Block) -> None:
        size = block.values.shape[1]
        start, end = max(0, self.first - block.first), int(min(size, self.last - block.first + 1))
        for row, values in enumerate(block.values[:, start:end] if start < end else ()):
            at = int(values.argmax())
            if values[at] > self.found[row][0]:
                self.found[row] = float(values[at]), block.first + start + at, int(block.nodes[row, start + at])


class Monitor:
    def __init__(self, scenario: Scenario, equal_prices: bool, price: float) -> None:
        self._scenario, self._equal_prices = scenario, equal_prices
        nodes, expect, tick = scenario.grid.nodes, scenario.expect, scenario.tick
        self._price_floor = max(0.01 * abs(price), 1e-12)  # a spread is relative, and a price can pass through zero
        self._low, self._high = np.array([node.voltage_limits for node in nodes]).T
        self._is_unit = np.array([node.is_unit for node in nodes])
        self._holding = np.array([node.holds_voltage for node in nodes])
        self._floating = ~self._holding
        self._ratings = np.array([node.rating or math.inf for node in nodes])
        self._loading = np.zeros(len(nodes))
        self._extremes = np.array([np.full(len(nodes), math.inf), np.zeros(len(nodes))])  # of each node's voltage
        self._whole = _Worst(0, math.inf)
        self._windows = [
            _Worst(ticks(window.start, tick), math.inf if window.end is None else ticks(window.end, tick))
            for window in expect.during
        ]
        self._recent: deque[_Block] = deque()
        self._last_ticks = ticks(expect.last, tick)
        self._unsettled = -1  # the last tick outside the bounds
        self._size = max(1, min(500, BLOCK_VALUES // len(nodes)))
        self._rows: list[tuple[Floats, Floats, list[float]]] = []
        self._groups: list[list[int]] = []
        self._next = 0

    def observe(self, simulation: Simulation) -> None:
        groups = simulation.roster.groups(simulation.tick)
        if groups is not self._groups or len(self._rows) == self._size:
            self._reduce()
            self._groups = groups
            self._holding = simulation.plant.machines.generator | simulation.plant.machines.inverter
        self._rows.append((simulation.plant.rate, simulation.plant.state, simulation.prices.copy()))

    def sample(self, simulation: Simulation, q: Floats) -> None:
        plant = simulation.plant
        np.maximum(
            self._loading, np.hypot(plant.inputs[::2], q + plant.demand[1::2]) / self._ratings, out=self._loading
        )

    def _reduce(self) -> None:
        if not self._rows:
            return
        rates, states, prices = (np.array(column) for column in zip(*self._rows, strict=True))
        voltage = states[:, 1::2]
        # Only a live agent, and a unit in service, can answer for a voltage.
        controlled = np.zeros_like(self._is_unit)
        controlled[[node for group in self._groups for node in group]] = True
        excess = np.maximum(np.maximum(self._low - voltage, voltage - self._high), 0.0) * (controlled & self._holding)
        tables = np.array([np.abs(rates[:, ::2]), self._spreads(prices), excess, -voltage])
        block = _Block(self._next, tables.max(axis=2), tables.argmax(axis=2))
        self._next, self._rows = self._next + len(self._rows), []

        self._extremes = np.array(
            [np.minimum(self._extremes[0], voltage.min(axis=0)), np.maximum(self._extremes[1], voltage.max(axis=0))]
        )
        for worst in (self._whole, *self._windows):
            worst.take(block)
        self._recent.append(block)
        while len(self._recent) > 1 and self._recent[1].first < self._next - self._last_ticks:
            self._recent.popleft()
        for row, limit in self._limits(self._scenario.expect):
            if (outside := np.flatnonzero(block.values[row] > _SIGNS[row] * limit)).size:
                self._unsettled = max(self._unsettled, block.first + int(outside[-1]))

    def _spreads(self, prices: Floats) -> Floats:
        """How far each price is above the lowest in its group. A group with no unit has no price to agree on."""
        spreads = np.zeros_like(prices)
        for group in self._groups:
            priced = np.array(group)[~np.isnan(prices[:, group]).any(axis=0)]
            if len(priced) > 1 and self._is_unit[priced].any():
                own = prices[:, priced]
                scale = np.maximum(np.abs(own.mean(axis=1, keepdims=True)), self._price_floor)
                spreads[:, priced] = (own - own.min(axis=1, keepdims=True)) / scale
        return spreads

    def _limits(self, bounds: Bounds) -> list[tuple[int, float]]:
        limits = [(row, getattr(bounds, name)) for row, name in enumerate(MEASURES)]
        return [(row, limit) for row, limit in limits if limit is not None and (row != 1 or self._equal_prices)]

    def conclude(self, simulation: Simulation) -> dict[str, Any]:
        """The summary's `checks`, `warnings` and figures."""
        self._reduce()
        if not self._next:
            return {"checks": [], "warnings": []}
        scenario, end = self._scenario, self._next - 1
        final = _Worst(max(0, end - self._last_ticks), end)
        for block in self._recent:
            final.take(block)
        checks = self._checks(scenario.expect, final)
        for window, worst in zip(scenario.expect.during, self._windows, strict=True):
            checks += self._checks(window, worst)
        settled = max(0, self._unsettled + 1 - simulation.schedule.last_change(end))
        settling_time = time_of(settled, scenario.tick) if self._unsettled < final.first else None
        if (limit := scenario.expect.settling_time) is not None:
            passed = settling_time is not None and settling_time <= limit
            checks.append(
                {"name": "settling_time", "passed": passed, "value": settling_time, "limit": limit, "unit": "s"}
            )
        return {
            "checks": checks,
            "settling_time": settling_time,
            "peak_frequency": self._whole.found[0][0],
            "lowest_voltage": -self._whole.found[3][0],
            "cost": total_cost(scenario.grid, np.array(simulation.plant.inputs[::2])),
            "warnings": self._warnings(),
        }

    def _checks(self, bounds: Bounds, worst: _Worst) -> list[dict[str, Any]]:
        tick, checks = self._scenario.tick, []
        for row, limit in self._limits(bounds):
            value, at, node = worst.found[row]
            seen = math.isfinite(value)  # a run can end before a window begins
            checks.append(
                {
                    "name": MEASURES[row],
                    "passed": seen and value <= _SIGNS[row] * limit,
                    "value": _SIGNS[row] * value if seen else None,
                    "limit": limit,
                    "unit": _UNITS[row],
                    "node": self._scenario.grid.names[node] if seen and value else None,
                    "t": time_of(at, tick) if seen else None,
                    "from": time_of(worst.first, tick),
                    "to": time_of(int(max(worst.first, min(worst.last, self._next - 1))), tick),
                }
            )
        return checks

    def _warnings(self) -> list[str]:
        names, (lowest, highest), loads = self._scenario.grid.names, self._extremes, self._floating
        flags = (
            ("Low voltage at load nodes", loads & (lowest < self._low - 1e-3), lowest, 1, "{:.3f} p.u."),
            ("High voltage at load nodes", loads & (highest > self._high + 1e-3), highest, -1, "{:.3f} p.u."),
            ("Above their rating, counting reactive power", self._loading > 1.001, self._loading, -1, "{:.0%}"),
        )
        warnings = []
        for title, flagged, values, order, form in flags:
            if flagged.any():
                nodes = sorted(np.flatnonzero(flagged).tolist(), key=(order * values).__getitem__)
                warnings.append(f"{title}: {listing((f'{names[i]} ({form.format(values[i])})' for i in nodes), 6)}.")
        return warnings
