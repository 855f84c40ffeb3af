"""Scripted faults: that they are what was asked, and that `robust` survives them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridflock
from gridflock.core.channel import Fates, Faults
from gridflock.testbed.engines.child_processes import processes_for
from gridflock.testbed.run import Options, execute
from gridflock.testbed.signals import Stop
from support import NO_CHECKS, paper12, same_trace, simulate, small

slow = pytest.mark.slow
AT_REST = {"frequency": "1e-4 rad/s"}
HALVES = [[1, 4, 5, 8, 9, 11], [2, 3, 6, 7, 10, 12]]
HARD_CASES = {
    "2 s of delay": paper12(network={"delay": 2}, duration=600),
    "90% loss": paper12(network={"drop": 0.9}, duration=300),
    "delay, jitter and loss": paper12(network={"delay": 1, "jitter": 1, "drop": 0.5}, duration=600),
    "restart": paper12({"at": 0.5, "until": 40, "crash": 8}, duration=200),
    "partition": paper12({"at": 0.5, "partition": HALVES}, duration=300),
    "overload": paper12({"at": 20, "until": 320, "load": {"by": "150%"}}, duration=600),
    **{f"agent {node} dead": paper12({"at": 0.5, "crash": node}, duration=400) for node in range(1, 13)},
}


@pytest.mark.parametrize("case", [pytest.param(case, marks=[slow] * (case != "restart")) for case in HARD_CASES])
def test_robust_returns_to_rest_at_equal_marginal_cost(tmp_path, case):
    run = simulate(tmp_path, HARD_CASES[case] | {"expect": AT_REST}, one_of_many=True)
    assert run.passed, run.summary["checks"]
    weights, p_gen, price = np.arange(1.0, 1.75, 0.1), run.p_gen[-1, :8], run.price[-1, :8]
    free = ~np.isnan(price) & (p_gen < 0.6)
    assert free.sum() >= 5
    assert (p_gen / weights)[free] == pytest.approx(price[free], rel=1e-3)


@slow
@pytest.mark.parametrize("case", ["2 s of delay", "agent 8 dead", "partition"])
def test_paper_fails_where_robust_holds(tmp_path, case):
    run = simulate(tmp_path, HARD_CASES[case] | {"expect": AT_REST, "controller": "paper", "duration": 300})
    assert not run.summary["checks"][0]["passed"]


def test_a_new_agent_rejoins_without_a_jolt(tmp_path):
    run = simulate(tmp_path, paper12({"at": 0.5, "until": 80, "crash": 5}, duration=100, sample=0.05))
    dead = (run.t >= 0.5) & (run.t <= 80)
    assert np.isnan(run.price[dead, 4]).all()
    assert not np.isnan(run.price[~dead, 4]).any()
    assert np.ptp(run.p_gen[dead, 4]) == 0
    assert np.abs(run.omega[run.t >= 80]).max() < 0.05 * np.abs(run.omega).max()


def test_measured_faults_agree_with_what_was_asked(tmp_path):
    one_way = {"link": {"from": "gen", "to": "town", "drop": 0, "burst": {"drop": 0.2, "length": 0.5}}}
    network = {"delay": 0.2, "jitter": 0.1, "drop": 0.3, "duplicate": 0.1}
    run = simulate(tmp_path, small(one_way, duration=500, network=network))
    for link in run.summary["links"]:
        bursty = (link["from"], link["to"]) == ("gen", "town")
        assert link["sent"] == 10_000
        assert link["dropped"] / link["sent"] == pytest.approx(0.2 if bursty else 0.3, abs=0.04 if bursty else 0.015)
        assert link["duplicated"] / (link["sent"] - link["dropped"]) == pytest.approx(0.1, abs=0.012)
        assert link["mean_delay"] == pytest.approx(0.275, abs=0.002)  # 250 or 300 ms, once rounded up to ticks
        assert link["max_age"] > (1 if bursty else 0.35)


def test_all_zeros_equals_no_faults_and_each_fault_changes_the_run(tmp_path):
    zeros = {"delay": 0, "jitter": 0, "drop": 0, "duplicate": 0, "burst": {"drop": 0, "length": 1}}
    idle = [{"setpoint": zeros}, {"measurement": zeros | {"noise": {"omega": 0}, "bias": {"q": 0}}}]
    clean = simulate(tmp_path / "clean", small()).folder
    assert same_trace(clean, simulate(tmp_path / "zeros", small(*idle, network=zeros)).folder)
    assert same_trace(clean, simulate(tmp_path / "twice", small(network={"duplicate": 1})).folder)
    faults = [{"setpoint": {"delay": 0.1}}, {"measurement": {"drop": 0.5}}, {"measurement": {"noise": {"omega": 1e-4}}}]
    for fault in faults:
        assert not same_trace(clean, simulate(tmp_path / "faulty", small(fault)).folder)


def test_a_biased_frequency_sensor_moves_the_frequency_by_its_bias(tmp_path):
    run = simulate(tmp_path, small({"measurement": {"bias": {"omega": 0.01}}}, duration=200, tick=0.1))
    assert run.omega[-1] == pytest.approx(-0.01, abs=1e-5)


@pytest.mark.parametrize("sharing", [1, pytest.param(5, marks=slow)])
def test_the_engines_agree_under_every_kind_of_fault(tmp_path, sharing):
    events = [
        {"at": 2, "until": 4, "crash": 8},
        {"at": 3, "crash": 2},
        {"at": 3.5, "until": 6, "partition": HALVES},
        {"at": 1, "until": 5, "link": {"between": [1, 4], "delay": 1}},
        {"measurement": {"node": 5, "jitter": 0.2, "drop": 0.2, "noise": {"omega": 1e-3}}},
        {"setpoint": {"node": 6, "delay": 0.1, "drop": 0.2}},
        {"at": 3, "until": 7, "trip": {"unit": 5}},
        {"at": 1, "until": 6, "lie": {"node": 3, "field": "lambda", "noise": 0.01}},
        {"at": 4, "lie": {"node": 1, "to": [4], "replay": 2}},
        {"at": 1.5, "until": 7, "link": {"from": 8, "rate": "4 kbit/s", "queue": 3}},
        {"at": 2, "link": {"to": 6, "trace": {"points": [[0, 0.1], [0.5, None], [0.7, 0.4]], "length": 1}}},
        {"at": 5, "until": 8, "island": [6, 7, 10, 12]},
    ]
    network = {"delay": 0.1, "jitter": 0.3, "drop": 0.3, "duplicate": 0.2, "burst": {"drop": 0.1, "length": 0.5}}
    scenario = gridflock.load_scenario(paper12(*events, network=network, sample=0.05, seed=9, expect=NO_CHECKS))
    with processes_for("mqtt") as children:
        options = Options(out=tmp_path / "mqtt", agents_per_process=sharing)
        real = gridflock.read_run(execute(scenario, options, Stop(), children=children))
    local = simulate(tmp_path / "local", scenario)
    assert real.t[-1] == 10
    assert same_trace(real.folder, local.folder)
    assert real.summary["links"] == local.summary["links"]


def test_a_collapse_is_a_result_with_time_and_node(tmp_path):
    run = gridflock.run(paper12({"at": 3, "load": {"node": 11, "q": 5}}), out=tmp_path, engine="local")
    assert (run.verdict, run.summary["collapse"]) == ("fail", {"t": 3, "node": "11"})
    assert run.t[-1] == 2.5
    assert "at node 11" in (tmp_path / "report.html").read_text()


def test_windows_and_settling_time_see_every_tick(tmp_path):
    windows = [{"to": 0.9, "frequency": "0.1 mHz"}, {"to": 5, "frequency": "5 mHz", "lowest_voltage": 0.95}]
    expect = {"settling_time": 5, "during": windows}
    run = simulate(tmp_path, paper12(duration=60, sample=60, expect=expect))
    checks = run.summary["checks"]
    assert [check["passed"] for check in checks] == [True, True, True, True, False, False, False]
    assert (checks[4]["node"], checks[4]["t"]) == ("9", 1)
    fine = simulate(tmp_path, paper12(duration=60, sample=0.05))
    assert checks[-1]["value"] >= fine.t[np.abs(fine.omega).max(axis=1) > checks[0]["limit"]][-1] - 1


@given(st.permutations(range(100)))
def test_a_fate_does_not_depend_on_what_was_asked_before(order):
    timetable = [[0, *Faults(jitter=0.3, drop=0.3)], [50, *Faults(burst_drop=0.5, duplicate=0.5)]]
    in_order, shuffled = Fates(b"a", 0.05, timetable), Fates(b"a", 0.05, timetable)
    assert {tick: shuffled.delays(tick) for tick in order} == {tick: in_order.delays(tick) for tick in range(100)}
