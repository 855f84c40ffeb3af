"""`start: steady_state`."""

import numpy as np
import pytest

from gridflock import InputError
from support import DATA, SMALL_SITE, cli, same_trace, simulate, small, write

LAWS = DATA / "drifting_laws.py"
STEP = {"at": 6, "load": {"by": 0.05}}


def calm(law, start="steady_state", **keys):
    network = {"delay": 0.5, "drop": 0.3}
    return small(controller={"law": law, "start": start}, network=network) | {"events": [STEP]} | keys


def moved_before_the_step(run):
    before = run.t < STEP["at"]
    return max(np.ptp(run[column][before], axis=0).max() for column in ("omega", "voltage", "p_gen"))


@pytest.mark.parametrize("law", ["consensus", f"{LAWS}:Leaky"])
def test_nothing_moves_before_the_first_event(tmp_path, law):
    usual = simulate(tmp_path / "usual", calm(law, "equal_price"))
    steady = simulate(tmp_path / "steady", calm(law))
    assert moved_before_the_step(usual) > 1e-3 and moved_before_the_step(steady) < 1e-6
    late = simulate(tmp_path / "late", calm(law, "equal_price", events=[], duration=200, network={}))
    assert steady.p_gen[0] == pytest.approx(late.p_gen[-1], abs=1e-5)
    assert steady.omega[0] == pytest.approx(late.omega[-1], abs=1e-5)


def test_a_clock_of_the_law_starts_at_zero_and_a_restart_is_as_usual(tmp_path):
    run = simulate(tmp_path / "out", calm(f"{LAWS}:Leaky", events=[{"at": 2, "until": 3, "crash": "inv"}]))
    assert run["clock"][:, 0] == pytest.approx(run.t)
    assert run["effort"][0, 1] != 0 and run["effort"][run.t == 3.5][0, 1] == 0


def test_a_site_starts_with_its_stated_charge(tmp_path):
    usual, steady = (
        simulate(tmp_path / way, calm("market", way, grid=SMALL_SITE)) for way in ("equal_price", "steady_state")
    )
    assert np.array_equal(steady["charge"][0], usual["charge"][0], equal_nan=True)
    assert moved_before_the_step(steady) < 1e-6


@pytest.mark.parametrize(
    ("law", "keys", "reason"),
    [
        ("Restless", {"tick": 0.2}, r"after [\d.]+ s with no event, the .* at node \w+ still moves"),
        ("Secretive", {}, "started there, .* Only floats are carried over"),
        ("Leaky", {"external": ["inv"]}, "own plant and agents"),
    ],
)
def test_a_start_that_would_not_stand_still_is_refused(tmp_path, monkeypatch, law, keys, reason):
    monkeypatch.setattr("gridflock.testbed.setup.steady_start.MAX_TICKS", 6000 if law == "Secretive" else 500)
    with pytest.raises(InputError, match=f"s.yaml.* controller.start: .*{reason}"):
        simulate(tmp_path / "out", write(tmp_path / "s.yaml", calm(f"{LAWS}:{law}", **keys)))


@pytest.mark.slow
def test_both_engines_start_there(tmp_path):
    scenario = calm(f"{LAWS}:Leaky")
    done = cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    assert done.returncode == 0, done.stdout + done.stderr
    assert same_trace(tmp_path / "mqtt", simulate(tmp_path / "local", scenario).folder)
