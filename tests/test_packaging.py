"""gridflock as a user installs it, outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from support import ROOT

FOLDERS = ("agents", "analysis", "broker", "cli", "configs", "core", "plant_sim", "testbed")


def call(*command, **keys):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=280, **keys)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "runs", "results", "*.egg-info", "__pycache__")
    )
    return copy


def run_demo(tmp_path, venv):
    (tmp_path / "work").mkdir()
    for name in ("agents", "broker", "core"):
        (tmp_path / "work" / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    return call(venv / "bin" / "gridflock", "run", "demo", "--set", "duration=70", cwd=tmp_path / "work")


def test_the_wheel_is_whole_and_runs_beside_a_users_agents_py(tmp_path, source):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    files = [file for folder in FOLDERS for file in (source / folder).rglob("*") if file.is_file()]
    expected = {f"gridflock/{file.relative_to(source)}" for file in (*files, *source.glob("*.py"), source / "py.typed")}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == expected

    venv = tmp_path / "venv"
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    call(sys.executable, "-m", "pip", "--python", venv / "bin" / "python", "install", "--no-deps", wheel)
    # The dependencies are borrowed, which spares a download.
    (next(venv.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(call(venv / "bin" / "python", "-c", "import gridflock as g; print(g.__file__)")).is_relative_to(venv)
    assert "PASS" in run_demo(tmp_path, venv)


@pytest.mark.slow
def test_it_installs_from_a_git_url_with_its_own_dependencies(tmp_path, source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for command in (["init"], ["add", "."], ["commit", "-m", "copy"]):
        call(*git, *command)
    call(sys.executable, "-m", "venv", tmp_path / "venv")
    call(tmp_path / "venv" / "bin" / "pip", "install", f"git+{source.as_uri()}")
    assert "PASS" in run_demo(tmp_path, tmp_path / "venv")
