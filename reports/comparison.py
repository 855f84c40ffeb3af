"""Several runs on one page: how each went, where their scenarios differ, and a curve for each."""

import json
import math
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import CHECKS
from ..core.errors import listing
from ..core.formats.scales import PER_UNIT, Scales
from ..record.results import Run
from . import summary_text
from .charts import Panel, fault_periods, plotly_figure, voltage_label
from .curves import overall_curves
from .pages import chart, page, paragraph, table

# Title, axis, and the floor of a logarithmic axis, on which a decay and a blow-up can be read side by side.
PANELS = {
    "frequency": ("Largest frequency deviation at any node", "frequency deviation (mHz)", 1e-4),
    "price": ("Spread of the prices among all live agents", "price spread (%)", 1e-4),
    "voltage": ("Lowest voltage at any node", "{voltage}", None),
    "generation": ("Total generation", "generation ({power})", None),
}
COLUMNS = ("Settling time", "Peak frequency deviation", "Lowest voltage", "Final cost", "Cost gap")
MAX_DIFFERENCES = 40


def labels(runs: Sequence[Run]) -> list[str]:
    """The shortest ends of their paths that tell the runs apart."""
    paths = [run.folder.resolve().parts for run in runs]
    depth = next((n for n in range(1, max(map(len, paths))) if len({path[-n:] for path in paths}) == len(paths)), 0)
    return [str(Path(*path[-depth:])) for path in paths]


def comparison_panels(runs: Sequence[Run]) -> dict[str, Panel]:
    scales = [Scales.of(run.scenario.grid) for run in runs]
    if len({(own.power.unit, own.voltage) for own in scales}) > 1:
        scales = [PER_UNIT] * len(runs)
    units = {"voltage": voltage_label("lowest voltage", scales[0]), "power": scales[0].power.unit}
    overall = [overall_curves(*each) for each in zip(runs, labels(runs), scales, strict=True)]
    panels = {}
    for name, (title, label, floor) in PANELS.items():
        curves = [own[name] for own in overall]
        if not any(np.isfinite(curve.values).any() for curve in curves):
            continue
        if floor:
            curves = [curve._replace(values=np.maximum(curve.values, floor)) for curve in curves]
        end = max(runs[0].scenario.tick, *(float(curve.t[-1]) for curve in curves if len(curve.t)))
        # A limit or a fault is drawn only if it is every run's.
        limits = {run.scenario.expect.limit(CHECKS["frequency"]) for run in runs} if name == "frequency" else set()
        levels = [limit * 1e3 / math.tau for limit in limits if limit and len(limits) == 1]
        periods = [fault_periods(run, end) for run in runs]
        shades = [period for period in periods[0] if all(period in own for own in periods)]
        panels[name] = Panel(title, label.format(**units), curves, end, levels, shades, log=bool(floor))
    return panels


def comparison_page(runs: Sequence[Run]) -> str:
    names, panels = labels(runs), comparison_panels(runs)
    others = [
        f"{word}: {listing(own)}."
        for verdict, word in (("fail", "Failed"), ("stopped", "Stopped"))
        if (own := [name for name, run in zip(names, runs, strict=True) if run.verdict == verdict])
    ]
    title = f"{sum(run.passed for run in runs)} of {len(runs)} runs pass"
    sections = [
        f'<header id="verdict"><h1>{escape(title)}</h1>',
        paragraph(" ".join(others), "headline"),
        "</header>",
        _outcomes(runs, names),
        "<h2>Where the scenarios differ</h2>",
        _differences(runs, names),
        *(chart(name, panel.title) for name, panel in panels.items()),
        paragraph("A curve stops where its run did. A limit, or a period of faults, is drawn if every run has it."),
    ]
    return page(title, "\n".join(sections), {name: plotly_figure(panel) for name, panel in panels.items()})


def _outcomes(runs: Sequence[Run], names: list[str]) -> str:
    figures = [dict(summary_text.figures(run.summary, Scales.of(run.scenario.grid))) for run in runs]
    headings = list(dict.fromkeys(heading for own in figures for heading in own if heading in COLUMNS))
    rows = [
        (
            name,
            "pass" if run.passed else run.verdict.upper(),
            *(own.get(key, "") for key in headings),
            summary_text.headline(run.summary, Scales.of(run.scenario.grid)),
        )
        for name, run, own in zip(names, runs, figures, strict=True)
    ]
    return table("runs", ("Run", "Result", *headings, "Why"), rows)


def _differences(runs: Sequence[Run], names: list[str]) -> str:
    settings = [dict(_settings(run)) for run in runs]
    keys = dict.fromkeys(key for own in settings for key in own)
    differing = [key for key in keys if len({own.get(key) for own in settings}) > 1]
    if not differing:
        return paragraph("They are the same.")
    rows = [(key, *(own.get(key, "not set") for own in settings)) for key in differing[:MAX_DIFFERENCES]]
    more = f"These are the first {len(rows)} of {len(differing)}." if len(differing) > len(rows) else ""
    return table("differences", ("Key", *names), rows) + paragraph(more)


def _settings(run: Run) -> Iterator[tuple[str, str]]:
    data = run.scenario.plain()
    for key in ("name", "description", "events"):
        data.pop(key, None)
    grid = run.scenario.grid
    yield "grid", f"{grid.name} {len(grid.nodes)} nodes ({_fingerprint(data.pop('grid'))})".strip()
    yield from _flatten(data, "")
    for position, event in enumerate(run.scenario.events):
        period = f"{event.at:g}–{event.until:g} s" if event.until else f"at {event.at:g} s"
        yield f"events.{position}", f"{period}, {summary_text.happening(event)}"
    yield from ((key, str(run.summary[key])) for key in ("engine", "clock") if key in run.summary)


def _flatten(data: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            yield f"{prefix}{key}", text if len(text) < 80 else f"{text[:60]}… ({_fingerprint(value)})"


def _fingerprint(value: object) -> str:
    """Tells apart what is too long to show."""
    return blake2b(json.dumps(value, sort_keys=True).encode(), digest_size=3).hexdigest()
