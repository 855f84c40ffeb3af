"""Reading: a scenario, its grid, its profiles and its overrides become one document. Nothing is checked yet."""

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from .. import configs
from ..core import plugins
from ..core.errors import InputError, Problem, suggestion
from ..core.formats import document
from ..core.formats.document import Map, adopt, locate
from ..core.formats.file_keys import MAX_POINTS, File, FileKeys, Reading, keys_of
from ..core.formats.grid import Grid
from ..core.formats.link_keys import RecordingFile
from ..core.formats.profile import TARIFFS
from ..core.formats.scenario import Scenario
from ..core.formats.values import NEWEST_FORMAT, Model, validate
from ..core.garbage_collection import room_for
from .profiles.series import read_series
from .recordings.reading import read_recording

Source = str | PathLike[str] | Mapping[str, Any] | Scenario
Override = tuple[str, Any, str]  # dotted key, value, where it came from

ANY_FILE = ~File(0)
MAX_ALL_POINTS = 2 * MAX_POINTS  # so that the scenario.yaml of a run is within the limits of a file

# The scenario of a grid that is run on its own.
FIRST_TRY = {
    "description": "A 5% rise in every node's demand.",
    "duration": 300,
    "communication": "shortcuts",
    "events": [{"at": 5, "load": {"by": 0.05}}],
}


def built_in(kind: str) -> dict[str, Path]:
    """The `grids` or `scenarios` that ship with gridflock."""
    return {path.stem: path for path in sorted((Path(configs.__file__).parent / kind).glob("*.yaml"))}


def parse_override(text: str) -> Override:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, such as network.drop=30%.")
    return key.strip(), document.parse(value, f"--set {text}", lines=False), f"--set {text}"


def read_scenario(source: Source, overrides: list[Override]) -> Map:
    """The document, in which each entry knows its file and line."""
    data, folder = _read(source)
    resolve(data, folder)
    for key, value, place in overrides:
        document.override(data, key, value, place)
        # A path on the command line is relative to where the command runs. No file there shadows a case that ships.
        resolve(data, Path(), ANY_FILE if key.partition(".")[0] == "plant" else ~File.CASE)
    _read_tables(data)
    return data


def _read(source: Source) -> tuple[Map, Path]:
    if isinstance(source, Scenario | Mapping):
        return adopt(source.plain() if isinstance(source, Scenario) else source, "the scenario"), Path()
    path = _find(str(source), Path(), "scenarios", str(source))
    data = document.read(path)
    if _is_grid(data):
        grid, data = data, adopt(FIRST_TRY, str(path))
        if str(grid.get("format")) == str(NEWEST_FORMAT):
            data["format"] = NEWEST_FORMAT
        data["grid"], data.places["grid"], data.warnings = grid, grid.place, grid.warnings
    if data.get("name") is None:
        data["name"] = path.stem
    return data, path.parent


def _is_grid(data: Mapping[str, Any]) -> bool:
    return ("nodes" in data or "lines" in data) and "grid" not in data


def grid_alone(source: Source) -> dict[str, Any] | None:
    """A scenario's `name` and `grid`, if `source` is a grid in a scenario's place."""
    if isinstance(source, Scenario | Mapping):
        return {"grid": source} if isinstance(source, Mapping) and _is_grid(source) else None
    path = _find(str(source), Path(), "scenarios", str(source))
    return {"name": path.stem, "grid": str(path)} if _is_grid(document.read(path)) else None


def _find(name: str, folder: Path, kind: str, place: str) -> Path:
    """A file of that name wins over a built-in."""
    path, known = folder / name, built_in(kind)
    try:
        if name in known and not path.is_file():
            return known[name]
        if path.is_dir() and (path / "scenario.yaml").is_file() and kind == "scenarios":
            return path / "scenario.yaml"
        if name in built_in("grids") and not path.is_file():
            return built_in("grids")[name]
        if path.is_file() and path.suffix.lower() in (".m", ".mat"):
            raise InputError(f"{place}: this is a MATPOWER case. Make a grid of it with `gridflock import`.")
        if path.exists():
            return path
    except (OSError, ValueError):
        pass
    raise InputError(f"{place}: there is no file '{path}', and no such built-in {kind[:-1]}. {suggestion(name, known)}")


def resolve(data: Map, folder: Path, wanted: File = ANY_FILE, model: type[Model] = Scenario) -> None:
    """Read the grid in, and make each path that is relative to `folder` a full one."""
    if isinstance(law := data.get("controller"), str | type):
        data["controller"] = adopt({"law": law}, data.places.get("controller", data.place))
    for holder, key, kind in list(keys_of(wanted, model, data)):
        if kind is File.CODE and isinstance(holder.get(key), type):
            try:
                holder[key] = plugins.reference_to(holder[key])
            except Problem as problem:
                raise InputError(f"{holder.places.get(key, holder.place)}: {key}: {problem}") from None
        if kind is File.FOLDER and holder and holder.get(key) is None:
            holder[key] = "."
        if kind is File.RECORDING:
            if isinstance(holder.get(key), str | PathLike):
                holder[key] = adopt({"file": str(holder[key])}, holder.places.get(key, holder.place))
            holder, key = holder.get(key), "file"
        if not isinstance(holder, Map) or not isinstance(given := holder.get(key), str | PathLike):
            continue
        name = str(given).replace("\\", "/")
        if kind is File.GRID:
            path = _find(name, folder, "grids", locate(data, (key,)))
            holder[key] = grid = document.read(path)
            holder.places[key] = grid.place
            data.warnings += grid.warnings
            resolve(grid, path.parent, model=Grid)
        elif kind is File.CODE:
            holder[key] = plugins.anchored(given, folder) if isinstance(given, str) else given
        elif kind is File.CASE and not os.path.isfile(folder / name):  # noqa: PTH113 (it forgives any text)
            holder[key] = name
        else:
            holder[key] = str((folder / name).absolute())


def _read_tables(data: Map) -> None:
    """Put what each file holds in the place of its name, so that a run's folder needs no other file."""
    count = 0
    for profile, key, _ in keys_of(File.SERIES, Scenario, data):
        place = profile.places.get(key, profile.place)
        if isinstance(profile.get(key), str) and not profile.get("points"):
            path, keys = _existing(profile.pop(key), place), Map(profile.place)
            keys.update((name, profile.pop(name)) for name in FileKeys.model_fields if name in profile)
            keys.places = profile.places
            reading = Reading(path, validate(FileKeys, keys), profile.get("of") in TARIFFS, bool(profile.get("hold")))
            with room_for(document.BULK):
                profile["points"], profile["unit"], note = read_series(reading)
            _tell(data, reading, note)
        count += len(profile["points"]) if isinstance(profile.get("points"), list) else 0
        if count > MAX_ALL_POINTS:
            raise InputError(f"{place}: the profiles pass the limit of {MAX_ALL_POINTS:,} rows in all. Thin them.")
    for link, key, _ in keys_of(File.RECORDING, Scenario, data):
        if isinstance(link.get(key), Map) and "file" in link[key]:
            given, place = validate(RecordingFile, link[key]), link.places.get(key, link.place)
            reading = Reading(_existing(given.file, place), FileKeys(**given.model_dump(exclude={"file", "unit"})))
            link[key] = recording = Map(place)
            recording["points"], recording["length"], note = read_recording(reading, given.unit)
            _tell(data, reading, note)


def _existing(path: str | Path, place: str) -> Path:
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{place}: there is no file '{path}'. Give its path relative to the scenario.")
    return Path(path)


def _tell(data: Map, reading: Reading, note: str) -> None:
    remarks = "; ".join(dict.fromkeys(reading.remarks))
    data.notes.append(f"{reading.path.name}: {note}" + f" ({remarks})" * bool(remarks))
    data.warnings += [text for text in dict.fromkeys(reading.warnings) if text not in data.warnings]
