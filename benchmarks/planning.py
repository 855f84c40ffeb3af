"""Random sites of two days under `market`, with every check on. Prints a line of JSON for each, and then the counts.

`cost` runs each site with exact forecasts, with 15% of error and with no plan, against `energy.best_cost`.
`reserve` gives each tied site `reserve: {outage: 2 h}`, and an outage of two hours that begins in each of 24 hours.
"""

import argparse
import json
import random
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import simulate
from support.days import HOUR, random_days

PLANNING = {"law": "market", "plan": {"horizon": "24 h", "slot": "15 min"}}
WAYS = {
    "exact": {"controller": PLANNING},
    "error": {"controller": PLANNING, "forecast": {"error": "15%"}},
    "none": {"controller": "market"},
}


def summary_of(scenario):
    with tempfile.TemporaryDirectory() as folder:
        return simulate(Path(folder), scenario, one_of_many=True).summary


def failures(summary):
    return [summary["reason"]] if summary["reason"] else [own["name"] for own in summary["checks"] if not own["passed"]]


def cost(seed, tick, ways):
    found, best = {"seed": seed}, None
    for way in ways:
        summary = summary_of(random_days(seed, tick=tick, **WAYS[way]))
        energy = summary["energy"]
        best = energy.get("best_cost") or best  # a run with no plan and no report has none of its own
        gap = (energy["cost"] - best) / abs(best) if best and summary["outcome"] == "finished" else None
        found[way] = {
            "gap": gap and round(gap, 4),
            "failed": failures(summary),
            "shed_kwh": round(energy["shed_kwh"], 2),
        }
        if way == "exact" and best:
            found["judge_gap"] = round((best - energy["best_cost_bound"]) / abs(best), 4)
    return found


def cost_counts(sites, ways):
    counts = {"sites": len(sites)}
    for way in ways:
        gaps = [float("inf") if site[way]["gap"] is None else site[way]["gap"] for site in sites]
        counts[way] = {f"within {limit:.0%}": sum(gap <= limit for gap in gaps) for limit in (0.02, 0.06)}
        counts[way] |= {"median": median(gaps), "worst": max(gaps)}
        counts[way]["passed"] = sum(not site[way]["failed"] for site in sites)
    return counts


def reserve(seed, tick, starts):
    """One run holds several outages, eight hours apart, so each finds the site as the one before has left it."""
    draw, found = random.Random(seed), {"seed": seed, "outages": 0, "dark": [], "failed": []}
    for first in range(0, 8, 24 // starts):
        times = [HOUR * (4 + first + 8 * k) + draw.randrange(HOUR) for k in range(3)]
        controller = PLANNING | {"reserve": {"outage": "2 h"}}
        scenario = random_days(seed, tick=tick, controller=controller, duration=times[-1] + 2.25 * HOUR)
        scenario["events"] += [{"at": at, "until": at + 2 * HOUR, "outage": "grid"} for at in times]
        summary = summary_of(scenario)
        found["outages"] += len(times)
        found["dark"] += [period["from"] for period in summary["dark"]] + [summary["time"]] * bool(summary["reason"])
        found["failed"] += failures(summary)
    return found


def reserve_counts(sites):
    counts = {"sites": len(sites), "outages": sum(site["outages"] for site in sites)}
    return counts | {key: sum(len(site[key]) for site in sites) for key in ("dark", "failed")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("cost", "reserve"))
    parser.add_argument("seeds", type=int, nargs="*", default=range(100, 130), help="left out: 100 to 129")
    parser.add_argument("--tick", type=float, default=1.0, help="in seconds")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS), help="of `cost`")
    parser.add_argument("--starts", type=int, choices=(3, 6, 12, 24), default=24, help="of `reserve`")
    given, sites = parser.parse_args(), []
    for seed in (seed for seed in given.seeds if given.what == "cost" or seed % 2 == 0):
        began = time.process_time()
        site = cost(seed, given.tick, given.ways) if given.what == "cost" else reserve(seed, given.tick, given.starts)
        sites.append(site | {"cpu_seconds": round(time.process_time() - began)})
        print(json.dumps(sites[-1]), flush=True)
    print(json.dumps(cost_counts(sites, given.ways) if given.what == "cost" else reserve_counts(sites)))
