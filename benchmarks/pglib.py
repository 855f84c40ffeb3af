"""The figures of docs/opf.md: `opf` on every PGLib-OPF case of up to 300 buses, with its default gains.

Each runs twice, at 200 ms of delay and 30% loss: from the optimum with a step of 1% in demand, and from equal prices.
Name cases, such as 14_ieee__api, to run only those.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the tests judge a case in the same way

from gridflock import InputError
from support.pglib import Approach, published

STARTS = {"step": "after a step", "equal": "from equal prices"}


def outcome(name, start, duration):
    """Whether the case arrived, and its cell of the table."""
    try:
        run = Approach(name, duration, stepped=start == "step")
    except InputError:
        return False, "has no start"
    last, step = run.last, f"{run.step:+.0%}: " * bool(run.step)
    if run.arrived:
        return True, f"{step}{run.since:.0f} s"
    ending = f"{run.failure} at" if run.failure else "not by"
    state = f"gap {last.gap:+.2%}, {last.limit} {last.excess:.2%}, {last.millihertz:.1f} mHz"
    return False, f"{step}{ending} {last.t:.0f} s ({state})"


def row(name, starts, duration):
    return [outcome(name, start, duration) for start in starts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=sorted(published(), key=lambda name: int(name.split("_")[0])))
    parser.add_argument("--duration", type=float, default=3000, help="simulated seconds for each run, at most")
    parser.add_argument("--only", choices=STARTS, help="one of the two runs")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    starts = [given.only] if given.only else list(STARTS)
    print(f"| case | {' | '.join(STARTS[start] for start in starts)} |\n|---|{'---|' * len(starts)}")
    rows = []
    with ProcessPoolExecutor(given.jobs) as pool:
        found = pool.map(partial(row, starts=starts, duration=given.duration), given.cases)
        for name, cells in zip(given.cases, found, strict=True):
            rows.append([there for there, _ in cells])
            print(f"| {name.replace('__', ' ')} | {' | '.join(text for _, text in cells)} |", flush=True)
    print(f"| converged, of {len(rows)} | {' | '.join(str(sum(column)) for column in zip(*rows, strict=True))} |")
