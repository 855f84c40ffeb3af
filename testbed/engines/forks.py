"""The launcher's end of `agents/nursery.py`."""

import os
import selectors
import subprocess
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep

ORDER_SECONDS = 30
LABEL = "nursery".ljust(80)  # a fork writes its own over it


class Fork:
    """A child of the nursery, with what the launcher uses of `subprocess.Popen`."""

    stdin = stdout = None

    def __init__(self, nursery: "subprocess.Popen[bytes]", job: Path, label: str) -> None:
        """Raises OSError if the nursery takes no more orders."""
        self._nursery, self._status = nursery, job.with_suffix(".status")
        self.returncode: int | None = None
        assert nursery.stdin
        with selectors.DefaultSelector() as room:  # a thousand orders come faster than their forks
            room.register(nursery.stdin, selectors.EVENT_WRITE)
            room.select(ORDER_SECONDS)
        self._order("start", label)

    def _order(self, order: str, label: str = "") -> None:
        assert self._nursery.stdin
        os.write(self._nursery.stdin.fileno(), f"{order} {self._status.stem} {label}\n".encode())

    def poll(self) -> int | None:
        """It ends with its nursery."""
        if self.returncode is None:
            self.returncode = self._nursery.poll()
            with suppress(OSError):
                self.returncode = int(self._status.readlink().name)
        return self.returncode

    def wait(self, timeout: float) -> int:
        deadline = monotonic() + timeout
        while (status := self.poll()) is None:
            if monotonic() > deadline:
                raise subprocess.TimeoutExpired(self._status.stem, timeout)
            sleep(0.002)
        return status

    def kill(self) -> None:
        if self.poll() is None:
            with suppress(OSError):
                self._order("kill")

    terminate = kill
