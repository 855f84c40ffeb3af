"""Handing agents their job. See `agents/__main__.py` for what it holds."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import sleep
from typing import IO, Any, NoReturn

from ...broker.access import agent_user
from ...core.errors import InfrastructureError, on_os_error
from ..signals import ENDING_SIGNALS, catching
from .child_processes import FORKS, Child, ChildProcesses, module_command
from .forks import Fork

Job = dict[str, Any]


def _label(job: Job) -> str:
    return agent_user(job["agents"][0]["config"]["node"]["id"])


def _command(job: Job) -> list[str]:
    return module_command("agents", _label(job))


@contextmanager
def _as_file(job: Job, folder: Path | None = None) -> Iterator[IO[bytes]]:
    """One for each process, and gone with it. Windows could not replace a file that an earlier one holds open."""
    full_disk = on_os_error(InfrastructureError, "cannot write a temporary file", "Free some space.")
    with full_disk, tempfile.TemporaryFile(dir=folder) as file:
        file.write(json.dumps(job).encode())
        file.seek(0)
        yield file


def start_agents(children: ChildProcesses, job: Job, **streams: Any) -> Child | Fork:
    # A fork is killed outright, and an agent that writes to someone's device must get the chance to release it.
    device = job["agents"][0].get("device", {})
    if FORKS and not (device.get("write") and not device.get("simulated")):
        return children.fork(json.dumps(job), _label(job))
    with _as_file(job, children.folder) as file:
        return children.start(_command(job), stdin=file, **streams)


def become_agent(job: Job) -> NoReturn:
    """Go on as a fresh process that holds this job alone, and no NumPy."""
    if sys.platform == "win32":  # there `execv` starts another process, and ends this one at once with status 0
        with catching(*ENDING_SIGNALS) as stop, ChildProcesses() as children:
            agent = start_agents(children, job, stderr=None)
            while not stop.signal and agent.poll() is None:
                sleep(0.05)
            sys.exit(agent.returncode or 0)
    with _as_file(job) as file:
        os.dup2(file.fileno(), 0)
    command = _command(job)
    os.execv(command[0], command)
