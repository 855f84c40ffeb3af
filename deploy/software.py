"""This very gridflock as a folder that pip installs and Docker builds, so that every role runs the same code."""

import json
from importlib.metadata import metadata
from pathlib import Path

from ..core.file_sets import Files, gather, under
from ..core.version import __version__

SOFTWARE = "software"
IMAGE = f"gridflock:{__version__}"
_PACKAGE = Path(__file__).parents[1]


def dockerfile() -> Files:
    return {"Dockerfile": (_PACKAGE / "Dockerfile").read_bytes()}


def software_files() -> Files:
    about = metadata("gridflock")
    code = {name: (_PACKAGE / name).read_bytes() for name in ("__init__.py", "__main__.py", "Dockerfile")}
    for marker in sorted(_PACKAGE.glob("*/__init__.py")):
        code |= under(marker.parent.name, gather(marker.parent))
    every = [need.partition("extra ==") for need in about.get_all("Requires-Dist") or ()]
    needs = [need for need, _, extra in every if not extra]
    sunspec = [need.rstrip("; ") for need, _, extra in every if "sunspec" in extra]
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
scripts = {{ gridflock = "gridflock.cli.main:main" }}

[tool.setuptools]
packages.find.include = ["gridflock*"]
package-data.gridflock = ["**/*"]
"""
    return under(SOFTWARE, under("gridflock", code) | dockerfile() | {"pyproject.toml": project.encode()})
