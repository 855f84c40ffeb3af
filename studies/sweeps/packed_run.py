"""One run of a study, packed so that any process or machine can do it. Run as a module, it does the run in a folder."""

import hashlib
import json
import os
import sys
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...core.errors import GridflockError, InfrastructureError, Problem
from ...core.file_sets import Files
from ...core.files import write_text
from ...core.formats.scenario import Scenario
from ...core.plugin_loader import plugin_at
from ...core.plugin_packing import looks_beside
from ...core.plugins import describe, file_of
from ...core.version import __version__
from ...record.folder import scenario_files
from ...record.results import TRACE, read_run
from ...reports import summary_text
from ...testbed.run import Options, execute
from ...testbed.setup.run_setup import prepare
from ...testbed.setup.validation import load
from ...testbed.signals import Stop

RESULT = "result.json"
POLL_SECONDS = 0.1
FIGURES = ("settling_time", "peak_frequency", "lowest_voltage", "cost")

# `verdict` (pass, fail or error), `reason` and the exit `status` of the run alone. With a verdict, more.
Result = dict[str, Any]


@dataclass(frozen=True)
class PackedRun:
    files: Files  # the scenario and its plug-ins

    @classmethod
    def of(cls, scenario: Scenario) -> "PackedRun":
        if scenario.endless:
            raise scenario.explain(Problem("a study needs runs that end. Use --set duration=200s.", "duration"))
        if scenario.external:
            raise scenario.explain(
                Problem("a study has no broker for these agents. Use --set external=[].", "external")
            )
        _let_law_read(scenario)
        return cls(dict(sorted(scenario_files(scenario).items())))

    @cached_property
    def name(self) -> str:
        """Named by all that decides the result, so a kept result cannot be mistaken for another run's."""
        return hashlib.sha256(repr((__version__, self.files)).encode()).hexdigest()[:12]


Results = Generator[tuple[PackedRun, Result], None, None]
_set_up: set[int] = set()


def _let_law_read(scenario: Scenario) -> None:
    """Only by setting a law up can one learn which files it reads at each node, with these parameters."""
    if (file := file_of(scenario.controller.law)) and looks_beside(plugin_at(file, as_last_run=True).sources):
        case = hash(repr((scenario.controller.plain(), scenario.grid.names)))
        if case not in _set_up:
            with suppress(GridflockError):  # the run itself will tell
                prepare(scenario)
                _set_up.add(case)


def failure(reason: str, status: int = InfrastructureError.exit_status) -> Result:
    return {"verdict": "error", "reason": reason, "status": status}


def overdue(timeout: float) -> Result:
    return failure(f"the run took more than {timeout:g} s. Raise --timeout.")


def collect(folder: Path, exit_code: int | None) -> Result:
    try:
        result: Result = json.loads((folder / RESULT).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return failure(f"the run's process died with status {exit_code}. Run the cell alone to see why.")
    return result


def run_in(folder: Path) -> None:
    """Run the folder's scenario, and leave the result beside it."""
    try:
        options = Options("local", out=folder / "run", report=False, one_of_many=True)
        result = _describe(execute(load(folder, []), options, Stop()))
    except GridflockError as error:
        result = failure(str(error).replace(f"{folder}{os.sep}", ""), error.exit_status)
    except Exception as error:
        result = failure(describe(error))
    write_text(folder / RESULT, json.dumps(result))


def _describe(out: Path) -> Result:
    run = read_run(out)
    with (out / TRACE).open("rb") as trace:
        digest = hashlib.file_digest(trace, "sha256").hexdigest()
    return {
        "verdict": run.verdict,
        "reason": "" if run.passed else summary_text.headline(run.summary),
        "status": int(not run.passed),
        "outcome": run.summary["outcome"],
        **{figure: run.summary.get(figure) for figure in FIGURES},
        "trace_sha256": digest,
    }


if __name__ == "__main__":
    run_in(Path(sys.argv[1]))
