"""An import assumes dynamics that are stable, and the usual ones wherever they are."""

import pytest

from gridflock.importers.importer import import_case
from support import simulate
from support.cases import fastest_growth, short_lines
from support.pglib import case_file


def changes(imported):
    return [note for note in imported.notes if "setpoints held" in note]


@pytest.mark.parametrize(
    ("r", "x", "cause"),
    [(0.02, 0.01, "grows at 60.4 /s"), (0.002, 0.001, "grows at 288 /s"), (0.05, 0.005, "grows"), (2, 1, "nearly")],
)
def test_unstable_dynamics_are_replaced_and_the_notes_say_so(tmp_path, r, x, cause):
    imported = import_case(short_lines(tmp_path / "three.m", r, x))
    (note,) = changes(imported)
    assert cause in note
    assert f"multiplied by {imported.grid['nodes'][0]['x_d'] / 7.5:g}," in note
    assert fastest_growth(imported.grid) < -0.1


@pytest.mark.parametrize(("r", "x"), [(0, 0.05), (0.5, 1)])
def test_stable_dynamics_are_kept(tmp_path, r, x):
    imported = import_case(short_lines(tmp_path / "three.m", r, x))
    assert (changes(imported), imported.grid["nodes"][0]["x_d"]) == ([], 7.5)
    assert fastest_growth(imported.grid) < 0


def test_a_grid_that_no_dynamics_can_steady_says_so(tmp_path):
    imported = import_case(short_lines(tmp_path / "three.m", 0, -1))  # power then flows against the angle
    assert "No other dynamics" in changes(imported)[0]
    assert imported.grid["nodes"][0]["x_d"] == 7.5


def test_the_steadied_grid_settles_at_a_step_that_hides_nothing(tmp_path):
    grid, step = import_case(short_lines(tmp_path / "three.m")).grid, {"at": 0.1, "load": {"node": 1, "p": 0.002}}
    keys = {"duration": 10, "sample": 0.05, "plant_step": "1ms", "events": [step]}
    run = simulate(tmp_path / "run", {"grid": grid} | keys)
    swing = abs(run.omega[:, 0] - run.omega[:, 2])
    assert run.t[-1] == 10
    assert swing[run.t > 9].max() < 0.2 * swing[run.t < 1].max()


def test_a_small_machine_on_a_strong_busbar_can_hold_its_voltage(tmp_path):
    imported = import_case(case_file("89_pegase"))
    assert any("overshoot" in note and note.endswith("at buses: 5097.") for note in imported.notes)
    run = simulate(tmp_path, {"grid": imported.grid, "duration": 2, "controller": "droop"})
    assert run.t[-1] == 2
    assert abs(run.voltage - run.voltage[0]).max() < 1e-6
