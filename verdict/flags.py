"""What does not fail a run, but matters: limits that were passed on the way, and those that nobody stated."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..core.checks.check import Bound, Course, Measure
from ..core.errors import listing
from ..core.formats.grid import Grid
from ..core.formats.scales import Scales
from ..plant_sim.plant import Floats


class Flags:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._peaks: dict[str, tuple[Bound, Measure, Floats]] = {}
        self._latest: dict[str, Floats] = {}
        self._angled = [k for k, line in enumerate(grid.lines) if (line.angle_min, line.angle_max) != (None, None)]
        self._angles = np.zeros(len(self._angled))  # the furthest beyond its limits, in degrees

    def take(self, course: Course, opened: set[int], tables: Iterable[tuple[Bound, Measure, Floats]]) -> None:
        for bound, measure, table in tables:
            if course.dark and bound.name == "lowest_voltage":  # darkness is told apart
                table = -course.live_voltage
            before = self._peaks[bound.name][2] if bound.name in self._peaks else -math.inf
            self._peaks[bound.name] = bound, measure, np.maximum(before, table.max(axis=0))
            self._latest[bound.name] = table[-1].copy()
        if self._angled:
            grid, lines = self._grid, [self._grid.lines[k] for k in self._angled]
            theta = np.degrees(course.theta)
            across = theta[:, [grid.index[k.start] for k in lines]] - theta[:, [grid.index[k.end] for k in lines]]
            across = (across + 180) % 360 - 180
            low = np.array([-math.inf if line.angle_min is None else line.angle_min for line in lines])
            high = np.array([math.inf if line.angle_max is None else line.angle_max for line in lines])
            closed = [k not in opened for k in self._angled]
            self._angles = np.maximum(self._angles, np.maximum(low - across, across - high).max(axis=0) * closed)

    def line_loading(self) -> list[dict[str, Any]]:
        """The summary's entry for each rated line."""
        if "line_loading" not in self._peaks:
            return []
        _, measure, peaks = self._peaks["line_loading"]
        rows = zip(measure.places, self._latest["line_loading"].tolist(), peaks.tolist(), strict=True)
        return [{"line": list(self._grid.edges[k]), "end": end, "peak": peak} for k, end, peak in rows]

    def warnings(self) -> list[str]:
        grid = self._grid
        low, high = np.array([grid.voltage_band(node) for node in grid.nodes]).T
        loads = np.array([not node.holds_voltage for node in grid.nodes])
        lowest, highest = -self._peaks["lowest_voltage"][2], self._peaks["highest_voltage"][2]
        lines = ["–".join(edge) for edge in grid.edges]
        scales = Scales.of(grid)

        def volts(value: float, node: str) -> str:
            return scales.voltage_text(value, node, ".3f")

        found = [
            _flag("Low voltage at load nodes", grid.names, loads & (lowest < low - 1e-3), lowest, volts, 1),
            _flag("High voltage at load nodes", grid.names, loads & (highest > high + 1e-3), highest, volts),
        ]
        for bound, measure, peaks in self._peaks.values():
            if bound.warning:
                title, level, form = bound.warning
                names = [(lines if bound.of_lines else grid.names)[place] for place in measure.places]
                found.append(_flag(f"{title}, at some time", names, peaks > level, peaks, form.format))
        title = "Lines beyond their limits on the angle, which no law holds"
        found.append(
            _flag(title, [lines[k] for k in self._angled], self._angles > 0.01, self._angles, "by {:.3g}°".format)
        )
        return [warning for warning in found if warning]


def _flag(
    title: str,
    names: list[str],
    flagged: Iterable[bool],
    values: Floats,
    form: Callable[[float, str], str],
    order: int = -1,
) -> str:
    places = sorted((k for k, flag in enumerate(flagged) if flag), key=(order * values).__getitem__)
    return f"{title}: {listing((f'{names[k]} ({form(values[k], names[k])})' for k in places), 6)}." if places else ""
