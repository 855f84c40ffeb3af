"""Random sites of two days under `market`, with every check on. Prints a line of JSON for each, and then the counts.

`cost` runs each site with exact forecasts, with 15% of error and with no plan, against `energy.best_cost`.
`reserve` gives each tied site `reserve: {outage: 2 h}`, and an outage of two hours that begins in each of 24 hours.
`faults` kills the planner for two hours, and later splits the network in two for as long, with 15% of error.
"""

import argparse
import json
import math
import random
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from zlib import crc32

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import simulate
from support.balances import energy_imbalance, fuel_imbalance
from support.days import HOUR, random_days

OFF_HZ = 0.1
PLANNING = {"law": "market", "plan": {"horizon": "24 h", "slot": "15 min"}}
WAYS = {
    "exact": {"controller": PLANNING},
    "error": {"controller": PLANNING, "forecast": {"error": "15%"}},
    "none": {"controller": "market"},
}


def run_of(scenario):
    with tempfile.TemporaryDirectory() as folder:
        run = simulate(Path(folder), scenario, one_of_many=True)
        assert len(run.t)  # which reads the trace, before its folder goes
        return run


def failures(summary):
    return [summary["reason"]] if summary["reason"] else [own["name"] for own in summary["checks"] if not own["passed"]]


def cost(seed, given):
    """The judge's search is cut short, so every way is held against the least `best_cost` that any of them got."""
    found, judged, sample = {}, [], {"sample": given.sample} if given.sample else {}
    for way in given.ways:
        run = run_of(random_days(seed, tick=given.tick, **WAYS[way]) | sample)
        summary, energy = run.summary, run.summary["energy"]
        imbalance = {"energy": round(energy_imbalance(run), 6), "fuel": round(fuel_imbalance(run), 6)}
        if energy.get("best_cost"):  # a run with no plan and no report has none
            judged.append((energy["best_cost"], energy["best_cost_bound"]))
        found[way] = {"cost": energy["cost"] if summary["outcome"] == "finished" else math.inf}
        found[way] |= {"failed": failures(summary), "shed_kwh": round(energy["shed_kwh"], 2), "imbalance": imbalance}
    best, bound = min(judged, default=(math.nan, math.nan))
    for own in found.values():
        own["gap"], own["over_bound"] = (round((own["cost"] - least) / abs(least), 4) for least in (best, bound))
    return found


def cost_counts(sites, given):
    counts = {}
    for way in given.ways:
        runs = [site[way] for site in sites]
        counts[way] = {"passed": sum(not run["failed"] for run in runs)}
        for key in ("gap", "over_bound"):
            gaps = [math.inf if math.isnan(run[key]) else run[key] for run in runs]
            counts[way][key] = {f"within {limit:.0%}": sum(gap <= limit for gap in gaps) for limit in (0.02, 0.06)}
            counts[way][key] |= {"median": median(gaps), "worst": max(gaps)}
        counts[way]["imbalance"] = {key: max(abs(run["imbalance"][key]) for run in runs) for key in ("energy", "fuel")}
    return counts


def reserve(seed, given):
    """One run holds several outages, eight hours apart, so each finds the site as the one before has left it."""
    draw, found = random.Random(seed), {"outages": 0, "dark": [], "failed": []}
    for first in range(0, 8, 24 // given.starts):
        times = [HOUR * (4 + first + 8 * k) + draw.randrange(HOUR) for k in range(3)]
        controller = PLANNING | {"reserve": {"outage": "2 h"}}
        scenario = random_days(seed, tick=given.tick, controller=controller, duration=times[-1] + 2.25 * HOUR)
        scenario["events"] += [{"at": at, "until": at + 2 * HOUR, "outage": "grid"} for at in times]
        summary = run_of(scenario).summary
        found["outages"] += len(times)
        found["dark"] += [period["from"] for period in summary["dark"]] + [summary["time"]] * bool(summary["reason"])
        found["failed"] += [(first, name) for name in failures(summary)]
    return found


def reserve_counts(sites, _given):
    counts = {"outages": sum(site["outages"] for site in sites)}
    return counts | {key: sum(len(site[key]) for site in sites) for key in ("dark", "failed")}


def faults(seed, given):
    draw, scenario = random.Random(seed), random_days(seed, tick=given.tick, duration=10 * HOUR, **WAYS["error"])
    names = [node["id"] for node in scenario["grid"]["nodes"]]
    planner = "grid" if "grid" in names else min(names, key=lambda name: crc32(name.encode()))
    dies, splits = (HOUR * hour + draw.randrange(HOUR) for hour in (1, 6))
    scenario["events"] += [
        {"at": dies, "until": dies + 2 * HOUR, "crash": planner},
        {"at": splits, "until": splits + 2 * HOUR, "partition": [draw.sample(names, len(names) // 2)]},
    ]
    run = run_of(scenario)
    hertz = np.abs(run.omega).max(axis=1) / math.tau
    found = {"planner": planner, "dark": len(run.summary["dark"]), "failed": failures(run.summary)}
    return found | {
        "worst_hz": round(hertz.max(), 3),
        "last_mhz": round(1e3 * hertz[-1], 2),
        "seconds_off": round(np.trapezoid(1.0 * (hertz > OFF_HZ), run.t)),
    }


def fault_counts(sites, _given):
    counts = {key: sum(bool(site[key]) for site in sites) for key in ("dark", "failed")}
    return counts | {key: max(site[key] for site in sites) for key in ("worst_hz", "last_mhz", "seconds_off")}


STUDIES = {"cost": (cost, cost_counts), "reserve": (reserve, reserve_counts), "faults": (faults, fault_counts)}


def timed(study, given, seed):
    began = time.process_time()
    return {"seed": seed} | study(seed, given) | {"cpu_seconds": round(time.process_time() - began)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=STUDIES)
    parser.add_argument("seeds", type=int, nargs="*", default=range(100, 130), help="left out: 100 to 129")
    parser.add_argument("--tick", type=float, default=1.0, help="in seconds")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS), help="of `cost`")
    parser.add_argument("--sample", type=float, help="of `cost`, in seconds: the balances are only as fine as this")
    parser.add_argument("--starts", type=int, choices=(3, 6, 12, 24), default=24, help="of `reserve`")
    parser.add_argument("--jobs", type=int, help="left out: one for each core")
    given, sites = parser.parse_args(), []
    study, counts = STUDIES[given.what]
    seeds = [seed for seed in given.seeds if given.what != "reserve" or seed % 2 == 0]
    with ProcessPoolExecutor(given.jobs) as workers:
        for site in workers.map(partial(timed, study, given), seeds):
            sites.append(site)
            print(json.dumps(site), flush=True)
    print(json.dumps({"sites": len(sites)} | counts(sites, given)))
