"""IEEE 1547's timers, at every node of a site."""

import math

from ..core.checks.check import Course, Finding
from ..core.formats.scenario import Scenario
from ..core.ieee1547 import CATEGORIES
from ..core.units import time_of
from ..plant_sim.plant import Floats
from .periods import Stretch


class TripTimers:
    def __init__(self, scenario: Scenario, category: str) -> None:
        self._grid, self._tick = scenario.grid, scenario.tick
        self._timers = {trip: Stretch() for trip in CATEGORIES[category]}

    def take(self, times: Floats, course: Course) -> None:
        shares = {"voltage": course.live_voltage, "frequency": 1 + course.omega / (math.tau * self._grid.frequency)}
        for trip, timer in self._timers.items():
            timer.take(times, shares[trip.of] > trip.level if trip.level > 1 else shares[trip.of] < trip.level)

    def finding(self) -> Finding:
        """The timer that came nearest to running out."""
        trip, timer = max(self._timers.items(), key=lambda pair: pair[1].length / pair[0].seconds)
        if not (seconds := time_of(timer.length, self._tick)):
            return Finding(0.0, held=True)
        level = (
            f"{trip.level * self._grid.frequency:.4g} Hz" if trip.of == "frequency" else f"{trip.level:.0%} of voltage"
        )
        place = {"node": self._grid.names[timer.column], "t": time_of(timer.end, self._tick), "limit": trip.seconds}
        beyond = f"{'above' if trip.level > 1 else 'below'} {level}"
        return Finding(seconds, place | {"of": beyond}, held=seconds < trip.seconds)
