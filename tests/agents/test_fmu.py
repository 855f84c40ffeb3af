"""An FMU as a law, against the same law in Python."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import gridflock
from gridflock import InputError
from gridflock.agents import registry
from support import NO_CHECKS, ROOT, STEP, cli, paper12, same_trace, simulate, write
from support.fmus import build_library, write_fmu

TUTORIAL = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "plugins.md").read_text(), re.DOTALL)[1]
TWIN = f"""{TUTORIAL}
from gridflock.core.sums import add_up as sum

class Twin(Sharing):
    states = ("fmu_send_effort",)
    fmu_send_effort = property(lambda self: self.effort)

    def rejoin(self, measured, heard):
        super().rejoin(measured, heard)
        self.effort = sum(message["effort"] for message in heard.values()) / len(heard) if heard else 0.0
"""
GAINS = {"gain": 0.4, "nodes": {5: {"gain": 0.2}}}


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    return {version: build_library(version, tmp_path_factory.mktemp("fmi")) for version in (2, 3)}


@pytest.fixture(params=[2, 3], ids=["FMI 2", "FMI 3"])
def fmu(request, libraries, tmp_path):
    return lambda **keys: write_fmu(tmp_path / "controller.fmu", libraries[request.param], **keys)


def story(law, **controller):
    events = STEP, {"at": 2, "until": 3, "crash": 5}
    keys = {"network": {"delay": 0.1, "drop": 0.2}, "controller": {"law": law} | GAINS | controller}
    return paper12(*events, duration=6, expect=NO_CHECKS, **keys)


def twin(tmp_path):
    (tmp_path / "twin.py").write_text(TWIN)
    return simulate(tmp_path / "twin", story(f"{tmp_path / 'twin.py'}:Twin"))


def test_it_writes_the_python_laws_trace_and_its_folder_repeats_the_run(fmu, tmp_path):
    run = simulate(tmp_path / "first", story(file := fmu()))
    assert same_trace(run.folder, twin(tmp_path).folder) and np.ptp(run.p_gen[:, 4]) > 1e-3
    Path(file).unlink()
    shutil.move(run.folder, tmp_path / "moved")
    assert same_trace(simulate(tmp_path / "again", tmp_path / "moved" / "scenario.yaml").folder, tmp_path / "twin")


@pytest.mark.slow
def test_processes_write_the_same_trace_and_leave_nothing_unpacked(fmu, tmp_path, monkeypatch):
    fmu()
    (scratch := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    done = cli("run", write(tmp_path / "s.yaml", story("controller.fmu")), "--out", "mqtt")
    assert done.returncode in (0, 1), done.stderr
    assert same_trace(tmp_path / "mqtt", twin(tmp_path).folder) and not list(scratch.glob("gridflock-*"))


@pytest.mark.slow
def test_a_sweep_sets_its_parameter(libraries, tmp_path):
    write_fmu(tmp_path / "controller.fmu", libraries[3])
    scenario = write(tmp_path / "s.yaml", story("controller.fmu"))
    study = gridflock.sweep(scenario, tmp_path / "study", vary={"controller.gain": [0.1, 0.4]}, jobs=1)
    cost = twin(tmp_path).summary["cost"]
    assert [row["cost"] == cost for row in study.rows] == [False, True]


def test_other_names_are_mapped(fmu, tmp_path):
    names = {"omega": "In1", "p_gen": "unit.P", "averaging": "pi.k", "measured_p_gen": "P0"}
    signals = {"In1": "omega", "unit.P": "p_gen", "P0": "measured_p_gen"}
    run = simulate(tmp_path / "out", story(fmu(names=names), signals=signals, pi_k=5))
    assert np.array_equal(run.p_gen, twin(tmp_path).p_gen)
    deaf = simulate(tmp_path / "deaf", story(fmu(names=names), signals=signals | {"In1": 0}))
    assert not np.ptp(deaf.p_gen, axis=0).any()


def test_an_array_takes_each_neighbours_value(fmu, tmp_path):
    """Room that is left over holds the node's own."""
    scenario = paper12(STEP, duration=2, sample=0.05, controller=fmu(array="heard_effort"), expect=NO_CHECKS)
    run, loaded = simulate(tmp_path / "out", scenario), gridflock.load_scenario(scenario)
    effort, total = run["fmu_send_effort"][-2], run["fmu_trace_total"][-1]
    for name, node in loaded.grid.index.items():
        heard = [effort[loaded.grid.index[other]] for other in loaded.neighbours[name]]
        assert total[node] == pytest.approx(sum(heard) + (4 - len(heard)) * effort[node], rel=1e-9) != 0


REFUSED = {
    "for model exchange only": ({"kind": "ModelExchange"}, {}),
    "no binary for .*, only for win32": ({"platform": "win32"}, {}),
    "cannot load the code": ({"code": b"not a library"}, {}),
    "only once per process": ({"flags": 'canBeInstantiatedOnlyOncePerProcess="true"'}, {}),
    "steps of 0.02 s, so `tick`": ({"flags": 'fixedInternalStepSize="0.02"'}, {}),
    "input 'omga' .* connected to nothing.*Did you mean 'omega'": ({"names": {"omega": "omga"}}, {}),
    "output 'pgen' .* connected to nothing.*Did you mean 'p_gen'": ({"names": {"p_gen": "pgen"}}, {}),
    "input 'mean_effort' .* connected to nothing": ({"names": {"send_effort": "send_other"}}, {}),
    "has no input, output or parameter 'In7'": ({}, {"signals": {"In7": "omega"}}),
    "cannot be connected to 'speed'": ({}, {"signals": {"omega": "speed"}}),
    "connected to p_gen, and so is": ({}, {"signals": {"send_effort": "p_gen"}}),
    "expected a map": ({}, {"signals": "omega"}),
    "has 4 entries, and its signal has 1": ({"array": "voltage"}, {}),
    "unknown key 'gian'. Did you mean 'gain'": ({}, {"gian": 1}),
    "-1 is too small": ({}, {"gain": -1}),
    "'gain' is also under `signals`": ({}, {"signals": {"gain": "node_damping"}}),
    r"node 1, tick 20 .* failed to step \(status error\), saying 'the solver gave up'": ({}, {"fails_at": 0.99}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_work_is_refused(words, libraries, tmp_path):
    keys, controller = REFUSED[words]
    for version in (3,) if "steps of" in words else (2, 3):
        file = write_fmu(tmp_path / f"{version}.fmu", libraries[version], **keys)
        with pytest.raises(InputError, match=words):
            simulate(tmp_path / f"out{version}", story(file, **controller))
    assert Path.cwd() == tmp_path


def test_a_bad_file_and_a_missing_extra_name_the_place(tmp_path, monkeypatch):
    scenario = write(tmp_path / "s.yaml", story("controller.fmu"))
    with pytest.raises(InputError, match=r"s\.yaml, line \d+.*cannot read .*controller\.fmu \(No such file"):
        gridflock.load_scenario(scenario)
    (tmp_path / "controller.fmu").write_text("no archive")
    with pytest.raises(InputError, match=r"cannot read controller\.fmu as an FMU"):
        gridflock.load_scenario(scenario)
    monkeypatch.setattr(registry, "find_spec", lambda _name: None)
    with pytest.raises(InputError, match=r"pip install 'gridflock\[fmu\]'"):
        gridflock.load_scenario(scenario)
