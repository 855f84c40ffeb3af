"""`gridflock hunt`: what it draws, how it steers and shrinks, and that it finds a planted bug."""

import subprocess
import sys
from random import Random

import pytest

import gridflock
from gridflock import InputError, load_scenario
from gridflock.studies.hunting.drawing import draw_schedule, vary_schedule
from gridflock.studies.hunting.faults import ASPECTS, Bounds, Fault, Space
from gridflock.studies.hunting.hunt import Hunt
from gridflock.studies.hunting.search import next_round, shrink
from gridflock.testbed.setup.run_setup import prepare
from support import ROOT, cli, farm, local_cluster, simulate, small

PLANTED = ROOT / "benchmarks" / "planted.yaml"


def planted(law):
    return f"{PLANTED.with_name('planted_laws.py')}:{law}"


def space_of(scenario, **bounds):
    return Space(loaded := load_scenario(scenario), Bounds(**bounds), prepare(loaded).setup)


def test_every_schedule_is_a_valid_scenario_within_the_user_s_bounds():
    scenario = farm(duration=100)
    space = space_of(scenario, kinds=list(ASPECTS), faults=3, within="20 s", delay="1 s", drop="60%")
    kinds, draw = set(), Random(1)
    for _ in range(60):
        faults = vary_schedule(space, draw, draw_schedule(space, draw))
        events = load_scenario(scenario | {"events": list(map(space.event, faults))}).events
        assert 1 <= len(events) <= 3 and all(0 <= event.at < event.until <= 20 for event in events)
        for link in filter(None, (event.link for event in events)):
            assert 0.2 < (link.delay or 1) <= 1 and 0.3 < (link.drop or 0.6) <= 0.6  # never better than the network
        kinds |= {fault.kind for fault in faults if space.words(fault)}
    assert kinds == set(ASPECTS)


def test_the_search_varies_the_run_that_came_nearest():
    space = space_of(small(duration=100))
    tried = [((Fault("crash", ("gen",), 7, 11 + k),), {"frequency": 0.9 if k == 20 else 0.1}) for k in range(200)]
    trials = next_round(space, 1, tried, {"frequency": 0.1})
    assert trials == next_round(space, 1, tried, {"frequency": 0.1}) != next_round(space, 2, tried, {"frequency": 0.1})
    heirs = [trial for trial in trials if any((fault.start, fault.end) == (7, 31) for fault in trial.faults)]
    assert sum(trial.is_fresh for trial in trials) == len(trials) / 2
    assert len(heirs) >= 5 and not any(trial.is_fresh for trial in heirs)  # two changes in five keep the times


def test_shrinking_leaves_the_fewest_shortest_and_mildest_faults():
    def fails(faults):
        crashes = [own for own in faults if own.kind == "crash" and own.nodes == ("inv",)]
        slow = [own for own in faults if dict(own.sizes).get("delay", 0) >= 0.3 and {*own.nodes} <= {"town", "inv"}]
        return any(min(a.end, b.end) - max(a.start, b.start) >= 20 for a in crashes for b in slow)

    link = Fault("link", (), 0, 900, (("delay", 1.0), ("drop", 0.5)))
    first = Fault("crash", ("gen",), 5, 50), link, Fault("partition", ("gen",), 1, 9), Fault("crash", ("inv",), 99, 700)
    (link, crash), is_least = shrink(space_of(small(duration=100)), first, fails)
    assert is_least and fails((link, crash)) and max(link.end - link.start, crash.end - crash.start) < 40
    assert len(link.nodes) == 2 and len(link.sizes) == 1 and link.sizes[0][1] < 0.4


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"kinds": "link,crsh"}, "Did you mean 'crash'"),
        ({"kinds": "outage"}, "no utility"),
        ({"within": "1 h"}, "must end before"),
        ({"drop": "30"}, "--drop"),
        ({"noise": "3"}, "--noise"),
        ({"faults": 0}, "--faults"),
    ],
)
def test_slips_are_told_before_any_run(bounds, message):
    with pytest.raises(InputError, match=message):
        Hunt(load_scenario(small()), Bounds(**bounds), 10, strict=False)


@pytest.mark.slow
def test_a_wrong_restart_is_found_shrunk_repeated_and_resumed(tmp_path):
    command = "hunt", PLANTED, "--set", f"controller={planted('WrongRestart')}", "--kinds", "crash,link", "--out", "out"
    first = cli(*command)
    assert first.returncode == 1 and "fails if the agent of" in first.stdout
    smallest = (tmp_path / "out/smallest.yaml").read_bytes()
    run = simulate(tmp_path / "again", tmp_path / "out/smallest.yaml")
    assert not run.passed and [event.kind for event in run.scenario.events] == ["load", "crash"]
    assert simulate(tmp_path / "sound", load_scenario(tmp_path / "again", {"controller": planted("Sound")})).passed
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/cells/*/result.json")}
    assert cli(*command).returncode == 1 and (tmp_path / "out/smallest.yaml").read_bytes() == smallest
    assert done == {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/cells/*/result.json")}


@pytest.mark.slow
def test_a_limit_that_breaks_only_during_the_faults_is_told_and_counts_if_strict(tmp_path):
    window = {"expect.during": [{"from": 0, "price": "1e-6"}], "events": [], "duration": 20, "expect.price": "1%"}
    keys = {"runs": 2, "kinds": ["sensor"], "faults": 6, "overrides": window}
    lenient = gridflock.hunt(PLANTED, "out", **keys)
    assert lenient.passed and "broke a limit while the faults lasted" in lenient.answer
    assert "turns off these checks" in lenient.answer and not (tmp_path / "out/smallest.yaml").exists()
    search = Hunt(load_scenario(PLANTED, window), Bounds(), 1, strict=True)
    assert search._fails((), {"verdict": "fail", "outcome": "finished", "failed": [["price", 1.0]]})


@pytest.mark.slow
def test_a_plain_script_can_hunt_and_a_scenario_that_fails_anyway_is_said_to(tmp_path):
    (tmp_path / "script.py").write_text(
        "import gridflock\n"
        f"study = gridflock.hunt({small(duration=2, expect={'last': 0.5})!r}, 'out')\n"
        "print(study.status, bool(study), study.answer)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=200, check=True)
    assert done.stdout.startswith("1 False The scenario fails with no fault added") and not done.stderr


@pytest.mark.slow
def test_a_cluster_tries_the_same_schedules():
    with local_cluster(1) as cluster:
        there = gridflock.hunt(PLANTED, "there", runs=1, dask=cluster.scheduler_address)
    assert there.passed and there.rows == gridflock.hunt(PLANTED, "here", runs=1).rows
