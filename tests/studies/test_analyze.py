"""`gridflock analyze`, against real simulations and against mathematics that it does not use."""

import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from gridflock import InputError, load_scenario
from gridflock.agents.registry import BUILT_IN
from gridflock.importers.importer import import_case
from gridflock.studies.stability.analysis import analyze
from gridflock.studies.stability.closed_loop import Loop
from gridflock.studies.stability.differences import sided_derivatives, smooth_derivative
from gridflock.studies.stability.paper_state import snapshot, theory_of
from gridflock.testbed.setup.run_setup import prepare
from support import NO_CHECKS, SMALL_GRID, cli, paper12, simulate, small
from support.pglib import case_file

# Integral control through a filter, with the state in odd places and some of it made in the first step.
PLUG_IN = """
from collections import deque
from dataclasses import dataclass
import numpy as np
from gridflock.agents.law import Law

@dataclass(slots=True)
class Box:
    pair: tuple

class Odd(Law):
    defaults = {"gain": 0.3, "every": 1}
    equal_prices = False

    def start(self, start, measured):
        self.recent, self.total, self.count = deque(maxlen=6), np.array([self.p_gen]), 0

    def step(self, measured, inbox):
        self.count += 1
        if not hasattr(self, "box"):
            self.box = Box((0j, "filter"))
        self.recent.append(measured["omega"])
        self.box.pair = (0.9 * self.box.pair[0] + 0.1j * self.recent[0], "filter")
        if self.count % self.parameters["every"] == 0:
            self.total -= self.tick * self.parameters["gain"] * self.box.pair[0].imag
        self.p_gen = float(self.total[0])
"""


def analysis(scenario, at=0.0):
    return analyze(load_scenario(scenario), at)


def measured_decay(run, start):
    """The slope of the logarithm of the swings' peaks, at the node that swings most. It knows nothing of modes."""
    late = run.t >= start
    t, omega = run.t[late], np.abs(run.omega[late])
    size = omega[:, omega[len(t) // 2 :].max(axis=0).argmax()]
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
    assert len(peaks) > 5
    return -np.polyfit(t[peaks], np.log(size[peaks]), 1)[0]


@pytest.mark.parametrize(
    ("keys", "duration", "start"),
    [
        ({"network": {"delay": 0.2}}, 300, 150),
        pytest.param({"network": {"delay": 2}}, 400, 200, marks=pytest.mark.slow),
        pytest.param({"controller": "paper"}, 400, 200, marks=pytest.mark.slow),
        pytest.param({"controller": "paper", "network": {"delay": 0.2}}, 300, 150, marks=pytest.mark.slow),
    ],
)
def test_the_slowest_mode_is_the_decay_of_a_simulation(tmp_path, keys, duration, start):
    scenario = paper12(duration=duration, sample=0.2, **keys)
    found = analysis(scenario, at=duration)
    predicted, measured = found["modes"][0]["decay"], measured_decay(simulate(tmp_path, scenario), start)
    print(f"{keys}: predicted {predicted:.5f}, measured {measured:.5f}")
    assert found["verdict"] == "stable"
    assert predicted == pytest.approx(measured, rel=0.1)


def test_an_unstable_tuning_is_called_unstable_and_grows_as_predicted(tmp_path):
    nudge = {"at": 1, "load": {"node": 9, "p": 1e-12}}
    scenario = paper12(duration=90, sample=0.05, controller={"kappa": 30}, network={"delay": 0.2}) | {"events": [nudge]}
    found = analysis(scenario)
    predicted, measured = found["modes"][0]["decay"], measured_decay(simulate(tmp_path, scenario), 50)
    print(f"kappa 30: predicted {predicted:.5f}, measured {measured:.5f}")
    assert found["verdict"] == "unstable"
    assert predicted == pytest.approx(measured, rel=0.1)
    # No simulation can reach the resting point after a real step.
    assert analysis(scenario | {"events": paper12()["events"]}, at=5)["verdict"] == "unstable"


@pytest.mark.parametrize("law", [law for law in BUILT_IN if law not in ("market", "central")])
def test_every_built_in_law_is_stable_after_a_step(law):
    found = analysis(small(controller=law), at=5)
    assert (found["verdict"], found["doubt"]) == ("stable", None)


def test_each_loop_of_links_adds_one_neutral_mode():
    tree = [[1, 2], [1, 4], [1, 8], [2, 3], [2, 5], [2, 6], [5, 11], [6, 7], [6, 10], [7, 12], [8, 9]]
    counts = [analysis(paper12(controller="paper", communication=c))["neutral_modes"] for c in (tree, "lines")]
    assert counts == [1, 1 + 14 - 11]


def test_a_plug_in_s_state_is_found_wherever_it_is_kept(tmp_path):
    (tmp_path / "odd.py").write_text(PLUG_IN)
    scenario = small(controller="odd.py:Odd", duration=300, sample=0.1)
    found = analysis(scenario, at=5)
    assert found["verdict"] == "stable"
    assert found["modes"][0]["decay"] == pytest.approx(
        measured_decay(simulate(tmp_path / "run", scenario), 80), rel=0.1
    )


def test_a_float_that_comes_and_goes_is_no_error(tmp_path):
    passing = "        self.terms = {'early': 0.5} if self.count < 12 else {}\n"
    (tmp_path / "odd.py").write_text(PLUG_IN + passing)
    assert analysis(small(controller="odd.py:Odd"), at=5)["verdict"] == "stable"


@pytest.mark.slow
def test_an_adaptive_gain_is_held_and_a_long_analysis_says_what_it_does():
    """`opf` converges on this case. Its gain g grows while an error stands still, which is no mode of the loop."""
    scenario, told = (
        load_scenario({"grid": import_case(case_file("14_ieee")).grid, "controller": "opf", "duration": 1}),
        [],
    )
    found = analyze(scenario, tell=told.append)
    assert (found["verdict"], found["left_out"]) == ("stable", ["the growth of adaptive gains"])
    assert "differentiating the law of node 14 of 14" in told


def test_a_law_that_counts_ticks_gets_no_verdict(tmp_path):
    (tmp_path / "odd.py").write_text(PLUG_IN)
    found = analysis(small(controller={"law": "odd.py:Odd", "every": 4, "gain": 5}))
    assert found["verdict"] == "undecided"
    assert "count ticks" in found["doubt"]


def test_a_unit_at_its_limit_takes_no_part_in_the_dispatch():
    grid = deepcopy(SMALL_GRID)
    grid["nodes"][1]["p_max"] = 0.3  # it would take two thirds of 0.5
    before, after = (analysis(small(grid=grid), at) for at in (0, 5))
    assert after["verdict"] == "stable"
    assert after["states"] < before["states"]


@pytest.mark.slow
def test_the_grid_is_taken_as_its_events_leave_it(tmp_path):
    events = (
        {"at": 2, "trip": {"line": [2, 6]}},
        {"at": 3, "available": {"node": 8, "p_max": 0.3}},
        {"at": 4, "load": {"by": "5%", "over": 10}},
    )
    scenario = paper12(*events, duration=400, sample=0.2)
    before, after = (analysis(scenario, at)["modes"][0] for at in (0, 400))
    assert after["frequency"] != pytest.approx(before["frequency"], rel=0.05)
    assert after["decay"] == pytest.approx(measured_decay(simulate(tmp_path, scenario), 200), rel=0.1)
    with pytest.raises(InputError, match="islands"):
        analysis(paper12({"at": 2, "island": [7, 12]}), at=2)


def test_a_limit_that_is_just_touched_is_named():
    grid = deepcopy(SMALL_GRID)
    grid["nodes"][0] |= {"u_start": 1.0, "u_min": 0.96, "u_max": 1.0}
    assert analysis(small(grid=grid))["touching"] == ["gen"]
    assert analysis(small())["touching"] == []


def test_derivatives_beside_and_at_a_corner():
    def function(x):
        return np.array([max(0.0, x[0] - 2 * x[1])])

    for point, expected in (([1e-7, 0.0], [[1, -2]] * 2), ([0.0, 1e-7], [[0, 0]] * 2), ([0.0, 0.0], [[0, 0], [1, -2]])):
        sides = sorted(side[0].round(6).tolist() for side in sided_derivatives(function, np.array(point)))
        assert sides == expected


def at_rest(scenario):
    loaded = load_scenario(scenario | {"events": []})
    loop = Loop(prepare(loaded), dict.fromkeys(loaded.links, 0))
    plant, laws = loop.plant.physics, [member.law for member in loop.members]
    return loop, theory_of(plant, laws), lambda: snapshot(plant, laws)


def test_the_lyapunov_function_falls_by_what_the_inequalities_spare():
    """The identity behind the paper's proof. It also shows which sign the criterion needs."""
    loop, theory, look = at_rest(paper12(controller="paper", tick=2e-4))
    rest, plant = look(), loop.plant.physics
    for member in loop.members[4:8]:
        member.law.setpoint += 1e-4
    plant.state[::2] += 1e-5 * np.sin(np.arange(12))

    def stored():  # the loads' frequencies are algebraic, and the proof gives them no derivative
        now = look()
        return theory.lyapunov(replace(now, omega=now.omega * (plant.machines.inertia > 0)), rest)

    for _ in range(10):
        loop.advance()
    before, spared = stored(), []
    for _ in range(1500):
        loop.advance()
        spared.append(theory.slacks(look(), rest))
    total = {name: 2e-4 * sum(slacks[name] for slacks in spared) for name in spared[0]}
    common = total["plant"] + total["frequency"]
    assert before - stored() == pytest.approx(common + total["criterion_reversed"], rel=0.02)
    assert before - stored() != pytest.approx(common + total["criterion"], rel=0.1)


def test_the_hessian_is_that_of_the_hamiltonian():
    _, theory, look = at_rest(paper12())
    state = look().state
    gradient = smooth_derivative(lambda x: np.array([theory.potential(x)]), state)[0]
    assert theory.gradient(state) == pytest.approx(gradient, abs=1e-7)
    free = [k for k in range(24) if k not in (9, 11, 13, 15)]
    expected = np.linalg.eigvalsh(smooth_derivative(theory.gradient, state)[np.ix_(free, free)])
    expected = np.delete(expected, np.abs(expected).argmin())  # all angles turning together
    assert theory.hessian(look()) == pytest.approx(expected, abs=1e-6)


def test_passivity_holds_without_losses_and_not_with_them():
    lossless = SMALL_GRID | {"lines": [line | {"r": 0} for line in SMALL_GRID["lines"]]}
    for grid, holds in ((lossless, True), (SMALL_GRID, False)):
        conditions = analysis(small(grid=grid, controller="paper"))["conditions"]
        assert [conditions[name]["holds"] for name in ("hessian", "plant", "frequency")] == [True, holds, holds]
        assert ("corollary" in conditions) == holds


def test_refusals_name_the_remedy():
    with pytest.raises(InputError, match=r"messages in flight.*Use a delay of at most 0\.9\d s"):
        analysis(paper12(controller="paper", network={"delay": 600}))
    with pytest.raises(InputError, match=r"no resting point.*--at"):
        analysis(small({"at": 2, "load": {"node": "town", "p": 30}}), at=5)


def test_the_command_says_what_it_leaves_out_and_that_the_conditions_are_only_sufficient():
    done = cli("analyze", "demo")
    assert done.returncode == 0
    for text in ("200 ms of delay", "Left out: message loss", "sufficient, not necessary", "STABLE"):
        assert text in done.stdout


@pytest.mark.slow
def test_the_lyapunov_function_along_a_recorded_run(tmp_path):
    second = {"at": 199, "load": {"node": 10, "p": 0.1}}
    simulate(tmp_path / "run", paper12(second, controller="paper", duration=205, expect=NO_CHECKS))
    found = json.loads(cli("analyze", "run", "--json").stdout)
    settled, cut_short = found["along"]
    assert found["exact_repeat"]
    assert (settled["from"], settled["settled"], cut_short["from"], cut_short["settled"]) == (1, True, 199, False)
    assert 0 < settled["lyapunov"][200] < 1e-3 * settled["lyapunov"][0]
    assert 0 < settled["held"]["plant"] < settled["samples"]
    assert cli("analyze", "demo", "--set", "controller.kappa=30").returncode == 1
