"""ANDES as the plant. Whatever opens a case is slow, since ANDES first generates its code."""

import json
import math
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from gridflock import InputError, load_scenario, read_run
from gridflock.core.errors import Problem
from gridflock.core.formats.events import parse_injection
from gridflock.plant_sim.andes import loading
from gridflock.plant_sim.schedule import Schedule
from gridflock.studies.stability.analysis import analyze
from support import NO_CHECKS, cli, same_trace, simulate, write

MILLIHERTZ = math.tau * 1e-3
POOR_LINKS = {"delay": "200 ms", "drop": "30%"}
slow = pytest.mark.slow


def on(case, *events, costs=None, **keys):
    plant = {"model": "andes", "case": case if "." in case else f"{case}/{case}_full.xlsx"}
    return {"plant": plant | ({"costs": costs} if costs else {}), "duration": 5, "events": list(events)} | keys


def step(node, p):
    return {"at": 1, "load": {"node": node, "p": p}}


def shipped(name):
    return loading._andes().get_case(name)


def test_without_andes_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    monkeypatch.setattr(loading, "_andes", loading._andes.__wrapped__)
    with pytest.raises(InputError, match=r"pip install 'gridflock\[andes\]'"):
        load_scenario(on("ieee14"))


def test_a_plant_and_a_grid_exclude_each_other():
    with pytest.raises(InputError, match="the grid comes from the case"):
        load_scenario(on("ieee14", grid="paper12"))


@slow
@pytest.mark.parametrize(("case", "node", "p"), [("ieee14", 9, 0.1), ("kundur", 7, 0.5), ("ieee39", 16, 1.0)])
def test_robust_restores_the_frequency_where_droop_does_not(tmp_path, case, node, p):
    def last_error(law, duration):
        scenario = on(case, step(node, p), network=POOR_LINKS, controller=law, duration=duration)
        run = simulate(tmp_path / law, scenario | {"expect": NO_CHECKS | {"frequency": "1 mHz"}})
        return run.passed, np.abs(run.omega[run.t >= duration - 5]) / MILLIHERTZ

    passed, error = last_error("robust", 45)
    assert passed and error.max() < 1
    passed, error = last_error("droop", 25)
    assert not passed and error.min() > 3


@slow
def test_a_step_follows_the_course_that_andes_takes_by_itself(tmp_path):
    unheard = {"at": 0, "setpoint": {"drop": "100%"}}
    run = simulate(tmp_path, on("ieee14", unheard, step(9, 0.1), duration=4, sample=0.05, expect=NO_CHECKS))

    case = shipped("ieee14/ieee14_full.xlsx")
    own = loading._andes().load(case, setup=False, no_output=True, default_config=True)
    own.PQ.config.update(p2p=1, p2z=0, q2q=1, q2z=0)
    load = own.PQ.idx.v[own.PQ.bus.v.index(9)]
    own.add("Alter", {"t": 1, "model": "PQ", "dev": load, "src": "Ppf", "attr": "v", "method": "+", "amount": 0.1})
    meter = own.add("BusFreq", {"bus": 1})
    own.setup()
    own.PFlow.run()
    own.TDS.config.update(tf=4, no_tqdm=1, tstep=0.01)
    assert own.TDS.run()
    theirs = np.interp(run.t, own.dae.ts.t, own.dae.ts.y[:, own.BusFreq.f.a[own.BusFreq.idx2uid(meter)]] - 1)
    theirs *= math.tau * 60
    assert theirs.min() < -30 * MILLIHERTZ
    assert np.abs(run.omega[:, 0] - theirs).max() < 0.05 * -theirs.min()


@slow
def test_both_engines_write_one_trace_under_faults_and_leave_nothing_else(tmp_path):
    (work := tmp_path / "work").mkdir()
    shutil.copy(shipped("kundur/kundur_full.xlsx"), work / "mine.xlsx")
    events = step(7, 0.2), {"at": 1.5, "until": 3, "crash": 2}
    write(work / "a.yaml", on("mine.xlsx", *events, network=POOR_LINKS, duration=4, expect=NO_CHECKS))
    (scratch := tmp_path / "tmp").mkdir()
    done = cli("run", "a.yaml", "--out", "mqtt", cwd=work, env=os.environ | {"TMPDIR": str(scratch)})
    assert done.returncode == 0
    assert {path.name for path in work.iterdir()} == {"a.yaml", "mine.xlsx", "mqtt"}
    assert not [path for path in scratch.rglob("*") if path.is_file()]
    assert (work / "mqtt" / "report.html").is_file()

    (work / "mine.xlsx").unlink()  # the run's folder has a copy
    assert same_trace(simulate(tmp_path / "local", work / "mqtt" / "scenario.yaml").folder, work / "mqtt")


@slow
def test_trips_take_effect_and_are_ridden_through(tmp_path):
    trips = {"at": 1, "until": 6, "trip": {"line": [4, 5]}}, {"at": 8, "trip": {"unit": 6}}
    run = simulate(tmp_path, on("ieee14", *trips, duration=50, expect=NO_CHECKS | {"frequency": "1 mHz"}))
    across = run.theta[:, run.nodes.index("5")] - run.theta[:, run.nodes.index("4")]
    before, opened, closed = (across[run.t == t].item() for t in (0.5, 5.5, 7.5))
    assert abs(opened) > 2 * abs(before) and closed == pytest.approx(before, rel=0.1)
    assert run.passed and run.p_gen[-1, run.nodes.index("6")] == 0
    assert run.p_gen[-1].sum() == pytest.approx(run.p_gen[0].sum(), rel=0.02)


@slow
def test_costs_from_the_scenario_set_the_dispatch(tmp_path):
    costs = {bus: {"quadratic": 1.0 + (bus == 4) / 10} for bus in (1, 2, 3, 4)}
    run = simulate(tmp_path, on("kundur", costs=costs, duration=1))
    assert run.p_gen[-1, 0] / run.p_gen[-1, 3] == pytest.approx(1.1, rel=1e-4)
    assert np.abs(run.omega).max() < 0.01 * MILLIHERTZ


@slow
def test_a_stalled_solver_fails_the_run_and_keeps_the_trace(tmp_path):
    run = simulate(tmp_path, on("ieee14", {"at": 2, "load": {"node": 14, "p": 8}}))
    assert not run.passed and run.t[-1] >= 1.5
    assert "At t = 2 s" in run.summary["reason"] and "solver stalled" in run.summary["reason"]


@slow
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (on("ieee14/ieee14_esd1.xlsx"), "cannot carry these devices: ESD1 1"),
        (on("ieee14/ieee14.raw"), "no machine model"),
        (on("ieee14/ieee14_ful.xlsx"), "ieee14/ieee14_full.xlsx"),
        (on("broken.xlsx"), "ANDES cannot read this case"),
        (on("ieee14", {"at": 1, "until": 2, "trip": {"unit": 2}}), "cannot reconnect a machine"),
        (on("ieee14", {"at": 1, "outage": 1}), "utility"),
        (on("ieee14", costs={9: {"weight": 1}}), "no machine at bus 9"),
        (on("ieee14", costs={1: {"weight": 1}}), "all units or none"),
    ],
)
def test_what_it_cannot_carry_is_refused_by_name(scenario, words):
    Path("broken.xlsx").write_text(json.dumps(scenario))
    with pytest.raises(InputError, match=words):
        load_scenario(scenario)


DC_LINE = "'HVDC 1',{},5.0,100,500\n7,2,25,5\n9,2,25,5\n"


@slow
@pytest.mark.parametrize(
    ("section", "record", "name"),
    [("Two-terminal dc line", DC_LINE, "DC line HVDC 1"), ("FACTS device", "'A/B',7,0,{},0,0\n", "FACTS device A/B")],
)
def test_a_device_that_the_raw_reader_would_drop_is_refused_while_in_service(section, record, name):
    text, start = Path(shipped("kundur/kundur.raw")).read_text(), f"Begin {section} data\n"
    scenario = {"plant": {"model": "andes", "case": "own.raw", "dynamics": "kundur/kundur_full.dyr"}, "duration": 1}
    Path("own.raw").write_text(text.replace(start, start + record.format(1)))
    with pytest.raises(InputError, match=f"cannot carry these devices: {name}\\."):
        load_scenario(scenario)
    Path("own.raw").write_text(text.replace(start, start + record.format(0)))
    assert not any("ANDES" in warning for warning in load_scenario(scenario).warnings)


@slow
def test_each_model_that_andes_swaps_is_named():
    Path("own.dyr").write_text(
        "".join(f"{bus} 'GENSAL' 1 8 0.03 0.05 6.5 0 1.8 1.7 0.3 0.25 0.06 0 0 /\n" for bus in (1, 2, 3, 4))
        + "2 'SCRX' 1 0.1 10 100 0.05 -4 5 0 0 /\n"
        + "3 'GGOV1' 1 1 0 0.05" + " 1" * 32 + " /\n"
    )  # fmt: skip
    plant = {"model": "andes", "case": "kundur/kundur.raw", "dynamics": "own.dyr"}
    told = " ".join(load_scenario({"plant": plant, "duration": 1}).warnings)
    for given, used, buses in (("GENSAL", "GENROU", "1, 2, 3, 4"), ("SCRX", "SEXS", "2"), ("GGOV1", "TGOV1", "3")):
        assert f"no {given}, and runs {used} in its place, at buses: {buses}." in told


@slow
def test_operators_and_studies_cannot_ask_for_more():
    scenario = load_scenario(on("ieee14", {"at": 1, "trip": {"unit": 2}}, {"at": 1, "crash": 3}))
    with pytest.raises(Problem, match="cannot reconnect"):
        scenario.check_event(parse_injection({"trip": {"unit": 3}}, "1 s", 2.0))
    schedule = Schedule(scenario)
    assert schedule.end_faults(40) == 1 and [event.kind for event in schedule.active(50)] == ["trip"]
    with pytest.raises(InputError, match="own plant"):
        analyze(scenario)


@slow
def test_a_run_opens_without_andes(tmp_path, monkeypatch):
    folder = simulate(tmp_path, on("kundur", duration=1)).folder
    monkeypatch.setitem(sys.modules, "andes", None)
    monkeypatch.setattr(loading, "_andes", loading._andes.__wrapped__)
    assert len(read_run(folder).nodes) == 10
