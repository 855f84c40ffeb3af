"""What each chart shows, and that as a Plotly figure in plain data."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ..core.formats.grid import Grid
from ..core.formats.scales import Scales
from ..core.kinds import SYMBOLS
from ..plant_sim.physics.network import Floats
from ..record.results import Run
from .curves import Curve, panel_curves

# No red: that is for limits and a collapse.
PALETTE = (
    *("#1f5fa8", "#e08e00", "#1b8a6b", "#c030c0", "#6a52b3", "#7d6b39"),
    *("#17a2c6", "#9aa000", "#444c58", "#6f9bff", "#5fae3d", "#c99ae0"),
)
ALARM, SHADE, BAND = "#b42318", "#fbeedd", "#1f5fa833"
INK, SHED = "#1c2430", "#c030c0"
LAYER_OPACITY = 0.6
MAX_SHADES = 200
MAX_LEVELS = 8
MAX_NAMED_MOMENTS = 6
HOURS_FROM = 2 * 3600.0  # seconds of a site's run

Figure = dict[str, Any]


class Limit(NamedTuple):
    level: float
    start: float
    end: float


class Panel(NamedTuple):
    """A chart, apart from what draws it."""

    title: str
    label: str  # of the vertical axis
    curves: list[Curve]
    end: float
    limits: list[Limit]
    shades: list[list[float]]  # periods of faults
    collapse: float | None = None
    band: bool = False  # the curves are the highest, the median and the lowest of many
    log: bool = False
    moments: Sequence[tuple[float, str]] = ()  # at which the utility's breaker moved
    time_unit: str = "s"
    spans: Sequence[float] = ()  # values that the axis takes in, so that noise is not drawn as a swing

    def colour(self, position: int) -> str:
        if kind := self.curves[position].kind:
            return layer_colour(kind)
        if any(curve.kind for curve in self.curves):
            return INK
        node = self.curves[position].node
        return PALETTE[0 if self.band else (position if node is None else node) % len(PALETTE)]

    def layers(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Position, inner edge and outer edge. What a layer delivers is above zero, and what it takes is below."""
        for side in (np.maximum, np.minimum):
            edge = np.zeros(len(self.curves[0].t))
            for position, curve in enumerate(self.curves):
                if curve.kind and (part := side(curve.values, 0.0)).any():
                    yield position, edge, (edge := edge + part)

    def in_hours(self) -> "Panel":
        return self._replace(
            curves=[curve._replace(t=curve.t / 3600) for curve in self.curves],
            end=self.end / 3600,
            limits=[Limit(level, start / 3600, end / 3600) for level, start, end in self.limits],
            shades=[[start / 3600, end / 3600] for start, end in self.shades],
            collapse=self.collapse and self.collapse / 3600,
            moments=[(t / 3600, what) for t, what in self.moments],
            time_unit="h",
        )


def layer_colour(kind: str) -> str:
    return SHED if kind == "load" else SYMBOLS[kind].colour


def voltage_label(what: str, scales: Scales) -> str:
    if len(set(scales.volts.values())) > 1:
        return f"{what} ({scales.voltage.unit}, referred to {scales.voltage.text(1.0)})"
    return f"{what} ({scales.voltage.unit})"


def _headings(grid: Grid, scales: Scales) -> dict[str, tuple[str, str]]:
    """The title and the axis of each chart, in the order of the page."""
    power, made = scales.power.unit, "output" if grid.is_site else "generation"
    return {
        "supply": ("Who supplies the demand (charging and export are below zero)", f"power ({power})"),
        "planned": ("The plan in force, against what each unit delivered", f"power ({power})"),
        "planned_charge": ("The plan in force, against each storage's charge", "charge (%)"),
        "frequency": ("Frequency", "frequency (Hz)" if scales.physical else "frequency deviation (mHz)"),
        **{
            name: (reading.chart, f"{name} ({scales.of_dimension(reading.dimension).unit or '1 or 0'})")
            for name, reading in grid.recorded.items()
        },
        "voltage": ("Voltage, with its limits", voltage_label("voltage", scales)),
        "unit_voltage": ("Voltage at the units, with their limits", voltage_label("unit voltage", scales)),
        "load_voltage": (
            "Voltage at the loads, with the level that is flagged as low",
            voltage_label("load voltage", scales),
        ),
        "generation": ("What each unit delivers" if grid.is_site else "Generation", f"{made} ({power})"),
        "change": (f"Change in each unit's {made} since the start", f"change in {made} ({power})"),
        "reactive": ("Reactive power of the units", f"reactive power ({scales.reactive.unit})"),
        "price": ("Prices", f"price ({scales.price.unit})" if scales.physical else "price λ"),
        "demand": ("Total generation, and where it goes", f"power ({power})"),
    }


def _levels(grid: Grid, scales: Scales) -> dict[str, set[float]]:
    nodes, volts = grid.nodes, scales.voltage.factor

    def stated(name: str) -> set[float]:
        """A kind's keys `NAME_min` and `NAME_max`."""
        limits = (node.given.get(f"{name}_{end}") for node in nodes for end in ("min", "max"))
        factor = scales.of_dimension(grid.recorded[name].dimension).factor
        return {factor * limit for limit in limits if limit is not None}

    return {
        "voltage": {volts * limit for node in nodes for limit in grid.voltage_band(node)},
        "unit_voltage": {volts * limit for node in nodes if node.holds_voltage for limit in node.voltage_limits},
        "load_voltage": {volts * node.voltage_limits[0] for node in nodes if not node.holds_voltage},
        **{name: stated(name) for name in grid.recorded},
    }


def run_panels(run: Run) -> dict[str, Panel]:
    """The charts that have something to show."""
    grid, panels, found = run.scenario.grid, {}, panel_curves(run)
    scales = Scales.of(grid)
    headings, stated = _headings(grid, scales), _levels(grid, scales)
    collapse = run.summary.get("collapse", {}).get("t")
    moves = {"from": "breaker opens", "to": "breaker closes"}
    spans = run.summary.get("islanded", [])[:MAX_SHADES]
    moments = [(span[key], what) for span in spans for key, what in moves.items() if span[key] is not None]
    for name in headings:
        if not any(np.isfinite(curve.values).any() for curve in found.get(name, ())):
            continue
        curves, levels = found[name], sorted(stated.get(name, ()))
        end = max(float(curves[0].t[-1]), 1.02 * (collapse or 0), run.scenario.tick)
        band = name not in ("demand", "supply") and curves[0].node is None
        title, label = headings["change" if band and name == "generation" else name]
        if len(levels) > MAX_LEVELS:
            title, levels = f"{title} (the outermost of several)", [levels[0], levels[-1]]
        limits = [Limit(level, 0, end) for level in levels]
        panel = Panel(title, label, curves, end, limits, fault_periods(run, end), collapse, band, moments=moments)
        if name == "frequency":
            hertz = grid.frequency - 0.01, grid.frequency + 0.01
            panel = panel._replace(spans=hertz if scales.physical else (-0.1, 0.1))  # or a deviation, in mHz
        panels[name] = panel.in_hours() if grid.is_site and end >= HOURS_FROM else panel
    return panels


def fault_periods(run: Run, end: float) -> list[list[float]]:
    periods: list[list[float]] = []
    for event in sorted(run.scenario.events, key=lambda event: event.at):
        if event.effect.fault and event.at < end:
            until = min(end, event.until or end)
            if periods and event.at <= periods[-1][1]:
                periods[-1][1] = max(periods[-1][1], until)
            else:
                periods.append([event.at, until])
    return periods[:MAX_SHADES]


def plotly_figure(panel: Panel) -> Figure:
    tall = {"yref": "paper", "y0": 0, "y1": 1}
    shade = tall | {"type": "rect", "layer": "below", "line": {"width": 0}, "fillcolor": SHADE}
    shapes: list[Figure] = [shade | {"x0": a, "x1": b} for a, b in panel.shades]
    notes: list[Figure] = []
    layout = {
        "xaxis": {"title": {"text": f"time ({panel.time_unit})", "standoff": 4}, "range": [0, panel.end]},
        "yaxis": {"title": {"text": panel.label}}
        | ({"autorangeoptions": {"include": list(panel.spans)}} if panel.spans else {})
        | ({"type": "log", "tickformat": "~g"} if panel.log else {}),
        "shapes": shapes,
        "annotations": notes,
        "legend": {"y": 1.1} if panel.moments else {},  # above their names
    }
    moments = [(t, what, {"color": INK, "width": 1, "dash": "dot"}) for t, what in panel.moments]
    moments += [] if panel.collapse is None else [(panel.collapse, "collapse", {"color": ALARM})]
    for t, what, style in moments:
        shapes.append(tall | {"type": "line", "x0": t, "x1": t, "line": style})
        if what == "collapse" or len(moments) <= MAX_NAMED_MOMENTS:
            place = {"x": t, "xanchor": "left" if what.endswith("closes") else "right", "yref": "paper"}
            place |= {"y": 0, "yanchor": "bottom"} if what == "collapse" else {"y": 1, "yanchor": "bottom"}
            if what.endswith("opens") and t < 0.1 * panel.end:  # there is no room to its left for more
                place["text"] = "opens"
            notes.append(
                {"text": what, "showarrow": False, "font": {"color": style["color"]}, "bgcolor": "#fff"} | place
            )
    lines = _stack(panel) + [_line(panel, position) for position, curve in enumerate(panel.curves) if not curve.kind]
    if panel.band:
        high, median, low = lines
        lines = [high, low | {"fill": "tonexty", "fillcolor": BAND}, median]
    limits = [_limit(*limit) | {"showlegend": limit == panel.limits[0]} for limit in panel.limits]
    return {"data": [*lines, *limits], "layout": layout}


def _numbers(values: Floats) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def _line(panel: Panel, position: int) -> Figure:
    curve = panel.curves[position]
    return {
        "name": escape(curve.name, quote=False),  # Plotly reads a little HTML in names
        "x": _numbers(curve.t),
        "y": _numbers(curve.values),
        "mode": "lines" if len(curve.t) > 1 else "markers",
        "line": {"width": 0.7 if panel.band and position != 1 else 1.5, "color": panel.colour(position)}
        | ({"dash": "dot", "width": 3} if curve.overlay else {}),
    }


def _stack(panel: Panel) -> list[Figure]:
    parts: list[Figure] = []
    for position, inner, outer in panel.layers():
        line, group = _line(panel, position), f"layer {position}"
        parts.append(
            line
            | {
                "y": _numbers(outer - inner),
                "stackgroup": "delivered" if outer.max() > 0 else "taken",
                "fillcolor": f"{panel.colour(position)}{round(255 * LAYER_OPACITY):02x}",
                "line": line["line"] | {"width": 0},
                "legendgroup": group,
                "showlegend": all(part["legendgroup"] != group for part in parts),
            }
        )
    return parts


def _limit(level: float, start: float, end: float) -> Figure:
    line = {"mode": "lines", "line": {"width": 1.5, "color": ALARM, "dash": "dash"}}
    return {"name": "limit", "x": [start, end], "y": [level, level], "legendgroup": "limit"} | line
