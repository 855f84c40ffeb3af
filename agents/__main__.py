"""The agent's process, kept light: `python -m gridflock.agents`, with its job as JSON on standard input.

A job is `{"run", "patience", "agents": [{"config", "endpoint"}]}`. Credentials thus stay off the command line.
"""

import asyncio
import json
import os
import signal
import sys
from typing import Any

from ..broker.connection import run_loop
from ..broker.endpoint import Endpoint
from ..core.collector import room_for
from ..core.errors import GridflockError, InputError, Problem
from .process import AgentProcess, Crashed


async def _serve(job: dict[str, Any], entry: dict[str, Any]) -> None:
    config = entry["config"]
    try:
        await AgentProcess(config, Endpoint(**entry["endpoint"]), job["run"]).serve(job["patience"])
    except Crashed:
        if len(job["agents"]) > 1:
            return  # its connection and its memory are gone, and the others in this process live on
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        os._exit(137)  # a container's first process is immune to its own signals
    except (GridflockError, Problem) as error:
        kind = type(error) if isinstance(error, GridflockError) else InputError
        raise kind(f"agent {config['node']['id']}: {error}") from None


async def _serve_all(job: dict[str, Any]) -> None:
    with room_for(len(job["agents"])):
        await asyncio.gather(*(_serve(job, entry) for entry in job["agents"]))


def main() -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))  # an agent has nothing to save
    try:
        run_loop(_serve_all(json.load(sys.stdin)))
    except GridflockError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
