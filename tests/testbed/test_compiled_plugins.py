"""A user's law with `compiled = True`: the same bytes, what `check` says of it, and what a wrong compiler meets."""

import math
import os
import re
from pathlib import Path
from tempfile import mkdtemp

import pytest

from gridflock.compiler import builtins
from gridflock.testbed.engines.compiled import supply
from support import NO_CHECKS, ROOT, STEP, cli, paper12, simulate, write

TUTORIAL = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "plugins.md").read_text(), re.DOTALL)[1]
ROUGH = {"delay": 0.2, "jitter": 0.1, "drop": 0.3}
VECTORS = """
import numpy as np

class Vectors(Sharing):
    def start(self, start, measured):
        super().start(start, measured)
        self.array, self.rows = np.zeros(3), [[0.0, 1.0], [2.0, 3.0]]

    def step(self, measured, inbox):
        super().step(measured, inbox)
        for message in inbox.values():
            self.array = 0.5 * (self.array + message["array"]) + measured["omega"]
            self.rows[0][1] = 0.5 * (self.rows[0][1] + message["rows"][0][1]) + measured["omega"]
        self.effort += 1e-4 * (self.array[2] + self.rows[0][1] - 1)

    def send(self, neighbour):
        return {"effort": self.effort, "array": self.array, "rows": self.rows}
"""


def law(tmp_path, more="", name="Sharing", text=TUTORIAL):
    (tmp_path / "law.py").write_text(text.replace("    reads_flows", "    compiled = True\n    reads_flows") + more)
    return f"{tmp_path / 'law.py'}:{name}"


def with_step(tmp_path, *lines):
    body = "".join(f"        {line}\n" for line in ("super().step(measured, inbox)", *lines))
    more = f"\nimport math\nimport numpy as np\nclass Own(Sharing):\n    def step(self, measured, inbox):\n{body}"
    return law(tmp_path, more, "Own")


def line_of(tmp_path, text):
    return next(n for n, line in enumerate((tmp_path / "law.py").read_text().splitlines(), 1) if text in line)


def both_ways(tmp_path, monkeypatch, scenario):
    """The compiled run's summary, and the warnings that only it has."""
    runs = []
    for way in ("never", "always"):
        monkeypatch.setenv(supply.SETTING, way)
        runs.append(simulate(Path(mkdtemp(dir=tmp_path)), scenario))
    assert len({(run.folder / "trace.csv").read_bytes() for run in runs}) == 1
    slow, fast = (run.summary for run in runs)
    apart = dict.fromkeys(("ticks_per_second", "compiled_ticks", "warnings"))
    assert slow | apart == fast | apart
    return fast, [warning for warning in fast["warnings"] if warning not in slow["warnings"]]


@pytest.mark.slow
def test_the_tutorial_with_a_lie_a_trigger_and_a_crash(tmp_path, monkeypatch):
    events = STEP, {"at": 10, "until": 20, "lie": {"node": 8, "field": "effort", "noise": 1e-3}}
    events += ({"at": 30, "until": 32, "crash": 5},)
    controller = {"law": law(tmp_path), "trigger": True}
    scenario = paper12(*events, duration=100, network=ROUGH, controller=controller, expect=NO_CHECKS)
    summary, warnings = both_ways(tmp_path, monkeypatch, scenario)
    assert not warnings and 0.8 < summary["compiled_ticks"] / summary["ticks"] < 0.97


@pytest.mark.slow
def test_an_edited_law_gets_code_of_its_own(tmp_path, monkeypatch):
    costs = set()
    for text in (TUTORIAL, TUTORIAL.replace("- 2 * measured", "- 3 * measured")):
        scenario = paper12(STEP, duration=20, controller=law(tmp_path, text=text))
        os.utime(tmp_path / "law.py", (0, 0))  # neither its size nor its time tells
        summary, warnings = both_ways(tmp_path, monkeypatch, scenario)
        assert not warnings and summary["compiled_ticks"] > 0.5 * summary["ticks"]
        costs.add(summary["cost"])
    assert len(costs) == 2


@pytest.mark.slow
def test_lists_and_arrays_in_messages_with_another_law_at_one_node(tmp_path, monkeypatch):
    usual = law(tmp_path, f"{VECTORS}\nclass Other(Vectors):\n    states = ('base', 'effort')\n", "Vectors")
    controller = {"law": usual, "nodes": {5: {"law": usual.replace(":Vectors", ":Other")}}}
    scenario = paper12(STEP, duration=60, network=ROUGH, controller=controller, expect=NO_CHECKS)
    summary, warnings = both_ways(tmp_path, monkeypatch, scenario)
    assert not warnings and summary["compiled_ticks"] > 0.8 * summary["ticks"]


@pytest.mark.slow
def test_a_wrong_translation_is_found_and_the_interpreters_result_is_given(tmp_path, monkeypatch):
    """The machine code takes atan for tanh, in a line that acts only from a tick at which nothing is being repeated."""
    monkeypatch.setitem(builtins.EMITTERS, math.tanh, builtins.EMITTERS[math.atan])
    wrong = with_step(tmp_path, 'if measured["tick"] > 700:', "    self.effort += 1e-6 * math.tanh(self.p_gen)")
    summary, (warning,) = both_ways(tmp_path, monkeypatch, paper12(STEP, duration=60, controller=wrong))
    began = float(re.search(r"differed from the interpreter between t = ([\d.]+) s", warning)[1])
    assert began > 36 and "made again in the interpreter" in warning and summary["compiled_ticks"] == 0


@pytest.mark.slow
def test_a_law_that_keeps_giving_ticks_back_is_told_where(tmp_path, monkeypatch):
    noisy = with_step(tmp_path, "self.effort += 1e-6 * self.random.gauss(0, 1)")
    summary, (warning,) = both_ways(tmp_path, monkeypatch, paper12(STEP, duration=20, controller=noisy))
    assert f"law.py, line {line_of(tmp_path, 'gauss')}: " in warning and "random" in warning.lower()
    assert summary["compiled_ticks"] == 0


def test_check_lists_each_line_that_is_left_to_the_interpreter(tmp_path):
    left = {
        "noise = self.random.random()": "random",
        "self.best = max(inbox, key=len)": "",
        "self.both = sum([np.zeros(2), np.zeros(2)])": "these types",
        "self.bits = math.log(2.0, 2)": "these types",
        'self.name = f"{self.effort}"': "an f-string",
        "self.norm = np.linalg.norm([1.0, 2.0])": "norm",
    }
    kept = "self.twice = 2 * noise", "self.slope = self.node.cost.marginal(0.1) if self.node.traits.has_cost else 0"
    said = cli("check", write(tmp_path / "s.yaml", paper12(controller=with_step(tmp_path, *left, *kept))))
    found = dict(re.findall(r"law.py, line (\d+): (.*)", said.stdout))
    assert said.returncode == 0 and list(found) == [str(line_of(tmp_path, text)) for text in left]
    assert all(word in reason.lower() for word, reason in zip(left.values(), found.values(), strict=True))


def test_check_says_when_all_or_nothing_is_compiled(tmp_path):
    file = write(tmp_path / "s.yaml", paper12(controller=law(tmp_path, VECTORS, "Vectors"), network=ROUGH))
    assert "no line of it is left" in cli("check", file).stdout
    assert "not compiled: external agents" in cli("check", file, "--set", "external=[9]").stdout
    assert "compiled" not in cli("check", "demo").stdout
    law(tmp_path, "import functools\nclass Vectors(Sharing):\n    step = functools.partialmethod(Sharing.step)\n")
    assert "not compiled, because of its `step`" in cli("check", file).stdout
