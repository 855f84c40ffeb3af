"""The summary's `peaks`, which can lie between the trace's samples."""

import math
from typing import Any

import numpy as np

from ..core.checks.check import Course
from ..core.formats.scenario import Scenario
from ..core.units import time_of
from ..plant_sim.plant import Floats

EACH_UP_TO = 24  # nodes. A larger grid has only the highest and the lowest of all


class Peaks:
    def __init__(self, scenario: Scenario) -> None:
        self._names, self._tick = scenario.grid.names, scenario.tick
        # By column and sign: each node's largest value, and its time.
        self._found = {
            (column, sign): np.full((2, len(self._names)), -math.inf)
            for column in ("omega", "voltage")
            for sign in (1, -1)
        }

    def take(self, times: Floats, course: Course) -> None:
        for (column, sign), (values, when) in self._found.items():
            table = sign * getattr(course, column)
            if (higher := np.flatnonzero(table.max(axis=0) > values)).size:
                rows = table[:, higher].argmax(axis=0)
                values[higher], when[higher] = table[rows, higher], times[rows]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"column": column, "node": self._names[k], "t": time_of(when[k], self._tick), "value": sign * values[k]}
            for (column, sign), found in self._found.items()
            for values, when in [found.tolist()]
            for k in (range(len(values)) if len(values) <= EACH_UP_TO else [int(np.argmax(values))])
        ]
