"""What only some runs have to tell, as tables for the terminal, the report and the dashboard alike."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from ..core.errors import listing
from ..core.formats.grid import Grid
from ..core.formats.scales import Scales
from ..record.results import Run
from .summary_text import amount, money

_ENERGY = {
    "demand": "Demand",
    "imported": "Imported",
    "exported": "Exported",
    "generated": "Generated",  # in an older folder
    "fuelled": "From fuel",
    "renewable": "Renewable",
    "discharged": "Discharged",
    "charged": "Charged",
    "shed": "Shed",
    "dark": "Lost in the dark",
    "curtailed": "Curtailed",
    "losses": "Losses",
}
_LIMITS = {
    "line_loading": "Rating",
    "loading": "Rating",
    "voltage": "Lowest voltage",
    "highest_voltage": "Highest voltage",
    "reactive": "Reactive limit",
    "power": "Power limit",
}

Period = tuple[float, float]


class Table(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""


def tables(run: Run) -> dict[str, Table]:
    """Those that have rows."""
    summary, grid = run.summary, run.scenario.grid
    scales = Scales.of(grid)
    found = {
        "breaker": _breaker(summary, scales),
        "dark": _dark(summary),
        "energy": _energy(summary, grid, scales),
        "generators": _generators(summary),
        "binding": _binding(summary, grid, scales),
        "trust": _trust(summary),
    }
    return {name: table for name, table in found.items() if table.rows}


def explanation(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """What happened, why, and what to try. A pass has none, and nor has an older folder."""
    return [(part["label"], part["text"]) for part in summary.get("explanation", ())]


def _breaker(summary: dict[str, Any], scales: Scales) -> Table:
    closings, rows = {closing["t"]: closing for closing in summary.get("reconnections", ())}, []
    for span in summary.get("islanded", ()):
        closed: tuple[str, ...] = ("still open", "", "", "", "")
        if gaps := closings.get(span["to"]):
            closed = (
                f"{gaps['t']:g} s",
                f"{gaps['after']:g} s",
                f"{gaps['angle_deg']:z.1f}°",
                f"{gaps['frequency_hz'] * 1e3:z.1f} mHz",
                amount(round(gaps["voltage"], 5), "p.u.", scales, gaps["node"]),
            )
        rows.append((f"{span['from']:g} s", *closed))
    headings = "Opened", "Closed", "After the supply's return", "Angle gap", "Frequency gap", "Voltage gap"
    return Table("The utility's breaker", headings, rows)


def _energy(summary: dict[str, Any], grid: Grid, scales: Scales) -> Table:
    if not (energy := summary.get("energy")):
        return Table("Energy", (), [])
    kwh = {key: energy[f"{key}_kwh"] for key in _ENERGY if f"{key}_kwh" in energy}
    if "renewable" in kwh:
        kwh["fuelled"] = kwh.pop("generated") - kwh["renewable"]
    keys = [key for key in _ENERGY if key in kwh and (key != "dark" or summary["dark"])]
    amounts = [kwh[key] / 1e3 / grid.base_mva * scales.power.factor for key in keys]
    decimals = max(0, 3 - math.floor(math.log10(max(map(abs, amounts)) or 1.0)))
    unit = f"{scales.power.unit}h" if scales.physical else "p.u. h"
    rows, costs = [tuple(f"{value:z,.{decimals}f} {unit}" for value in amounts)], energy["cost_by_kind"]
    parts = [f"{'shedding' if kind == 'load' else kind} {money(cost)}" for kind, cost in costs.items() if cost]
    return Table("Energy", tuple(_ENERGY[key] for key in keys), rows, f"Cost: {', '.join(parts)}." if parts else "")


def _dark(summary: dict[str, Any]) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            f"{own['from']:g} s",
            "still dark" if own["to"] is None else f"{own['to']:g} s",
            listing(own["nodes"], 6),
            own["reason"],
        )
        for own in summary.get("dark", ())
    ]
    return Table("Dark periods", ("From", "To", "Nodes", "Why"), rows)


def _generators(summary: dict[str, Any]) -> Table:
    def litres(value: float | None) -> str:
        return "" if value is None else f"{value:,.{1 if value >= 10 else 2}f} L"

    rows: list[tuple[str, ...]] = [
        (
            name,
            f"{own['hours']:,.2f} h",
            str(own["starts"]),
            amount(own["kwh"], "kWh"),
            litres(own["fuel_l"]),
            litres(own["left_l"]),
            money(own["cost"]),
        )
        for name, own in summary.get("generators", {}).items()
    ]
    return Table("Generators", ("Generator", "On line", "Starts", "Generated", "Fuel burnt", "Fuel left", "Cost"), rows)


def _binding(summary: dict[str, Any], grid: Grid, scales: Scales) -> Table:
    rows: list[tuple[str, ...]] = []
    for entry in summary.get("binding", ()):
        unit, factor = _unit_of(entry, grid, scales)
        place = f"line {'–'.join(map(str, entry['line']))}" if entry["line"] else f"node {entry['node']}"
        name = _LIMITS.get(entry["limit"], entry["limit"])
        rows.append((name, place, f"{entry['price'] / factor:.4g} an hour for each {unit}"))
    note = "At the central optimum, easing a limit a little would save this much."
    return Table("Limits that bind", ("Limit", "Of", "Costs"), rows, note)


def _unit_of(entry: dict[str, Any], grid: Grid, scales: Scales) -> tuple[str, float]:
    """The unit in which a limit is stated, and how many of it make 1 p.u."""
    if entry["limit"].endswith("voltage"):
        return ("V", scales.volts[str(entry["node"])]) if scales.volts else ("p.u.", 1.0)
    ends = set(map(str, entry["line"] or ()))
    for line in grid.lines if ends and scales.volts else ():
        if {line.start, line.end} == ends and line.limits_current:
            return "A", grid.base_mva * 1e6 / (math.sqrt(3) * scales.volts[line.start])
    scale = {"power": scales.power, "reactive": scales.reactive}.get(entry["limit"], scales.apparent)
    return scale.unit, scale.factor


def _trust(summary: dict[str, Any]) -> Table:
    """A row for each direction of a link that carried a lie, or was taken to."""
    periods: dict[tuple[str, str], tuple[list[Period], list[Period]]] = defaultdict(lambda: ([], []))
    for lie in summary.get("lies", ()):
        periods[str(lie["by"]), str(lie["to"])][0].append((lie["t"], lie["until"] or math.inf))
    for doubt in summary.get("suspects", ()):
        periods[str(doubt["of"]), str(doubt["by"])][1].append((doubt["t"], doubt["until"] or math.inf))
    liars = {sender for (sender, _), (lied, _) in periods.items() if lied}
    rows: list[tuple[str, ...]] = [
        (sender, receiver, _times(lied), _times(doubted), _judged(lied, doubted, receiver in liars))
        for (sender, receiver), (lied, doubted) in periods.items()
    ]
    return Table("Lies and distrust", ("Sender", "Receiver", "Really lied", "Was distrusted", "Outcome"), rows)


def _times(periods: list[Period]) -> str:
    return (
        listing((f"{a:g}–{b:g} s" if b < math.inf else f"from {a:g} s" for a, b in periods), 3) if periods else "never"
    )


def _judged(lied: list[Period], doubted: list[Period], by_a_liar: bool) -> str:
    if not lied:
        return "honest, and distrusted by a liar" if by_a_liar else "honest, but distrusted"
    delays = [
        min((max(a - start, 0) for a, b in doubted if a < end and b > start), default=None) for start, end in lied
    ]
    caught = [delay for delay in delays if delay is not None]
    if not caught:
        return "not caught"
    return f"caught within {max(caught):.4g} s" + f", {len(caught)} of {len(lied)} times" * (len(lied) > 1)
