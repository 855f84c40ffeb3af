"""The agent's process, kept light: `python -m gridflock.agents`, with its job as JSON on standard input.

A job is `{"run", "patience", "agents": [{"config", "endpoint"}]}`, and `"revive": true` if a crash is to leave the
process running. An agent may have a `device`, and with `"own_clock": true` there is no plant. Credentials thus stay off
the command line. With `--nursery` it forks such processes: see `nursery.py`.
"""

import asyncio
import json
import os
import signal
import sys
from pathlib import Path
from typing import Any

from ..broker.connection import run_loop
from ..broker.endpoint import Endpoint
from ..core.errors import GridflockError, InputError, Problem
from ..core.garbage_collection import room_for
from ..core.streams import guard_streams
from .process import AgentProcess, Crashed


async def _serve(job: dict[str, Any], entry: dict[str, Any]) -> None:
    config, endpoint, station = entry["config"], Endpoint(**entry["endpoint"]), None
    try:
        if "device" in entry:
            from .sunspec.own_clock import OwnClock
            from .sunspec.station import open_station

            if job.get("own_clock"):
                return await OwnClock(config, endpoint, job["run"], entry["device"]).serve(job["patience"])
            station = open_station(config, entry["device"])
        while True:
            try:
                return await AgentProcess(config, endpoint, job["run"], station).serve(job["patience"])
            except Crashed:
                if not job.get("revive"):  # else a new agent waits, with no memory, until the plant calls for one
                    raise
    except Crashed:
        if len(job["agents"]) > 1:
            return None  # its connection and its memory are gone, and the others in this process live on
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        os._exit(137)  # a container's first process is immune to its own signals
    except (GridflockError, Problem) as error:
        kind = type(error) if isinstance(error, GridflockError) else InputError
        raise kind(f"agent {config['node']['id']}: {error}") from None


async def _serve_all(job: dict[str, Any]) -> None:
    with room_for(len(job["agents"])):
        await asyncio.gather(*(_serve(job, entry) for entry in job["agents"]))


def main() -> None:
    if sys.platform == "linux" and sys.argv[1:2] == ["--nursery"]:
        from .nursery import serve

        if not serve(Path(sys.argv[2]), len(sys.argv[3])):
            return
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))  # an agent has nothing to save
    guard_streams()  # a law may print
    try:
        run_loop(_serve_all(json.load(sys.stdin)))
    except GridflockError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
