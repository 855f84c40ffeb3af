"""Child processes that cannot outlive their launcher, and a private folder that cannot either."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic, sleep
from typing import Any, Self

from ...core.errors import InfrastructureError, on_os_error
from ...core.files import write_text
from .forks import LABEL, Fork
from .open_files import raise_file_limit
from .tether import GRACE_SECONDS, Tether

PREFIX = "gridflock-run-"
OPERATOR_FILE = "operator.json"
FORKS = sys.platform == "linux"  # macOS's libraries do not survive a fork

Child = subprocess.Popen[bytes]


def module_command(module: str, *labels: str) -> list[str]:
    """`-P` keeps the user's working folder off the import path. The labels only help a reader of `ps`."""
    return [sys.executable, "-P", "-m", f"gridflock.{module}", *labels]


class ChildProcesses:
    """Whoever makes it owns it, as a context. Leaving that ends them all."""

    def __init__(self) -> None:
        with on_os_error(InfrastructureError, "cannot make a temporary folder", "Free some space."):
            self.folder = Path(tempfile.mkdtemp(prefix=PREFIX))
        raise_file_limit()
        self._logs: dict[Child | Fork, Path] = {}
        self._count = 0
        self._in_turns = False
        self._plant: Child | None = None
        self._nursery: Child | None = None
        try:
            self._tether = Tether(self.folder)
        except OSError as error:
            self.folder.rmdir()
            raise InfrastructureError(
                f"cannot start a process ({error.strerror}). Check this machine's limits."
            ) from None

    def __enter__(self) -> Self:
        return self

    def plant(self) -> Child:
        """The plant's process, which waits for its job."""
        command = module_command("testbed.engines.plant_child")
        self._plant = self._plant or self.start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self._plant

    def nursery(self) -> Child:
        """What agents are forked from, on Linux."""
        if not self._nursery or self._nursery.poll() is not None:
            self._nursery = self.start(
                module_command("agents", "--nursery", str(self.folder), LABEL), stdin=subprocess.PIPE
            )
            assert self._nursery.stdin
            os.set_blocking(self._nursery.stdin.fileno(), False)
        return self._nursery

    def fork(self, job: str, label: str) -> Fork:
        nursery = self.nursery()
        with self._starting() as log:
            write_text(file := log.with_suffix(".job"), job, private=True)
            log.touch()
            fork = Fork(nursery, file, label)
        self._logs[fork] = log
        return fork

    @contextmanager
    def _starting(self) -> Iterator[Path]:
        """Gives the next child's log."""
        self._count += 1
        with on_os_error(InfrastructureError, f"cannot start process {self._count}", "Check this machine's limits."):
            yield self.folder / f"{self._count}.log"

    def start(self, command: list[str], **options: Any) -> Child:
        # Threads of the linear algebra library would only fight the other processes for the cores.
        environment = {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
        if command[:3] == module_command("")[:3]:  # if it is killed it cannot remove what it unpacked, such as an FMU
            environment["TMPDIR"] = str(self.folder)
        with self._starting() as log, log.open("wb") as errors:
            options = {"stderr": errors, "env": environment, **self._tether.options, **options}
            child: Child = subprocess.Popen(command, **options)
        self._tether.hold(child.pid)
        self._logs[child] = log
        self._schedule(child)
        return child

    def take_turns(self) -> None:
        """For lock-step on Linux: a child that is woken waits until the one that woke it is done.

        An agent then reads a tick's messages at once, and is not woken for each. In real time it would only be later.
        """
        self._in_turns = True
        for child in self._logs:
            if not isinstance(child, Fork):
                self._schedule(child)

    def _schedule(self, child: Child) -> None:
        if self._in_turns and sys.platform == "linux":
            with suppress(OSError):
                os.sched_setscheduler(child.pid, os.SCHED_BATCH, os.sched_param(0))

    def ending(self, child: Child | Fork) -> str:
        """How a child ended, with its last words."""
        assert child.returncode is not None
        if child.returncode < 0:
            return f"was killed by signal {-child.returncode}"
        lines = self._logs[child].read_text(errors="replace").strip().splitlines()
        # Mosquitto begins a line with the time, and says more after the cause.
        causes = [line.partition("Error: ")[2] for line in lines if re.match(r"(\d+: )?Error: ", line)]
        words = causes[:1] or lines[-1:]
        return f"ended with status {child.returncode}" + "".join(f" ({line.removeprefix('error: ')})" for line in words)

    def kill(self, child: Child | Fork) -> None:
        child.kill()
        with suppress(subprocess.TimeoutExpired):
            child.wait(GRACE_SECONDS)
        for stream in (child.stdin, child.stdout):
            if stream:
                with suppress(OSError):
                    stream.close()
        if log := self._logs.pop(child, None):
            with suppress(OSError):  # Windows keeps a file that a dying process still holds
                log.unlink()

    def __exit__(self, *_error: object) -> None:
        deadline = monotonic() + GRACE_SECONDS
        for child in reversed(self._logs):
            child.terminate()
        for child in list(self._logs):
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(0.0, deadline - monotonic()))
            self.kill(child)
        self._tether.close()
        # On Windows, a virtual environment's python.exe ends a moment before the Python that it started.
        deadline = monotonic() + GRACE_SECONDS
        shutil.rmtree(self.folder, ignore_errors=True)
        while self.folder.exists() and monotonic() < deadline:
            sleep(0.05)
            shutil.rmtree(self.folder, ignore_errors=True)
        self.kill(self._tether.reaper)


@contextmanager
def processes_for(engine: str) -> Iterator[ChildProcesses | None]:
    """Those of a run on this engine. The plant's starts at once, and loads its libraries while the caller does."""
    if engine != "mqtt":
        yield None
        return
    with ChildProcesses() as children:
        children.plant()
        if FORKS:
            children.nursery()
        yield children
