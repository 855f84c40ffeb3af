"""The farm for a week or a year, at a tick of 1 s and with every check on. Prints a line of JSON for each length."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import yaml

from gridflock import load_scenario

DAY = 86_400


def farm_for(days):
    """The built-in `day`, again and again, with the defaults of format 3."""
    day = load_scenario("day").plain()
    for event in day["events"]:
        points = event["profile"]["points"]
        event["profile"]["points"] = [[k * DAY + time, value] for k in range(days) for time, value in points]
    return {"format": 3, "duration": days * DAY, "tick": 1, "grid": "farm"} | {k: day[k] for k in ("network", "events")}


def measure(days):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "farm_run.yaml").write_text(yaml.safe_dump(farm_for(days)))
        command = [Path(sys.executable).with_name("gridflock"), "run", "farm_run.yaml", "--engine", "local"]
        began = perf_counter()
        process = subprocess.Popen([*command, "--out", "out"], cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
        return {
            "days": days,
            "verdict": summary["verdict"],
            "failed": [check["name"] for check in summary["checks"] if not check["passed"]],
            "seconds": round(perf_counter() - began, 1),
            "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
            "memory_mb": round(usage.ru_maxrss * 1024 / 1e6),
            "trace_mb": round(Path(folder, "out", "trace.csv").stat().st_size / 1e6, 1),
            "compiled": round(summary["compiled_ticks"] / summary["ticks"], 5),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=int, nargs="*", default=[7, 365], help="left out: 7 and 365")
    for days in parser.parse_args().days:
        print(json.dumps(measure(days)), flush=True)
