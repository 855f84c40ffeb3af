"""A study keeps a result only while all that made it stays the same."""

import json
import os
import shutil

import pytest

from gridflock.studies.sweeps import provenance
from support import cli, small, write

LAW = """
from pathlib import Path
from gridflock.agents.laws.droop import Droop

class Mine(Droop):
    def step(self, measured, inbox):
        from . import sign
        super().step(measured, inbox)
        self.p_gen += sign.SIGN * self.extra

    def start(self, start, measured):
        super().start(start, measured)
        self.extra = float(Path(__file__).with_name("extra.txt").read_text())

class Other(Mine):
    pass
"""


def sweep(law, path="site"):
    """Whether the run was kept, and what was printed."""
    command = "sweep", "s.yaml", "--set", f"controller.law={law}", "--seeds", 1, "--out", "out"
    done = cli(*command, env=os.environ | {"PYTHONPATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
    return "1 of 1 runs are kept" in done.stdout, done.stdout


@pytest.fixture(autouse=True)
def package(tmp_path):
    write(tmp_path / "s.yaml", small(duration=2))
    (package := tmp_path / "site" / "mylaw").mkdir(parents=True)
    for name, text in {"__init__.py": "", "law.py": LAW, "sign.py": "SIGN = 1", "extra.txt": "0.001"}.items():
        (package / name).write_text(text)
    return package


def test_a_module_of_the_user_s_package_outdates_the_result(package, tmp_path):
    assert not sweep("mylaw.law:Mine")[0]
    before = (tmp_path / "out/results.csv").read_text()
    (package / "sign.py").write_text("SIGN = -1")
    kept, output = sweep("mylaw.law:Mine")
    assert not kept and "module mylaw.sign" in output
    assert (tmp_path / "out/earlier-1/results.csv").read_text() == before != (tmp_path / "out/results.csv").read_text()


@pytest.mark.slow
def test_so_do_its_data_its_entry_point_and_another_copy_of_it(package, tmp_path):
    (about := package.with_name("mylaw-1.dist-info")).mkdir()
    (about / "METADATA").write_text("Name: mylaw\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[gridflock.laws]\nmine = mylaw.law:Mine\n")
    assert [sweep("mine")[0] for _ in range(2)] == [False, True]
    (package / "extra.txt").write_text("0.002")
    assert "extra.txt" in sweep("mine")[1]
    (about / "entry_points.txt").write_text("[gridflock.laws]\nmine = mylaw.law:Other\n")
    assert "entry-point mine" in sweep("mine")[1]
    shutil.copytree(package.parent, tmp_path / "newer")
    (tmp_path / "newer/mylaw/sign.py").write_text("SIGN = 20")
    assert "module mylaw.sign" in sweep("mine", "newer")[1]


def test_so_do_gridflock_s_own_code_and_the_libraries(package, monkeypatch):
    stamps = json.loads(json.dumps(provenance.OURS))
    assert provenance.first_change(stamps, provenance.stamp) is None
    assert provenance.first_change(stamps | {"library scipy": "1.0"}, provenance.stamp) == "library scipy"
    assert provenance.first_change({}, provenance.stamp) == "package gridflock"
    monkeypatch.setattr(provenance, "_PACKAGE", package)
    stamps["package gridflock"] = provenance.stamp("package gridflock")
    (package / "sign.py").write_text("SIGN = 2")
    assert provenance.first_change(stamps, provenance.stamp) == "package gridflock"
