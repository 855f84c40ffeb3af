"""Running a gridflock command as a user would, and watching its time and memory from outside."""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Thread
from time import perf_counter, sleep
from typing import Any

import psutil
import yaml

DEADLINE_SECONDS = 2400
NO_CHECKS = {"frequency": "off", "price": "off", "voltage": "off"}
ROLES = {"gridflock.agents": "agents", "plant_child": "plant", "mosquitto": "broker", "amqtt_server": "broker"}


@dataclass
class Measured:
    summary: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0  # the whole command
    cpu_seconds: float = 0.0  # the same, with the processes that it waited for
    to_first_tick: float = 0.0
    # By role, from the first tick on: (wall time, CPU seconds of all its processes, MB of its largest).
    samples: dict[str, list[tuple[float, float, float]]] = field(default_factory=lambda: defaultdict(list))
    peak_megabytes: float = 0.0  # of the largest process

    @property
    def rate(self) -> float:
        return float(self.summary["ticks_per_second"])

    def during_ticks(self, role: str) -> list[tuple[float, float, float]]:
        end = self.to_first_tick + self.summary["ticks"] / self.rate
        return [sample for sample in self.samples[role] if sample[0] < end]

    def cpu_per_tick(self, role: str) -> float:
        """In seconds."""
        first, *_, last = self.during_ticks(role)
        return (last[1] - first[1]) / (last[0] - first[0]) / self.rate


def measure(scenario: dict[str, Any] | str, *options: object, **variables: str) -> Measured:
    result = Measured()
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(file := scenario, dict):
            text = yaml.dump({"expect": NO_CHECKS} | file, Dumper=yaml.CSafeDumper)
            (file := Path(folder, "scenario.yaml")).write_text(text)
        command = [str(Path(sys.executable).with_name("gridflock")), "run", str(file), "--out", "out"]
        command += map(str, options)
        began = perf_counter()
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables  # an installation has its bytecode
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)

        def watch() -> None:
            with suppress(psutil.Error):
                launcher = psutil.Process(process.pid)
                while perf_counter() - began < DEADLINE_SECONDS:
                    if result.to_first_tick:
                        _sample(launcher, perf_counter() - began, result)
                    sleep(0.5)
                launcher.terminate()

        Thread(target=watch, daemon=True).start()
        assert process.stdout
        for line in process.stdout:
            if line.startswith("t = ") and not result.to_first_tick:
                result.to_first_tick = perf_counter() - began
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        result.seconds, result.peak_megabytes = perf_counter() - began, usage.ru_maxrss * 1024 / 1e6
        result.cpu_seconds = usage.ru_utime + usage.ru_stime
        assert process.returncode == 0, f"gridflock ended with status {process.returncode}"
        result.summary = json.loads(Path(folder, "out", "summary.json").read_text())
    return result


def _sample(launcher: psutil.Process, now: float, result: Measured) -> None:
    roles = defaultdict(list, launcher=[launcher])
    for child in launcher.children(recursive=True):
        command = " ".join(child.cmdline())
        roles[next((role for word, role in ROLES.items() if word in command), "other")].append(child)
    for role, members in roles.items():
        cpu = sum(sum(member.cpu_times()[:2]) for member in members)
        result.samples[role].append((now, cpu, max(member.memory_info().rss for member in members) / 1e6))
