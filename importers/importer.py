"""Importing a case: read it, choose what to keep, add inverters, and make a grid of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.formats import document
from ..core.formats.grid import Grid
from ..core.formats.values import NEWEST_FORMAT, validate
from ..core.graph import components, name_parts
from ..core.kinds import KINDS
from .added_units import add_units
from .case import ANY_VOLTAGE, Case, Unit
from .grid_builder import assemble
from .matpower.tables import read_matpower
from .site_builder import assemble_site
from .stable_dynamics import stabilised

UNLIMITED = 1000  # a limit this many times the whole demand stands for none
RESERVE = 1.5


@dataclass
class Imported:
    grid: dict[str, Any]  # the data of a grid file
    notes: list[str]  # what was assumed or left out


def import_case(
    source: str | Path,
    der: Sequence[str] = (),
    *,
    island: bool = False,
    part: str | None = None,
    costs: bool = True,
    limits: bool = True,
    frequency: float | None = None,
    site: bool = False,
    storage: Sequence[str] = (),
) -> Imported:
    """`der` and `storage` hold texts such as `18:0.5`. The other arguments are the flags of `gridflock import`."""
    if storage and not site:
        raise InputError(f"--storage {storage[0]}: only a site keeps count of stored energy. Add --site.")
    case = _read(str(source), site)
    case.frequency, case.by_name = frequency or case.frequency, site
    for unit in () if costs else case.units:
        unit.polynomial = unit.points = None
    sinks = _bound_units(case)
    add_units(case, der, storage)
    _let_take(case, sinks)
    if island:
        _leave_the_grid(case)
    _keep_one_part(case, str(source), part and (case.find_bus(part) or part))
    _cover_demand(case)
    if not site:
        _find_voltage_holder(case)
    if not limits:
        _drop_limits(case)
    angled = [line for line in case.lines if "angle_min" in line or "angle_max" in line]
    case.note(
        "No law holds limits on angle differences, and a run flags any that it breaks, on lines",
        [f"{line['from']}-{line['to']}" for line in angled],
    )
    grid = assemble_site(case, str(source)) if site else assemble(case)
    checked = validate(Grid, document.adopt(grid, str(source)))
    grid["format"] = NEWEST_FORMAT if checked.states_limits else checked.least_format  # for the gains of `opf`
    return Imported(grid if site else stabilised(grid, case.notes), case.notes)


def _read(source: str, site: bool) -> Case:
    path = Path(source)
    if path.suffix.lower() in (".m", ".mat"):
        return read_matpower(path)
    if path.suffix.lower() != ".json" and not source.startswith("pandapower:"):
        raise InputError(
            f"{source}: this kind of case is not known. Give a MATPOWER .m or .mat file, a pandapower .json file, "
            "or pandapower:NAME."
        )
    if not find_spec("pandapower"):
        raise InputError(f"{source}: this needs pandapower. Install it with: pip install 'pandapower>=3'")
    from .pandapower.sources import read_pandapower

    return read_pandapower(source, site=site)


def _bound_units(case: Case) -> list[Unit]:
    """A unit needs finite limits, since its dynamics follow from its size. Returns the slacks with no floor."""
    drawn = [-unit.p_min for unit in case.units if not unit.slack and -math.inf < unit.p_min < 0]
    size = sum(abs(bus.demand) for bus in case.buses.values()) + sum(drawn) or 1.0
    token, changed, sinks = UNLIMITED * size, [], []
    for unit in case.units:
        if unit.p_max > token or unit.p_min < -token:
            changed.append(unit.bus)
        if unit.p_max > token:
            follows_output = unit.output and not (unit.slack or unit.has_cost)
            unit.p_max = max(RESERVE * (abs(unit.output) if follows_output else size), unit.p_min)
        if unit.p_min < -token:
            unit.p_min = min(0.0, RESERVE * unit.output, unit.p_max)
            sinks += [unit] * unit.slack
        unit.q_min = unit.q_min if unit.q_min > -token else -math.inf
        unit.q_max = unit.q_max if unit.q_max < token else math.inf
    for line in case.lines:
        if line.get("rating", 0) > token and "size" not in line:
            del line["rating"]
            line.pop("by_current", None)
    case.note_buses(
        f"Units with no limit may give {RESERVE:g} times the demand, or with no cost their own output, and a slack "
        "may take all that the others give, at buses",
        changed,
    )
    return sinks


def _let_take(case: Case, sinks: Sequence[Unit]) -> None:
    given = sum(max(0.0, unit.p_max) for unit in case.units if not any(unit is sink for sink in sinks))
    given += sum(max(0.0, -bus.demand.real) for bus in case.buses.values())
    for unit in sinks:
        unit.p_min = min(unit.p_min, -max(unit.p_max, RESERVE * given))


def _leave_the_grid(case: Case) -> None:
    case.note_buses("Islanded: left out the slack units, at buses", [unit.bus for unit in case.units if unit.slack])
    case.units = [unit for unit in case.units if not unit.slack]
    for unit in case.units:
        if unit.kind == "flexible" and unit.real_kind in ("inverter", "solar", "storage") and unit.q_min < unit.q_max:
            unit.kind = "inverter"


def _keep_one_part(case: Case, source: str, chosen: str | None) -> None:
    parts = components(case.buses, [(line["from"], line["to"]) for line in case.lines])
    supplied = {unit.bus for unit in case.units}
    live = [part for part in parts if not supplied.isdisjoint(part) and len(part) > 1]
    if not live:
        raise InputError(f"{source}: no generator in service is joined to a line. Add an inverter with --der BUS:MW.")
    if chosen is not None:
        if not any(chosen in part for part in live):
            raise InputError(f"--part {chosen}: that bus is in no part with a unit. The parts: {name_parts(live)}.")
        live = [part for part in live if chosen in part]
    if len(live) > 1:
        raise InputError(
            f"{source}: the case falls into {len(live)} parts, each with its own frequency: {name_parts(live)}. "
            "Choose one with --part BUS, or close a branch between them."
        )
    kept = set(live[0])
    case.note_buses("Left out buses that are not joined to the rest", [name for name in case.buses if name not in kept])
    case.buses = {name: bus for name, bus in case.buses.items() if name in kept}
    case.units = [unit for unit in case.units if unit.bus in kept]
    case.lines = [line for line in case.lines if line["from"] in kept]


def _find_voltage_holder(case: Case) -> None:
    """A grid needs one, even if every unit of the case stands on a PQ bus or has fixed reactive power."""
    unit = case.leading
    if not unit or any(KINDS[other.kind].forms_grid for other in case.units):
        return
    unit.kind = "generator" if unit.slack else "inverter"
    case.notes.append(f"No unit held a voltage, so the one at bus {unit.bus} now does.")
    if unit.q_min == unit.q_max:
        unit.q_min, unit.q_max = -math.inf, math.inf
        case.notes.append(f"To do so it needs a range of reactive power, so the limits at bus {unit.bus} are left out.")


def _drop_limits(case: Case) -> None:
    for line in case.lines:
        for key in ("rating", "by_current", "angle_min", "angle_max"):
            line.pop(key, None)
    for unit in case.units:
        unit.band = ANY_VOLTAGE
        if KINDS[unit.kind].forms_grid:
            unit.q_min, unit.q_max = -math.inf, math.inf
    for bus in case.buses.values():
        bus.limits = ANY_VOLTAGE
    case.notes.append(
        "Left out the limits of lines and voltages, and the reactive limits of units that hold a voltage."
    )


def _cover_demand(case: Case) -> None:
    """A power flow ignores the slack's limits, so many cases carry token ones that their own demand breaks."""
    demand = sum(bus.demand.real + bus.shunt.real for bus in case.buses.values())
    least, most = sum(unit.p_min for unit in case.units), sum(unit.p_max for unit in case.units)
    slack, base = case.leading, case.base_mva
    if not (slack and slack.slack) or least <= demand <= most:
        return
    before = f"{slack.p_min * base:.4g} to {slack.p_max * base:.4g} MW"
    spare = (RESERVE - 1) * abs(demand)
    if demand > most:
        slack.p_max += demand - most + spare
    else:
        slack.p_min -= least - demand + spare
    case.notes.append(
        f"Demand is {demand * base:.4g} MW, and the units can give {least * base:.4g} to {most * base:.4g} MW. "
        f"A power flow ignores the slack's limits, so those at bus {slack.bus} were widened from {before} "
        f"to {slack.p_min * base:.4g} to {slack.p_max * base:.4g} MW."
    )
