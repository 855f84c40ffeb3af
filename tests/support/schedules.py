"""Random schedules of faults under `robust`, and the judgement of each. It needs nothing else of `support`."""

import json
import random
import tempfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from signal import SIGINT

import numpy as np

from gridflock import load_scenario, read_run
from gridflock.core.shared_array import Tape
from gridflock.core.timing import Timing
from gridflock.core.units import ticks
from gridflock.record.results import SUMMARY, Run
from gridflock.testbed.engines.local import LocalEngine
from gridflock.testbed.recorder import Recorder
from gridflock.testbed.run import Options, execute
from gridflock.testbed.setup.run_setup import prepare
from gridflock.testbed.signals import Stop

FAULTS_END, DURATION = 60, 360
# A run ends once it has kept its bounds for `HELD` seconds. A site's price may yet swing out again for two minutes, so
# none ends after `EARLY`, and some seeds go on regardless.
HELD, EARLY, WHOLE_EVERY = 10, 200, 19
GRIDS = ("paper12", "farm", "paper12", "farm", "feeder33")
PRICES = {"paper12": "0.34", "farm": "0.3 /kWh", "feeder33": "200"}  # usual ones
# A unit's inertia may carry it past its limit for a moment, but not for this many samples of a second.
EXCESS, SAMPLES = 0.02, 4


@cache
def _grid(name):
    return load_scenario({"grid": name, "duration": 1}).grid


def random_channel(draw, longest):
    faults = {"delay": draw.uniform(0, longest), "jitter": draw.uniform(0, longest), "drop": draw.random()}
    faults |= {"duplicate": draw.random(), "burst": {"drop": draw.random(), "length": draw.uniform(0.1, 5)}}
    return dict(draw.sample(sorted(faults.items()), draw.randint(1, 5)))


def random_schedule(seed):
    """A step of load, up to six faults of links and agents and one of the grid, all in the first minute."""
    draw, name = random.Random(seed), GRIDS[seed % len(GRIDS)]
    grid = _grid(name)
    controller = {"guard": draw.random() < 0.4, "trigger": draw.random() < 0.25}

    channel = partial(random_channel, draw)

    def node():
        return draw.choice(grid.names)

    def lie():
        """Up to a thousand times the usual price against a guard, and else up to 30% of it."""
        usual, _, unit = PRICES[name].partition(" ")
        size = float(usual) * draw.random() * (10 ** draw.uniform(-2, 3) if controller["guard"] else 0.3)
        size = f"{size:.4g} {unit}".strip()
        ways = [{"add": size}, {"add": f"-{size}"}, {"noise": size}, {"sine": {"size": size, "period": 10}}]
        ways.append({"replay": 10})
        return {"node": node(), "field": "lambda"} | draw.choice(ways)

    def during(event):
        at = draw.uniform(0, FAULTS_END - 10)
        return {"at": at, "until": draw.uniform(at + 0.1, FAULTS_END)} | event

    kinds = [
        lambda: {"link": channel(2)},
        lambda: {"link": channel(2) | {"between": list(draw.choice(grid.edges))}},
        lambda: {"link": channel(2) | {"from": node()}},
        lambda: {"link": {"from": node(), "rate": draw.choice(("2.4 kbit/s", "9.6 kbit/s"))}},
        lambda: {"partition": [draw.sample(grid.names, draw.randint(1, len(grid.names) // 2))]},
        lambda: {"crash": node()},
        lambda: {"crash": node()},
        lambda: {"lie": lie()},
        lambda: {"measurement": channel(0.5) | {"node": node(), "noise": {"omega": "0.001 rad/s"}}},
        lambda: {"setpoint": channel(0.5) | {"node": node()}},
    ]
    events = [{"at": draw.uniform(0, 30), "load": {"by": draw.uniform(-0.1, 0.05)}}]
    events += [during(draw.choice(kinds)()) for _ in range(draw.randint(1, 6))]
    if draw.random() < 0.6:
        units = [unit.id for unit in grid.nodes if unit.is_unit and not unit.shed and not unit.traits.ties]
        fails = grid.is_site and draw.random() < 0.7
        events.append(
            during({"outage": "grid"} if fails else {"trip": {"unit": draw.choice(units[not grid.is_site :])}})
        )
    network = draw.choice(({}, {"delay": 0.2, "drop": 0.3}))
    scenario = {"grid": name, "duration": DURATION, "sample": 1, "seed": seed, "controller": controller}
    # Recovery is judged here, and not how well the faults were ridden through.
    expect = {"ride_through": "off", "overload_time": "off"} if grid.is_site else {}
    return scenario | {"network": network, "events": events, "expect": expect}


def broken_limits(run):
    """From the trace and the grid's file, and not from the run's own checks."""
    grid, found = run.scenario.grid, []
    for k, node in enumerate(grid.nodes):
        if not node.is_unit or node.shed or node.traits.ties:
            continue
        low, high = node.power_limits
        power = run["p_out" if node.traits.real else "p_gen"][:, k]
        beyond = np.maximum(min(low, 0) - power, power - high) > (EXCESS * high if node.traits.real else 0)
        if np.convolve(beyond, np.ones(SAMPLES), "valid").max() >= (SAMPLES if node.traits.real else 1):
            found.append(f"the power of {node.id}")
        if node.traits.stores and not np.all(
            (node.charge_min <= run["charge"][:, k]) & (run["charge"][:, k] <= node.charge_max)
        ):
            found.append(f"the charge of {node.id}")
    return found


class UntilRecovered(Recorder):
    def __init__(self, prepared, folder, engine):
        super().__init__(prepared, folder, report=False)
        scenario, self._engine, self._stop = prepared.scenario, engine, Stop()
        self._held, self._early = ticks(HELD, scenario.tick), ticks(EARLY, scenario.tick)
        self._faults_end = engine.simulation.schedule.last_change(scenario.ticks)
        self._monitor.tape = self._monitor._course.tape = Tape(self._held, self._monitor.tape._width)

    def catch_up(self, tick):
        is_due, monitor = self._monitor.tape.is_full, self._monitor
        super().catch_up(tick)
        is_whole = monitor._tied is not False and not self._engine.simulation.suspects.now
        if is_due and is_whole and max(monitor._unsettled, self._faults_end) + self._held <= tick <= self._early:
            self._stop.signal = SIGINT

    def run(self):
        self._engine.run(self, Timing(), self._stop, one_of_many=True)
        self._engine.simulation.last_tick = self._tick  # so that it is judged as a run of this length


@cache
def _prepared(grid, **controller):
    """No event of a schedule changes the start."""
    return prepare(load_scenario({"grid": grid, "duration": DURATION, "controller": controller}))


def run_until_recovered(schedule, folder):
    scenario = load_scenario(schedule)
    prepared = replace(_prepared(schedule["grid"], **schedule["controller"]), scenario=scenario)
    engine = LocalEngine(prepared)
    recorder = UntilRecovered(prepared, folder, engine)
    recorder.keep(engine, recorder.run)
    return Run(folder, scenario, json.loads((folder / SUMMARY).read_text(encoding="utf-8")))


def run_whole(schedule, folder):
    options = Options("local", out=folder, report=False, one_of_many=True)
    return read_run(execute(load_scenario(schedule), options, Stop()))


def faults_in(run):
    if run.summary["outcome"] != "finished":
        return [run.summary["reason"]]
    missed = [check for check in run.summary["checks"] if not check["passed"]]
    return broken_limits(run) + [f"{check['name']} is {check['value']} at {check.get('node')}" for check in missed]


def faults_of(seed):
    """What went wrong under that seed's schedule, if anything."""
    run = run_until_recovered if seed % WHOLE_EVERY else run_whole
    with tempfile.TemporaryDirectory() as folder:
        return faults_in(run(random_schedule(seed), Path(folder)))
