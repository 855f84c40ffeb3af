"""Generators that start, stop and burn fuel, the black start, and switched loads."""

from itertools import groupby, pairwise

import numpy as np
import pytest

from gridflock import InputError, load_scenario, run
from gridflock.core.timing import Timing
from gridflock.studies.stability.analysis import analyze
from gridflock.testbed.setup.devices import Rehearsal, check_watchable
from gridflock.testbed.setup.run_setup import prepare
from support import NO_CHECKS, cli, paper12, same_trace, simulate, write
from support.balances import energy_imbalance, fuel_imbalance
from support.outages import failed, kilowatts
from support.standby import FUEL, OUTAGE, SECOND, START, STATES, by_the_clock, moves, standby


def near(*times):
    return pytest.approx(list(times), abs=0.25)


def periods(result):
    return [time for period in result.summary["dark"] for time in (period["from"], period["to"])]


def test_a_generator_keeps_its_own_times_closes_in_step_and_unloads(tmp_path):
    """It is asked to stop before it is on line, and to start again before it has rested."""
    result = simulate(tmp_path, standby(duration=30, **by_the_clock(start_at=1, stop_at=2, again_at=19)))
    closed, opened, again = moves(result, "diesel")
    assert [closed, again - opened] == near(1 + START["time"], START["min_rest"] + START["time"])
    stages = [STATES[int(stage)] for stage in result["stage"][:, result.nodes.index("diesel")]]
    cycle = ["off", "starting", "loading", "running", "unloading", "resting", "starting", "loading", "running"]
    assert [stage for stage, _ in groupby(stages)] == cycle
    assert [result.t[stages.index("unloading")]] == near(closed + START["min_run"])
    p, q = (kilowatts(result, "diesel", column) for column in ("p_out", "q_out"))
    off = result["running"][:, result.nodes.index("diesel")] == 0
    assert not p[off].any() and not q[off].any()
    assert p.max() == pytest.approx(60, abs=2) and np.abs(np.diff(p)).max() < 6
    assert result.summary["energy"]["starts"] == 2


def test_the_command_to_start_goes_through_the_faulty_channel(tmp_path):
    deaf = {"at": 0, "until": 3, "setpoint": {"node": "diesel", "drop": 1}}
    assert moves(simulate(tmp_path, standby(deaf, duration=6, **by_the_clock(start_at=1))), "diesel") == near(5)


def test_a_generator_that_is_off_changes_nothing(tmp_path):
    step = {"at": 0.5, "load": {"node": "main", "p": "30 kW", "q": "20 kvar"}}
    weak = {"grid": {"short_circuit": "2 MVA"}}
    with_it = standby(step, duration=2, nodes=weak, controller="droop")
    without = standby(step, duration=2, nodes=weak, controller="droop")
    without["grid"]["nodes"][2] = {"id": "diesel", "kind": "load", "at": "main"}
    a, b = simulate(tmp_path / "a", with_it), simulate(tmp_path / "b", without)
    assert a.voltage == pytest.approx(b.voltage, abs=1e-5) and a.omega == pytest.approx(b.omega, abs=2e-3)


def test_an_operators_hand_goes_before_the_law(tmp_path):
    hand = {"at": 1, "until": 4, "generator": {"node": "diesel", "run": True}}
    closed, opened = moves(simulate(tmp_path, standby(hand, **by_the_clock())), "diesel")
    assert [closed] == near(3) and 3 + START["min_run"] + 5 < opened < 18


@pytest.fixture(scope="module")
def black_start(tmp_path_factory):
    scenario = standby(OUTAGE | {"until": 50}, duration=75, controller="opf", tick=0.1, sample=0.1)
    scenario["expect"] = NO_CHECKS | {"optimality": "off", "dark_time": 3, "ride_through": "ieee1547"}
    return simulate(tmp_path_factory.mktemp("black"), scenario)


def test_a_dark_site_comes_back_in_stages_and_rejoins_the_utility(black_start):
    result = black_start
    assert not failed(result) and periods(result) == pytest.approx([1, 3])
    assert not result.voltage[(result.t >= 1) & (result.t < 2.95)].any()
    base = 1e3 * result.summary["base_mva"]
    cooling, laundry = (
        moves(result, name, "p_out", level / base)[-1] for name, level in (("cooling", 1), ("laundry", 15))
    )
    roof = moves(result, "roof", "p_out", 1 / base)[-1]
    assert 3 < cooling < laundry < roof < 50 < result.summary["islanded"][0]["to"] < moves(result, "diesel")[1]


def test_fuel_and_energy_balance(black_start):
    """The fuel is worked out from the generator's terminals and its nameplate, and the losses from the voltages."""
    result, place, energy = black_start, black_start.nodes.index("diesel"), black_start.summary["energy"]
    flow = 6 * result["running"][:, place] + (56 - 6) / 200 * kilowatts(result, "diesel")
    litres = (flow[:-1].sum() * 0.1 + 6 * START["time"]) / 3600
    assert energy["fuel_l"] == pytest.approx(litres, rel=1e-3)
    assert 400 - result["fuel"][-1, place] == pytest.approx(energy["fuel_l"])
    assert energy["cost_by_kind"]["generator"] == pytest.approx(1.5 * litres + START["cost"], rel=1e-3)
    assert energy["dark_kwh"] == pytest.approx(70 * 2 / 3600)
    assert abs(energy_imbalance(result)) < 1e-3 > abs(fuel_imbalance(result))


def test_a_tank_lasts_as_long_as_its_curve_says(tmp_path):
    """100 kW burn 31 L/h, so 0.31 L last 36 s."""
    diesel = {"id": "diesel", "kind": "generator", "rating": "250 kVA", "p_max": "200 kW"}
    nodes = [
        diesel | {"fuel": FUEL | {"tank": "0.31 L"}},
        {"id": "hut", "kind": "load", "at": "diesel", "p_load": "100 kW"},
    ]
    result = simulate(tmp_path, {"format": 3, "duration": 60, "grid": {"voltage": "400 V", "nodes": nodes}})
    assert result.summary["outcome"] == "collapsed" and "Out of fuel: diesel" in result.summary["reason"]
    assert result.summary["time"] == pytest.approx(36, abs=0.11)
    assert result.summary["energy"]["fuel_l"] == pytest.approx(0.31, abs=31 * 0.1 / 3600 + 1e-9)  # to the last tick


def test_a_dry_generator_starts_again_once_it_has_fuel(tmp_path):
    refuel = {"at": 14, "refuel": {"node": "diesel", "add": "5 L"}}
    nodes = {"diesel": {"fuel": FUEL | {"tank": "0.03 L"}}}
    result = simulate(tmp_path, standby(OUTAGE, refuel, duration=18, nodes=nodes, **by_the_clock()))
    dry_at = result.summary["generators"]["diesel"]["dry_at"]
    assert periods(result) == pytest.approx([1, 3, dry_at, 16])
    assert np.nanmax(result["fuel"]) == 0.03  # a tank holds no more for being offered it


@pytest.mark.parametrize("network", [{}, {"drop": 1}], ids=["sound", "dead"])
def test_only_one_unit_closes_onto_the_dead_busbar(network, tmp_path):
    result = simulate(tmp_path, standby(OUTAGE, duration=7, more=[SECOND], network=network))
    assert moves(result, "diesel") + moves(result, "second") == near(3, 5)


def test_demand_that_one_generator_cannot_carry_waits_for_the_next(tmp_path):
    nodes = {"main": {"p_load": "215 kW"}, "grid": {"import_limit": "300 kW"}}
    result = simulate(tmp_path, standby(OUTAGE, duration=8, more=[SECOND], nodes=nodes))
    assert result.summary["outcome"] == "finished" and periods(result) == pytest.approx([1, 5])


def test_an_overloaded_generator_leaves_the_site_dark_until_the_supply_is_back(tmp_path):
    nodes = {"main": {"p_load": "260 kW"}, "grid": {"import_limit": "400 kW"}}
    result = simulate(tmp_path / "back", standby(OUTAGE | {"until": 14}, duration=22, nodes=nodes, controller="droop"))
    assert periods(result)[-1] == pytest.approx(15) and result.summary["energy"]["starts"] == 1
    assert simulate(tmp_path / "never", standby(OUTAGE, nodes=nodes)).summary["outcome"] == "collapsed"


def test_the_last_unit_of_an_island_does_not_stop(tmp_path):
    result = simulate(tmp_path, standby(OUTAGE, duration=20, **by_the_clock()))
    assert moves(result, "diesel") == near(3)


@pytest.mark.parametrize(("allowed", "fails"), [({}, True), ({"dark_time": 1.5}, True), ({"dark_time": 2.5}, False)])
def test_darkness_fails_a_run_unless_it_is_allowed(allowed, fails, tmp_path):
    expect = NO_CHECKS | {"power": "off"} | allowed
    assert ("dark_time" in failed(simulate(tmp_path, standby(OUTAGE, duration=4, expect=expect)))) == fails


def test_a_site_with_no_unit_of_its_own_waits_for_the_supply(tmp_path):
    scenario = standby(OUTAGE | {"until": 4}, duration=7, expect=NO_CHECKS | {"dark_time": 9, "shed": "0.05 kWh"})
    del scenario["grid"]["nodes"][2]
    result = simulate(tmp_path, scenario)
    assert periods(result) == pytest.approx([1, 5]) and failed(result) == {"shed"}


@pytest.mark.parametrize("law", ["opf", "robust"])
def test_an_agent_can_restart_in_the_dark(law, tmp_path):
    crashes = [{"at": 0.5, "until": 1.5, "crash": name} for name in ("diesel", "main")]
    result = simulate(tmp_path, standby(OUTAGE, *crashes, duration=4, controller=law))
    assert periods(result) == pytest.approx([1, 3]) and np.isfinite(result.price[-1]).all()


def test_a_switched_load_goes_whole_and_waits_longer_each_time(tmp_path):
    """The generator can carry the site without the laundry, and not with it."""
    shed = {"share": "100%", "price": "3 /kWh", "switched": True, "min_off": 4}
    nodes = {"laundry": {"shed": shed}, "cooling": {"p_load": 0}, "roof": {"p_max": 0}}
    nodes["diesel"] = {"p_max": "90 kW", "p_min": "70 kW", "droop": "2%"}
    result = simulate(tmp_path, standby(OUTAGE, duration=70, nodes=nodes, tick=0.2, **by_the_clock(start_at=0)))
    times = moves(result, "laundry", "p_out", 15e-3 / result.summary["base_mva"])
    rests = [back - gone for gone, back in pairwise(times[2:])][::2]
    assert len(rests) >= 2 and rests == pytest.approx([8, 16, 32][: len(rests)], abs=0.5)
    shed = kilowatts(result, "laundry")
    assert np.mean((shed > 1) & (shed < 29)) < 0.03


def test_a_switched_load_starts_whole_too():
    nodes = {"grid": {"import_limit": "100 kW"}}
    rest = prepare(load_scenario(standby(nodes=nodes))).setup.rest
    assert rest.p_gen[4] == rest.conditions.demand[8]


@pytest.mark.parametrize(
    ("node", "keys", "words"),
    [
        ("diesel", {"fuel": {"tank": "400 L"}}, "nodes.2.fuel: a tank needs a fuel curve. Give `idle`"),
        ("diesel", {"fuel": FUEL | {"full": "5 L/h"}}, "fuel.full: .* Put `full` above `idle`"),
        ("diesel", {"fuel": FUEL | {"price": None}}, "the fuel has no price"),
        ("diesel", {"fuel": FUEL | {"tank": 400}}, "fuel.tank: 400 has no unit"),
        ("diesel", {"fuel": FUEL | {"idle": "6 L"}}, "fuel.idle: '6 L' is not a flow"),
        ("diesel", {"price": "0.4 /kWh"}, "price: `fuel` already says"),
        ("diesel", {"start": None}, "running: .* needs a way to start"),
        ("diesel", {"start": {"cost": 2}}, "start.time: this key is required"),
        ("roof", {"start": START}, "kind solar has no `start`"),
        ("cooling", {"shed": {"share": 1, "price": "1 /kWh", "min_off": 9}}, "min_off: only a switched load"),
        (
            "grid",
            dict.fromkeys(("import_limit", "export_limit", "buy", "sell", "reconnect_delay")) | {"kind": "load"},
            "Let one run",
        ),
    ],
)
def test_keys_that_do_not_fit_are_refused(node, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(standby(nodes={node: keys}))


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (lambda: standby({"refuel": "main"}), "main has no tank"),
        (lambda: standby({"refuel": "diesel", "until": 3}), "not undone"),
        (lambda: standby({"generator": {"node": "roof", "run": True}}), "no generator that starts"),
        (lambda: paper12(expect={"dark_time": 5}), "only a site can come back"),
    ],
)
def test_events_and_expectations_that_cannot_apply_are_refused(scenario, words):
    with pytest.raises(InputError, match=words):
        load_scenario(scenario())


def test_what_cannot_work_with_them_says_why():
    scenario = load_scenario(standby(controller="robust", network={}))
    with pytest.raises(InputError, match="switches on and off: diesel, laundry"):
        analyze(scenario)
    with pytest.raises(InputError, match="no tank, starter or contactor"):
        check_watchable(scenario, faults=True)
    pytest.importorskip("sunspec2")
    with pytest.raises(InputError, match="node diesel has `fuel`"):
        Rehearsal().units(prepare(load_scenario(standby())).configs, (), Timing())


def test_the_report_tells_of_fuel_and_darkness(tmp_path):
    page = (run(standby(OUTAGE, duration=4), engine="local", out=tmp_path).folder / "report.html").read_text("utf-8")
    for words in ("Dark periods", "Fuel burnt", "Starts", "From fuel", "Renewable", "Fuel left", "It was dark for 2 s"):
        assert words in page


@pytest.mark.slow
def test_both_engines_write_the_same_trace(tmp_path):
    keys = by_the_clock(start_at=12, stop_at=14) | {"sample": 2, "fine_sample": 0.1}
    file = write(tmp_path / "s.yaml", standby(OUTAGE | {"until": 2}, duration=30, more=[SECOND], **keys))
    for engine in ("local", "mqtt"):
        cli("run", file, "--engine", engine, "--out", tmp_path / engine)
    assert same_trace(tmp_path / "local", tmp_path / "mqtt")


@pytest.mark.slow
def test_the_built_in_passes(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDFLOCK_COMPILE", "never")  # which is quicker, for one so short
    result = simulate(tmp_path, "standby")
    assert result.passed and periods(result) == pytest.approx([30, 40]) and len(moves(result, "diesel")) == 2
