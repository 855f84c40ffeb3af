"""Print the table of docs/faults.md: `paper` and `robust` on each built-in fault scenario. It takes some minutes."""

import tempfile
from concurrent.futures import ProcessPoolExecutor

import gridflock

STORIES = ("demo", "lossy-radio", "slow-link", "partition", "crash", "blackout", "overload")
LAWS = ("paper", "robust")
NAMES = {"frequency": "frequency", "price": "prices", "voltage": "voltage"}


def outcome(story: str, law: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        scenario = gridflock.load_scenario(story, {"controller.law": law})
        summary = gridflock.run(scenario, engine="local", out=folder).summary
    if summary["outcome"] == "collapsed":
        return f"**collapses** at {summary['collapse']['t']:.0f} s"
    missed = [check for check in summary["checks"] if not check["passed"]]
    if not missed:
        return f"settles in {summary['settling_time']:.0f} s"
    when = "at the end" if any(check["to"] == summary["time"] for check in missed) else "during the fault"
    return f"**misses** {', '.join(dict.fromkeys(NAMES[check['name']] for check in missed))} {when}"


if __name__ == "__main__":
    print("| scenario | what happens |", " | ".join(f"`{law}`" for law in LAWS), "|\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        cells = {story: [pool.submit(outcome, story, law) for law in LAWS] for story in STORIES}
        for story, row in cells.items():
            results = " | ".join(cell.result() for cell in row)
            print(f"| `{story}` | {gridflock.load_scenario(story).description} | {results} |", flush=True)
