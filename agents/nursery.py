"""On Linux, a run's agent processes are forks of one that has loaded their code and knows nothing of the run.

They start at once, and since their code lies at the same addresses, the processor's branch predictor serves them all.
Standard input has one order a line, `start NAME LABEL` or `kill NAME`. In the run's private folder, `NAME.job` becomes
the fork's standard input and `NAME.log` its standard error, and `NAME.status` appears when it has ended.
"""

import ctypes
import gc
import os
import select
import signal
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_LOADED_LATE = ("uvloop", "encodings.idna", "concurrent.futures.thread")
_SIGNAL_AT_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG
_ARGUMENTS_END = 46  # its place in /proc/self/stat, after the program's name


def serve(folder: Path, room: int) -> bool:
    """Returns True in each fork, and False once they have all ended. The last argument has `room` bytes."""
    for module in _LOADED_LATE:
        with suppress(ImportError):
            import_module(module)
    gc.freeze()
    news, bell = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(bell, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    forks: dict[str, int] = {}
    rest, goes_on = b"", True
    while goes_on:
        if news in select.select([0, news], [], [])[0]:
            goes_on = signal.SIGTERM not in os.read(news, 1 << 16)
            _reap(folder, forks, os.WNOHANG)
            continue
        goes_on = bool(data := os.read(0, 1 << 16))
        *lines, rest = (rest + data).split(b"\n")
        for order, name, *label in (line.decode().split() for line in lines):
            if order == "start" and _fork(folder, name, forks):
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                os.close(news)
                os.close(bell)
                _show_as(label[0].encode(), room)
                return True
            if order == "kill" and name in forks:
                os.kill(forks[name], signal.SIGKILL)
    for pid in forks.values():
        os.kill(pid, signal.SIGKILL)  # an agent has nothing to save
    _reap(folder, forks, 0)
    return False


def _fork(folder: Path, name: str, forks: dict[str, int]) -> bool:
    job, log, nursery = folder / f"{name}.job", folder / f"{name}.log", os.getpid()
    try:
        pid = os.fork()
    except OSError as error:
        log.write_text(f"cannot start a process ({error.strerror}). Check this machine's limits")
        _tell_status(folder, name, 1)
        return False
    if pid:
        forks[name] = pid
        return False
    ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
    if os.getppid() != nursery:
        os._exit(1)
    with job.open("rb") as given, log.open("wb") as errors:
        os.dup2(given.fileno(), 0)
        os.dup2(errors.fileno(), 2)
    job.unlink()
    return True


def _reap(folder: Path, forks: dict[str, int], flags: int) -> None:
    for name, pid in list(forks.items()):
        ended, status = os.waitpid(pid, flags)
        if ended:
            del forks[name]
            _tell_status(folder, name, os.waitstatus_to_exitcode(status))


def _tell_status(folder: Path, name: str, status: int) -> None:
    with suppress(OSError):  # the folder may be gone
        (folder / f"{name}.status").symlink_to(str(status))  # which appears whole


def _show_as(label: bytes, room: int) -> None:
    """Write over the last argument, for a reader of `ps`."""
    with suppress(OSError, ValueError, IndexError), Path("/proc/self/mem").open("r+b", buffering=0) as memory:
        end = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[_ARGUMENTS_END])
        memory.seek(end - 1 - room)
        memory.write(label[:room].ljust(room, b"\0"))
