"""The law `market`, as users run it."""

import math

import numpy as np
import pytest

import gridflock
from gridflock import InputError, load_scenario
from gridflock.studies.stability.analysis import analyze
from support import DATA, SMALL_SITE, cli, farm, paper12, same_trace, simulate

slow = pytest.mark.slow
OUTAGE = {"at": 2, "until": 25, "outage": "grid"}


def market(*events, **keys):
    return farm(*events, **{"format": 3, "duration": 90} | keys)


def kilowatts(run, name, row=-1):
    return run["p_out"][row, run.nodes.index(name)] * 1e3 * run.summary["base_mva"]


@pytest.mark.parametrize(
    "name",
    ["slightly-short", *(pytest.param(name, marks=slow) for name in ("stuck-low", "stuck-price-gen", "slow-price"))],
)
def test_a_site_that_is_slow_under_robust_settles_within_a_minute(tmp_path, name):
    keys = {"format": 3, "duration": 130 if name == "slow-price" else 80}
    run = simulate(tmp_path, load_scenario(DATA / "sites" / f"{name}.yaml", keys))
    assert run.passed and run.summary["settling_time"] <= 60
    if "town" in run.nodes:
        assert kilowatts(run, "town") == pytest.approx(20, rel=0.005)


@slow
def test_the_farm_rides_through_in_merit_order_and_sheds_nothing(tmp_path):
    run = simulate(
        tmp_path, market(OUTAGE, {"at": 1, "utility": {"node": "grid", "frequency": "-30 mHz"}}, expect={"shed": 0})
    )
    assert run.passed and run.summary["reconnections"][0]["after"] < 20
    island = int(np.searchsorted(run.t, 24))
    assert [kilowatts(run, name, island) for name in ("roof", "battery")] == pytest.approx([40, 120], rel=0.02)
    assert [kilowatts(run, name) for name in ("grid", "roof", "diesel")] == pytest.approx([100, 40, 0], abs=0.1)
    shares = [run["q_out"][-1, k] / node.rating for k, node in enumerate(run.scenario.grid.nodes) if node.rating]
    assert np.ptp(shares) < 0.02


def test_a_line_is_held_at_its_rating_and_prices_part_across_it(tmp_path):
    grid = SMALL_SITE | {"lines": [SMALL_SITE["lines"][0], SMALL_SITE["lines"][1] | {"rating": "8 A"}]}
    run = simulate(tmp_path, market(grid=grid, duration=30))
    (line,) = (own for own in run.summary["line_loading"] if "roof" in own["line"])
    assert run.passed and line["peak"] > 1.3 and 0.99 < line["end"] <= 1
    assert run.summary["prices"]["roof"] < 0.01 * run.summary["prices"]["house"]


@slow
def test_a_planned_outage_opens_the_breaker_with_no_jolt(tmp_path):
    run = simulate(tmp_path, market({"at": 1, "until": 60, "outage": {"node": "grid", "planned": True}}, duration=130))
    assert run.passed and run.summary["islanded"][0]["from"] < 60
    assert np.abs(run.omega[run.t < 60]).max() < math.tau * 0.05


@slow
@pytest.mark.parametrize("dead", ["main", "yard", "diesel", "battery"])
def test_with_a_second_path_no_dead_agent_stops_a_reconnection(tmp_path, dead):
    run = simulate(tmp_path, market(OUTAGE, {"at": 10, "crash": dead}, communication="redundant", duration=110))
    assert len(run.summary["reconnections"]) == 1 and np.ptp(run.omega[-1]) < 1e-4 > abs(run.omega[-1, 0])


@slow
def test_a_part_that_is_cut_off_holds_an_island_and_does_not_fight_a_supply_that_is_off_nominal(tmp_path):
    cut = {"at": 1, "partition": [["grid"]]}
    island = simulate(tmp_path / "island", market(cut, {"at": 5, "outage": "grid"}))
    assert island.passed
    tied = simulate(tmp_path / "tied", market(cut, {"at": 10, "utility": {"node": "grid", "frequency": "-40 mHz"}}))
    # In the seconds that it takes to tell, its units raise their power a little. They then stay there.
    assert 0.75 * 100 < kilowatts(tied, "grid") == pytest.approx(kilowatts(tied, "grid", -60), abs=0.1) and tied.passed


@slow
def test_under_a_trigger_it_sends_under_two_per_cent_in_steady_state(tmp_path):
    runs = [
        simulate(tmp_path / str(end), market(OUTAGE, duration=end, controller={"trigger": True})) for end in (300, 500)
    ]
    early, late = (sum(link["sent"] for link in run.summary["links"]) for run in runs)
    assert runs[1].passed and late - early < 0.02 * 2000 * len(runs[0].summary["links"])


@slow
def test_on_ideal_units_it_comes_to_the_equal_prices_of_robust(tmp_path):
    runs = [
        simulate(tmp_path / law, paper12(duration=150, controller=law, network={"delay": 0.2, "drop": 0.3}))
        for law in ("market", "robust")
    ]
    assert runs[0].passed and np.ptp(runs[0].price[-1]) < 1e-4
    assert runs[0].summary["cost"] == pytest.approx(runs[1].summary["cost"], rel=0.02)


def test_both_engines_write_the_same_trace_through_a_restart(tmp_path):
    scenario = market(
        {"at": 1, "outage": "grid"}, {"at": 2, "until": 3, "crash": "battery"}, grid=SMALL_SITE, duration=6
    )
    assert same_trace(
        *(gridflock.run(scenario, engine=engine, out=tmp_path / engine).folder for engine in ("mqtt", "local"))
    )


def test_format_3_changes_a_sites_defaults_and_nothing_else():
    def defaults(scenario):
        again = load_scenario(load_scenario(scenario).plain()).plain()
        assert again == load_scenario(scenario).plain()
        return again["controller"]["law"], again["tick"], again["expect"].get("ride_through", {}).get("ieee1547")

    assert defaults(market()) == ("market", 0.1, "II")
    assert defaults(market(controller="robust", expect={"ride_through": {"frequency": "2%"}})) == ("robust", 0.05, None)
    for released in (farm(), farm(format=2, grid=SMALL_SITE | {"format": 3}), paper12(format=3)):
        assert defaults(released) == ("robust", 0.05, None)


def test_a_new_site_is_in_format_3_even_when_it_is_run_alone(tmp_path):
    assert cli("init", "--site").returncode == 0
    assert [load_scenario(tmp_path / name).controller.law for name in ("scenario.yaml", "site.yaml")] == ["market"] * 2


def test_what_it_cannot_do_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"controller\.guard: this law has no guard: a supply curve"):
        load_scenario(market(controller={"guard": True}))
    with pytest.raises(InputError, match="staircase"):
        analyze(load_scenario(market(controller={"guard": False})))


@slow
def test_a_site_that_robust_is_slow_on_is_sent_to_market(tmp_path):
    run = simulate(tmp_path, load_scenario(DATA / "sites" / "slow-price.yaml", {"duration": 45}))
    assert run.summary["trend"] == "slow" and "controller.law: market" in run.summary["explanation"][-1]["text"]
