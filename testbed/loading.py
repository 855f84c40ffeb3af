"""From a file, a built-in name or a dict to a checked scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from .. import configs
from ..agents.registry import find_law
from ..core import document, plugins
from ..core.document import Map, adopt, locate
from ..core.errors import InputError, Problem, suggestion
from ..core.scenario import Scenario
from ..core.schema import validate
from .parameters import given_parameters

Source = str | PathLike[str] | Mapping[str, Any] | Scenario
Override = tuple[str, Any, str]  # dotted key, value, where it came from


def built_in(kind: str) -> dict[str, Path]:
    """The `grids` or `scenarios` that ship with gridflock."""
    return {path.stem: path for path in sorted((Path(configs.__file__).parent / kind).glob("*.yaml"))}


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario: a file, a built-in name, a dict with a file's keys, or another scenario.

    `overrides` maps dotted keys to values, as in `{"network.drop": "30%"}`. Raises InputError.
    """
    return load(source, [(key, value, f"override {key}") for key, value in (overrides or {}).items()])


def parse_override(text: str, flag: str = "--set") -> Override:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} {text}: expected KEY=VALUE, such as network.drop=30%.")
    return key.strip(), document.parse(value, f"{flag} {text}", lines=False), f"{flag} {text}"


def load(source: Source, overrides: list[Override]) -> Scenario:
    if isinstance(source, Scenario) and not overrides:
        return source
    data, folder = _read(source)
    _expand_controller(data)
    _anchor_law(data, folder)
    _resolve_grid(data, folder)
    for key, value, place in overrides:
        document.override(data, key, value, place)
        # A path on the command line is relative to where the command runs.
        _expand_controller(data)
        _anchor_law(data, Path())
        _resolve_grid(data, Path())

    controller = data.get("controller")
    name = controller.get("law") if isinstance(controller, Map) else None
    try:
        law = find_law(name if isinstance(name, str) else "robust")
    except Problem as problem:
        raise InputError(f"{locate(data, ('controller', 'law'))}: {problem}") from None
    if data.get("tick") is None:
        data["tick"] = law.default_tick
    scenario = validate(Scenario, data)
    scenario._document = data
    given_parameters(scenario, law)
    return scenario


def _read(source: Source) -> tuple[Map, Path]:
    if isinstance(source, Scenario | Mapping):
        return adopt(source.plain() if isinstance(source, Scenario) else source, "the scenario"), Path()
    path = _find(str(source), Path(), "scenarios", str(source))
    data = document.read(path)
    if data.get("name") is None:
        data["name"] = path.stem
    return data, path.parent


def _find(name: str, folder: Path, kind: str, place: str) -> Path:
    """A file of that name wins over a built-in."""
    path, known = folder / name, built_in(kind)
    try:
        if name in known and not path.is_file():
            return known[name]
        if path.is_dir() and (path / "scenario.yaml").is_file() and kind == "scenarios":
            return path / "scenario.yaml"
        if path.exists():
            return path
    except (OSError, ValueError):
        pass
    raise InputError(f"{place}: there is no file '{path}', and no such built-in {kind[:-1]}. {suggestion(name, known)}")


def _expand_controller(data: Map) -> None:
    if isinstance(law := data.get("controller"), str):
        data["controller"] = adopt({"law": law}, data.places.get("controller", data.place))


def _anchor_law(data: Map, folder: Path) -> None:
    controller = data.get("controller")
    if isinstance(controller, Map) and isinstance(controller.get("law"), str):
        controller["law"] = plugins.anchored(controller["law"], folder)


def _resolve_grid(data: Map, folder: Path) -> None:
    if isinstance(name := data.get("grid"), str | PathLike):
        path = _find(str(name).replace("\\", "/"), folder, "grids", locate(data, ("grid",)))
        data["grid"] = grid = document.read(path)
        data.places["grid"] = grid.place
