"""The figures of docs/performance.md: `run.py [--rounds N] [SECTION ...]`. Leave the machine otherwise idle."""

import argparse
import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from measuring import Measured, measure

import gridflock
from gridflock.importers.synthetic_feeder import synthetic_feeder

HERE = Path(__file__).parent
STEP = {"at": 0.5, "load": {"by": 0.05}}
LOCAL = "--engine", "local"
NEVER = {"GRIDFLOCK_COMPILE": "never"}
PLUG_IN = "from gridflock.agents.laws.robust import Robust\n\nclass Own(Robust):\n    pass\n"


def paper12(duration: float, **keys: object) -> dict[str, Any]:
    return {"grid": "paper12", "duration": duration, "events": [STEP], **keys}


def feeder(nodes: int, duration: float, **keys: object) -> dict[str, Any]:
    return paper12(duration, **keys) | {"grid": synthetic_feeder(nodes), "communication": "shortcuts"}


def moving_load(hours: int) -> dict[str, Any]:
    """The demo's links, and a load that rises and falls by the demo's step every two minutes."""
    points = [[60 * minute, 0.2 + 0.1 * (minute % 2)] for minute in range(60 * hours + 1)]
    events = [{"at": 0, "profile": {"node": 9, "points": points}}]
    return paper12(3600 * hours, network={"delay": 0.2, "drop": 0.3}, events=events)


def show(label: str, value: float, unit: str = "", target: tuple[str, float] | None = None) -> None:
    verdict = ""
    if target:
        met = value >= target[1] if target[0] == "at least" else value <= target[1]
        verdict = f"{'met' if met else 'MISSED'}: {target[0]} {target[1]:g}"
    print(f"  {label:<62}{value:>10,.{0 if value >= 100 else 2}f} {unit:<9}{verdict}", flush=True)


def peer(script: str, *arguments: object, before: tuple[str, ...] = ()) -> float:
    environment = os.environ | {"NEIGHBOURS": json.dumps(gridflock.load_scenario("demo").neighbours)}
    command = [*before, sys.executable, str(HERE / script), *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    return float(done.stdout.partition("rate=")[2].split()[0])


def peers(rounds: int) -> None:
    """Ticks per second on `paper12`. Each round measures everyone in turn, so a slow spell hits all alike."""
    ours: list[Measured] = []

    def over_mqtt() -> float:
        ours.append(measure(paper12(150)))
        return ours[-1].rate

    contenders: dict[str, Callable[[], float]] = {
        "gridflock, mqtt": over_mqtt,
        "HELICS, 13 processes": lambda: peer("peer_helics.py", 600),
        "HELICS, scheduled as ours": lambda: peer("peer_helics.py", 600, before=("chrt", "--batch", "0")),
        "gridflock, local": lambda: measure(moving_load(12), *LOCAL).rate,
        "gridflock, local, interpreted": lambda: measure(moving_load(1) | {"duration": 600}, *LOCAL, **NEVER).rate,
        "mosaik, 13 processes": lambda: peer("peer_mosaik.py", 400, "many"),
        "mosaik, one process": lambda: peer("peer_mosaik.py", 1000, "one"),
    }
    measure(moving_load(1), *LOCAL)  # fills the cache
    table = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds)]
    rates = {name: median(row[name] for row in table) for name in contenders}
    for name, rate in rates.items():
        show(
            f"{name} ({min(row[name] for row in table):,.0f} to {max(row[name] for row in table):,.0f})",
            rate,
            "ticks/s",
        )
    mqtt, helics, helics_in_turns, local, _, mosaik_many, mosaik_one = rates.values()
    show("mqtt / HELICS", mqtt / helics, "times", ("at least", 3))
    show("mqtt / HELICS scheduled as ours", mqtt / helics_in_turns, "times")
    show("mqtt / mosaik in 13 processes", mqtt / mosaik_many, "times")
    show("local / HELICS", local / helics, "times", ("at least", 200))
    show("local / mosaik in one process", local / mosaik_one, "times")
    show("from the command to tick 0", median(run.to_first_tick for run in ours), "s", ("at most", 3))
    show(
        "the largest agent's memory",
        max(s[2] for run in ours for s in run.during_ticks("agents")),
        "MB",
        ("at most", 35),
    )
    for role in ("agents", "plant", "broker"):
        show(f"CPU per tick: {role}", 1e3 * median(run.cpu_per_tick(role) for run in ours), "ms")


def brokers(rounds: int) -> None:
    """`paper12` in lock-step on the broker that a run finds, and on amqtt."""
    choices: list[dict[str, str]] = [{}, {"GRIDFLOCK_MOSQUITTO": "off"}]
    table = [[measure(paper12(60), **choice) for choice in choices] for _ in range(rounds)]
    for runs in zip(*table, strict=True):
        name = runs[0].summary["broker"]
        show(name, median(run.rate for run in runs), "ticks/s")
        for role in ("agents", "plant", "broker"):
            show(f"{name}: CPU per tick: {role}", 1e3 * median(run.cpu_per_tick(role) for run in runs), "ms")


def realtime(rounds: int) -> None:
    """The share of ticks that are late."""
    for label, scenario in (
        ("12 agent processes at 10 ms", paper12(15, tick=0.01)),
        ("118 agent processes at 100 ms", feeder(118, 20, tick=0.1)),
    ):
        runs = [measure(scenario, "--clock", "realtime").summary for _ in range(rounds)]
        show(label, median(100 * run["late_ticks"] / run["ticks"] for run in runs), "% late", ("at most", 1))


def day(rounds: int) -> None:
    """The whole command for the built-in `day`, with no code in the cache and then with it."""
    with TemporaryDirectory() as cache:
        cold, *warm = (measure("day", *LOCAL, XDG_CACHE_HOME=cache).seconds for _ in range(1 + rounds))
    show("cache empty", cold, "s")
    show("cache warm", median(warm), "s", ("at most", 60))


def plugin(rounds: int) -> None:
    """Half an hour of a plug-in that is `robust` under another name, with and without the plant's step compiled."""
    with TemporaryDirectory() as folder:
        (file := Path(folder, "law.py")).write_text(PLUG_IN)
        for grid in ("paper12", "farm"):
            scenario = paper12(1800, controller={"law": f"{file}:Own"}) | {"grid": grid}
            measure(scenario | {"duration": 200}, *LOCAL, GRIDFLOCK_COMPILE="always")  # fills the cache
            gains = [measure(scenario, *LOCAL).rate / measure(scenario, *LOCAL, **NEVER).rate for _ in range(rounds)]
            show(f"{grid}: against the interpreted plant", median(gains), "times")


def own_law(rounds: int) -> None:
    """The tutorial's law with `compiled = True`, against the same without: whole commands, in processor time."""
    tutorial = (HERE.parent / "docs" / "plugins.md").read_text().partition("```python\n")[2].partition("```")[0]
    with TemporaryDirectory() as folder:
        (file := Path(folder, "law.py")).write_text(f"{tutorial}\nclass Compiled(Sharing):\n    compiled = True\n")
        measure(paper12(3600, controller=f"{file}:Compiled"), *LOCAL)  # fills the cache
        for hours in (1, 4):
            plain, fast = (paper12(3600 * hours, controller=f"{file}:{name}") for name in ("Sharing", "Compiled"))
            gains = [measure(plain, *LOCAL).cpu_seconds / measure(fast, *LOCAL).cpu_seconds for _ in range(rounds)]
            show(f"{hours} h", median(gains), "times", ("at least", 10))


def scale(_rounds: int) -> None:
    """Synthetic feeders on the local engine, at a 50 ms tick, 100 ms of delay and 10% loss. It needs 8 GB or more."""
    network, costs = {"delay": 0.1, "drop": 0.1}, []
    measure(feeder(100, 600, network=network), *LOCAL)  # fills the cache
    for nodes, duration, target in ((100, 3600, None), (1000, 600, None), (10_000, 180, ("at least", 2))):
        run = measure(feeder(nodes, duration, network=network, sample=5), *LOCAL)
        show(f"{nodes:,} nodes, {duration} s: pace against real time", run.rate * 0.05, "times", target)
        show(f"{nodes:,} nodes, {duration} s: peak memory", run.peak_megabytes, "MB", target and ("at most", 1000))
    for nodes in (10_000, 100_000):
        costs.append(run := measure(feeder(nodes, 5, network=network, sample=5), *LOCAL))
        show(f"{nodes:,} nodes, 5 s: the whole command", run.seconds, "s")
        show(f"{nodes:,} nodes, 5 s: peak memory", run.peak_megabytes, "MB")
    show("100,000 / 10,000 nodes: time", costs[1].seconds / costs[0].seconds, "times", ("at most", 15))
    show("100,000 / 10,000 nodes: memory", costs[1].peak_megabytes / costs[0].peak_megabytes, "times", ("at most", 15))


def memory(_rounds: int) -> None:
    """Memory at a tenth of a run with lossy, slow links, and at its end."""
    network = {"delay": 0.2, "jitter": 0.1, "drop": 0.3}
    for engine, duration, roles in (("local", 40_000, ["launcher"]), ("mqtt", 600, ["plant", "agents", "broker"])):
        run = measure(paper12(duration, network=network), "--engine", engine)
        for role in roles:
            samples = run.during_ticks(role)
            early, late = samples[len(samples) // 10][2], samples[-2][2]
            show(f"{engine}, {role}: growth from {early:.1f} MB", late - early, "MB")


def thousand(_rounds: int) -> None:
    """1,000 agents over a private broker, each with its own connection and credentials."""
    run = measure(feeder(1000, 10), "--agents-per-process", 250)
    show("lock-step rate", run.rate, "ticks/s")
    show("from the command to tick 0", run.to_first_tick, "s")
    show("messages a tick", 2000 + len(run.summary["links"]))
    for role in ("agents", "plant", "broker"):
        show(f"CPU per tick: {role}", 1e3 * run.cpu_per_tick(role), "ms", ("at most", 5) if role == "plant" else None)
        show(f"memory of the largest process: {role}", run.during_ticks(role)[-1][2], "MB")


def andes(rounds: int) -> None:
    """Processor time beyond that of ANDES's own steps, on the local engine at 200 ms and 30% loss."""
    for case, bus in (("ieee14", 9), ("kundur", 7), ("ieee39", 16)):
        command = [sys.executable, str(HERE / "andes_share.py"), f"{case}/{case}_full.xlsx", str(bus)]
        runs = [json.loads(subprocess.check_output(command, timeout=600)) for _ in range(rounds)]
        show(f"{case}: ANDES's step", 1e3 * median(run["andes"] for run in runs), "ms")
        for part, label in (("plant", "the layer around it"), ("whole", "with agents, faults, checks and trace")):
            added = 100 * median(run[part] / run["andes"] - 1 for run in runs)
            show(f"{case}: {label}", added, "% more", ("at most", 25))


def main() -> None:
    every = peers, day, plugin, own_law, brokers, realtime, scale, memory, thousand, andes
    sections = {each.__name__: each for each in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"{machine}, medians of {arguments.rounds}")
    for name in arguments.sections or sections:
        print(f"{name}: {sections[name].__doc__}", flush=True)
        sections[name](arguments.rounds)


if __name__ == "__main__":
    main()
