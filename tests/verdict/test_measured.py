"""The record of a site from what its devices showed: it can fail on that, and passes nothing that went unseen."""

import math
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridflock import load_scenario, read_run
from gridflock.core.messages import encode
from gridflock.dashboard.state import frame, read_state
from gridflock.plant_sim.server.live_state import LiveState
from gridflock.plant_sim.simulation import Simulation
from gridflock.plant_sim.sunspec.reported import ReportedSite
from gridflock.record.folder import save_scenario
from gridflock.testbed.recorder import Recorder
from gridflock.testbed.setup.run_setup import prepare
from support.devices import tied_site

JUDGEABLE = {"frequency": "20 mHz", "ride_through": "off", "last": 1}


def record(show, expect=JUDGEABLE, **keys):
    """`show(t, seen)` changes what a sound site shows then, by node."""
    scenario = load_scenario(tied_site(duration=3, expect=expect) | keys)
    prepared, site, folder = prepare(scenario), ReportedSite(scenario.grid), Path()
    simulation = Simulation(scenario, prepared.setup._replace(new_plant=lambda: site), lockstep=False)
    save_scenario(folder, scenario)
    recorder = Recorder(prepared, folder, measured=True)

    def run():
        for simulation.tick in range(scenario.ticks + 1):
            sound = {"omega": 0.1, "voltage": 1.0, "p_out": 0.0, "q_out": 0.0}
            seen = {node.id: dict(sound) for node in scenario.grid.nodes if node.is_unit}
            show(simulation.time, seen)
            site.seen = [seen.get(name, {}) for name in scenario.grid.names]
            recorder.observe(simulation)

    recorder.keep(SimpleNamespace(simulation=simulation, late_ticks=0, compiled_ticks=0), run)
    assert frame(read_state(encode(LiveState(simulation).take(ended=True))))
    assert not re.search(r"NaN|Infinity|e\+100", (folder / "summary.json").read_text())
    result = read_run(folder)
    return result.verdict, {check["name"]: check for check in result.summary["checks"]}


def test_it_passes_only_what_was_seen_throughout():
    assert record(lambda *_: None)[0] == "pass"
    verdict, checks = record(lambda t, seen: 2.4 < t < 2.6 and seen.pop("grid"))
    assert verdict == "incomplete" and checks["exchange"]["unjudged"] == "no reading at grid"
    assert checks["power"]["passed"] and not checks["overload_time"]["passed"]


def test_it_fails_on_what_was_seen_whatever_else_was_not():
    def show(_t, seen):
        seen["grid"]["p_out"] = 10.0
        del seen["battery"]

    verdict, checks = record(show)
    assert verdict == "fail" and checks["exchange"]["reached"] and not checks["exchange"]["passed"]


@pytest.mark.parametrize("expect", [{}, {"ride_through": "ieee1547", "settling_time": 1, "shed": 0}])
def test_with_no_readings_no_check_of_the_grid_passes(expect):
    verdict, checks = record(lambda _t, seen: seen.clear(), expect, grid="farm")
    assert verdict == "incomplete" and {name for name in checks if checks[name]["passed"]} <= {"price"}
    assert "line's flow" in checks["line_loading"]["unjudged"]


def test_a_difference_that_devices_cannot_resolve_is_no_failure_and_a_deep_dip_is():
    verdict, checks = record(lambda _t, seen: seen["pv"].update(omega=0.1 + math.tau * 0.01), {})
    assert verdict == "incomplete" and "10 mHz" in checks["frequency"]["unjudged"]
    assert record(lambda t, seen: t < 1 and seen["pv"].update(voltage=0.8), {})[0] == "fail"
