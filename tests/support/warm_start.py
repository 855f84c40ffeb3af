"""Starts gridflock commands by forking a Python that has loaded gridflock, which saves each about a second.

A command still has a process, arguments, an environment, a folder, streams and an exit status of its own. Run as a
program, this file is the Python that is forked.
"""

import atexit
import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from functools import cache
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

GRIDFLOCK = str(Path(sys.executable).parent / "gridflock")
_one_at_a_time = threading.RLock()


def start_command(arguments, stdout, stderr, program=None, **keys):
    """A process that appends to these two files. It starts cold if it has a `program`, or needs what a fork lacks."""
    arguments = list(map(str, arguments))
    environment = {name: str(value) for name, value in (keys.get("env") or os.environ).items()}
    with stdout.open("a") as out, stderr.open("a") as err:
        if program or keys.keys() - {"cwd", "env"} or _read_at_start(environment) != _read_at_start(os.environ):
            command = [*(program or [GRIDFLOCK]), *arguments]
            return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, **keys)
    folder = Path(keys.get("cwd") or ".").absolute()
    return Forked(arguments, folder, environment, stdout.absolute(), stderr.absolute())


def _read_at_start(environment):
    names = ("PYTHON", "OPENBLAS_", "NPY_", "LD_", "LC_", "LANG", "TZ")
    return frozenset(item for item in environment.items() if item[0].startswith(names))


class Forked:
    """What the tests use of `subprocess.Popen`."""

    def __init__(self, *request):
        with _one_at_a_time:
            self._parent = _parent(_read_at_start(os.environ))
            self.pid, self.returncode = self._ask(request), None

    def _ask(self, request):
        self._parent.send(request)
        assert self._parent.poll(200), "the Python that forks commands does not answer"
        return self._parent.recv()

    def poll(self):
        with _one_at_a_time:
            if self.returncode is None:
                self.returncode = self._ask(self.pid)
        return self.returncode

    def wait(self, timeout=200):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("gridflock", timeout)
            time.sleep(0.02)
        return self.returncode

    def send_signal(self, sign):
        if self.poll() is None:
            os.kill(self.pid, sign)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _parent(_settings):
    """One for each set of the variables that Python and its libraries read only once."""
    ours, theirs = Pipe()
    with theirs:
        command, quiet = [sys.executable, __file__, str(theirs.fileno())], subprocess.DEVNULL
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, pass_fds=[theirs.fileno()])
    atexit.register(lambda: (process.terminate(), process.wait(20)))
    return ours


def _serve(tests):
    """Answers a pid with its exit status, and a command with its pid. In the fork it returns that command."""
    while True:
        try:
            request = tests.recv()
        except EOFError:
            sys.exit()
        if isinstance(request, int):
            ended, status = os.waitpid(request, os.WNOHANG)
            tests.send(os.waitstatus_to_exitcode(status) if ended else None)
        elif pid := os.fork():
            tests.send(pid)
        else:
            tests.close()
            return request


def _become(arguments, folder, environment, *streams):
    for number, path in enumerate(streams, 1):
        with path.open("a") as stream:
            os.dup2(stream.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, tempfile.tempdir = [GRIDFLOCK, *arguments], None


if __name__ == "__main__":
    sys.path[0] = str(Path(GRIDFLOCK).parent)
    import aiohttp.web  # noqa: F401
    import amqtt.broker  # noqa: F401
    import rich.table  # noqa: F401

    from gridflock import load_scenario, run  # noqa: F401
    from gridflock.cli import app  # noqa: F401
    from gridflock.cli.main import main

    load_scenario("demo")  # pydantic builds the models on first use
    gc.freeze()  # or each fork would copy all these pages, only to look for garbage
    _become(*_serve(Connection(int(sys.argv[1]))))
    main()
