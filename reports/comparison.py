"""Several runs on one page: how each went, where their scenarios differ, and a curve for each."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import listing
from ..core.formats.events import EFFECTS
from ..core.formats.scales import PER_UNIT, Scales
from ..core.units import split
from ..record.results import Run
from . import summary_text
from .charts import Limit, Panel, fault_periods, plotly_figure, voltage_label
from .curves import CHECKED, overall_curves, overall_factor
from .pages import chart, page, paragraph, table

# Title, axis, and the floor of a logarithmic axis, on which a decay and a blow-up can be read side by side.
PANELS = {
    "frequency": ("Largest frequency deviation at any node", "frequency deviation (mHz)", 1e-4),
    "nominal": ("Largest deviation from the nominal frequency", "deviation from nominal (mHz)", 1e-4),
    "price": ("Spread of the prices among all live agents", "price spread (%)", 1e-4),
    "voltage": ("Lowest voltage at any node", "{voltage}", None),
    "generation": ("Total generation, with any import and storage", "generation ({power})", None),
}
COLUMNS = ("Settling time", "Peak frequency deviation", "Lowest voltage", "Final cost", "Cost gap")
MAX_DIFFERENCES = 40
MAX_TEXT = 80  # characters of a value
# A saved scenario has these as bare numbers.
_SECONDS = {
    "duration",
    "tick",
    "sample",
    "fine_sample",
    "plant_step",
    "at",
    "until",
    "over",
    "delay",
    "jitter",
    "from",
    "to",
    "last",
}
_SECONDS |= {"length", "period", "replay"}
_SHARES = {"drop", "duplicate", "by", "charge", "charge_min", "charge_max", "efficiency", "share", "droop"}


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
    off_nominal = any(e.utility and e.utility.frequency for run in runs for e in run.scenario.events)
    panels = {}
    for name, (title, label, floor) in PANELS.items():
        curves = [own[name] for own in overall]
        if name == "frequency" and off_nominal:
            title += ", from the utility's while tied to it"
        if name == "nominal" and not off_nominal:
            continue
        if not any(np.isfinite(curve.values).any() for curve in curves):
            continue
        if floor:
            curves = [curve._replace(values=np.maximum(curve.values, floor)) for curve in curves]
        end = max(runs[0].scenario.tick, *(float(curve.t[-1]) for curve in curves if len(curve.t)))
        # A limit or a fault is drawn only if it is every run's.
        shared = set.intersection(*(_limits(run, name) for run in runs))
        limits = [limit._replace(level=overall_factor(name, scales[0]) * limit.level) for limit in sorted(shared)]
        periods = [fault_periods(run, end) for run in runs]
        shades = [period for period in periods[0] if all(period in own for own in periods)]
        panels[name] = Panel(title, label.format(**units), curves, end, limits, shades, log=bool(floor))
    return panels


def _limits(run: Run, curve: str) -> set[Limit]:
    """Each over the period in which it was checked."""
    checks = (check for check in run.summary["checks"] if CHECKED.get(check["name"]) == curve and "from" in check)
    return {Limit(check["limit"], check["from"], check["to"]) for check in checks if check["limit"]}


def comparison_page(runs: Sequence[Run]) -> str:
    names, panels = labels(runs), comparison_panels(runs)
    others = [
        f"{word}: {listing(own)}."
        for verdict, word in (("fail", "Failed"), ("stopped", "Stopped"), ("incomplete", "Incomplete"))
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
        paragraph(
            "A curve stops where its run did. A limit, or a period of faults, is drawn if every run has it. "
            "A limit spans only the time in which it is checked."
        ),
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
    # The deepest last, so that the many points of a profile crowd out nothing.
    rows = sorted(_differing((), [_settings(run) for run in runs]), key=lambda row: max(4, row[0].count(".")))
    if not rows:
        return paragraph("They are the same.")
    more = f"These are the first {MAX_DIFFERENCES} of {len(rows)}." * (len(rows) > MAX_DIFFERENCES)
    return table("differences", ("Key", *names), rows[:MAX_DIFFERENCES]) + paragraph(more)


def _settings(run: Run) -> dict[str, Any]:
    data = {key: run.summary[key] for key in ("engine", "clock") if key in run.summary} | run.scenario.plain()
    data["grid"]["nodes"] = {node["id"]: node for node in data["grid"]["nodes"]}
    return {key: value for key, value in data.items() if key not in ("name", "description", "format")}


def _differing(path: tuple[str, ...], values: list[Any]) -> Iterator[tuple[str, ...]]:
    """A row for each key, under this one, whose value is not the same in all runs. One that a run lacks is None."""
    if all(value == values[0] for value in values):
        return
    parts = [{} if value is None else _parts(value) for value in values]
    # A node, a line or an event that only some runs have is one difference.
    is_entry = bool(path) and (path[-1].isdecimal() or path[-2:-1] == ("nodes",) or path[-1] in EFFECTS)
    if any(own is None for own in parts) or (is_entry and None in values):
        texts = ("not set" if value is None else _text(path[-1], value) for value in values)
        yield ".".join(path), *(text if len(text) <= MAX_TEXT else f"{text[:MAX_TEXT]}…" for text in texts)
        return
    for key in dict.fromkeys(key for own in parts for key in own or ()):
        yield from _differing((*path, str(key)), [(own or {}).get(key) for own in parts])


def _parts(value: Any) -> dict[Any, Any] | None:
    """None for what is best read whole."""
    if isinstance(value, list) and (len(str(value)) > MAX_TEXT or any(isinstance(item, dict) for item in value)):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else None


def _text(key: str, value: Any) -> str:
    """As a user would write it."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name}: {_text(name, item)}' for name, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(_text('', item) for item in value)}]"
    if isinstance(value, str) and (parts := split(value)) and parts[1] == "rad/s":
        hertz = parts[0] / math.tau
        return f"{hertz * 1e3:.10g} mHz" if abs(hertz) < 0.9995 else f"{hertz:.10g} Hz"
    if isinstance(value, float):
        return f"{100 * value:.12g}%" if key in _SHARES else f"{value:.12g}{' s' * (key in _SECONDS)}"
    return str(value).lower() if isinstance(value, bool) else str(value)
