"""A run's folder: choosing it without losing anything, and the scenario that repeats the run."""

import re
import shutil
from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from itertools import count
from pathlib import Path

from ..core.errors import InfrastructureError, InputError, on_os_error
from ..core.file_sets import Files, write_files
from ..core.files import read_bytes
from ..core.formats import document
from ..core.formats.events import Event
from ..core.formats.file_keys import File, keys_of
from ..core.formats.scenario import Scenario
from ..core.locks import lock as lock
from ..core.plugin_packing import CODE, Pack
from .results import FIGURES, REPORT, SCENARIO, SUMMARY, TRACE

CASE = "case"  # the folder of a plant's own files
_HEADING = "# Written by gridflock. Running this file repeats the run.\n"


def claim(out: Path | None, scenario: Scenario) -> Path:
    """Make the folder. An earlier run in it moves to `earlier-N`."""
    with on_os_error(InputError, f"{out or 'runs'}: cannot use the folder", "Choose another --out."):
        if out is None:
            return _new_folder(Path("runs"), re.sub(r"[^\w-]+", "_", scenario.name)[:60] or "run")
        out.mkdir(parents=True, exist_ok=True)
        _spare_own_files(out, scenario)
        _set_aside(out)
    return out


def _new_folder(parent: Path, name: str) -> Path:
    parent.mkdir(exist_ok=True)
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in range(1, 10_000):
        folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder
    raise FileExistsError


def _spare_own_files(folder: Path, scenario: Scenario) -> None:
    """Where no run has been, a folder of plug-ins or of cases is the user's own."""
    if any((folder / own).exists() for own in (CODE, CASE)) and not (folder / SCENARIO).exists():
        for name, content in scenario_files(scenario).items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise InputError(f"{folder / name}: the run would overwrite this file. Choose another --out.")


def _set_aside(folder: Path) -> None:
    present = [folder / name for name in (SCENARIO, TRACE, SUMMARY, REPORT) if (folder / name).is_file()]
    if not present:
        return
    if present[0].name != SCENARIO or not present[0].read_bytes().startswith(_HEADING[:23].encode()):
        raise InputError(f"{present[0]}: the run would overwrite this file. Choose another --out.")
    earlier = new_earlier(folder)
    if folder / TRACE in present:
        present.remove(folder / TRACE)
        if not _move_if_idle(folder / TRACE, earlier):
            earlier.rmdir()
            raise InputError(f"{folder}: another run is writing here, or the trace is open. Choose another --out.")
    for own in (CODE, CASE):
        if (folder / own).is_dir():
            shutil.copytree(folder / own, earlier / own)
    if (folder / FIGURES).is_dir():
        present.append(folder / FIGURES)
    for path in present:
        path.rename(earlier / path.name)


def _move_if_idle(trace: Path, into: Path) -> bool:
    with trace.open("rb") as file:
        if not lock(file):
            return False
    try:
        trace.rename(into / trace.name)
    except PermissionError:  # Windows takes no lock, but moves no file that is open
        return False
    return True


def new_earlier(folder: Path) -> Path:
    """Make the next `earlier-N` in `folder`."""
    earlier = next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())
    earlier.mkdir()
    return earlier


def plugin_references(scenario: Scenario) -> list[str]:
    """Wherever a user's code can be named: the laws, and the costs."""
    costs = (node.cost.function for node in scenario.grid.nodes if node.cost and node.cost.function)
    return list(dict.fromkeys([scenario.controller.law, *scenario.laws.values(), *costs]))


def pack_plugins(scenario: Scenario) -> Pack:
    pack = Pack()
    for reference in plugin_references(scenario):
        pack.add(reference)
    return pack


def scenario_files(scenario: Scenario, events: Sequence[Event] = (), duration: float = 0) -> Files:
    """The scenario whole: its grid inline, and copies of its plug-ins and its case beside it."""
    data, pack = scenario.plain(), pack_plugins(scenario)
    if events:
        data["events"] = [event.plain() for event in events]
        data["grid"] = data.pop("grid")  # the long part comes last
    if duration:
        data["duration"] = duration
    for holder, key, _ in keys_of(File.CODE, Scenario, data):
        if key in holder:
            holder[key] = pack.add(holder[key])
    copies = {}
    for holder, key, _ in keys_of(File.CASE, Scenario, data):
        if (path := Path(holder.get(key, ""))).is_absolute():  # ANDES's own cases need no copy
            holder[key] = f"{CASE}/{path.name}"
            copies[holder[key]] = read_bytes(path)
    return pack.files | copies | {SCENARIO: (_HEADING + document.dump(data)).encode()}


def save_scenario(folder: Path, scenario: Scenario, events: Sequence[Event] = (), duration: float = 0) -> None:
    save_files(folder, scenario_files(scenario, events, duration))


def save_files(folder: Path, files: Files) -> None:
    with writing(folder):
        write_files(folder, files, private=False)


def writing(folder: Path, when: str = "") -> AbstractContextManager[None]:
    failure = f"{folder}: cannot write the run's files{when}"
    return on_os_error(InfrastructureError, failure, "Free some space, or change --out.")
