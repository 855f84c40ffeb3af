"""A run's charts, as Plotly figures in plain data."""

from html import escape
from typing import Any

import numpy as np

from ..core.events import FAULT_KINDS
from ..plant_sim.network import Floats
from .curves import Curve, panel_curves
from .results import Run

PALETTE = (
    *("#1f5fa8", "#e07b00", "#1b8a6b", "#c2366b", "#7a52b3", "#8c6239"),
    *("#17a2c6", "#9aa000", "#444c58", "#e0574a", "#5fae3d", "#d68ac8"),
)
PANELS = {
    "frequency": ("Frequency", "deviation (mHz)"),
    "unit_voltage": ("Voltage at the units, with their limits", "p.u."),
    "load_voltage": ("Voltage at the loads, with the level that is flagged as low", "p.u."),
    "generation": ("Generation", "p.u."),
    "price": ("Prices", "λ"),
    "demand": ("Total demand and generation", "p.u."),
}
MAX_SHADES = 200

Figure = dict[str, Any]


def run_charts(run: Run) -> dict[str, Figure]:
    """A figure for each of `PANELS` that has something to show."""
    nodes, charts = run.scenario.grid.nodes, {}
    limits = {
        "unit_voltage": {limit for node in nodes if node.is_unit for limit in node.voltage_limits},
        "load_voltage": {node.voltage_limits[0] for node in nodes if not node.is_unit},
    }
    for name, curves in panel_curves(run).items():
        if not any(np.isfinite(curve.values).any() for curve in curves):
            continue
        end = float(curves[0].t[-1])
        levels = sorted(limits.get(name, ()))
        levels = levels if len(levels) <= 8 else [levels[0], levels[-1]]
        charts[name] = {
            "data": [*(_line(curve, k) for k, curve in enumerate(curves)), *(_limit(y, end) for y in levels)],
            "layout": {
                "xaxis": {"title": {"text": "time (s)", "standoff": 4}, "range": [0, end]},
                "yaxis": {"title": {"text": PANELS[name][1]}},
                "shapes": _shades(run, end),
            },
        }
    return charts


def _numbers(values: Floats) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def _line(curve: Curve, position: int) -> Figure:
    colour = PALETTE[(position if curve.node is None else curve.node) % len(PALETTE)]
    # Plotly reads a little HTML in names.
    name = escape(curve.name, quote=False)
    style = {"width": 1.5, "color": colour}
    return {"name": name, "x": _numbers(curve.t), "y": _numbers(curve.values), "mode": "lines", "line": style}


def _limit(level: float, end: float) -> Figure:
    style = {"width": 1, "color": "#b42318", "dash": "dash"}
    return {"name": "limit", "x": [0, end], "y": [level, level], "mode": "lines", "line": style, "showlegend": False}


def _shades(run: Run, end: float) -> list[Figure]:
    periods: list[list[float]] = []
    for event in sorted(run.scenario.events, key=lambda event: event.at):
        if event.kind in FAULT_KINDS and event.at < end:
            until = min(end, event.until or end)
            if periods and event.at <= periods[-1][1]:
                periods[-1][1] = max(periods[-1][1], until)
            else:
                periods.append([event.at, until])
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    return [style | {"x0": a, "x1": b, "fillcolor": "rgba(224,123,0,0.13)"} for a, b in periods[:MAX_SHADES]]
