"""`opf` on a grid with limits in format 3: its prices travel as waves, and its loops find their own gains."""

import math

import numpy as np
import pytest

from gridflock import load_scenario
from gridflock.agents.laws.self_tuning import OF_LIMIT, Tuner
from gridflock.studies.stability.analysis import analyze
from gridflock.testbed.setup.run_setup import prepare
from support import simulate
from support.pglib import Approach

slow = pytest.mark.slow
POOR = {"delay": "200 ms", "drop": "30%"}


def corridor(version=3):
    """A cheap unit feeds a town over a line of which a series capacitor makes up for half."""
    machine = {"kind": "generator", "inertia": 0.1, "damping": 0.2, "x_d": 0.15, "x_d_transient": 0.05, "tau_u": 6}
    machine |= {"p_max": 3, "u_min": 0.95, "u_max": 1.05}
    nodes = [
        machine | {"id": "cheap", "cost": {"quadratic": 1, "linear": 10}},
        {"id": "bank", "kind": "load"},
        {"id": "town", "kind": "load", "p_load": 2, "q_load": 0.2, "damping": 0.01},
        machine | {"id": "dear", "cost": {"quadratic": 1, "linear": 14}},
    ]
    lines = [
        {"from": "cheap", "to": "bank", "r": 0.005, "x": 0.1, "rating": 1.2},
        {"from": "bank", "to": "town", "r": 0, "x": -0.05},
        {"from": "town", "to": "dear", "r": 0.005, "x": 0.04},
    ]
    return {"format": version, "nodes": nodes, "lines": lines}


def test_a_series_capacitor_makes_prices_diverge_unless_they_travel_as_waves():
    def growth(version):
        scenario = {"grid": corridor(version), "controller": "opf", "duration": 1, "network": {"delay": "200 ms"}}
        modes = analyze(load_scenario(scenario), count=40)["modes"]
        return max(-mode["decay"] for mode in modes if mode["frequency"] > 0.1)  # slower ones are the tuners' to damp

    assert growth(2) > 1
    assert growth(3) < 0


@pytest.mark.parametrize(("of_grid", "of_scenario", "given"), [(2, 2, False), (3, 1, True), (2, 3, True)])
def test_either_file_s_format_brings_the_newest_gains_and_each_busbar_s_strength(of_grid, of_scenario, given):
    scenario = {"format": of_scenario, "grid": corridor(of_grid), "controller": "opf", "duration": 1}
    found = [config["node"].get("strength") for config in prepare(load_scenario(scenario)).configs]
    a, b, c = math.hypot(0.005, 0.1), 0.05, math.hypot(0.005, 0.04)
    through = 1 / (a + b + c)
    by_hand = [through, 1 / a + 1 / (b + c), 1 / (a + b) + 1 / c, through]
    assert found == (pytest.approx(by_hand) if given else [None] * 4)


@pytest.mark.parametrize(
    ("error", "gain"),
    [(lambda t: 0.01, 30), (lambda t: 0.01 * math.sin(t), 0.03), (lambda t: 0.01 + 0.005 * math.sin(t), 0.03)],
    ids=["stands", "rings", "rings on one side"],
)
def test_a_gain_rises_while_its_error_stands_and_falls_while_it_rings(error, gain):
    tuner = Tuner(0.05, OF_LIMIT, quiet=1e-3)
    assert [tuner.follow(error(0.05 * k)) for k in range(6000)][-1] == pytest.approx(gain, rel=0.1)


@slow
@pytest.mark.parametrize(
    "keys",
    [
        {"events": [{"at": 20, "until": 50, "crash": "cheap"}]},
        {"events": [{"at": 20, "until": 50, "partition": [["cheap", "bank"]]}]},
        {"events": [{"at": 20, "until": 50, "load": {"node": "town", "p": 2.4}}]},
        {"controller": {"law": "opf", "trigger": True}},
    ],
    ids=["crash", "partition", "overload", "trigger"],
)
def test_it_returns_to_the_optimum_after_a_fault(tmp_path, keys):
    scenario = {"grid": corridor(), "controller": "opf", "network": POOR, "duration": 600, "sample": 10} | keys
    scenario["events"] = [{"at": 5, "load": {"by": "5%"}}, *keys.get("events", ())]
    run = simulate(tmp_path, scenario)
    assert abs(run.summary["optimum"]["gap"]) < 1e-3
    assert np.abs(run.omega[-3:]).max() < math.tau * 1e-3
    assert run.p_gen[-1, 0] == pytest.approx(1.2, rel=0.02)  # the line's rating holds it back


@slow
def test_it_stays_at_the_optimum_of_a_grid_with_series_capacitors():
    run = Approach("60_c", 400, stepped=True)
    assert run.arrived, run.last
