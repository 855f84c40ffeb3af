"""The local engine's compiled ticks, against its interpreted ones."""

import json
import math
import signal
from copy import deepcopy
from pathlib import Path

import psutil
import pytest

from gridflock import InputError
from gridflock.agents.laws.robust import Robust
from gridflock.agents.sending import Sender
from gridflock.compiler import machine_code
from gridflock.importers.importer import import_case
from gridflock.importers.synthetic_feeder import synthetic_feeder
from gridflock.plant_sim.physics import collapse
from gridflock.plant_sim.simulation import Simulation
from gridflock.testbed.engines.compiled import supply
from support import NO_CHECKS, SMALL_GRID, SMALL_SITE, farm, is_alive, paper12, simulate, wait_for, write
from support.standby import standby

ROUGH = {"delay": 0.2, "jitter": 0.1, "drop": 0.3, "duplicate": 0.1, "burst": {"drop": 0.1, "length": 0.5}}
RAMP = {"at": 2, "load": {"by": 0.05, "over": 5}}
CRASH = {"at": 3, "until": 4, "crash": 8}
SUN = {"at": 0, "profile": {"node": "roof", "of": "solar", "unit": "kW", "points": [[0, 40], [5, 10], [50, 30]]}}
TARIFF = {"at": 0, "profile": {"node": "grid", "of": "buy", "unit": "/kWh", "points": [[0, 0.2], [50, 0.4]]}}
OUTAGE = {"at": 2, "until": 12, "outage": "grid"}
SENSORS = {"at": 0, "measurement": {"delay": 0.1, "drop": 0.2, "noise": {"omega": 1e-4}, "bias": {"voltage": 0.002}}}
LIES = [
    {"at": 2, "until": 12, "lie": {"node": 8, "field": "lambda", "noise": 0.1}},
    {"at": 4, "until": 9, "lie": {"node": 3, "replay": 2}},
    {"at": 5, "until": 6, "lie": {"node": 10, "field": "ack", "add": 0.5}},
]
PLUG_IN = f"{__file__}:PlugIn"
COSTLY_GRID = deepcopy(SMALL_GRID)
COSTLY_GRID["nodes"][0]["cost"] = {"function": f"{__file__}:steep_cost"}
LIMITED = import_case(Path(__file__).parents[1] / "data" / "cases" / "line_limit.m").grid
FROM_EQUAL_PRICES = {"law": "opf", "start": "equal_price"}
GUARDED = {"guard": True, "trigger": True}
FEEDER = {"grid": synthetic_feeder(60), "duration": 10, "network": ROUGH, "events": [RAMP]}
PLANNING = {"law": "market", "plan": {"horizon": "10 min", "slot": "30 s"}}
DIESEL = {"id": "diesel", "kind": "generator", "at": "house", "rating": "30 kVA", "p_max": "24 kW", "price": "0.1 /kWh"}
STARTING_SITE = SMALL_SITE | {"nodes": [*SMALL_SITE["nodes"], DIESEL | {"running": False, "start": {"time": 5}}]}
SLOW = {
    **{law: paper12(RAMP, network=ROUGH, controller={"law": law}) for law in ("paper", "opf", "droop", "consensus")},
    "dapi": paper12(RAMP, network=ROUGH, controller={"law": "dapi", "voltage_control": True}),
    "opf on a site": farm(SUN, SENSORS, OUTAGE, duration=40, controller={"law": "opf"} | GUARDED),
    "opf with limits": {"grid": LIMITED, "duration": 20, "network": ROUGH, "controller": FROM_EQUAL_PRICES},
    "lies": paper12(*LIES, duration=20, network={"delay": 0.1, "rate": "9.6 kbit/s"}, controller=GUARDED),
    "a plug-in": paper12(RAMP, duration=30, controller={"law": PLUG_IN}),
    "a plug-in on a site": farm(SUN, TARIFF, OUTAGE, duration=60, controller={"law": PLUG_IN}),
    "market": farm(SUN, OUTAGE, duration=100, format=3, grid=STARTING_SITE, controller=PLANNING),
    "central": farm(SUN, OUTAGE, duration=60, grid=SMALL_SITE, controller={"law": "central", "trigger": True}),
    "a black start": standby(OUTAGE | {"until": 45}, duration=90, sample=5, fine_sample=0.2),
    "a plug-in cost": {"grid": COSTLY_GRID, "duration": 10, "network": ROUGH, "events": [RAMP]},
    "a sparse plant": FEEDER,
    "a collapse": paper12({"at": 2, "load": {"node": 9, "p": 30, "over": 100}}, duration=100),
}
QUICK = {"robust": paper12(RAMP, CRASH, network=ROUGH), "a site": farm(SUN, TARIFF, OUTAGE, duration=60)}


def steep_cost(p):
    return p**2 + p**4


class PlugIn(Robust):
    pass


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_compiled_ticks_give_the_same_bytes(name, tmp_path, monkeypatch):
    found = {}
    for way in ("never", "always"):
        monkeypatch.setenv(supply.SETTING, way)
        run = simulate(tmp_path / way, (QUICK | SLOW)[name])
        share = run.summary.pop("compiled_ticks") / run.summary["ticks"]
        assert share > 0.7 if way == "always" else share == 0
        found[way] = (run.folder / "trace.csv").read_bytes(), run.summary | {"ticks_per_second": None}
    assert found["always"] == found["never"]


@pytest.mark.slow
def test_a_deviation_that_is_large_only_in_its_sum_over_the_nodes_stays_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv(supply.SETTING, "always")
    peak = simulate(tmp_path / "first", FEEDER).summary["peak_frequency"]
    monkeypatch.setattr(collapse, "FREQUENCY_RANGE", 1.1 * peak / (math.tau * 50))
    summary = simulate(tmp_path / "near", FEEDER).summary
    assert summary["outcome"] == "finished" and summary["compiled_ticks"] > 0.9 * summary["ticks"]
    monkeypatch.setattr(collapse, "FREQUENCY_RANGE", 0.9 * peak / (math.tau * 50))
    assert "the frequency ran away" in simulate(tmp_path / "beyond", FEEDER).summary["reason"]


PLANNED = [
    {"at": 1, "until": 3, "link": {"drop": 0.5}},
    {"at": 2, "until": 4, "measurement": {"delay": 0.1}},
    {"at": 2.5, "until": 5, "setpoint": {"drop": 0.5}},
    {"at": 3.5, "until": 6, "lie": {"node": 8, "field": "lambda", "add": 0.1}},
]
# Node 8 is cut off but for a few seconds, or is cut off by those to whom it lies.
MUTED = [{"at": 0, "link": {"from": 8, "drop": 1}}, {"at": 3, "until": 9, "link": {"from": 8, "drop": 0.5}}]
DOUBTED = [{"at": 1, "until": 7, "lie": {"node": 8, "field": "lambda", "add": 0.1}}]


@pytest.mark.parametrize(("events", "guard"), [(PLANNED, False), (MUTED, False), (DOUBTED, True)])
def test_the_plant_may_pass_over_the_events_that_it_does(events, guard, tmp_path, monkeypatch):
    windows = [{"from": start, "to": start + 1, "price": 1e-3} for start in range(10)]
    load = {"at": 0, "load": {"node": 8, "p": 0.2}}
    scenario = paper12(load, *events, duration=10, controller={"guard": guard}, expect={"during": windows})
    usual = simulate(tmp_path / "usual", scenario)
    monkeypatch.setattr(Simulation, "acts_at", lambda self, tick: tick in self.schedule.edges)
    every = simulate(tmp_path / "every", scenario)
    assert usual.summary["checks"] == every.summary["checks"] and usual.summary["links"] == every.summary["links"]
    assert (usual.folder / "trace.csv").read_bytes() == (every.folder / "trace.csv").read_bytes()


@pytest.mark.slow
def test_faults_that_keep_to_a_timetable_need_no_interpreter(tmp_path, monkeypatch):
    monkeypatch.setenv(supply.SETTING, "always")
    events = [
        event | {"at": event["at"] + t, "until": event["until"] + t} for event in PLANNED for t in range(0, 40, 8)
    ]
    summary = simulate(tmp_path / "out", paper12(*events, duration=40)).summary
    assert summary["ticks"] - summary["compiled_ticks"] < len(events)


@pytest.mark.slow
def test_the_first_code_of_a_study_serves_its_usual_faults(tmp_path, monkeypatch):
    """It counts the texts that would be compiled, and leaves the runs to the interpreter."""
    texts = set()
    monkeypatch.setenv(supply.SETTING, "always")
    monkeypatch.setattr(supply, "_programs", {})
    monkeypatch.setattr(machine_code, "cached", lambda text, _warn: texts.add(text))
    monkeypatch.setattr(supply.Supply, "_compile", lambda *_: None)
    faults = {"load": {"by": 0.1}}, {"outage": "grid"}, {"trip": {"unit": "diesel"}}, {"crash": "battery"}
    for n, fault in enumerate(faults):
        scenario = {"format": 3, "grid": "farm", "duration": 0.5, "events": [fault | {"at": 0.2}]}
        simulate(tmp_path / str(n), scenario, one_of_many=True)
    assert len(texts) == 1


def test_the_short_way_to_a_faulty_link_counts_as_the_long_one_does(tmp_path, monkeypatch):
    """Under the guard an agent's messages differ in size, as their acks pass 127 at different ticks."""
    scenario = paper12(RAMP, duration=8, network={"delay": 0.2, "drop": 0.3}, controller={"guard": True})
    short = simulate(tmp_path / "short", scenario)
    monkeypatch.setattr(Sender, "as_told", property(lambda _self: False, lambda _self, _value: None), raising=False)
    assert simulate(tmp_path / "long", scenario).summary["links"] == short.summary["links"]


def test_a_short_run_does_not_look_for_compiled_code(tmp_path, monkeypatch):
    monkeypatch.delenv(supply.SETTING)
    monkeypatch.delattr(supply.Program, "fit")
    assert simulate(tmp_path / "out", paper12(duration=3, events=[])).summary["compiled_ticks"] == 0


def test_without_a_compiler_the_run_is_only_slower(tmp_path, monkeypatch):
    monkeypatch.setenv(supply.SETTING, "always")
    with monkeypatch.context() as patch:
        patch.setattr(machine_code, "is_available", lambda: False)
        assert simulate(tmp_path / "none", paper12(events=[])).passed
    monkeypatch.setattr(machine_code, "cached", lambda _text, _warn: None)
    monkeypatch.setattr(supply, "COMPILE_SECONDS", 0.0)
    run = simulate(tmp_path / "late", paper12(events=[]))
    assert run.passed and any("the compiler took too long" in warning for warning in run.summary["warnings"])


@pytest.mark.slow
def test_a_cache_that_others_can_write_to_is_warned_of_once(tmp_path, monkeypatch):
    monkeypatch.setenv(supply.SETTING, "always")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(machine_code, "_loaded", {})
    machine_code.cache_folder().mkdir(parents=True)
    machine_code.cache_folder().chmod(0o777)
    summary = simulate(tmp_path / "out", paper12(RAMP, duration=5, controller={"law": "droop"})).summary
    assert summary["compiled_ticks"] and sum("other users can write" in each for each in summary["warnings"]) == 1
    assert not list(machine_code.cache_folder().iterdir())


def test_an_unknown_setting_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv(supply.SETTING, "yes")
    with pytest.raises(InputError, match="Choose auto, always or never"):
        simulate(tmp_path / "out", paper12())


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["compiling", "compiled"])
def test_ctrl_c_stops_a_long_run_and_its_compiler(moment, tmp_path, start, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    file = write(tmp_path / "long.yaml", paper12(duration="200 h", sample=10, events=[], expect=NO_CHECKS))
    command = start("run", file, "--engine", "local", "--out", "out")

    def compilers():
        return [
            child for child in psutil.Process(command.process.pid).children() if "gridflock.compiler" in child.cmdline()
        ]

    (compiler,) = wait_for(compilers, "the compiler")
    if moment == "compiled":
        wait_for(lambda: list((tmp_path / "cache").rglob("*.code")), "the code")
        size = (tmp_path / "out" / "trace.csv").stat().st_size
        wait_for(lambda: (tmp_path / "out" / "trace.csv").stat().st_size > size + 500_000, "more ticks")
    assert command.finish(signal.SIGINT) == 130
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["verdict"] == "stopped" and bool(summary["compiled_ticks"]) == (moment == "compiled")
    assert not is_alive(compiler)
