"""One run of a study, packed so that any process or machine can do it. Run as a module, it does the run in a folder."""

import hashlib
import json
import math
import os
import sys
from collections.abc import Generator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...agents.registry import BUILT_IN
from ...core import plugins
from ...core.errors import GridflockError, InfrastructureError, InputError, Problem
from ...core.file_sets import Files, under
from ...core.files import write_text
from ...core.formats.scenario import Scenario
from ...core.messages import plain_number
from ...core.plugin_loader import plugin_at
from ...core.plugin_packing import Pack, looks_beside
from ...core.plugins import describe, file_of
from ...core.version import __version__
from ...record.folder import plugin_references, scenario_files
from ...record.results import SUMMARY, TRACE
from ...reports.notebook import Run, read_run
from ...testbed.run import Options, execute
from ...testbed.setup.run_setup import prepare
from ...testbed.setup.validation import load
from ...testbed.signals import Stop
from .figures import UNITS, describe_run
from .provenance import OURS, Uses, stamp

RESULT, RECORDS = "result.json", (TRACE, SUMMARY)
MEASURES = "measures"  # a folder of the user's functions, and with `.json` their list
OWN_CODE = ".own-code"  # marks a run that has any code of the user's
POLL_SECONDS = 0.1
_TAKEN = {*UNITS, "verdict", "outcome", "reason", "cell", "trace_sha256", "units", "seed", "status", "pass_rate"}
_TAKEN |= {"limits_used", "failed", "explanation", "loosened", "measures", "made_with", "law", "missed"}

# `verdict` (pass, fail or error), `reason` and the exit `status` of the run alone. With a verdict, more.
Result = dict[str, Any]


@dataclass(frozen=True)
class PackedRun:
    files: Files  # the scenario and its plug-ins
    keeps_trace: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> "PackedRun":
        if scenario.endless:
            raise scenario.explain(Problem("a study needs runs that end. Use --set duration=200s.", "duration"))
        if scenario.external:
            raise scenario.explain(
                Problem("a study has no broker for these agents. Use --set external=[].", "external")
            )
        _let_law_read(scenario)
        mark = {OWN_CODE: b""} if any(name not in BUILT_IN for name in plugin_references(scenario)) else {}
        return cls(dict(sorted((scenario_files(scenario) | mark).items())))

    def recording(self, measures: Files, trace: bool) -> "PackedRun":
        """`measures` is from `pack_measures`."""
        return replace(self, files=dict(sorted((self.files | measures).items())), keeps_trace=trace)

    @property
    def measures(self) -> list[str]:
        return list(json.loads(self.files.get(f"{MEASURES}.json", b"{}")))

    @cached_property
    def name(self) -> str:
        """Named by all that is in its folder. A result's `made_with` has the rest of what decides it."""
        return hashlib.sha256(repr((__version__, self.files)).encode()).hexdigest()[:12]


def pack_measures(references: Sequence[str]) -> Files:
    """The user's functions of a run, each named as `file.py:function` or `module:function`."""
    pack, named = Pack(), dict[str, str]()
    for given in references:
        try:
            reference = plugins.anchored(str(given), Path())
            if not callable(plugins.load(reference)) or not plugins.is_portable(reference):
                raise Problem("another process cannot call this. Name a function in a file, as file.py:function.")
            if (name := reference.rpartition(":")[2]) in {*_TAKEN, *named}:
                raise Problem(f"the table already has a column '{name}'. Rename the function.")
        except Problem as problem:
            raise InputError(f"--measure {given}: {problem}") from None
        named[name] = pack.add(reference)
    return (
        under(MEASURES, pack.files) | {f"{MEASURES}.json": json.dumps(named).encode(), OWN_CODE: b""} if named else {}
    )


Results = Generator[tuple[PackedRun, Result], None, None]
_set_up: set[int] = set()


def _let_law_read(scenario: Scenario) -> None:
    """Only by setting a law up can one learn which files it reads at each node, with these parameters."""
    files = filter(None, map(file_of, set(scenario.laws.values())))
    if any(looks_beside(plugin_at(file, as_last_run=True).sources) for file in files):
        case = hash(repr((scenario.controller.plain(), scenario.grid.names)))
        if case not in _set_up:
            with suppress(GridflockError):  # the run itself will tell
                prepare(scenario)
                _set_up.add(case)


def failure(reason: str, status: int = InfrastructureError.exit_status) -> Result:
    return {"verdict": "error", "reason": reason, "status": status}


def overdue(timeout: float) -> Result:
    return failure(f"the run took more than {timeout:g} s. Raise --timeout.")


def collect(cell: PackedRun, folder: Path, exit_code: int | None) -> Result:
    try:
        result: Result = json.loads((folder / RESULT).read_text(encoding="utf-8"))
        if cell.keeps_trace and result["verdict"] != "error":
            result["records"] = {name: (folder / "run" / name).read_bytes() for name in RECORDS}
    except (OSError, ValueError):
        return failure(f"the run's process died with status {exit_code}. Run the cell alone to see why.")
    return result


def run_in(folder: Path) -> bool:
    """Run the folder's scenario, and leave the result beside it. Returns whether this process is fit for another.

    It is not after a user's code, whose globals would pass from run to run, nor after another simulator's.
    """
    uses, out = Uses(folder) if (folder / OWN_CODE).exists() else None, folder / "run"
    is_fit = False
    try:
        with uses.noted() if uses else nullcontext():
            scenario = load(folder, [])
            run = read_run(execute(scenario, Options("local", out=out, report=False, one_of_many=True), Stop()))
            result = describe_run(run, scenario) | _measure(run, folder)
        stamps = uses.stamps() if uses else {}
        for law in set(scenario.laws.values()) - set(BUILT_IN):
            if ":" not in law and not plugins.is_fmu(law):
                stamps[f"entry-point {law}"] = stamp(f"entry-point {law}")
        result["made_with"], is_fit = OURS | stamps, not uses and not scenario.plant
    except GridflockError as error:
        result = failure(str(error).replace(f"{folder}{os.sep}", ""), error.exit_status)
        with suppress(GridflockError):
            result["outcome"] = read_run(out).summary["outcome"]
    except Exception as error:
        result = failure(describe(error))
    write_text(folder / RESULT, json.dumps(result))
    return is_fit


def law_raised(result: Result) -> bool:
    """The run had begun, so its scenario was sound, and it was the user's code that ended it."""
    return result.get("outcome") == "aborted" and result["status"] == InputError.exit_status


def require_verdict(result: Result) -> None:
    """An error says nothing about the controller, so a search cannot go on from it."""
    if result["verdict"] == "error":
        raise (InputError if result["status"] == InputError.exit_status else InfrastructureError)(result["reason"])


def _measure(run: Run, folder: Path) -> Result:
    if not (listed := folder / f"{MEASURES}.json").exists():
        return {}
    values = {}
    for name, reference in json.loads(listed.read_bytes()).items():
        try:
            found = plugins.load(plugins.anchored(reference, folder / MEASURES))(run)
            values[name] = None if found is None or not math.isfinite(found) else plain_number(found) + 0
        except Exception as error:
            raise InputError(f"--measure {name}: {describe(error)}. It takes a Run, and returns a number.") from None
    return {"measures": values}


if __name__ == "__main__":
    run_in(Path(sys.argv[1]))
