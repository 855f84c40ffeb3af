"""Random schedules of faults: each must end, keep its physical limits and recover. Prints each seed that does not."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from multiprocessing import active_children, get_context
from pathlib import Path
from time import monotonic

import yaml

from gridflock.studies.sweeps.workers import follow_parent

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import schedules  # outside its package, as a cluster's workers will have it

BATCH = 25
BATCH_SECONDS = 900  # times the batches: the deadline of the whole


def batch(seeds):
    return {seed: schedules.faults_of(seed) for seed in seeds}


@contextmanager
def on_cluster(address):
    """Its workers need this gridflock, and one thread each. They are sent the rest."""
    from distributed import Client

    with Client(address, timeout=20) as client:
        client.upload_file(schedules.__file__)
        pool = client.get_executor(pure=False)
        try:
            yield pool
        finally:
            pool.shutdown(wait=False)  # which cancels what is left


@contextmanager
def on_cores(jobs):
    with ProcessPoolExecutor(jobs, get_context("spawn"), follow_parent) as pool:
        try:
            yield pool
        except BaseException:
            for child in active_children():
                child.kill()
            raise


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100_000, help="how many")
    parser.add_argument("--first", type=int, default=0, help="the seed to begin at")
    parser.add_argument("--jobs", type=int, help="processes; left out: one for each core")
    parser.add_argument("--dask", metavar="ADDRESS", help="a Dask scheduler to run them on")
    parser.add_argument("--show", type=int, metavar="SEED", help="print that seed's scenario, for `gridflock run`")
    arguments = parser.parse_args()
    if arguments.show is not None:
        print(yaml.safe_dump(schedules.random_schedule(arguments.show), sort_keys=False), end="")
        return 0
    seeds, counts, began = range(arguments.first, arguments.first + arguments.seeds), Counter(), monotonic()
    left = set(seeds)
    workers = on_cluster(arguments.dask) if arguments.dask else on_cores(arguments.jobs)
    with suppress(KeyboardInterrupt), workers as pool:
        batches = [pool.submit(batch, seeds[k : k + BATCH]) for k in range(0, len(seeds), BATCH)]
        for done in as_completed(batches, BATCH_SECONDS * len(batches)):
            for seed, faults in done.result().items():
                grid = schedules.GRIDS[seed % len(schedules.GRIDS)]
                counts[grid, bool(faults)] += 1
                left.remove(seed)
                if faults:
                    print(f"seed {seed}, {grid}: {'; '.join(faults)}", flush=True)
    tell(counts, began)
    if left:
        print(f"Stopped. To go on: --first {min(left)} --seeds {seeds.stop - min(left)}")
        return 130
    return int(any(failed for _, failed in counts))


def tell(counts, began):
    for grid in sorted({grid for grid, _ in counts}):
        print(f"{grid}: {counts[grid, False]} passed, {counts[grid, True]} failed")
    print(f"{counts.total()} schedules in {monotonic() - began:.0f} s")


if __name__ == "__main__":
    sys.exit(main())
