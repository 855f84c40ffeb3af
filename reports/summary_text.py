"""A summary in words, for the terminal and the report alike."""

import math
from collections.abc import Iterator
from typing import Any

from ..core.checks import BOUNDS, CHECKS
from ..core.checks.outcomes import sheds
from ..core.formats.events import Event, FaultSpec
from ..core.formats.scales import PER_UNIT, Scales
from ..core.units import with_prefix

CHECK_HEADINGS = ("Check", "Result", "Measured", "Limit", "Worst at", "Over")


def amount(value: float | None, unit: str, scales: Scales = PER_UNIT, node: str | None = None) -> str:
    if value is None:
        return "not reached"
    if unit == "p.u.":
        return scales.voltage_text(value, node)
    if unit == "rad/s":
        hertz = value / math.tau
        return f"{hertz * 1e3:.3g} mHz" if abs(hertz) < 0.9995 else f"{hertz:.3g} Hz"
    if unit == "kWh":
        return with_prefix(1e3 * value, "Wh")
    if unit == "events":
        return f"{value:g}"
    return f"{value:.4g} {unit}" if unit else f"{100 * value:.{4 if value > 0.5 else 3}g}%"


def _title(name: str) -> str:
    """Of a check, or of a key of `expect`."""
    check = CHECKS.get(name) or next((check for check in CHECKS.values() if check.key == name), None)
    return check.title if check else name.replace("_", " ").capitalize()


def check_row(check: dict[str, Any], scales: Scales = PER_UNIT) -> tuple[str, ...]:
    place = f"line {'–'.join(check['line'])}" if "line" in check else f"node {check.get('node')}"
    if "of" in check:
        place = f"{_title(check['of']).lower() if check['of'] in CHECKS else check['of']}, {place}"
    reached, unit = check.get("reached", True), (check["unit"], scales, check.get("node"))
    error = f" ± {amount(check['error'], *unit)}" if "error" in check else ""
    unjudged = "unjudged" in check
    absent = "never" if reached else "" if unjudged else "not reached"
    return (
        _title(check["name"]),
        "pass" if check["passed"] else "FAIL" if reached else "not judged" if unjudged else "not reached",
        absent if check["value"] is None else amount(check["value"], *unit) + error,
        "" if check["limit"] is None else amount(check["limit"], *unit),
        f"{place}, {round(check['t'], 3):g} s" if check.get("node") else check.get("detail", ""),
        f"{check['from']:g}–{check['to']:g} s" if "from" in check else "",
    )


def check_rows(summary: dict[str, Any], scales: Scales) -> list[tuple[str, ...]]:
    """With what the scenario has loosened or turned off."""
    rows: list[tuple[str, ...]] = []
    loosened = {entry["name"]: entry for entry in summary.get("loosened", ())}
    for check in summary["checks"]:
        row = list(check_row(check, scales))
        if check.get("node") and any(row[1:] == list(other[1:]) for other in rows):
            continue  # a window that repeats a bound of the whole run
        if (entry := loosened.get(check["name"])) and entry["limit"] is not None:
            row[3] += f", loosened from {amount(entry['default'], entry['unit'], scales, check.get('node'))}"
            del loosened[check["name"]]  # a later check of this name is a window's
        rows.append(tuple(row))
    return rows + [(_title(name), "off", "", "", "", "") for name, entry in loosened.items() if entry["limit"] is None]


def _loosened(summary: dict[str, Any], scales: Scales) -> str:
    def told(entry: dict[str, Any]) -> str:
        if entry["limit"] is None:
            return f"{entry['name']} off"
        limit, default = (amount(entry[key], entry["unit"], scales) for key in ("limit", "default"))
        return f"{entry['name']} {limit}, not {default}"

    entries = summary.get("loosened")
    return f" Loosened by the scenario: {'; '.join(map(told, entries))}." if entries else ""


def headline(summary: dict[str, Any], scales: Scales = PER_UNIT) -> str:
    return " ".join(filter(None, (*_outcome(summary, scales), *_caveats(summary), summary.get("advice"))))


def _outcome(summary: dict[str, Any], scales: Scales) -> Iterator[str]:
    failed = [check for check in summary["checks"] if not check["passed"]]
    if summary["reason"]:
        yield summary["reason"]
        return
    if not failed:
        held = "Every expectation held." if summary["checks"] else "The run ended, with every check turned off."
        yield held + _loosened(summary, scales) * bool(summary["checks"])
    if missed := [check for check in failed if check.get("reached", True) and check["name"] != "events"]:
        yield f"Not met: {', '.join(dict.fromkeys(map(_missed, missed)))}."
    if unjudged := {_title(check["name"]).lower(): check["unjudged"] for check in failed if "unjudged" in check}:
        reasons = dict.fromkeys(unjudged.values())
        told = (f"{', '.join(name for name in unjudged if unjudged[name] == why)} ({why})" for why in reasons)
        yield "No check failed on what the devices showed. " * (not missed) + f"Not judged: {'; '.join(told)}."
    late = [check for check in failed if check not in missed and "unjudged" not in check]
    if unshown := [check.get("detail") or f"the window {check_row(check)[5]}" for check in late]:
        yield f"Not shown: {', '.join(dict.fromkeys(unshown))}. Lengthen the run, or change the times."


def _caveats(summary: dict[str, Any]) -> Iterator[str]:
    if "energy" in summary and sheds(summary["energy"]):
        yield f"{amount(summary['energy']['shed_kwh'], 'kWh')} of demand was shed."
    if dark := summary.get("dark"):
        seconds = sum((summary["time"] if own["to"] is None else own["to"]) - own["from"] for own in dark)
        yield f"It was dark for {seconds:.6g} s" + f" in all, {len(dark)} times" * (len(dark) > 1) + "."
    if near := dict.fromkeys(_title(check["name"]).lower() for check in summary["checks"] if "error" in check):
        yield f"Within the numerical error of its limit: {', '.join(near)}."


def _missed(check: dict[str, Any]) -> str:
    """A limit of the grid is named with its place."""
    title, place = check_row(check)[0].lower(), check_row(check)[4].rpartition(",")[0]
    is_limit = any(bound.name == check["name"] and bound.is_limit for bound in BOUNDS)
    return f"{title} ({place})" if is_limit and place else title


def failure(check: dict[str, Any], scales: Scales, at_the_end: bool) -> str:
    """What it means that this check failed."""
    _, _, value, limit, where, _ = check_row(check, scales)
    place, _, t = where.rpartition(", ")
    when = "in the last seconds" if at_the_end else f"at {t}"
    return CHECKS[check["name"]].failure.format(value=value, limit=limit, place=place, t=when, detail=where)


def figures(summary: dict[str, Any], scales: Scales = PER_UNIT) -> list[tuple[str, str]]:
    """The few numbers that describe a run."""
    if "cost" not in summary:
        return []
    settled = summary["settling_time"]
    never = "not settled" if summary["outcome"] == "finished" else "not reached, not settled"
    lowest = scales.voltage_text(summary["lowest_voltage"], summary.get("lowest_voltage_node"), ".3f")
    return [
        ("Settling time", never if settled is None else f"{settled:.4g} s"),
        ("Peak frequency deviation", amount(summary["peak_frequency"], "rad/s")),
        ("Lowest voltage", f"{lowest} ({summary['lowest_voltage']:.1%})" if scales.volts else lowest),
        ("Final cost", _hourly(summary["cost"], scales)),
        *([("Cost of the run", money(summary["energy"]["cost"]))] if scales.physical and "energy" in summary else []),
        *_best_cost(summary.get("energy", {})),
        *_optimality(summary, scales),
    ]


def money(value: float) -> str:
    """In the currency of the grid's prices, which has no name."""
    return f"{value:z,.2f}" if abs(value) >= 1 else f"{value:z.3g}"


def _hourly(cost: float, scales: Scales) -> str:
    return f"{money(cost)} an hour" if scales.physical else f"{cost:.6g}"


def _best_cost(energy: dict[str, Any]) -> list[tuple[str, str]]:
    if "best_cost" not in energy:
        return []
    if (best := energy["best_cost"]) is None:
        return [("With perfect foresight", "no schedule meets the demand")]
    told = f"{'at least ' * energy['best_cost_relaxed']}{money(best)}"
    if energy["dark_kwh"] > 0:
        return [("With perfect foresight", f"{told}, with no darkness")]
    more = energy["cost"] - best
    gap = f"{more / abs(best):+z.2%}" if abs(best) > abs(more) else f"{'+' * (more > 0)}{money(more)}"
    return [("With perfect foresight", f"{told}, a gap of {gap}")]


def _optimality(summary: dict[str, Any], scales: Scales) -> list[tuple[str, str]]:
    if "optimum" not in summary:
        return []
    best, gap = summary["optimum"]["cost"], summary["optimum"]["gap"]
    residuals = ", ".join(f"{name.replace('_', ' ')} {value:.1e}" for name, value in summary["residuals"].items())
    if best is None:
        return [("Central optimum", "not found"), ("Residuals", residuals)]
    # A run can undercut the optimum only by breaking one of its constraints.
    unfair = ", with demand or a limit not met" if gap < -1e-3 else ""
    scale = summary["optimum"].get("of", abs(best))
    of = f" of {_hourly(scale, scales)}, since the optimum costs next to nothing" * (scale > abs(best))
    told = f"{gap:+z.3%}{of}{unfair}"
    return [("Central optimum", _hourly(best, scales)), ("Cost gap", told), ("Residuals", residuals)]


def incidents(summary: dict[str, Any]) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in summary["incidents"].items())


def traffic(links: list[dict[str, Any]]) -> str:
    size = sum(link.get("bytes", 0) for link in links)
    return f"The agents sent {sum(link['sent'] for link in links):,} messages{f', of {size:,} bytes' * bool(size)}."


def faults(spec: FaultSpec) -> str:
    parts = [f"{name} {value * 1e3:g} ms" for name in ("delay", "jitter") if (value := getattr(spec, name))]
    parts += [f"{name} {value * 100:g}%" for name in ("drop", "duplicate") if (value := getattr(spec, name))]
    if spec.burst:
        parts.append(f"{spec.burst.drop * 100:g}% lost in bursts of {spec.burst.length:g} s")
    parts += [with_prefix(spec.rate, "bit/s")] if spec.rate else []
    parts += [f"a recording of {spec.trace.length:g} s"] if spec.trace else []
    return ", ".join(parts) or "no faults"


def happening(event: Event) -> str:
    """An event in a line, in the scenario file's own words."""

    def brief(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {brief(item)}" for key, item in value.items())
        if isinstance(value, list):
            return f"[{', '.join(map(brief, value[:12]))}{', …' * (len(value) > 12)}]"
        return f"{value:g}" if isinstance(value, float) else str(value)

    return f"{event.kind}: {brief(event.plain()[event.kind])}"
