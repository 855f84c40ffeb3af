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
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..broker.connection import run_loop
from ..broker.endpoint import Endpoint
from ..core.errors import GridflockError, InputError, Problem
from ..core.garbage_collection import room_for
from ..core.streams import guard_streams
from .process import AgentProcess, Crashed

if TYPE_CHECKING:
    from .sunspec.outstation import Relay

_CATCHABLE = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")


async def _serve(job: dict[str, Any], entry: dict[str, Any]) -> None:
    try:
        await (_serve_device(job, entry) if "device" in entry else _serve_plant(job, entry))
    except Crashed:
        if len(job["agents"]) > 1:
            return  # its connection and its memory are gone, and the others in this process live on
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        os._exit(137)  # a container's first process is immune to its own signals
    except (GridflockError, Problem) as error:
        kind = type(error) if isinstance(error, GridflockError) else InputError
        raise kind(f"agent {entry['config']['node']['id']}: {error}") from None


async def _serve_plant(job: dict[str, Any], entry: dict[str, Any], outstation: "Relay | None" = None) -> None:
    while True:
        try:
            process = AgentProcess(entry["config"], Endpoint(**entry["endpoint"]), job["run"], outstation)
            return await process.serve(job["patience"])
        except Crashed:
            if not job.get("revive"):  # else a new agent waits, with no memory, until the plant calls for one
                raise


async def _serve_device(job: dict[str, Any], entry: dict[str, Any]) -> None:
    """It has a process to itself. Its device is released at every end but a scripted crash, which stands for a kill."""
    from .sunspec.outstation import open_outstation, reach_outstation
    from .sunspec.own_clock import OwnClock, say

    config, device, task, loop = entry["config"], entry["device"], asyncio.current_task(), asyncio.get_running_loop()
    assert task
    tell = partial(say, config["node"]["id"])
    own_clock = job.get("own_clock")
    outstation = (
        await reach_outstation(config, device, job["patience"], tell) if own_clock else open_outstation(config, device)
    )
    closes = True
    for number in (getattr(signal, name) for name in _CATCHABLE if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:  # as `nohup` has it
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(task.cancel))
    try:
        if own_clock:
            await OwnClock(config, Endpoint(**entry["endpoint"]), job["run"], outstation).serve(job["patience"])
        else:
            await _serve_plant(job, entry, outstation)
    except asyncio.CancelledError:
        pass
    except Crashed:
        closes = False
        raise
    finally:
        if closes and (words := outstation.close()):
            tell(words)


async def _serve_all(job: dict[str, Any]) -> None:
    with room_for(len(job["agents"])):
        await asyncio.gather(*(_serve(job, entry) for entry in job["agents"]))


def main() -> None:
    if sys.platform == "linux" and sys.argv[1:2] == ["--nursery"]:
        from .nursery import serve

        if not serve(Path(sys.argv[2]), len(sys.argv[3])):
            return
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))  # until it holds a device, an agent has nothing to save
    guard_streams()  # a law may print
    try:
        run_loop(_serve_all(json.load(sys.stdin)))
    except GridflockError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
