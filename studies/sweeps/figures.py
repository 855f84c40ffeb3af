"""What a study keeps of a run: its verdict, its figures, and how near it came to each limit."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.checks import CHECKS
from ...core.formats.scales import Scales
from ...core.formats.scenario import Scenario
from ...record.results import TRACE, Run
from ...reports import summary_text

UNITS = {
    "settling_time": "s",
    "peak_frequency": "rad/s",
    "lowest_voltage": "p.u.",
    "cost": "money an hour at the end",
    "run_cost": "money",
    "shed_kwh": "kWh",
    "messages": "count",
    "final_error": "rad/s",
    "limit_used": "share of the nearest limit",
    "fuel_l": "L",
}


def describe_run(run: Run, scenario: Scenario) -> dict[str, Any]:
    """`scenario` is the run's, with its plug-ins loaded."""
    summary, energy = run.summary, run.summary.get("energy", {})
    with (run.folder / TRACE).open("rb") as trace:
        digest = hashlib.file_digest(trace, "sha256").hexdigest()
    used = limits_used(summary["checks"])
    failed = [check for check in summary["checks"] if not check["passed"] and check.get("reached", True)]
    # A window's check has the same name, and comes later.
    final: Mapping[str, Any] = next((check for check in summary["checks"] if check["name"] == "frequency"), {})
    return {
        "verdict": run.verdict,
        "reason": "" if run.passed else summary_text.headline(summary, Scales.of(scenario.grid)),
        "status": int(not run.passed),
        "outcome": summary["outcome"],
        **{figure: summary.get(figure) for figure in UNITS},
        "run_cost": energy["cost"] if energy else _cost_by_samples(run, scenario),
        "shed_kwh": energy.get("shed_kwh"),
        "fuel_l": energy.get("fuel_l"),
        "messages": sum(link["sent"] for link in summary["links"]),
        "final_error": final.get("value") if scenario.expect.limit(CHECKS["frequency"]) is not None else None,
        "limit_used": max(used.values(), default=None),
        "trace_sha256": digest,
        "limits_used": used,
        "failed": [[check["name"], check.get("t")] for check in failed],
        "law": Path(summary["law"]).name,
        "missed": _missed(summary, failed, Scales.of(scenario.grid)),
        "explanation": summary.get("explanation") or [],
        "loosened": [entry["name"] for entry in summary.get("loosened", ())],
    }


def _missed(summary: Mapping[str, Any], failed: list[dict[str, Any]], scales: Scales) -> list[str]:
    """What went wrong first, and its value, short enough for a tile."""
    if collapse := summary.get("collapse"):
        return ["collapse at", f"{collapse['t']:g} s"]
    if not failed:
        return []
    title, _, value, *_ = summary_text.check_row(failed[0], scales)
    return [title.lower(), value]


def limits_used(checks: list[Mapping[str, Any]]) -> dict[str, float]:
    """For each check with a limit: 0 where nothing stirs, 1 at the limit, and more beyond it."""
    used: dict[str, float] = {}
    for check in checks:
        name, value, limit = check["name"], check["value"], check["limit"]
        if value is None or limit is None:
            continue
        is_level = name.endswith(("lowest_voltage", "highest_voltage")) and check["unit"] == "p.u."
        sign, rest = CHECKS[name].sign, float(is_level)
        room = sign * (limit - rest)
        if room > 0 and math.isfinite(share := sign * (value - rest) / room):
            used[name] = max(used.get(name, 0.0), share)
    return used


def _cost_by_samples(run: Run, scenario: Scenario) -> float | None:
    """Only a site's summary counts its money tick by tick."""
    if run.summary["outcome"] != "finished":
        return None
    hourly = np.zeros(len(run.t))
    for node, powers in zip(scenario.grid.nodes, run.p_gen.T.tolist(), strict=True):
        if cost := node.cost_curve:
            hourly += [cost.value(p) for p in powers]
    return float(np.diff(run.t) @ (hourly[1:] + hourly[:-1])) / 2 / 3600
