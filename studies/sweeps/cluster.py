"""Runs on a Dask cluster, which may be shared, or have no workers until it sees work."""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic, sleep
from typing import Any

from ...core.errors import InfrastructureError, InputError
from ...core.version import __version__
from ...record.folder import save_files
from ...testbed.engines.child_processes import ChildProcesses, module_command
from ...testbed.signals import Stop
from .packed_run import POLL_SECONDS, PackedRun, Result, Results, collect, failure, overdue
from .provenance import OURS

ANSWER_SECONDS = 20.0  # for the scheduler
QUEUE_SECONDS = 3600.0  # for a run's turn: a batch queue is slow to give a worker
BACKLOG = 200  # runs that the scheduler is shown at least, since an adaptive cluster grows by what waits
_REMEDY = "Check that the scheduler and its workers run, each with this gridflock. The same command then resumes."


def on_cluster(
    address: str, waiting: deque[PackedRun], jobs: int | None, timeout: float, stop: Stop, notify: Callable[[str], None]
) -> Results:
    client = _connect(address)
    running: dict[Any, PackedRun] = {}
    try:
        heard, told = monotonic(), False
        while (waiting or running) and not stop.signal:
            threads = sum(client.sync(client.scheduler.ncores, callback_timeout=ANSWER_SECONDS).values())
            if monotonic() > heard + timeout + QUEUE_SECONDS:
                raise TimeoutError("no run has ended in time" if threads else "it has given no worker")
            if not threads and not told:
                told = True
                notify(f"the cluster has no workers now. Waiting up to {(timeout + QUEUE_SECONDS) / 60:.0f} min.")
            while waiting and len(running) < (jobs or max(2 * threads, BACKLOG)):
                cell = waiting.popleft()
                running[client.submit(run_apart, cell, timeout, OURS["package gridflock"], pure=False)] = cell
            sleep(POLL_SECONDS)
            for future in [future for future in running if future.done()]:
                heard = monotonic()
                yield running.pop(future), future.result(ANSWER_SECONDS)
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".") or "its scheduler does not answer"
        raise InfrastructureError(f"--dask {address}: the cluster failed: {reason}. {_REMEDY}") from None
    finally:
        with suppress(Exception):
            client.close(ANSWER_SECONDS)  # the scheduler then cancels this client's runs


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask: Dask is not installed. Install it with: pip install 'dask[distributed]'") from None
    for name in ("distributed", "distributed.client"):  # they log a traceback for what is told here in a line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--dask {address}: {error}. Write the scheduler's address as tcp://HOST:PORT.") from None
    except (OSError, RuntimeError) as error:
        raise InfrastructureError(f"--dask {address}: cannot connect ({error}). Check the address.") from None


def run_apart(cell: PackedRun, timeout: float, code: str) -> Result:
    """A cluster's task. A process of its own keeps a run that hangs or crashes from taking the worker with it."""
    from distributed import Reschedule, get_worker

    if code != OURS["package gridflock"]:
        raise InfrastructureError(f"a worker's gridflock, {__version__}, has other code than this one")
    worker, deadline = get_worker(), monotonic() + timeout
    key = worker.get_current_task()
    with ChildProcesses() as children:  # they end with the worker, however it dies
        save_files(folder := children.folder / "cell", cell.files)
        child = children.start(module_command("studies.sweeps.packed_run", str(folder)))
        while child.poll() is None:
            if monotonic() > deadline:
                return overdue(timeout)
            # Dask cannot end a task's thread. It only marks the task, or itself.
            if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
                return failure("the run was cancelled.")
            if worker.status.name in ("closing", "closed", "failed"):
                raise Reschedule
            sleep(POLL_SECONDS)
        return collect(cell, folder, child.returncode)
