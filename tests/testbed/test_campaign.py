"""A slice of `benchmarks/campaign.py`, and the command itself."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from gridflock import load_scenario
from gridflock.core.timing import Timing
from gridflock.testbed.engines.local import LocalEngine
from gridflock.testbed.setup.run_setup import prepare
from gridflock.testbed.signals import Stop
from support import ROOT, farm, local_cluster, simulate
from support.schedules import FAULTS_END, broken_limits, faults_of, random_schedule

CAMPAIGN = [sys.executable, ROOT / "benchmarks" / "campaign.py"]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_first_schedules_end_keep_their_limits_and_recover():
    assert {seed: faults for seed in range(15) if (faults := faults_of(seed, one_of_many=True))} == {}


MENDED = {1416: "under the guard, a restarted busbar's agent took a runaway price for a vast flow"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", MENDED)
def test_a_schedule_that_once_failed_recovers(seed):
    assert faults_of(seed, one_of_many=True) == []


def test_a_limit_that_is_broken_is_found(tmp_path):
    run = simulate(tmp_path, farm(duration=6, sample=1))
    assert broken_limits(run) == []
    battery = run.nodes.index("battery")
    run["p_out"][2:, battery], run["charge"][3, battery] = run.scenario.grid.nodes[battery].p_max * 1.1, 1.01
    assert broken_limits(run) == ["the power of battery", "the charge of battery"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_what_lock_step_waits_for_is_what_was_published(seed):
    """Over MQTT a receiver works out which messages are due. Here it also takes what it is simply handed."""
    prepared, courses = prepare(load_scenario(random_schedule(seed) | {"duration": FAULTS_END + 3})), []
    for awaits in (False, True):
        courses.append(prices := [])
        watcher = SimpleNamespace(observe=lambda simulation, prices=prices: prices.append(simulation.prices.copy()))
        LocalEngine(prepared, awaits=awaits).run(watcher, Timing(), Stop())
    assert np.array_equal(*courses, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("place", ["cores", "cluster"])
def test_the_command_runs_here_and_on_a_cluster(place, monkeypatch):
    def campaign(*options):
        return subprocess.run([*CAMPAIGN, *options], capture_output=True, text=True, timeout=250, check=True).stdout

    monkeypatch.setenv("GRIDFLOCK_COMPILE", "never")
    if place == "cores":
        assert yaml.safe_load(campaign("--show", "7")) == random_schedule(7)
        output = campaign("--seeds", "1", "--jobs", "1")
    else:
        with local_cluster(1) as cluster:
            output = campaign("--seeds", "1", "--dask", cluster.scheduler_address)
    assert "paper12: 1 passed, 0 failed" in output
