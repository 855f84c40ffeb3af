"""What the tests share: scenarios in a line, real commands and real brokers."""

import asyncio
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest
import yaml

from gridflock import load_scenario, read_run
from gridflock.broker.bundled import free_port
from gridflock.broker.mosquitto import find_mosquitto
from gridflock.testbed.run import Options, execute
from gridflock.testbed.signals import Stop

from .warm_start import GRIDFLOCK as GRIDFLOCK
from .warm_start import start_command

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
STEP = {"at": 1, "load": {"node": 9, "p": 0.1}}
NO_CHECKS = {"frequency": "off", "price": "off", "voltage": "off"}

# Three nodes, for tests that need real processes but not twelve.
SMALL_GRID = {
    "nodes": [
        {"id": "gen", "kind": "generator", "damping": 1.5, "inertia": 20, "x_d": 0.15, "x_d_transient": 0.05}
        | {"tau_u": 6, "p_max": 1, "cost": {"weight": 1}},
        {"id": "inv", "kind": "inverter", "damping": 1.4, "inertia": 4, "p_max": 1, "cost": {"weight": 2}},
        {"id": "town", "kind": "load", "damping": 1.4, "p_load": 0.4, "q_load": 0.05},
    ],
    "lines": [{"from": "gen", "to": "town", "r": 0.02, "x": 0.2}, {"from": "inv", "to": "town", "r": 0.02, "x": 0.2}],
}

# Four nodes in physical units, of which the battery is on the house's busbar.
SMALL_SITE = yaml.safe_load("""
voltage: 400 V
nodes:
  - {id: grid, kind: utility, voltage: 11 kV, import_limit: 50 kW, export_limit: 20 kW, buy: 0.2 /kWh, sell: 0.05 /kWh}
  - {id: house, kind: load, p_load: 20 kW, q_load: 5 kvar}
  - {id: battery, kind: storage, at: house, rating: 50 kVA, p_max: 40 kW, capacity: 10 kWh, charge: 50%,
     efficiency: 95%, price: 0.2 /kWh}
  - {id: roof, kind: solar, rating: 10 kVA, p_max: 8 kW}
lines:
  - {from: grid, to: house, transformer: {rating: 100 kVA, uk: 4%, ur: 1%}}
  - {from: house, to: roof, length: 40 m, r: 1.2 ohm/km, x: 0.08 ohm/km, rating: 20 A}
""")


def paper12(*events, **keys):
    """`paper12` with a load step at 1 s."""
    return {"grid": "paper12", "duration": 10, "events": [STEP, *events]} | keys


def small(*events, **keys):
    """`SMALL_GRID` with a load step at 1 s, and no checks unless asked."""
    step = {"at": 1, "load": {"node": "town", "p": 0.1}}
    return {"grid": SMALL_GRID, "duration": 10, "events": [step, *events], "expect": NO_CHECKS} | keys


def farm(*events, **keys):
    """The built-in site, over slow and lossy links."""
    return {"grid": "farm", "duration": 10, "network": {"delay": 0.2, "drop": 0.3}, "events": list(events)} | keys


def write(path, data):
    path.write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def simulate(folder, scenario, one_of_many=False):
    """Run on the local engine, without the report. Many long runs that are alike can share their compiled code."""
    options = Options("local", out=folder, report=False, one_of_many=one_of_many)
    return read_run(execute(load_scenario(scenario), options, Stop()))


def cli(*arguments, timeout=200, **keys):
    with TemporaryDirectory() as folder:
        streams = Path(folder, "stdout"), Path(folder, "stderr")
        process = start_command(arguments, *streams, **keys)
        try:
            done = subprocess.CompletedProcess(arguments, process.wait(timeout), *map(Path.read_text, streams))
        finally:
            process.kill()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


@contextmanager
def local_cluster(workers):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, threads_per_worker=1, scheduler_kwargs=no_dashboard, **loopback) as cluster:
        yield cluster


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Background:
    """A gridflock command that runs beside the test, with its output in a file."""

    def __init__(self, log, *arguments, **keys):
        self._log = log
        log.write_text("")
        self.process = start_command(arguments, log, log, **keys)
        self._seen = set()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for_output(self, text):
        wait_for(lambda: self.process.poll() is not None or text in self.output, repr(text))
        assert text in self.output, self.output

    def children(self):
        with suppress(psutil.NoSuchProcess):
            self._seen |= set(psutil.Process(self.process.pid).children(recursive=True))
        return [child for child in self._seen if is_alive(child)]

    def child(self, word):
        """The live child with `word` at the end of one of its arguments, or None."""
        for child in self.children():
            with suppress(psutil.NoSuchProcess):
                if any(argument.endswith(word) for argument in child.cmdline()):
                    return child
        return None

    def broker(self):
        """The run's own broker, of either kind."""
        return self.child("mosquitto.conf") or self.child("broker.json")

    def finish(self, sign=None):
        self.children()
        if sign:
            self.process.send_signal(sign)
        status = self.process.wait(200)
        assert "Traceback" not in self.output, self.output
        return status

    def close(self):
        children = self.children()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        for process in (self.process, *children):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()


def reached(folder):
    """The last time in a run's trace so far."""
    with suppress(OSError, ValueError, IndexError):
        return float((folder / "trace.csv").read_text().splitlines()[-1].split(",")[0])
    return -1.0


def wait_until(folder, t):
    wait_for(lambda: reached(folder) >= t, f"t = {t} s in {folder}")


def same_trace(a, b):
    return (a / "trace.csv").read_bytes() == (b / "trace.csv").read_bytes()


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def mosquitto():
    return str(find_mosquitto() or pytest.skip("Mosquitto is not installed"))


def choosing(kind):
    """The variable that makes gridflock start this kind of broker: `bundled` or `mosquitto`."""
    return {"GRIDFLOCK_MOSQUITTO": "off" if kind == "bundled" else mosquitto()}


class Broker:
    """An open broker on loopback: `bundled`, or `mosquitto` with any further settings."""

    def __init__(self, kind, folder, no_delay=True, settings=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._arguments, self._keys = ["broker", "--port", self.port], {"env": os.environ | choosing(kind)}
        if kind == "mosquitto":
            config = folder / "mosquitto.conf"
            settings = f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{settings}\n"
            config.write_text(settings + "set_tcp_nodelay true\n" * no_delay)
            self._arguments, self._keys = ["-c", config], {"program": [mosquitto()]}

    def start(self):
        self.process = start_command(self._arguments, Path(os.devnull), Path(os.devnull), **self._keys)
        wait_for(lambda: listens(self.port), "the broker")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        self.process.wait(20)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


async def finished(background):
    return await asyncio.to_thread(background.finish)


@contextmanager
def browser_page(width=1100, height=900):
    """A page in headless Chromium. Its `problems` are script errors, and requests to anywhere but this machine."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        # Chromium keeps a socket in TMPDIR, and a test's own is too long a path for that.
        environment = {name: value for name, value in os.environ.items() if name != "TMPDIR"}
        browser = playwright.chromium.launch(executable_path=program, args=quiet, env=environment)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.problems = []
        local = ("file:", "data:", "blob:", "http://127.0.0.1:")
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("request", lambda request: request.url.startswith(local) or page.problems.append(request.url))
        try:
            yield page
        finally:
            browser.close()
