"""Compare the built-in laws on the paper's grid, and print the table of docs/laws.md.

    python examples/compare_laws.py [LAW ...]

Name your own law, as in `my_law.py:MyLaw`, to get its row. `LAW+OPTION` turns an option on.
"""

import math
import re
import sys
import tempfile

import numpy as np

import gridflock

LAWS = ("droop", "dapi", "dapi+voltage_control", "consensus", "central", "paper", "robust", "opf")
STEP = {"at": 5, "load": {"node": 9, "p": 0.1}}
RESTORED = math.tau * 1e-4  # 0.1 mHz
FAULTS = {
    "200 ms, 30% loss": {"network": {"delay": "200 ms", "drop": "30%"}},
    "1 s delay": {"network": {"delay": "1 s"}},
    "dead agent": {"events": [{"at": 2, "crash": 8}, STEP]},
    "partition": {"events": [{"at": 2, "partition": [[1, 4, 5, 8, 9, 11]]}, STEP]},
}
CENTRE_DEAD = [{"at": 2, "crash": "centre"}, STEP]


def split(law):
    """A law and its options. A file's name may have a plus of its own."""
    return re.split(r"\+(?=[\w+]+$)", law)


def simulate(law, folder, **keys):
    name, *options = split(law)
    controller = {"law": name, "start": "equal_price"} | dict.fromkeys(options, True)
    scenario = {"grid": "paper12", "duration": 240, "controller": controller, "events": [STEP]} | keys
    return gridflock.run(scenario, engine="local", out=tempfile.mkdtemp(dir=folder))


def frequency(run):
    """How long the frequency took to return for good, or else how far off it was over the last 5 s."""
    if run.summary["outcome"] != "finished":
        return run.summary["outcome"]
    deviation = np.abs(run.omega).max(axis=1)
    left = deviation[run.t >= run.t[-1] - 5].max()
    if left > RESTORED:
        return f"{left / math.tau * 1e3:.2g} mHz off"
    return f"{run.t[deviation > RESTORED].max(initial=STEP['at']) - STEP['at']:.0f} s"


def row(law, folder):
    run = simulate(law, folder)
    gap = run.summary.get("optimum", {}).get("gap")
    name = " with ".join(f"`{word}`" for word in split(law))
    cells = [name, "" if gap is None else f"{gap:+z.2%}", f"{run.voltage[-1].min():.3f}", frequency(run)]
    cells += [frequency(simulate(law, folder, **keys)) for keys in FAULTS.values()]
    has_centre = "centre" in run.scenario.agents
    return [*cells, frequency(simulate(law, folder, events=CENTRE_DEAD)) if has_centre else "has none"]


def main(laws):
    headings = ["law", "cost gap", "lowest voltage", "no faults", *FAULTS, "dead centre"]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for law in laws:
        with tempfile.TemporaryDirectory() as folder:
            print("|", " | ".join(row(law, folder)), "|", flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or LAWS)
    except gridflock.GridflockError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
