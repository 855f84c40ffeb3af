"""The table of docs/opf.md: `opf` on every PGLib-OPF case of up to 300 buses, with its default gains.

Each starts from equal prices, at 200 ms of delay and 30% loss. Name cases, such as 14_ieee__api, to run only those.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the tests judge a case in the same way

from gridflock import InputError
from support.pglib import Approach, published


def row(name, duration):
    """Whether the case arrived, and its line of the table."""
    title = name.replace("__", " ")
    try:
        run = Approach(name, duration)
    except InputError:
        return False, f"| {title} | | | has no start |"
    last = run.last
    ending = f"{run.failure} at" if run.failure else "not by"
    outcome = f"{run.since:.0f} s" if run.arrived else f"{ending} {last.t:.0f} s"
    worst = f"{last.excess:.2%} ({last.limit})" if last.excess >= 5e-5 else "0"
    return run.arrived, f"| {title} | {last.gap:+.3%} | {worst} | {outcome} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=sorted(published(), key=lambda name: int(name.split("_")[0])))
    parser.add_argument("--duration", type=float, default=900, help="simulated seconds for each case")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    print("| case | gap | worst limit | converged from |\n|---|---|---|---|")
    arrived = 0
    with ProcessPoolExecutor(given.jobs) as pool:
        for there, line in pool.map(partial(row, duration=given.duration), given.cases):
            arrived += there
            print(line, flush=True)
    print(f"\n{arrived} of {len(given.cases)} got there.")
