"""Random sites through an outage, with every check on. Prints a line of JSON for each, and then the counts."""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.sites import VARIANTS, outcome, random_outage, run_outage


def measure(seed, **keys):
    scenario = random_outage(seed, **keys)
    with tempfile.TemporaryDirectory() as folder:
        found = outcome(run_outage(scenario, Path(folder)))
    return {"seed": seed, "variant": VARIANTS[seed % len(VARIANTS)], "nodes": len(scenario["grid"]["nodes"])} | found


def counts(sites):
    passed = [site for site in sites if site["passed"]]
    times = {
        key: [site[key] for site in passed if site[key] is not None]
        for key in ("within_10_mhz_after", "reconnected_after")
    }
    return {
        "sites": len(sites),
        "passed": len(passed),
        **{key: {"median": median(own), "longest": max(own)} for key, own in times.items() if own},
        "cost_beyond_half_a_per_cent": [site["seed"] for site in passed if max(site["cost_gaps"]) > 0.005],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=range(200), help="left out: 0 to 199")
    parser.add_argument("--law", default="market")
    parser.add_argument("--delay", type=float, default=0.2, help="in seconds")
    parser.add_argument("--drop", type=float, default=0.3)
    parser.add_argument("--duration", type=float, default=150, help="in seconds")
    keys, sites = vars(parser.parse_args()), []
    for seed in keys.pop("seeds"):
        sites.append(measure(seed, **keys))
        print(json.dumps(sites[-1]), flush=True)
    print(json.dumps(counts(sites)))
