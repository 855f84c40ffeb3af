"""The grid of a scenario that names another simulator's case."""

import hashlib
import json
from contextlib import suppress
from pathlib import PurePath

from ...core.errors import InputError, Problem, listing
from ...core.formats.document import Map, adopt, locate
from ...core.formats.grid import Grid
from ...core.formats.plant_case import PlantCase
from ...core.formats.quantities import Base
from ...core.formats.values import Model, node_name, validate
from ...plant_sim.plant import plant_class


class _Named(Model):
    plant: PlantCase


def derive_grid(data: Map) -> None:
    """Put the case's grid in the document. A run's folder keeps it, so that the run opens without ANDES."""
    try:
        _require_no_own_grid(data)
        given = data["plant"]
        # A cost may have units, so it can be read only once the case has given the base.
        files = adopt({key: given[key] for key in given if key != "costs"}, "") if isinstance(given, Map) else given
        if isinstance(files, Map):
            files.place, files.places = given.place, given.places
        plant = _plant(data, files)
        derived, warnings = plant_class(plant).grid_of(plant)
        grid = adopt({"name": PurePath(plant.case).stem} | derived, f"the grid of {plant.case}")
        with Base.of(grid).entered():
            _give_costs(data, grid, _plant(data, given))
    except Problem as problem:
        raise InputError(f"{locate(data, problem.path)}: {problem}") from None
    grid["source"] = _source(validate(Grid, grid))
    data["grid"], data.places["grid"] = grid, grid.place
    data.warnings += warnings


def _plant(data: Map, given: object) -> PlantCase:
    named = Map(data.place)
    named["plant"], named.places = given, data.places
    return validate(_Named, named).plant


def _source(grid: Grid) -> str:
    """It seals the grid, so that a user's edit is not taken for ours and dropped. A function's path may move."""
    parts = [
        [part.model_dump(mode="json", exclude_defaults=True, exclude={"cost": {"function"}}) for part in own]
        for own in (grid.nodes, grid.lines)
    ]
    seal = hashlib.sha256(json.dumps([grid.frequency, grid.base_mva, parts], sort_keys=True).encode()).hexdigest()
    return f"Derived from `plant` at each run. Do not edit. ({seal[:12]})"


def _require_no_own_grid(data: Map) -> None:
    if (given := data.get("grid")) is None:
        return
    with suppress(InputError):
        if isinstance(given, Map) and _source(grid := validate(Grid, given)) == grid.source:
            return
    raise Problem(
        "with `plant`, the grid comes from the case. Remove `grid`, and change the case or `plant.costs`.", "plant"
    )


def _give_costs(data: Map, grid: Map, plant: PlantCase) -> None:
    units = {node["id"]: node for node in grid["nodes"] if "cost" in node}
    if not plant.costs:
        data.notes.append("The case has no costs, so units start from its dispatch and share changes by their size.")
        return
    for name, cost in data["plant"]["costs"].items():
        if node_name(name) not in units:
            raise Problem(
                f"the case has no machine at bus {name}. Choose from: {listing(units)}.", "plant", "costs", name
            )
        units[node_name(name)]["cost"] = cost
    if missing := [name for name, unit in units.items() if name not in plant.costs and unit["p_max"] > unit["p_min"]]:
        raise Problem(f"costs are for all units or none. Add those at buses: {listing(missing)}.", "plant", "costs")
