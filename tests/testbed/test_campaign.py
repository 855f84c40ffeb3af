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
from support.schedules import (
    DURATION,
    EARLY,
    FAULTS_END,
    HELD,
    broken_limits,
    faults_in,
    faults_of,
    random_schedule,
    run_until_recovered,
    run_whole,
)

CAMPAIGN = [sys.executable, ROOT / "benchmarks" / "campaign.py"]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_first_schedules_end_keep_their_limits_and_recover():
    assert {seed: faults for seed in range(15) if (faults := faults_of(seed))} == {}


MENDED = {
    1416: "under the guard, a restarted busbar's agent took a runaway price for a vast flow",
    31159: "under the guard, a restarted agent took a flow from a message that was fitted to its own last lie",
    43781: "the units' trims held the island 9° out of step for a minute, and the prices came to rest too late",
    47218: "the same, with no guard",
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", MENDED)
def test_a_schedule_that_once_failed_recovers(seed, tmp_path):
    assert faults_in(run_whole(random_schedule(seed), tmp_path)) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_run_that_ends_once_it_has_recovered_is_the_start_of_the_whole(seed, tmp_path):
    short, whole = (
        run_until_recovered(random_schedule(seed), tmp_path),
        run_whole(random_schedule(seed), tmp_path / "w"),
    )
    assert short.passed and short.summary["settling_time"] == whole.summary["settling_time"]
    assert short.summary["time"] - short.summary["settling_time"] >= HELD and short.summary["time"] <= EARLY
    assert (whole.folder / "trace.csv").read_bytes().startswith((short.folder / "trace.csv").read_bytes())


@pytest.mark.slow
def test_a_run_that_does_not_recover_is_not_ended_early(tmp_path):
    lasting = {"controller": {}, "events": [{"at": 1, "lie": {"node": 8, "field": "lambda", "add": 0.1}}]}
    run = run_until_recovered(random_schedule(2) | lasting, tmp_path)
    assert run.summary["time"] == DURATION and faults_in(run)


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
        output = campaign("--first", "2", "--seeds", "1", "--jobs", "1")
    else:
        with local_cluster(1) as cluster:
            output = campaign("--first", "2", "--seeds", "1", "--dask", cluster.scheduler_address)
    assert "paper12: 1 passed, 0 failed" in output
