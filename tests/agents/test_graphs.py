"""One-way and weighted links, nodes that are left out, a law for one node, and stations."""

import json
from random import Random

import numpy as np
import pytest

from gridflock import InputError, load_scenario, read_run
from gridflock.core.messages import encode
from gridflock.dashboard.state import frame, read_state, setting
from gridflock.plant_sim.server.live_state import LiveState
from gridflock.plant_sim.simulation import Simulation
from gridflock.studies.assessment.plan import Plan, Scope
from gridflock.studies.hunting.drawing import draw_schedule, vary_schedule
from gridflock.studies.hunting.faults import Bounds, Space
from gridflock.studies.stability.analysis import analyze
from gridflock.testbed.setup.run_setup import prepare
from support import DATA, cli, paper12, same_trace, simulate, small, write

LAWS = DATA / "graph_laws.py"
CHAIN = [{"from": "gen", "to": "inv", "weight": 2}, {"between": ["inv", "town"], "weight": 0.5}]
UNITS = [[k, k + 1] for k in range(1, 8)]
DIRECTED_RING = [{"from": k, "to": k % 8 + 1} for k in range(1, 9)]
FROM_ONE = [{"from": 1, "to": k} for k in range(2, 9)]
STAR = {
    "controller": {"law": f"{LAWS}:Spoke", "nodes": {"hub": {"law": f"{LAWS}:Hub"}}},
    "stations": ["hub"],
    "communication": "star",
}


def weighed(*events, **keys):
    return small(*events, **{"duration": 3, "controller": f"{LAWS}:Weigher", "communication": CHAIN} | keys)


def test_a_law_hears_its_in_neighbours_with_their_weights(tmp_path):
    run = simulate(tmp_path / "out", weighed())
    assert run["heard"][-1].tolist() == [0, 2 * 1 + 0.5 * 100, 0.5 * 10]
    assert run["told"][-1].tolist() == [2, 0.5, 0.5]
    sent = {(link["from"], link["to"]): link["sent"] for link in run.summary["links"]}
    assert sent == {("gen", "inv"): 60, ("inv", "town"): 60, ("town", "inv"): 60}
    assert same_trace(run.folder, simulate(tmp_path / "again", run.folder).folder)


def test_a_one_way_link_takes_faults_and_lies(tmp_path):
    cut = simulate(tmp_path / "cut", weighed({"link": {"between": ["inv", "gen"], "drop": 1}}))
    lied = simulate(tmp_path / "lied", weighed({"lie": {"node": "gen", "field": "number", "set": 7}}))
    assert (cut["heard"][-1, 1], lied["heard"][-1, 1]) == (50, 64)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"events": [{"link": {"from": "inv", "to": "gen", "drop": 1}}]}, "no link from inv to gen"),
        ({"events": [{"link": {"to": "gen", "drop": 1}}]}, "no link to gen"),
        ({"events": [{"lie": {"node": "town", "replay": 1}}], "communication": CHAIN[:1]}, "no link from town"),
        ({"communication": [{"from": "gen"}]}, "communication.0: a link takes `from` and `to`"),
        ({"communication": [{"from": "gen", "to": "inv", "weight": 0}]}, "0.weight: 0 is too small"),
        ({"communication": [{"from": "gen", "to": "inv", "wieght": 1}]}, "Did you mean 'weight'"),
        ({"communication": [{"from": "gen", "to": "city"}]}, "0.to: the grid has no node 'city'"),
        ({"communication": [*CHAIN, ["inv", "gen"]]}, "from gen to inv already has the weight 2"),
        ({"communication": "star"}, "needs a station"),
        ({"stations": ["gen"]}, "an agent 'gen' already"),
        ({"stations": ["hub"]}, "station hub has no link"),
        (STAR | {"events": [{"load": {"node": "hub", "p": 1}}]}, "hub is a station"),
        (STAR | {"events": [{"measurement": {"node": "hub", "drop": 1}}]}, "hub is a station"),
        (STAR | {"events": [{"crash": "hob"}]}, "no node or station 'hob'"),
        (STAR | {"events": [{"lie": {"node": "hub", "field": "number", "add": 1}}]}, "sends no field 'number'"),
        ({"controller": {"nodes": {"inv": {"law": "drop"}}}}, "nodes.inv.law: unknown law 'drop'"),
        ({"controller": {"nodes": {"inv": {"law": "droop", "kappa": 1}}}}, "nodes.inv.kappa: unknown key"),
        ({"controller": {"nodes": {"inv": "dapi"}}, "communication": "lines"}, "expects nu from node inv"),
        ({"controller": "central"}, "station centre has no link"),
        ({"controller": "central", "communication": [["centre", "gen"], ["gen", "inv"]]}, "join a station and a node"),
    ],
)
def test_what_cannot_be_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"s\.yaml.*{message}"):
        simulate(tmp_path / "out", write(tmp_path / "s.yaml", weighed() | keys))


@pytest.mark.parametrize("law", ["robust", "market", "paper", "opf"])
@pytest.mark.parametrize(("links", "fault"), [(CHAIN[:1], "goes one way only"), (CHAIN[1:], "has the weight 0.5")])
def test_a_law_that_needs_two_way_links_says_so(tmp_path, law, links, fault):
    with pytest.raises(InputError, match=f"{law} needs two-way links.* {fault}"):
        simulate(tmp_path / "out", small(controller=law, communication=links))


@pytest.mark.parametrize(
    ("law", "links"), [("consensus", FROM_ONE), ("dapi", DIRECTED_RING), ("robust", UNITS), ("market", UNITS)]
)
def test_the_units_alone_restore_the_frequency(tmp_path, law, links):
    events = [{"at": 5, "load": {"node": 9, "p": 0.1}}]
    keys = {"duration": 160, "tick": 0.1, "events": events, "expect": {"voltage": "off"}}
    run = simulate(tmp_path / "out", paper12(controller=law, communication=links, **keys))
    assert run.passed
    assert law == "consensus" or abs(run.omega[run.t < 5]).max() < 1e-4 * abs(run.omega).max()


@pytest.mark.parametrize("law", ["robust", "market", "paper", "dapi", "consensus", "central"])
def test_a_unit_may_have_no_link(tmp_path, law):
    links = [["centre" if law == "central" else "town", "gen"]]
    run = simulate(tmp_path / "out", small({"at": 2, "until": 3, "crash": "inv"}, controller=law, communication=links))
    assert run.summary["outcome"] == "finished"
    assert any("have no link" in warning and "inv" in warning for warning in run.summary["warnings"])


def test_a_node_under_droop_keeps_out_of_the_others_work(tmp_path):
    run = simulate(tmp_path / "out", load_scenario(paper12(duration=120), {"controller.nodes.5.law": "droop"}))
    moved = run.p_gen[-1] - run.p_gen[0]
    droop = -4 * run.scenario.grid.nodes[4].damping * run.omega[-1, 4]
    assert run.passed and moved[4] == pytest.approx(droop, rel=0.05) and abs(moved[4]) < 0.01 * moved.max()
    assert np.isnan(run["unreported"][-1]).tolist() == [k in (5, 11) for k in range(1, 13)]  # 11 hangs on 5


def test_another_law_has_its_own_parameters_and_states_and_is_copied_with_the_run(tmp_path):
    controller = {"law": f"{LAWS}:Weigher", "nodes": {"gen": {"law": f"{LAWS}:Loud", "volume": 3}}}
    run = simulate(tmp_path / "out", weighed(controller=controller))
    assert run["heard"][-1].tolist() == [0, 2 * 3 + 50, 5]
    assert np.array_equal(run["volume"][-1], [3, np.nan, np.nan], equal_nan=True)
    assert np.array_equal(run["told"][-1], [np.nan, 0.5, 0.5], equal_nan=True)
    assert str(LAWS) not in (run.folder / "scenario.yaml").read_text()


def test_a_station_hears_and_is_heard_until_it_dies(tmp_path):
    lie = {"at": 1, "lie": {"node": "gen", "field": "number", "set": 0}}
    for name, events, total in (("alive", [lie], 110), ("dead", [{"at": 0.5, "crash": "hub"}, lie], 111)):
        run = simulate(tmp_path / name, weighed(*events, **STAR))
        assert run["heard"][-1].tolist() == [total] * 3


@pytest.mark.parametrize("law", ["robust", "market", "paper", "dapi", "consensus", "droop", "opf"])
def test_under_any_other_law_a_station_passes_messages_on(tmp_path, law):
    graph = "lines" if law == "opf" else "star"
    run = simulate(tmp_path / "out", small(controller=law, stations=["relay"], communication=graph))
    assert run.summary["outcome"] == "finished"


def test_the_dashboard_is_told_of_a_station_and_of_one_way_links():
    links = [*CHAIN, {"from": "hub", "to": "gen"}]
    prepared = prepare(
        load_scenario(weighed({"link": {"from": "hub", "drop": 1}}, stations=["hub"], communication=links))
    )
    state = read_state(encode(LiveState(Simulation(prepared.scenario, prepared.setup)).take(ended=False)))
    shown = json.loads(setting(state))
    assert (shown["agents"], len(shown["places"])) == (["gen", "inv", "town", "hub"], 4)
    assert shown["one_way"] == [[0, 1], [3, 0]] and json.loads(frame(state))["faults"] == [[3, 0, 1, 0, 0]]


def test_a_hunt_and_an_assessment_aim_only_at_what_there_is():
    scenario = load_scenario(small(controller="central", communication=[["centre", "gen"], ["centre", "inv"]]))
    space = Space(scenario, Bounds("link,sensor,setpoint,crash,partition,narrow,lie"), prepare(scenario).setup)
    schedules = [draw_schedule(space, Random(seed)) for seed in range(60)]
    faults = [fault for own in schedules for fault in vary_schedule(space, Random(len(own)), own)]
    prepare(load_scenario(scenario, {"events": list(map(space.event, faults))}))
    assert {"crash", "lie"} <= {fault.kind for fault in faults if fault.nodes == ("centre",)}
    cases = [case.name for case in Plan(scenario, Scope()).cases]
    assert any("centre" in name and "dead" in name for name in cases)
    assert not any("town" in name and "dead" in name for name in cases)


def test_analyze_takes_a_directed_graph():
    found = analyze(load_scenario(paper12(controller="dapi", communication=DIRECTED_RING)))
    assert found["verdict"] == "stable" and not found["doubt"]


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, STAR, {"communication": CHAIN[:1]}])
def test_both_engines_write_one_trace(tmp_path, keys):
    crash = {"at": 1, "until": 1.5, "crash": "hub" if keys is STAR else "inv"}
    scenario = weighed(crash, duration=4, network={"delay": 0.1, "drop": 0.4}, sample=0.05, **keys)
    done = cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    assert done.returncode == 0, done.stdout + done.stderr
    local = simulate(tmp_path / "local", scenario)
    assert same_trace(tmp_path / "mqtt", local.folder)
    assert read_run(tmp_path / "mqtt").summary["links"] == local.summary["links"]
