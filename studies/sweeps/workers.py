"""Doing many runs at once: on this machine's cores, or on a Dask cluster. Results come back as they are ready."""

import math
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from time import monotonic
from types import ModuleType
from typing import Any, NamedTuple, Self

from ...core.errors import InfrastructureError, InputError
from ...core.streams import guard_streams
from ...record.folder import save_files
from ...testbed.signals import Stop
from .cluster import on_cluster
from .packed_run import POLL_SECONDS, PackedRun, Result, Results, collect, overdue, run_in

ENDING_SECONDS = 20.0


class _Process:
    """It does one run after another, which saves each the seconds of translating the tick, until `run_in` says no."""

    def __init__(self) -> None:
        forks = "forkserver" in multiprocessing.get_all_start_methods()
        context: Any = multiprocessing.get_context("forkserver" if forks else "spawn")
        context.set_forkserver_preload([__name__, f"{__package__}.warm_up"])
        try:
            self.pipe, theirs = context.Pipe()
            self.process = context.Process(target=_work, args=(theirs,))
            with theirs, _ctrl_c_held(), _main_hidden():
                self.process.start()
        except (OSError, EOFError) as error:
            raise InfrastructureError(f"cannot start a run's process ({error}). Lower --jobs.") from None

    def is_free(self) -> bool:
        """Whether it has said that it waits for another run."""
        with suppress(OSError, EOFError):
            return bool(self.pipe.poll() and self.pipe.recv())
        return False

    def end(self) -> None:
        self.process.kill()
        self.process.join(ENDING_SECONDS)
        self.pipe.close()


class _Job(NamedTuple):
    cell: PackedRun
    worker: _Process
    folder: TemporaryDirectory[str]
    deadline: float


@dataclass
class Workers:
    """Use it in a `with`, which ends the processes that wait for more runs."""

    jobs: int | None = None  # None: every core
    timeout: float = 3600.0  # of one run
    dask: str | None = None  # a scheduler's address
    notify: Callable[[str], None] = lambda _notice: None
    _idle: list[_Process] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs: {self.jobs} is too few. Use 1 or more.")
        if not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout: cannot wait {self.timeout:g} s. Use a number above 0.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        while self._idle:
            self._idle.pop().end()

    @property
    def width(self) -> int:
        """How many runs this machine would do at a time."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.jobs or cores or 1

    def run(self, cells: Iterable[PackedRun], stop: Stop) -> Results:
        """Ends early on `stop`. Close it, so that no run outlives an error."""
        waiting = deque(cells)
        if waiting and self.dask:
            yield from on_cluster(self.dask, waiting, self.jobs, self.timeout, stop, self.notify)
        elif waiting:
            yield from self._on_cores(waiting, stop)

    def _on_cores(self, waiting: deque[PackedRun], stop: Stop) -> Results:
        # Not a library's pool, which breaks when one process dies, and cannot end one that hangs.
        running: list[_Job] = []
        try:
            while (waiting or running) and not stop.signal:
                while waiting and len(running) < self.width:
                    try:
                        running.append(self._start(waiting.popleft()))
                    except InfrastructureError:
                        if not stop.signal:  # a signal to the whole group ends the fork server too
                            raise
                        return
                wait([job.worker.pipe for job in running], POLL_SECONDS)
                for job in list(running):
                    if result := self._result(job):
                        running.remove(job)
                        job.folder.cleanup()
                        # A signal to the whole group ends the runs too, which says nothing about them.
                        if not (stop.signal and result["verdict"] == "error"):
                            yield job.cell, result
        finally:
            for job in running:
                job.worker.end()
                job.folder.cleanup()

    def _start(self, cell: PackedRun) -> _Job:
        with ExitStack() as undo:
            folder = TemporaryDirectory(prefix="gridflock-", ignore_cleanup_errors=True)
            save_files(Path(undo.enter_context(folder)), cell.files)
            worker = self._idle.pop() if self._idle else _Process()
            with suppress(OSError):  # it has died, which its result will say
                worker.pipe.send(folder.name)
            undo.pop_all()
        return _Job(cell, worker, folder, monotonic() + self.timeout)

    def _result(self, job: _Job) -> Result | None:
        """None while the run goes on."""
        worker, folder = job.worker, Path(job.folder.name)
        if worker.is_free():
            self._idle.append(worker)
            return collect(job.cell, folder, None)
        if worker.process.is_alive() and monotonic() < job.deadline:
            wait([worker.process.sentinel], 0.005)  # its pipe closes a moment before it ends
            return None
        hung, status = worker.process.is_alive(), worker.process.exitcode
        worker.end()
        return overdue(self.timeout) if hung else collect(job.cell, folder, status)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Or the new process would run the calling script again, and with it the study."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """The fork server inherits this, and so is not interrupted amid its imports."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # its first start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work(pipe: Any) -> None:
    _follow_parent()
    with suppress(EOFError, BrokenPipeError):
        while run_in(Path(pipe.recv())):
            pipe.send(True)


def _follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    guard_streams()
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
