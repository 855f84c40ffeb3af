"""`opf` where limits bind: on PGLib's cases, on a site, and where a limit cannot be met."""

import math

import numpy as np
import pytest

from gridflock import load_scenario
from gridflock.importers.importer import import_case
from support import farm, simulate
from support.pglib import Approach, Limits, case_file, published

slow = pytest.mark.slow
FROM_EQUAL_PRICES = {"law": "opf", "start": "equal_price"}
RESTORED = math.tau * 1e-4
QUICK = ["3_lmbd", "5_pjm", "14_ieee", "14_ieee__api"]
LARGER = ["30_ieee", "39_epri", "39_epri__api", "60_c", "118_ieee"]


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=slow) for name in LARGER)])
def test_the_central_optimum_is_the_published_one(tmp_path, name):
    run = simulate(tmp_path, {"grid": import_case(case_file(name)).grid, "duration": 0.05, "controller": "opf"})
    assert run.summary["optimum"]["cost"] == pytest.approx(published()[name], rel=1e-4)
    assert Limits(case_file(name), run.scenario.grid).worst(run.theta[0], run.voltage[0])[0] < 1e-5


@pytest.mark.parametrize("name", [QUICK[0], *(pytest.param(name, marks=slow) for name in (*QUICK[1:], "39_epri"))])
def test_it_reaches_the_published_optimum_from_equal_prices_over_poor_links(name):
    run = Approach(name, 900)
    assert run.course[0].excess > 0.05
    assert run.arrived, run.last


@slow
@pytest.mark.parametrize(("version", "duration"), [(2, 900), (3, 1200)])  # the price's cap is ten times as high in 3
def test_a_rating_that_cannot_be_met_leaves_the_frequency_nominal_and_is_named(tmp_path, version, duration):
    grid = import_case(case_file("3_lmbd")).grid | {"format": version}
    grid["nodes"].append({"id": "mill", "kind": "load", "damping": 0.01, "p_load": 0.1})
    grid["lines"].append({"from": 1, "to": "mill", "r": 0.01, "x": 0.1, "rating": 0.05})
    run = simulate(tmp_path, {"grid": grid, "duration": duration, "sample": 10, "controller": FROM_EQUAL_PRICES})
    failed = {check["name"]: check for check in run.summary["checks"] if not check["passed"]}
    assert np.abs(run.omega[-10:]).max() < RESTORED
    assert run.verdict == "fail"
    assert failed["line_loading"]["line"] == ["1", "mill"]
    assert failed["line_loading"]["value"] == pytest.approx(2, rel=0.01)


@slow
@pytest.mark.parametrize("events", [[], [{"at": 5, "outage": "grid"}]], ids=["tied", "islanded"])
def test_it_holds_a_cables_rating_on_a_site(tmp_path, events):
    grid = load_scenario("outage").plain()["grid"]
    grid["lines"][2]["rating"] = "20 A"  # to the battery, which is cheaper than the diesel
    run = simulate(tmp_path, farm(*events, grid=grid, duration=450, sample=10, controller=FROM_EQUAL_PRICES))
    checks = {check["name"]: check for check in run.summary["checks"]}
    assert run.passed, checks
    assert "cost_gap" in checks
    assert checks["line_loading"]["line"] == ["main", "battery"]
    assert checks["line_loading"]["value"] == pytest.approx(1, abs=0.005)


@slow
def test_a_leaf_that_is_cut_off_leaves_an_islands_voltage_and_frequency_at_rest(tmp_path):
    events = {"at": 5, "outage": "grid"}, {"at": 30, "partition": [["dairy"]]}
    run = simulate(tmp_path, farm(*events, duration=240, sample=10, controller="opf"))
    assert np.abs(run.omega[-6:]).max() < RESTORED
    assert np.ptp(run.voltage[-6:], axis=0).max() < 1e-3
