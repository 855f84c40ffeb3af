"""Starting the external agents for which a scenario gives a command."""

import os
import shutil
import subprocess
from pathlib import Path

from ...core.errors import Problem
from ...core.formats.external import Program
from ...core.formats.scenario import Scenario
from .child_processes import Child, ChildProcesses


def _executable(program: Program) -> str | None:
    assert program.command
    name = program.command[0]
    return shutil.which(str(Path(program.folder, name).absolute()) if os.sep in name or "/" in name else name)


def require_programs(scenario: Scenario) -> None:
    for node, program in scenario.programs.items():
        if not program.command:
            reason = "only Compose and Kubernetes start an image. Add a `command`, or use `gridflock deploy`."
            raise scenario.explain(Problem(reason, "external", node, "image"))
        if not os.path.isdir(program.folder):  # noqa: PTH112 (it forgives any text)
            reason = f"there is no folder '{program.folder}'. Give its path relative to the scenario."
            raise scenario.explain(Problem(reason, "external", node, "folder"))
        if not _executable(program):
            reason = (
                f"there is no program '{program.command[0]}' that may be run. "
                "Install it, or give its path, as in [./agent], with each argument as an entry of its own."
            )
            raise scenario.explain(Problem(reason, "external", node, "command"))


def start_program(children: ChildProcesses, program: Program, node_folder: Path) -> Child:
    assert program.command
    command = [_executable(program) or program.command[0], *program.command[1:], str(node_folder)]
    return children.start(command, cwd=program.folder, stdin=subprocess.DEVNULL)
