"""Judging a real site by what its devices showed. A check can fail on that, but passes only if nothing went unseen."""

import math
from typing import Any

import numpy as np

from ..core.checks import CHECKS
from ..core.checks.check import Bound, Setting
from ..core.errors import listing
from ..core.formats.scenario import Scenario
from ..core.units import ticks
from ..plant_sim.plant import Floats
from ..plant_sim.simulation import Simulation
from .entries import Entry
from .monitor import Monitor
from .optimality import Optimality

HARMLESS = -1e100  # stands in for a measure that was not seen
RESOLUTION = math.tau * 0.01  # of the frequency that most devices show
MAX_GAPS = 1000  # of each bound. Beyond that the oldest two become one
NEVER_SHOWN = {
    "ride_through": "a device is read too seldom to show a dip",
    "settling_time": "a site's own changes are no events",
    "shed": "no device shows it",
}


class MeasuredMonitor(Monitor):
    def __init__(self, scenario: Scenario, setting: Setting) -> None:
        super().__init__(scenario, setting)
        # Of each bound: the first and last tick of each stretch in which it was not seen whole, and in which columns.
        self._gaps: list[list[tuple[float, float, set[int]]]] = [[] for _ in self._bounds]

    def _known(self, row: int, times: Floats, table: Floats) -> Floats:
        unseen, gaps = np.isnan(table), self._gaps[row]
        # Any one device shows the frequency of a whole site.
        blind = unseen.all(axis=1) if self._bounds[row].value_unit == "rad/s" else unseen.any(axis=1)
        for time, columns in zip(times[blind].tolist(), unseen[blind], strict=True):
            places = set(np.flatnonzero(columns).tolist())
            goes_on = gaps and time - gaps[-1][1] <= 1 and gaps[-1][2] == places
            gaps.append((gaps.pop()[0] if goes_on else time, time, places))
            if len(gaps) > MAX_GAPS:
                gaps[:2] = [(gaps[0][0], gaps[1][1], gaps[0][2] | gaps[1][2])]
        return np.where(unseen, HARMLESS, table)

    def swing(self) -> None:
        """A site's own changes cannot be told from one."""

    def _figures(self, simulation: Simulation, has_settled: bool) -> dict[str, Any]:
        prices = zip(self._scenario.grid.names, simulation.prices, strict=True)
        known = {name: price if math.isfinite(price) else None for name, price in prices}
        return {"prices": known, "settling_time": None, "energy": {"shed_kwh": 0.0, "demand_kwh": 0.0}}

    def conclude(self, simulation: Simulation, finished: bool, optimality: Optimality) -> dict[str, Any]:
        found = super().conclude(simulation, finished, optimality)
        for check in found["checks"]:
            check.pop("error", None)  # of a numerical solution
            if check["reached"] and (reason := self._doubt(check)):
                check |= {"passed": False, "reached": False, "unjudged": reason}
                if check["value"] is None or abs(check["value"]) >= -HARMLESS:
                    check |= {"value": None, "node": None, "t": None}
        return {key: value for key, value in found.items() if key not in ("settling_time", "energy")}

    def _doubt(self, check: Entry) -> str | None:
        """Why it can be called neither passed nor failed."""
        name, declared = check["name"], CHECKS[check["name"]]
        if name == "frequency" and check["limit"] < RESOLUTION and check["value"] <= 2 * RESOLUTION:
            return "most devices read the frequency only to 10 mHz"
        if not check["passed"] and check["value"] is not None:
            return None
        if reason := NEVER_SHOWN.get(name.partition(".")[0]):
            return reason
        if isinstance(declared, Bound):
            period = (ticks(check[end], self._scenario.tick) for end in ("from", "to"))
            return self._unseen([self._rows[name]], *period)
        return self._unseen(list(self._stretches), 0, math.inf) if name == "overload_time" else None

    def _unseen(self, rows: list[int], first: float, last: float) -> str | None:
        gaps = [(row, gap) for row in rows for gap in self._gaps[row] if gap[0] <= last and gap[1] >= first]
        places = [self._place(row, column) for row, gap in gaps for column in sorted(gap[2])]
        nodes = dict.fromkeys(place["node"] for place in places if "line" not in place)
        if nodes:
            return f"no reading at {listing(nodes, 4)}"
        return "no device shows a line's flow" if places else None
