"""`robust` and the engines under the schedules that `hunt` draws, and under those that once broke it."""

from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from gridflock import load_scenario
from gridflock.core.timing import Timing
from gridflock.studies.hunting.drawing import draw_schedule
from gridflock.studies.hunting.faults import ASPECTS, USUAL_KINDS, Bounds, Space
from gridflock.testbed.engines.local import LocalEngine
from gridflock.testbed.setup.run_setup import prepare
from gridflock.testbed.signals import Stop
from support import DATA, farm, paper12, simulate

slow = pytest.mark.slow
# A unit's inertia may carry it past its limit for a moment, but not for this many samples of a second.
EXCESS, SAMPLES = 0.02, 4


def with_faults(scenario, seed, kinds, within=60):
    space = Space(loaded := load_scenario(scenario), Bounds(kinds, faults=6, within=within), prepare(loaded).setup)
    faults = map(space.event, draw_schedule(space, Random(seed)))
    return scenario | {"seed": seed, "events": [*scenario["events"], *faults]}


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


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[slow] * (seed > 0)) for seed in range(20)])
def test_the_grid_converges_within_two_minutes_of_random_faults(tmp_path, seed):
    scenario = with_faults(paper12(duration=180, sample=1), seed, (*USUAL_KINDS, "demand"))
    run = simulate(tmp_path, scenario, one_of_many=True)
    assert run.passed and not broken_limits(run), f"this scenario replays it:\n{yaml.safe_dump(scenario)}"


@slow
@pytest.mark.parametrize("path", sorted((DATA / "once_failed").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_schedule_that_once_failed_recovers(path, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDFLOCK_COMPILE", "never")  # each would need code of its own
    run = simulate(tmp_path, path)
    assert run.passed and not broken_limits(run), run.summary["checks"]


def test_a_limit_that_is_broken_is_found(tmp_path):
    run = simulate(tmp_path, farm(duration=6, sample=1))
    assert broken_limits(run) == []
    battery = run.nodes.index("battery")
    run["p_out"][2:, battery], run["charge"][3, battery] = run.scenario.grid.nodes[battery].p_max * 1.1, 1.01
    assert broken_limits(run) == ["the power of battery", "the charge of battery"]


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[slow] * (seed > 0)) for seed in range(12)])
def test_what_lock_step_waits_for_is_what_was_published(seed):
    """Over MQTT a receiver works out which messages are due. Here it also takes what it is simply handed."""
    keys = {"duration": 26, "controller": {"guard": seed % 3 == 1, "trigger": seed % 4 > 1}}
    kinds = [kind for kind in ASPECTS if seed % 2 or kind != "outage"]
    scenario = with_faults(farm(**keys) if seed % 2 else paper12(**keys), seed, kinds, within=20)
    prepared, courses = prepare(load_scenario(scenario)), []
    for awaits in (False, True):
        courses.append(prices := [])
        watcher = SimpleNamespace(observe=lambda simulation, prices=prices: prices.append(simulation.prices.copy()))
        LocalEngine(prepared, awaits=awaits).run(watcher, Timing(), Stop())
    assert np.array_equal(*courses, equal_nan=True)
