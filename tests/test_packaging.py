"""gridflock as a user installs it, outside the checkout."""

import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest

from support import ROOT
from support.installations import as_a_user, build_wheel, call, copy_source

FOLDERS = [marker.parent.name for marker in ROOT.glob("*/__init__.py")]


@pytest.fixture
def source(tmp_path):
    return copy_source(tmp_path / "source")


def run_demo(tmp_path, venv):
    (tmp_path / "work").mkdir()
    for name in ("agents", "broker", "core"):
        (tmp_path / "work" / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    return call(
        venv / "bin" / "gridflock", "run", "demo", "--set", "duration=70", cwd=tmp_path / "work", env=as_a_user()
    )


def test_the_lists_of_folders_are_complete():
    markers = [marker for folder in FOLDERS for marker in (ROOT / folder).rglob("__init__.py")]
    packages = {".".join(("gridflock", *marker.parent.relative_to(ROOT).parts)) for marker in markers}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {"gridflock", *packages}
    assert {f"!{folder}" for folder in FOLDERS} <= set((ROOT / ".dockerignore").read_text().splitlines())


@pytest.mark.slow
def test_the_wheel_is_whole_and_runs_beside_a_users_agents_py(tmp_path, source):
    wheel = build_wheel(tmp_path, source)
    files = [file for folder in FOLDERS for file in (source / folder).rglob("*") if file.is_file()]
    files += [*source.glob("*.py"), source / "py.typed", source / "Dockerfile"]
    expected = {f"gridflock/{file.relative_to(source)}" for file in files}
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
