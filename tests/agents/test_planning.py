"""`market` with generators that start, switched loads, `plan` and `reserve`. Slots of 30 s stand in for a day's."""

import math

import numpy as np
import pytest

from gridflock import InputError, load_scenario, read_run
from gridflock.agents.laws.market.planning import planner, tables
from gridflock.core.linear_program import NoSolution
from gridflock.reports.charts import run_panels
from gridflock.testbed.setup.run_setup import prepare
from support import cli, same_trace, simulate, small, write

GRID = {"id": "grid", "kind": "utility", "import_limit": "100 kW", "export_limit": "50 kW"}
GRID |= {"buy": "0.2 /kWh", "sell": "0.05 /kWh"}
SHOP = {"id": "shop", "kind": "load", "p_load": "30 kW"}
BATTERY = {"id": "battery", "kind": "storage", "rating": "75 kVA", "p_max": "60 kW", "capacity": "2 kWh"}
BATTERY |= {"charge": "20%", "efficiency": "95%", "price": "0.1 /kWh"}
DIESEL = {"id": "diesel", "kind": "generator", "rating": "75 kVA", "p_max": "60 kW", "p_min": "10 kW", "running": False}
DIESEL |= {"fuel": {"idle": "4 L/h", "full": "18 L/h", "price": "1.5 /L"}, "start": {"time": 5}}
PUMP = {"id": "pump", "kind": "load", "p_load": "20 kW", "shed": {"share": "100%", "price": "2 /kWh"}}
PLAN = {"horizon": "10 min", "slot": "30 s"}


def site(nodes, duration, /, *events, **controller):
    """All on the shop's busbar, but the first, which has a cable."""
    first, *others = nodes
    cable = {"from": first["id"], "to": "shop", "length": "20 m", "r": "0.125 ohm/km", "x": "0.08 ohm/km"}
    grid = {"voltage": "400 V", "nodes": [first, SHOP, *(own | {"at": "shop"} for own in others)], "lines": [cable]}
    keys = {"format": 3, "tick": 0.5, "sample": 1, "network": {"delay": 0.2, "drop": 0.3}, "duration": duration}
    return keys | {"grid": grid, "events": list(events), "controller": {"law": "market"} | controller}


def steps(node, of, unit, *points):
    return {"profile": {"node": node, "of": of, "unit": unit, "hold": True, "points": list(points)}}


def at(run, column, node, t):
    value = run[column][np.searchsorted(run.t, t), run.nodes.index(node)]
    return value * 1e3 * run.summary["base_mva"] if column in ("p_out", "planned") else value


PEAK = steps("grid", "buy", "/kWh", [0, 0.2], [120, 0.9], [300, 0.2])


def test_it_charges_before_a_peak_and_the_report_shows_the_plan(tmp_path):
    run = simulate(tmp_path, site([GRID, BATTERY], 330, PEAK, plan=PLAN))
    assert run.passed and not run.summary["warnings"]
    assert at(run, "charge", "battery", 120) > 0.7 and at(run, "p_out", "grid", 250) == pytest.approx(0, abs=1)
    energy = run.summary["energy"]
    unplanned = (30 * 330 * 0.2 + 30 * 180 * 0.7) / 3600 - 0.4 * (0.95 * 0.2 - 0.1)  # it would empty at once
    assert energy["best_cost"] < energy["cost"] < energy["best_cost"] + 0.1 * (unplanned - energy["best_cost"])
    outcome, planned = run_panels(run)["planned_charge"].curves
    assert planned.name == "battery, planned" and np.nanmedian(np.abs(outcome.values - planned.values)) < 2


@pytest.mark.slow
def test_it_starts_a_generator_for_a_peak_that_the_battery_could_not_carry_and_stops_it(tmp_path):
    peak, battery = steps("shop", "demand", "kW", [0, 30], [90, 85], [150, 30]), {"capacity": "40 kWh", "charge": "90%"}
    run = simulate(tmp_path, site([BATTERY | battery, DIESEL], 240, peak, plan=PLAN))
    assert run.passed and run.summary["energy"]["starts"] == 1
    assert [at(run, "running", "diesel", t) for t in (60, 89, 149, 230)] == [0, 1, 1, 0]


def test_with_no_plan_one_generator_starts_before_the_battery_is_empty(tmp_path):
    dearer = DIESEL | {"id": "dearer", "fuel": DIESEL["fuel"] | {"full": "20 L/h"}}
    run = simulate(tmp_path, site([BATTERY | {"capacity": "1.6 kWh", "charge": "90%"}, dearer, DIESEL], 320))
    assert run.passed and not run.summary["dark"] and run.summary["peak_frequency"] < math.tau * 0.2
    assert {name: own["starts"] for name, own in run.summary["generators"].items()} == {"dearer": 0, "diesel": 1}
    assert not at(run, "running", "diesel", 10)


def test_no_generator_starts_for_the_part_of_the_site_that_is_heard_first(tmp_path):
    roof = {"id": "roof", "kind": "solar", "rating": "25 kVA", "p_max": "20 kW"}
    battery, late = (
        BATTERY | {"capacity": "100 kWh", "charge": "90%"},
        {"at": 0, "until": 6, "partition": [["battery"]]},
    )
    run = simulate(tmp_path, site([battery, roof, DIESEL], 40, late) | {"network": {}})
    assert run.summary["energy"]["starts"] == 0


@pytest.mark.slow
def test_what_a_plan_did_not_foresee_starts_the_generator_whose_shortest_run_costs_least(tmp_path):
    large = DIESEL | {"id": "large", "start": {"time": 5, "min_run": "1 h"}}
    small = DIESEL | {"id": "small", "p_min": "2 kW", "p_max": "20 kW", "rating": "30 kVA"}
    small["fuel"] = DIESEL["fuel"] | {"idle": "1.5 L/h", "full": "7 L/h"}
    more = [{"at": at, "load": {"node": "shop", "p": "7 kW"}} for at in (40, 50, 60, 70)]
    run = simulate(tmp_path, site([DIESEL | {"running": True}, large, small], 160, *more, plan=PLAN))
    assert run.passed and [run.summary["generators"][name]["starts"] for name in ("large", "small")] == [0, 1]


@pytest.mark.slow
def test_with_no_plan_idle_generators_stop_but_for_one(tmp_path):
    running = [DIESEL | {"id": name, "running": True} for name in "abc"]
    run = simulate(tmp_path, site(running, 160))
    assert run.passed and np.nansum(run["running"][-1]) == 1


@pytest.mark.slow
def test_a_generator_runs_on_until_the_battery_could_outlast_its_rest(tmp_path):
    """The battery could carry the shop for 4 min, and the generator must rest for 10."""
    diesel = DIESEL | {"running": True, "p_min": "32 kW", "start": {"time": 5, "min_rest": "10 min"}}
    battery = BATTERY | {"capacity": "40 kWh", "charge": "5.5%", "charge_min": "0%"}
    run = simulate(tmp_path, site([battery, diesel], 400))
    assert run.passed and np.nanmin(run["running"]) == 1


@pytest.mark.slow
def test_a_generator_makes_way_for_curtailed_sun_but_the_last_one_stays(tmp_path):
    """The small one alone could not take over from the large one."""
    large = DIESEL | {"id": "large", "running": True, "p_min": "22 kW", "fuel": DIESEL["fuel"] | {"full": "22 L/h"}}
    small = DIESEL | {"id": "small", "running": True, "p_min": "2 kW", "p_max": "20 kW", "rating": "40 kVA"}
    small["fuel"] = DIESEL["fuel"] | {"idle": "1 L/h", "full": "5 L/h"}
    run = simulate(
        tmp_path, site([large, small, {"id": "roof", "kind": "solar", "rating": "50 kVA", "p_max": "40 kW"}], 200)
    )
    assert run.passed and [at(run, "running", name, 200) for name in ("large", "small")] == [0, 1]
    assert at(run, "p_out", "roof", 200) > 27


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"crash": "battery"}, {"partition": [["diesel"]]}])
def test_a_generator_that_cannot_hear_the_battery_starts_before_that_is_empty(tmp_path, fault):
    scenario = site([BATTERY | {"capacity": "5 kWh", "charge": "80%"}, DIESEL], 130, {"at": 10} | fault)
    run = simulate(tmp_path, scenario)
    assert not at(run, "running", "diesel", 80) and at(run, "running", "diesel", 130) and not run.summary["dark"]


def test_the_parts_of_a_split_island_do_not_fight_over_its_voltage(tmp_path):
    battery = BATTERY | {"capacity": "400 kWh", "charge": "50%"}
    scenario = site([battery, battery | {"id": "other"}], 900, {"at": 10, "partition": [["battery"]]})
    scenario["grid"]["lines"][0]["length"] = "300 m"
    run = simulate(tmp_path, scenario)
    early, late = (at(run, "q_out", "battery", t) for t in (450, 900))
    assert run.passed and 1e3 * run.summary["base_mva"] * abs(late - early) < 0.5


@pytest.mark.slow
def test_another_agent_plans_when_the_planner_is_dead(tmp_path):
    run = simulate(tmp_path, site([GRID, BATTERY], 150, PEAK, {"at": 40, "crash": "grid"}, plan=PLAN))
    assert at(run, "root", "battery", 30) == 0 != at(run, "root", "battery", 100)
    assert 0 <= at(run, "plan_age", "battery", 149) < 45 and run.passed


@pytest.mark.slow
def test_a_reserve_is_kept_through_a_peak_and_outlasts_what_can_be_shed(tmp_path):
    battery, outage = BATTERY | {"charge": "90%", "capacity": "2.5 kWh"}, {"at": 150, "until": 270, "outage": "grid"}
    scenario = site([GRID, battery, PUMP], 330, steps("grid", "buy", "/kWh", [0, 0.9], [150, 0.2]), outage, plan=PLAN)
    scenario["controller"]["reserve"] = {"outage": "2 min"}
    run = simulate(tmp_path, scenario)
    assert run.passed and not run.summary["dark"], run.summary["reason"]
    assert 1 / 0.95 < 2.5 * at(run, "charge", "battery", 150) < 1.5  # it is still easing down to 1.1 kWh
    assert at(run, "p_out", "pump", 140) < 0.1 and at(run, "p_out", "pump", 200) > 15


@pytest.mark.slow
def test_a_reserve_for_a_trip_keeps_a_second_generator_on(tmp_path):
    both = [DIESEL | {"id": name, "running": True} for name in "ab"]
    run = simulate(tmp_path, site(both, 130, {"at": 100, "trip": {"unit": "a"}}, plan=PLAN, reserve={"trip": True}))
    assert at(run, "running", "a", 99) == at(run, "running", "b", 99) == 1 and not run.summary["dark"]
    assert any("could not hold the whole reserve" in warning for warning in run.summary["warnings"])


@pytest.mark.slow
def test_a_demand_that_no_schedule_meets_is_warned_of(tmp_path):
    surge = steps("shop", "demand", "kW", [0, 30], [60, 200], [90, 30])
    summary = simulate(tmp_path, site([GRID, BATTERY], 100, surge, plan=PLAN)).summary
    assert any("found no schedule" in warning for warning in summary["warnings"])
    assert summary["energy"]["best_cost"] is None


def test_when_the_solver_fails_units_bid_as_with_no_plan(tmp_path, monkeypatch):
    def fail(*_):
        raise NoSolution

    monkeypatch.setattr(planner.scheduling, "cheapest", fail)
    run = simulate(tmp_path / "failed", site([GRID, BATTERY], 50, PEAK, plan=PLAN))
    assert (run["p_out"] == simulate(tmp_path / "none", site([GRID, BATTERY], 50, PEAK))["p_out"]).all()
    assert any("found no schedule" in warning for warning in run.summary["warnings"])


def test_of_two_switched_loads_the_cheaper_goes_whole_and_returns_when_there_is_room(tmp_path):
    loads = [
        PUMP | {"id": name, "shed": {"share": "100%", "price": price, "switched": True, "min_off": 10}}
        for name, price in (("dear", "3 /kWh"), ("cheap", "2 /kWh"))
    ]
    more = {"at": 10, "until": 60, "load": {"node": "shop", "p": "35 kW"}}
    run = simulate(tmp_path, site([GRID, *loads], 110, more))
    shed = run["p_out"][:, run.nodes.index("cheap")] * 1e3 * run.summary["base_mva"]
    assert run.passed and at(run, "p_out", "cheap", 59) == pytest.approx(20) and np.abs(np.diff(shed > 10)).sum() == 2
    assert not run["p_out"][:, run.nodes.index("dear")].any()


@pytest.mark.slow
def test_a_switched_load_goes_as_planned_so_that_the_battery_lasts_for_the_rest(tmp_path):
    """The battery holds the shop's 2.5 kWh, and a third of what the pump would take."""
    pump = PUMP | {"shed": PUMP["shed"] | {"switched": True, "min_off": 10}}
    run = simulate(tmp_path, site([BATTERY | {"capacity": "4 kWh", "charge": "82%"}, pump], 300, plan=PLAN))
    assert not run.summary["dark"] and not run.summary["reason"]
    assert 1.0 < run.summary["energy"]["shed_kwh"] < 1.5


@pytest.mark.parametrize(("price", "made"), [(0.22, 60), (0.28, 0)])
def test_with_sell_above_buy_it_takes_the_cheaper_side(tmp_path, price, made):
    """To buy 30 kW costs 6 an hour. To make 60 kW and sell 30 costs 4.2 at the first price, and 7.8 at the second."""
    engine = {"id": "engine", "kind": "inverter", "rating": "75 kVA", "p_max": "60 kW", "price": f"{price} /kWh"}
    run = simulate(tmp_path, site([GRID | {"sell": "0.3 /kWh"}, engine], 40))
    assert run.passed and at(run, "p_out", "engine", 40) == pytest.approx(made, abs=0.1)


@pytest.mark.parametrize(
    ("nodes", "controller", "words"),
    [
        ([GRID, BATTERY], {"plan": {"horizon": "5 min"}}, r"plan\.horizon.*shorter than a slot.*Lengthen"),
        ([GRID, BATTERY], {"plan": {"slot": "1 s"}}, r"plan\.slot.*over 1,000 slots. Use 87 s"),
        ([GRID, BATTERY], {"plan": {"slot": "15 kW"}}, r"plan\.slot.*Write a time"),
        ([GRID, BATTERY], {"plan": {"horizen": "1 h"}}, r"plan\.horizen.*'horizon'"),
        ([GRID, BATTERY], {"plan": "24 h"}, r"controller\.plan.*horizon, slot"),
        ([GRID, BATTERY], {"nodes": {"shop": {"plan": True}}}, r"shop\.plan.*Move it up"),
        ([GRID, BATTERY], {"reserve": True}, r"controller\.reserve.*\{outage: 2 h\}"),
        ([GRID, BATTERY], {"reserve": {"outage": "2 h"}}, r"reserve\.outage.*could not carry it so long.*add storage"),
        ([GRID, PUMP], {"reserve": {"outage": "1 min"}}, r"reserve\.outage.*could not carry"),
        ([GRID, DIESEL], {"reserve": {"outage": "48 h"}}, r"reserve\.outage.*Lengthen `plan.horizon`"),
        ([BATTERY, DIESEL], {"reserve": {"outage": "1 h"}}, r"reserve\.outage.*no utility"),
        ([BATTERY], {"reserve": {"trip": True}}, r"reserve\.trip.*without the largest"),
    ],
)
def test_what_cannot_be_planned_is_refused(nodes, controller, words):
    with pytest.raises(InputError, match=words):
        prepare(load_scenario(site(nodes, 3600, **controller)))


def test_a_plan_for_ideal_units_is_refused():
    with pytest.raises(InputError, match=r"controller\.plan.*nothing to plan"):
        prepare(load_scenario(small(controller={"law": "market", "plan": True})))


@pytest.mark.parametrize(
    "table", [None, 5, "abcd", [1.0], [1, 2, 3], [1, 2, 3, "4"], [1, 2, 3, [4]], [1, 2, 3, math.nan]]
)
def test_a_table_of_another_shape_is_not_read(table):
    assert tables.is_sound([1, 2.0, 3, 4], 2, 2) and not tables.is_sound(table, 2, 2)


@pytest.mark.slow
@pytest.mark.parametrize("trigger", [False, True])
def test_both_engines_write_the_same_trace(tmp_path, trigger):
    events = PEAK, {"at": 70, "until": 130, "outage": "grid"}, {"at": 150, "until": 160, "crash": "battery"}
    nodes = [GRID, BATTERY | {"charge": "70%"}, DIESEL]
    scenario = site(nodes, 260, *events, plan=PLAN, reserve={"outage": 60}, trigger=trigger) | {
        "forecast": {"error": 0.1}
    }
    cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    cli("run", tmp_path / "s.yaml", "--engine", "local", "--out", tmp_path / "local")
    run = read_run(tmp_path / "mqtt")
    assert same_trace(tmp_path / "local", tmp_path / "mqtt") and (run["plan_age"][-1] >= 0).all()
    assert run.summary["energy"]["starts"] and not run.summary["dark"]


@pytest.mark.slow
def test_in_real_time_a_thread_works_out_the_plan(tmp_path):
    scenario = write(tmp_path / "s.yaml", site([GRID, BATTERY], 130, PEAK, plan=PLAN))
    cli("run", scenario, "--clock", "realtime", "--speed", 6, "--out", tmp_path / "run")
    assert (read_run(tmp_path / "run")["plan_age"][-1] >= 0).all()
