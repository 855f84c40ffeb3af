"""Doing many runs at once: on this machine's cores, or on a Dask cluster. Results come back as they are ready."""

import math
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from time import monotonic
from typing import Any, NamedTuple

from ...core.errors import InfrastructureError, InputError
from ...core.streams import guard_streams
from ...record.folder import save_files
from ...testbed.signals import Stop
from .cluster import on_cluster
from .packed_run import POLL_SECONDS, PackedRun, Results, collect, overdue, run_in

ENDING_SECONDS = 20.0


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None: every core
    timeout: float = 3600.0  # of one run
    dask: str | None = None  # a scheduler's address
    notify: Callable[[str], None] = lambda _notice: None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs: {self.jobs} is too few. Use 1 or more.")
        if not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout: cannot wait {self.timeout:g} s. Use a number above 0.")

    def run(self, cells: Iterable[PackedRun], stop: Stop) -> Results:
        """Ends early on `stop`. Close it, so that no process outlives an error."""
        waiting = deque(cells)
        if waiting and self.dask:
            yield from on_cluster(self.dask, waiting, self.jobs, self.timeout, stop, self.notify)
        elif waiting:
            yield from _on_cores(waiting, self, stop)


class _Job(NamedTuple):
    cell: PackedRun
    process: Any
    folder: Path
    deadline: float
    cleanup: ExitStack


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(waiting: deque[PackedRun], workers: Workers, stop: Stop) -> Results:
    # A process for each run: a pool would break when one dies, and a plug-in's globals would pass from run to run.
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context: Any = multiprocessing.get_context("forkserver" if forks else "spawn")
    context.set_forkserver_preload([__name__])
    running: list[_Job] = []
    try:
        while (waiting or running) and not stop.signal:
            while waiting and len(running) < (workers.jobs or _cores()):
                try:
                    running.append(_start(context, waiting.popleft(), workers.timeout))
                except InfrastructureError:
                    if not stop.signal:  # a signal to the whole group ends the fork server too
                        raise
                    return
            wait([job.process.sentinel for job in running], POLL_SECONDS)
            for job in [job for job in running if not job.process.is_alive() or monotonic() > job.deadline]:
                hung = job.process.is_alive()
                result = overdue(workers.timeout) if hung else collect(job.folder, job.process.exitcode)
                running.remove(job)
                job.cleanup.close()
                # A signal to the whole group ends the runs too, which says nothing about them.
                if not (stop.signal and result["verdict"] == "error"):
                    yield job.cell, result
    finally:
        for job in running:
            job.cleanup.close()


def _start(context: Any, cell: PackedRun, timeout: float) -> _Job:
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(TemporaryDirectory(prefix="gridflock-", ignore_cleanup_errors=True)))
        save_files(folder, cell.files)
        process = context.Process(target=_work, args=(folder,))
        try:
            with _ctrl_c_held():
                process.start()
        except (OSError, EOFError) as error:
            raise InfrastructureError(f"cannot start a run's process ({error}). Lower --jobs.") from None
        cleanup.callback(process.join, ENDING_SECONDS)
        cleanup.callback(process.kill)
        return _Job(cell, process, folder, monotonic() + timeout, cleanup.pop_all())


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


def _work(folder: Path) -> None:
    follow_parent()
    run_in(folder)


def follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    guard_streams()
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
