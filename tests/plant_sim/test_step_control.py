"""The plant's peaks on random sites, against SciPy's stiff solver. `benchmarks/accuracy.py` takes 200."""

import pytest

from gridflock import load_scenario
from gridflock.plant_sim.physics import phasor_plant
from gridflock.testbed.setup.one_process import OneProcess
from gridflock.testbed.setup.run_setup import prepare
from support.standby import standby
from support.stiff_reference import peak_errors


@pytest.mark.parametrize("seed", [6, 7, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 16))])
def test_peaks_are_within_a_per_cent_at_any_tick(tmp_path, seed):
    assert max(peak_errors(seed, tmp_path)) < 0.01


@pytest.mark.parametrize(("duration", "step"), [("7 h", 1.0), ("1 h", 0.125)])
def test_a_long_run_takes_long_steps_again_once_no_mode_grows(monkeypatch, duration, step):
    scenario = standby({"at": 2, "load": {"node": "main", "p": "60 kW"}}, duration=duration, tick=1, sample=1)
    prepared, modes = prepare(load_scenario(scenario)), [(7.5 + 0j, 0)]
    monkeypatch.setattr(phasor_plant, "growing_modes", lambda *_: modes)
    process, steps = OneProcess(prepared.scenario, prepared.setup, prepared.configs), []
    for _ in range(5):
        process.begin()
        process.exchange()
        process.simulation.advance()
        steps.append(process.simulation.plant._control.longest)
        modes.clear()
    assert (steps[1], steps[-1]) == (0.125, step)
