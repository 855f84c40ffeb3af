"""Hunts ten laws with a planted bug, and their sound twin. It fails if a bug is missed, or the twin is blamed."""

import argparse
import sys
import tempfile
from pathlib import Path

from planted_laws import BUGGY, Sound

import gridflock

HERE = Path(__file__).parent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("laws", nargs="*", help="left out: all")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    arguments, wrong = parser.parse_args(), 0
    for law in arguments.laws or [law.__name__ for law in (*BUGGY, Sound)]:
        changes = {"controller": f"{HERE / 'planted_laws.py'}:{law}", "seed": arguments.seed}
        with tempfile.TemporaryDirectory() as out:
            study = gridflock.hunt(
                HERE / "planted.yaml", out, runs=arguments.runs, overrides=changes, jobs=arguments.jobs
            )
            added = 0 if study.passed else len(gridflock.load_scenario(Path(out, "smallest.yaml")).events) - 1
        wrong += not (study.passed if law == "Sound" else 1 <= added <= 3)
        print(f"{law}: {len(study.rows)} runs, {added} faults. {study.answer.splitlines()[0]}", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
