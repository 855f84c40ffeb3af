"""What a user's law is shown, and that both engines show it the same."""

import numpy as np
import pytest

from gridflock import InputError, Law, load_scenario
from support import cli, paper12, same_trace, simulate, small, write

HEAD = """
import gridflock

class L(gridflock.Law):
    states = ("x",)
    equal_prices = False
    x, previous = 0, None

    def send(self, neighbour):
        return {"a": 1.0, "b": 2.0}

    def step(self, measured, inbox):
        pass
"""
SUMS = """
    def step(self, measured, inbox):
        self.x = sum(value for key, value in inbox[self.node.neighbours[0]].items() if key != "tick")
        self.x += measured.get("epoch", 0) / 8 + measured.get("plan", 0) / 64
"""
DRAWS = """
    def step(self, measured, inbox):
        self.x = self.random.random()
"""
WIDE = """
    def send(self, neighbour):
        return {f"q{k}": 0.5 for k in range(%s)}

    def step(self, measured, inbox):
        self.x += 1
"""


def law(folder, body):
    (folder / "law.py").write_text(HEAD + body)
    return f"{folder}/law.py:L"


@pytest.mark.parametrize(
    "is_fresh", ['inbox[j]["tick"] > self.previous[j]["tick"]', "inbox[j] is not self.previous[j]"]
)
def test_an_inbox_that_is_kept_does_not_change(tmp_path, is_fresh):
    body = f"""
    def step(self, measured, inbox):
        self.x += sum({is_fresh} for j in inbox) if self.previous else 0
        self.previous = inbox
"""
    cut = {"at": 0, "link": {"to": 2, "drop": 1}}
    x = simulate(tmp_path / "out", paper12(cut, duration=8, controller=law(tmp_path, body)))["x"][-1]
    assert x[:2].tolist() == [3 * 159, 0]


def test_a_law_that_declares_its_message_sees_no_envelope(tmp_path):
    declared = "\n    message_fields = {name: gridflock.Signal('number') for name in 'ab'}\n"
    assert set(simulate(tmp_path / "out", small(controller=law(tmp_path, declared + SUMS)))["x"][-1]) == {3}


def test_a_restart_gives_start_all_that_the_first_start_had(tmp_path):
    body = """
    optimal, starts = True, []

    def start(self, start, measured):
        self.starts.append(measured["tick"])
        self.x = len([tick for tick in self.starts if tick])
        for j in self.node.neighbours:
            start.virtual_flows[j], start.neighbour_prices[j]
"""
    run = simulate(tmp_path / "out", paper12({"at": 1, "until": 2, "crash": 8}, controller=law(tmp_path, body)))
    assert 1 <= run["x"][-1][7] <= 4  # at the first tick, for two rows of the trace, and for good


@pytest.mark.parametrize(("fields", "when"), [("5000", "s.yaml"), ("5000 if self.x > 3 else 1", "tick 3")])
def test_a_message_too_large_for_the_wire_is_refused_locally(tmp_path, fields, when):
    with pytest.raises(InputError, match=rf"{when}.* bytes, and a link carries at most 64,000"):
        simulate(tmp_path / "out", write(tmp_path / "s.yaml", small(controller=law(tmp_path, WIDE % fields))))


@pytest.mark.slow
@pytest.mark.parametrize(
    "body", [SUMS + "        self.x += self.random.random()", WIDE % 4000], ids=["envelope", "large"]
)
def test_both_engines_show_the_same(tmp_path, body):
    crashes = [{"at": 0.5, "until": 1, "crash": name} for name in ("inv", "gen")]
    scenario = small(*crashes, duration=2.5, controller=law(tmp_path, body))
    done = cli("run", write(tmp_path / "s.yaml", scenario), "--out", tmp_path / "mqtt")
    assert done.returncode == 0, done.stdout + done.stderr
    assert same_trace(tmp_path / "mqtt", simulate(tmp_path / "local", scenario).folder)


def test_what_holds_for_all_nodes_is_refused_at_one_with_the_reason():
    with pytest.raises(InputError, match="one resting point"):
        load_scenario(paper12(), {"controller.nodes.5.start": "optimum"})


def test_random_numbers_repeat_and_differ_by_seed_node_and_life(tmp_path):
    scenario = small({"at": 2, "until": 2.5, "crash": "inv"}, duration=5, sample=0.05, controller=law(tmp_path, DRAWS))
    first, again, other = (
        simulate(tmp_path / str(k), scenario | {"seed": seed})["x"] for k, seed in enumerate([1, 1, 2])
    )
    assert np.array_equal(first, again, equal_nan=True)
    drawn = [x for x in np.concatenate([first, other]).ravel() if x > 0]
    assert len(set(drawn)) == len(drawn) > 500


class Constant(Law):
    states, x = ("x",), 7

    def step(self, measured, inbox):
        pass


@pytest.mark.parametrize("overrides", [{"controller": Constant}, {"controller.law": Constant}])
def test_a_class_names_a_law(tmp_path, overrides):
    assert set(simulate(tmp_path / "out", load_scenario(small(duration=1), overrides))["x"][-1]) == {7}


def test_a_class_that_has_no_name_to_be_loaded_by_is_refused():
    class Inner(Constant):
        pass

    with pytest.raises(InputError, match="top level"):
        load_scenario(small(controller={"law": Inner}))
