"""This very gridflock as a folder that pip installs and Docker builds, so that every role runs the same code."""

import json
from importlib.metadata import metadata
from pathlib import Path

from ..core.file_sets import Files, gather, under
from ..core.formats.scenario import Scenario
from ..core.plugins import is_fmu
from ..core.version import __version__

SOFTWARE = "software"
IMAGE = f"gridflock:{__version__}"
FMU_ARGUMENT = "EXTRAS=sunspec,fmu"  # of the image's build
_PACKAGE = Path(__file__).parents[1]


def has_fmu(scenario: Scenario) -> bool:
    return any(map(is_fmu, (scenario.controller.law, *scenario.laws.values())))


def image_for(scenario: Scenario) -> str:
    """One with FMPy has a name of its own, so that an earlier build is not taken for it."""
    return IMAGE + "-fmu" * has_fmu(scenario)


def dockerfile() -> Files:
    return {"Dockerfile": (_PACKAGE / "Dockerfile").read_bytes()}


def software_files() -> Files:
    about = metadata("gridflock")
    code = {name: (_PACKAGE / name).read_bytes() for name in ("__init__.py", "__main__.py", "Dockerfile")}
    for marker in sorted(_PACKAGE.glob("*/__init__.py")):
        code |= under(marker.parent.name, gather(marker.parent))
    every = [need.partition("extra ==") for need in about.get_all("Requires-Dist") or ()]
    needs = [need for need, _, extra in every if not extra]
    sunspec, fmu = ([need.rstrip("; ") for need, _, own in every if name in own] for name in ("sunspec", "fmu"))
    project = f"""\
[build-system]
requires = ["setuptools>=77"]
build-backend = "setuptools.build_meta"

[project]
name = "gridflock"
version = "{__version__}"
license = "{about["License-Expression"]}"
requires-python = "{about["Requires-Python"]}"
dependencies = {json.dumps(needs)}
optional-dependencies.sunspec = {json.dumps(sunspec)}
optional-dependencies.fmu = {json.dumps(fmu)}
scripts = {{ gridflock = "gridflock.cli.main:main" }}

[tool.setuptools]
packages.find.include = ["gridflock*"]
package-data.gridflock = ["**/*"]
"""
    return under(SOFTWARE, under("gridflock", code) | dockerfile() | {"pyproject.toml": project.encode()})
