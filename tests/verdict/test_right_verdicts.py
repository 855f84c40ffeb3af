"""Runs whose right verdict is known apart from gridflock."""

import math

import numpy as np
import pytest

import gridflock
from gridflock import InputError, load_scenario
from gridflock.core.formats.scales import Scales
from gridflock.reports.resting_table import overview
from gridflock.reports.summary_text import check_rows, figures, headline
from gridflock.testbed.setup.run_setup import prepare
from support import DATA, SMALL_SITE, farm, simulate


def given(name, **overrides):
    return load_scenario(
        DATA / "verdicts" / f"{name}.yaml", {key.replace("__", "."): own for key, own in overrides.items()}
    )


def check(run, name):
    return next(check for check in run.summary["checks"] if check["name"] == name)


@pytest.mark.parametrize("tick", [1, 0.25])
def test_a_dip_between_two_ticks_is_seen(tmp_path, tick):
    """The swing equation with the governor's lag, for a step of a quarter of the rating, gives 1.145 Hz."""
    run = simulate(tmp_path, given("tick-hides-nadir", tick=tick, plant_step=None, controller="droop"))
    assert run.summary["peak_frequency"] / math.tau == pytest.approx(1.145, rel=0.01)
    assert not check(run, "ride_through.frequency")["passed"]
    assert min(peak["value"] for peak in run.summary["peaks"]) == -run.summary["peak_frequency"]


def test_a_relays_dip_is_the_same_at_any_step_and_says_how_near_it_is(tmp_path):
    runs = [
        simulate(tmp_path / str(step), given("plant-step-flip", plant_step=step, duration=2, sample=0.05))
        for step in (None, 1e-3)
    ]
    for run in runs:  # the nadir itself is between two ticks, and a little deeper
        assert np.abs(run.omega).max() / math.tau == pytest.approx(0.998, rel=1e-3)
    assert runs[0].summary["peak_frequency"] == pytest.approx(runs[1].summary["peak_frequency"], rel=1e-3)
    assert "Within the numerical error of its limit: ride-through frequency" in headline(runs[0].summary)
    assert any("±" in row[2] for row in check_rows(runs[0].summary, Scales()))


@pytest.mark.parametrize(
    "change",
    [
        {"load": {"node": "town", "p": "250 kW", "over": 2}},
        {"profile": {"node": "town", "unit": "kW", "points": [[0, 300], [0.3, 300], [0.4, 500], [0.8, 300]]}},
        {"profile": {"node": "town", "unit": "kW", "hold": True, "points": [[0, 300], [1, 500]]}},
    ],
    ids=["a ramp", "a spike between two ticks", "a staircase"],
)
def test_demand_that_moves_gives_the_same_peak_at_any_tick(tmp_path, change):
    keys = {"plant_step": None, "controller": "droop", "events": [change | {"at": 1}]}
    coarse, fine = (simulate(tmp_path / str(tick), given("tick-hides-nadir", tick=tick, **keys)) for tick in (1, 0.005))
    assert coarse.summary["peak_frequency"] == pytest.approx(fine.summary["peak_frequency"], rel=0.01)


@pytest.mark.parametrize(("name", "excess"), [("import-limit", 40 / 20), ("zero-export", 4.5 / 10)])
@pytest.mark.parametrize("unlimited", ["1 MW", "1000 MW"])
def test_a_tolerance_belongs_to_its_own_limit(tmp_path, name, excess, unlimited):
    other = f"grid__nodes__0__{'export' if name == 'import-limit' else 'import'}_limit"
    found = check(simulate(tmp_path, given(name, duration=25, **{other: unlimited})), "exchange")
    assert not found["passed"] and found["value"] == pytest.approx(excess, rel=0.02)


def test_a_huge_price_or_rating_widens_no_tolerance():
    huge = {"grid.nodes.8.shed.price": "1e6 /kWh", "grid.nodes.2.price": "1e4 /kWh", "grid.nodes.2.rating": "900 kVA"}
    usual, other = (prepare(load_scenario(farm(), keys)).setting for keys in ({}, huge))
    assert (other.price, other.demand) == (usual.price, usual.demand)


@pytest.mark.parametrize(("rating", "most"), [("5 kVA", "4 kW"), ("0.5 kVA", "0.4 kW"), ("500 MVA", "4 kW")])
def test_a_unit_of_any_size_is_no_collapse(tmp_path, rating, most):
    run = simulate(
        tmp_path, given("false-collapse", duration=15, grid__nodes__2__rating=rating, grid__nodes__2__p_max=most)
    )
    assert run.summary["outcome"] == "finished" and check(run, "exchange")["passed"]
    assert run["p_out"][-1].sum() * 1e3 * run.summary["base_mva"] == pytest.approx(600, rel=0.01)


def test_a_generator_a_thousand_times_the_demand_carries_it_and_a_line_that_cannot_collapses(tmp_path):
    vast = {"grid__nodes__1__rating": "300 MVA", "grid__nodes__1__p_max": "300 MW", "plant_step": None}
    assert simulate(tmp_path / "vast", given("tick-hides-nadir", **vast)).passed
    beyond = simulate(tmp_path / "weak", given("false-collapse", events__0__load__p="20 MW"))
    assert "cannot carry the demand" in beyond.summary["reason"] and beyond.summary["collapse"]["t"] == 1


@pytest.mark.slow
def test_the_breaker_waits_for_a_sound_supply_and_then_for_its_delay(tmp_path):
    times = {"events__0__at": 1, "events__0__until": 3, "events__1__at": 2, "events__2__at": 40, "duration": 90}
    delay = {"grid__nodes__0__reconnect_delay": 45}
    (prompt,) = simulate(tmp_path / "prompt", given("unsound-supply", **times)).summary["reconnections"]
    (late,) = simulate(tmp_path / "late", given("unsound-supply", **times, **delay)).summary["reconnections"]
    assert 40 < prompt["t"] < 80 and late["t"] == pytest.approx(85, abs=0.06)
    early = simulate(tmp_path / "early", given("unsound-supply", **times | {"duration": 50}, **delay))
    assert not check(early, "reconnection")["reached"] and "reconnect_delay" in headline(early.summary)


@pytest.mark.parametrize("sun", ["102 kW", "110 kW"])
def test_the_cost_gap_follows_from_the_figures_beside_it(tmp_path, sun):
    summary = gridflock.run(given("cost-gap", grid__nodes__2__p_max=sun), engine="local", out=tmp_path).summary
    best, told = summary["optimum"], dict(figures(summary, Scales.of(given("cost-gap").grid)))["Cost gap"]
    assert best["gap"] == pytest.approx((summary["cost"] - best["cost"]) / best["of"])
    if sun == "102 kW":
        assert best["of"] == best["cost"] and best["gap"] == pytest.approx(0.304, abs=0.005)
    else:
        assert "of 0.24 an hour, since the optimum costs next to nothing" in told


def test_the_resting_point_is_told_with_the_demand_of_its_profiles():
    scenario = given("negative-losses")
    assert "demand 100 kW, losses 0 kW" in overview(scenario.grid, prepare(scenario).setup.rest)


def test_shedding_stands_in_the_verdict_and_can_fail_it(tmp_path):
    allowed, limited = (
        simulate(tmp_path / str(k), given("shed-dead", duration=30, **keys))
        for k, keys in enumerate(({}, {"expect__shed": "10 Wh"}))
    )
    assert "Wh of demand was shed" in headline(allowed.summary)
    assert any("shop still sheds 5 kW" in warning for warning in allowed.summary["warnings"])
    found = check(limited, "shed")
    assert (found["passed"], found["value"], found["limit"]) == (
        False,
        allowed.summary["energy"]["shed_kwh"],
        pytest.approx(0.01),
    )
    assert check(simulate(tmp_path / "none", farm(expect={"shed": "0 kWh"})), "shed")["passed"]


def test_a_restarted_agent_distrusts_a_liar_again(tmp_path):
    suspects = simulate(tmp_path, given("guard-restart", duration=35)).summary["suspects"]
    assert [(row["by"], row["of"], row["until"]) for row in suspects] == [
        ("yard", "dairy", 20),
        ("yard", "dairy", None),
    ]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("expect.ride_through", "ieee1548", "Write ieee1547"),
        ("expect.ride_through", {"ieee1547": "IV"}, "Choose 'I', 'II' or 'III'"),
        ("expect.shed", "5 kW", "is not an energy"),
        ("expect.shed", "-1 kWh", "too small"),
    ],
)
def test_a_wrong_limit_is_refused(key, value, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"grid": SMALL_SITE, "duration": 1}, {key: value})
