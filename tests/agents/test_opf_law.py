"""The law `opf` against the central optimum, with and without faults."""

import math

import numpy as np
import pytest

from gridflock import InputError, load_scenario
from support import cli, paper12, same_trace, simulate, small, write
from support.grids import floored, matpower_grid

slow = pytest.mark.slow
FROM_EQUAL_PRICES = {"law": "opf", "start": "equal_price"}
RADIO = {"delay": "200 ms", "drop": "30%"}
RESTORED = math.tau * 1e-4


def long_run(folder, scenario):
    """On the paper's grid, so that one compiled program serves them all."""
    return simulate(folder, scenario, one_of_many=True)


def assert_optimal(run, gap=5e-4):
    assert run.passed, run.summary["checks"]
    assert abs(run.summary["optimum"]["gap"]) < gap


def test_it_starts_at_rest_at_the_optimum(tmp_path):
    run = simulate(tmp_path, {"grid": floored(0.96, p=0.1), "duration": 10, "controller": "opf", "network": RADIO})
    assert_optimal(run, 1e-7)
    assert np.abs(run.omega).max() < 1e-7
    assert run["mu_low"][0].max() > 0.1
    assert len(run.summary["residuals"]) == 6
    assert max(run.summary["residuals"].values()) < 1e-6


def test_its_check_fails_while_it_is_short_of_the_optimum(tmp_path):
    run = simulate(tmp_path, {"grid": floored(0.96, p=0.1), "duration": 0.05, "controller": FROM_EQUAL_PRICES})
    assert {"cost_gap", "voltage_limits"} <= {check["name"] for check in run.summary["checks"] if not check["passed"]}
    assert run.summary["residuals"]["voltage_gradient"] > 0.01


@pytest.mark.parametrize(
    ("floor", "p", "q", "network"),
    [
        (None, 0, 0, RADIO),
        pytest.param(None, 0, 0, {}, marks=slow),
        pytest.param(None, 0.2, 0.1, RADIO, marks=slow),
        pytest.param(0.96, 0.1, 0, {}, marks=slow),
        pytest.param(0.96, 0.1, 0.02, RADIO, marks=slow),
    ],
)
def test_it_finds_the_optimum_from_equal_prices(tmp_path, floor, p, q, network):
    scenario = {"grid": floored(floor, p, q), "duration": 250 if floor else 150, "network": network}
    run = long_run(tmp_path, scenario | {"controller": FROM_EQUAL_PRICES})
    assert_optimal(run)
    if floor:
        assert run.voltage[0].min() < 0.95
        assert run.voltage[-1].min() == pytest.approx(floor, abs=1e-4)


@slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(("name", "duration", "gap"), [("14", 250, 1e-3), ("33bw", 700, 1e-4)])
def test_it_finds_the_optimum_of_matpowers_cases(tmp_path, name, duration, gap):
    scenario = {"grid": matpower_grid(name), "duration": duration, "sample": 10, "controller": FROM_EQUAL_PRICES}
    assert_optimal(simulate(tmp_path, scenario), gap)


@slow
@pytest.mark.parametrize(
    "fault",
    [
        {"crash": 8},
        {"crash": 9},
        {"partition": [[1, 4, 5, 8, 9, 11]]},
        {"link": {"drop": "100%"}},
        {"link": {"from": 1, "to": 2, "drop": "100%"}},
    ],
    ids=str,
)
def test_it_restores_frequency_during_a_fault_and_the_optimum_afterwards(tmp_path, fault):
    run = long_run(tmp_path, paper12({"at": 0.5, "until": 120} | fault, duration=240, controller="opf"))
    assert np.abs(run.omega[(run.t > 110) & (run.t < 120)]).max() < RESTORED
    assert np.abs(run.omega[run.t >= 120]).max() < 0.1 * np.abs(run.omega).max()
    assert_optimal(run)


@slow
def test_an_overload_does_not_wind_it_up(tmp_path):
    overload = {"at": 2, "until": 302, "load": {"node": 2, "p": 3.5}}
    run = long_run(tmp_path, paper12(overload, duration=500, sample=1, controller="opf"))
    assert run.p_gen[300, :8].tolist() == [0.6] * 8
    assert run.price[300] == pytest.approx(run.price[200], rel=0.02)
    assert_optimal(run)


@slow
def test_a_floor_that_cannot_be_met_does_not_wind_it_up(tmp_path):
    heavy = {"at": 1, "until": 451, "load": {"node": 11, "q": 0.2}}
    scenario = {"grid": floored(0.96, p=0.05), "duration": 550, "sample": 1, "controller": "opf", "events": [heavy]}
    run = long_run(tmp_path, scenario)
    assert run.voltage[450, 10] < 0.95
    assert np.abs(run.omega[450]).max() < RESTORED
    assert run["mu_low"][450, 10] == run["mu_low"][420, 10]
    assert run["mu_low"][480, 10] < 0.05 * run["mu_low"][450, 10]
    assert_optimal(run)


@slow
@pytest.mark.parametrize("trip", [{"unit": 2}, {"unit": 6}, {"line": [2, 3]}, {"line": [6, 7]}], ids=str)
def test_it_finds_the_optimum_after_a_trip(tmp_path, trip):
    assert_optimal(long_run(tmp_path, paper12({"at": 2, "trip": trip}, duration=250, controller="opf")))


@slow
def test_a_biased_voltage_sensor_leaves_no_frequency_offset(tmp_path):
    """Taken at its word, such a sensor holds the frequency 0.1 mHz off, and the cost 0.5%."""
    biased = {"at": 1, "measurement": {"node": 2, "bias": {"voltage": 0.01}}}
    run = simulate(tmp_path, paper12(biased, controller="opf", duration=240, network=RADIO))
    assert np.abs(run.omega[-1]).max() < RESTORED / 20
    assert abs(run.summary["optimum"]["gap"]) < 5e-4


def test_it_needs_a_link_along_each_line(tmp_path):
    with pytest.raises(InputError, match="communication: lines"):
        simulate(tmp_path, paper12(controller="opf", communication="ring"))


@slow
@pytest.mark.parametrize("law", ["opf", "dapi", "droop", {"law": "paper", "share_mu": True, "simplified_bounds": True}])
def test_both_engines_write_one_trace(tmp_path, law):
    file = write(tmp_path / "s.yaml", small({"at": 2, "until": 5, "crash": "inv"}, controller=law, network=RADIO))
    assert cli("run", file, "--out", tmp_path / "mqtt").returncode in (0, 1)
    assert same_trace(tmp_path / "mqtt", simulate(tmp_path / "local", load_scenario(file)).folder)
