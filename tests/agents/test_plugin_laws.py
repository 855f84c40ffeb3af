"""Users' own laws, starting from the tutorial as it is printed."""

import os
import re
import shlex

import numpy as np
import pytest

from gridflock import InputError, load_scenario, read_run
from support import ROOT, cli, same_trace, simulate, small, write

BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "plugins.md").read_text("utf-8"), re.DOTALL))


@pytest.fixture
def tutorial(tmp_path):
    (tmp_path / "sharing.py").write_text(BLOCKS["python"])
    (tmp_path / "sharing.yaml").write_text(BLOCKS["yaml"])
    return tmp_path


@pytest.mark.parametrize("line", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_tutorial_works_as_printed(tutorial, line):
    arguments = shlex.split(BLOCKS["console"].splitlines()[line])[1:]
    done = cli(*arguments, cwd=tutorial)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Cost gap: +" in done.stdout
    run = read_run(tutorial / arguments[-1])
    shares = (run.p_gen[-1] - run.p_gen[0])[:8] / [node.damping for node in run.scenario.grid.nodes[:8]]
    assert shares.min() > 0.005
    assert shares == pytest.approx(run["effort"][-1].mean(), rel=0.02)
    assert len(BLOCKS["python"].splitlines()) <= 30


@pytest.mark.slow
def test_the_tutorial_goes_on_to_a_comparison_with_central(tutorial):
    dead = ["run", "sharing.yaml", "--engine", "local", "--set", "events.1.crash=8"]
    assert cli(*dead, cwd=tutorial).returncode == 1
    (tutorial / "sharing.py").write_text(re.sub(r" +mean = .*\n", BLOCKS["py"], BLOCKS["python"]))
    lines = [BLOCKS["console"].splitlines()[0], *BLOCKS["sh"].splitlines()]
    assert [cli(*shlex.split(line)[1:], cwd=tutorial).returncode for line in lines] == [0, 0, 0, 1, 0]
    ours, central = (read_run(tutorial / name).summary["settling_time"] for name in ("first", "central"))
    assert 1.5 < ours / central < 3 and "central-dead" in (tutorial / "comparison.html").read_text("utf-8")


@pytest.mark.slow
def test_a_file_a_module_and_an_entry_point_give_one_trace_on_both_engines(tutorial):
    site = tutorial / "site"
    (site / "my_package").mkdir(parents=True)
    (site / "my_package" / "laws.py").write_text(BLOCKS["python"])
    (info := site / "my_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gridflock.laws]\n" + BLOCKS["toml"].splitlines()[1].replace('"', ""))
    scenario = small({"at": 2, "until": 4, "crash": "inv"}, network={"drop": "30%"})
    reference = simulate(tutorial / "local", scenario | {"controller": f"{tutorial}/sharing.py:Sharing"})
    for number, law in enumerate(["sharing.py:Sharing", "my_package.laws:Sharing", "sharing"]):
        file, out = write(tutorial / "s.yaml", scenario | {"controller": law}), tutorial / str(number)
        done = cli("run", file, "--out", out, env=os.environ | {"PYTHONPATH": str(site)})
        assert done.returncode == 0, done.stderr
        assert same_trace(out, reference.folder)


def edited(folder, old, new):
    assert old in BLOCKS["python"]
    (folder / "law.py").write_text(BLOCKS["python"].replace(old, new))
    return write(folder / "s.yaml", small(controller="law.py:Sharing"))


@pytest.mark.parametrize("engine", ["local", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_an_exception_names_the_node_and_the_tick(tmp_path, engine):
    file = edited(tmp_path, "        mean =", "        1 / ((node.id, measured['tick']) != ('inv', 7))\n        mean =")
    done = cli("run", file, "--engine", engine, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert re.search(r"node inv, tick 7 .*ZeroDivisionError.*law\.py, line 16", " ".join(done.stderr.split()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(gridflock.Law)", "", "is not a law"),
        ("def step", "def stop", "incomplete. Define step"),
        ("import gridflock", "import gridflock(", "SyntaxError"),
        ("self.effort = 0.0", "pass", "node gen, before tick 0: AttributeError"),
        ('{"effort": self.effort}', '{"tick": 1}', "belongs to the envelope"),
        ('{"effort": self.effort}', '{"effort": 0, self.node.kind: 1}', "same fields"),
        ('{"effort": self.effort}', '{"effort": [1, 1e999]}', "named, finite number"),
        ('{"effort": self.effort}', '{"effort": ["much"]}', "field 'effort' is not a finite number"),
        ('{"effort": self.effort}', '{"effort": [[1], [1, 2]]}', "rows differ in length"),
        ('{"effort": self.effort}', '{"effort": [0.5] * len(self.node.kind)}', "holds 8 numbers, and elsewhere 9"),
        ('{"effort": self.effort}', '{"effort": [0.5] * 7200}', "takes 64,811 bytes.* at most 64,000"),
        ('("effort",)', '("p_gen",)', "already has a column 'p_gen'"),
        ('("effort",)', '("effort")', "tuple of names"),
        ('"gain": 0.3', '"start": 0.3', "parameter 'start'"),
    ],
)
def test_a_broken_law_is_refused_before_the_run(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"s\.yaml.*{message}"):
        simulate(tmp_path / "out", edited(tmp_path, old, new))
    assert not (tmp_path / "out").exists()


def test_a_parameter_reaches_one_node_and_a_wrong_one_is_named(tutorial):
    law = {"law": f"{tutorial}/sharing.py:Sharing", "averaging": 0, "nodes": {"inv": {"gain": 0}}}
    effort = simulate(tutorial / "out", small(controller=law))["effort"][-1]
    assert np.sign(effort).tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="Did you mean 'gain'"):
        load_scenario(small(controller=law | {"gian": 1}))
