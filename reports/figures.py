"""Figures for a paper: vector drawings one column wide, with their fonts embedded and no title."""

import warnings
from collections.abc import Mapping, Sequence
from io import BytesIO
from itertools import accumulate
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..core.formats.scenario import Scenario
from ..core.kinds import SYMBOLS
from .charts import ALARM, BAND, INK, LAYER_OPACITY, SHADE, Panel
from .node_positions import positions
from .one_line_diagram import LABELS_UP_TO, nodes_by_kind, unwired_links

WIDTH = 3.5  # inches
DASHES = ("-", "--", "-.", ":")  # so that curves differ in a grey print too
# Curves have every dash and no crosses, so crosses tell a limit from them without colour.
LIMIT: dict[str, Any] = {
    "color": ALARM,
    "linewidth": 0.4,
    "marker": "x",
    "markersize": 2.5,
    "markeredgewidth": 0.4,
    "zorder": 1.8,
}
STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with Matplotlib, and the first matches Times
    "mathtext.fontset": "stix",
    "font.size": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.5,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "grid.linewidth": 0.3,
    "grid.color": "#d5d9df",
    "pdf.fonttype": 42,  # publishers refuse Matplotlib's default, Type 3
    "svg.hashsalt": "gridflock",  # with no date either, the same run gives the same bytes
}


def draw_figures(panels: Mapping[str, Panel], network: Scenario | None, form: str) -> dict[str, bytes]:
    """The name and the content of each file. `form` is `svg` or `pdf`."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        figures = {name: _chart(panel) for name, panel in panels.items()}
        if network:
            figures["network"] = _network(network)
        files = {}
        for name, figure in figures.items():
            files[f"{name}.{form}"] = content = BytesIO()
            figure.savefig(content, format=form, metadata={"CreationDate" if form == "pdf" else "Date": None})
    return {name: content.getvalue() for name, content in files.items()}


def _legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Above the axes, in as many columns as fit. The figure grows, so the axes keep their height."""
    names = [name if len(name) <= 60 else f"…{name[-59:]}" for name in names]
    widest = accumulate(sorted((28 + 3.4 * len(name) for name in names), reverse=True))  # in points
    columns = max(1, sum(total <= WIDTH * 72 for total in widest))
    rows = -(-len(names) // columns)
    figure.set_figheight(figure.get_figheight() + 0.135 * rows)
    spacing = {"columnspacing": 1, "handletextpad": 0.4, "labelspacing": 0.3, "borderaxespad": 0}
    blanks = ["x"] * len(names)
    legend = figure.legend(handles, blanks, loc="outside upper center", ncols=columns, frameon=False, **spacing)
    # Set afterwards, or a name that starts with `_` would be hidden, and one with `$` read as a formula.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def _chart(panel: Panel) -> Figure:
    figure = Figure((WIDTH, 1.9), layout="constrained")
    axes = figure.subplots()
    axes.set(
        xlabel=f"time ({panel.time_unit})",
        ylabel=panel.label,
        xlim=(0, panel.end),
        yscale="log" if panel.log else "linear",
    )
    axes.grid()
    axes.update_datalim([(0, value) for value in panel.spans])
    shades = [axes.axvspan(start, end, color=SHADE, linewidth=0, zorder=0) for start, end in panel.shades]
    drawn: dict[int, Artist] = {}
    for position, inner, outer in panel.layers():
        style: dict[str, Any] = {"color": panel.colour(position), "alpha": LAYER_OPACITY, "linewidth": 0}
        drawn[position] = axes.fill_between(panel.curves[position].t, inner, outer, **style)
    for position, curve in enumerate(panel.curves):
        if curve.kind:
            continue
        (drawn[position],) = axes.plot(
            curve.t,
            curve.values,
            color=panel.colour(position),
            linewidth=0.4 if panel.band and position != 1 else 0.9,
            linestyle="-" if panel.band else DASHES[position % len(DASHES)],
            marker="." if len(curve.t) == 1 else "",
        )
    handles, names = list(drawn.values()), [panel.curves[position].name for position in drawn]
    if panel.band:
        high, median, low = panel.curves
        outline = [*high.t, *low.t[::-1]], [*high.values, *low.values[::-1]]
        handles, names = [handles[1], *axes.fill(*outline, color=BAND, linewidth=0)], [median.name, "range"]
    limits = []
    for level, start, end in panel.limits:
        crosses = np.linspace(start, end, 2 + int(29 * (end - start) / panel.end))
        limits += axes.plot(crosses, np.full_like(crosses, level), **LIMIT)
    handles, names = [*handles, *limits[:1], *shades[:1]], names + ["limit"] * bool(limits) + ["fault"] * bool(shades)
    if moments := [axes.axvline(t, color=INK, linewidth=0.5, linestyle=":") for t, _ in panel.moments]:
        handles.append(moments[0])
        names.append("breaker moves")
    if panel.collapse is not None:
        handles.append(axes.axvline(panel.collapse, color=ALARM, linewidth=1))
        names.append("collapse")
    _legend(figure, handles, names)
    return figure


def _network(scenario: Scenario) -> Figure:
    grid, size = scenario.grid, len(scenario.grid.nodes)
    figure = Figure((WIDTH, 2.0) if size <= 40 else (2 * WIDTH, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set_axis_off()
    at, taps = (dict(zip(scenario.agents, (places * (1, -1)).tolist(), strict=True)) for places in positions(scenario))
    for edges, style, colour in ((unwired_links(scenario), "--", "#e07b00"), (grid.connections, "-", "#8b95a3")):
        segments = [(taps[a], taps[b]) for a, b in edges]
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=0.6, linestyles=style, zorder=0))
    handles, kinds = [], nodes_by_kind(scenario)
    for kind, names in kinds.items():
        x, y = zip(*(at[name] for name in names), strict=True)
        width = min(6.0, max(1.0, 50 / size**0.5))
        handles += axes.plot(
            x, y, SYMBOLS[kind].marker, color=SYMBOLS[kind].colour, markersize=width, markeredgewidth=0
        )
    for name in scenario.agents if size <= LABELS_UP_TO else ():
        axes.annotate(name[:16], at[name], (3, 3), textcoords="offset points", fontsize=7, parse_math=False)
    if grid.utility is not None:
        tie = np.array([places[grid.names[grid.utility]] for places in (at, taps)])
        axes.plot(*tie.T, color="#8b95a3", linewidth=0.6, zorder=0)
        handles += axes.plot(*tie.mean(axis=0), "s", color=INK, markersize=3.5)
    _legend(figure, handles, [*kinds, *["breaker"] * (grid.utility is not None)])
    return figure
