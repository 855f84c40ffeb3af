"""A pandapower network's units, with the limits and costs that its own optimal power flow gives them."""

import math
import re
from collections import defaultdict
from typing import Any

from ...core.errors import InputError
from ...core.kinds import KINDS
from ..case import Case, Store, Unit
from .rows import Row, given, in_service, name_of, titles

_REAL_KINDS = {"ext_grid": "utility", "gen": "generator", "sgen": "inverter", "storage": "storage", "load": "load"}
# The words in a static generator's `type`, or else in its name, that say what it is on a site.
_SOURCES = {
    "inverter": r"fuel.?cells?|brennstoffzelle|micro.?turbine",
    "wind": r"wind\w*|wp|wt|wtg|wka|wea",
    "solar": r"pv|solar\w*|photovolt\w*",
    "generator": r"chp|bhkw|kwk|diesel|gas|bio\w*|hydro|engine|genset|sync\w*|steam|coal|oil|waste",
}
_DRAWING = ("storage", "load")  # they count the power that they take as positive


def take_units(source: str, network: Any, case: Case, *, site: bool) -> list[Unit]:
    """What becomes a unit is taken out of service, so that it no longer counts as demand."""
    units: list[Unit] = []
    costs = {
        (row["et"], row["element"]): row
        for table in ("poly_cost", "pwl_cost")
        for row in in_service(network, table).values()
        if row.get("power_type", "p") == "p"
    }
    for table in _REAL_KINDS:
        notes: dict[str, list[int]] = defaultdict(list)
        for index, row in in_service(network, table).items():
            controllable = bool(given(row, "controllable", table == "gen"))
            holds_voltage = table in ("ext_grid", "gen")
            is_plant = site and (table == "storage" or (table == "sgen" and _output(row, "p_mw") >= 0))
            if not (controllable or holds_voltage or is_plant):
                notes[f"Not controllable, and so counted as fixed demand, from `{table}`"] += [index] * (
                    table != "load"
                )
                continue
            unit = _unit(table, row, case.base_mva)
            source_kind = _source_of(row) if is_plant and table == "sgen" else None
            if source_kind and not KINDS[source_kind].renewable:
                unit.real_kind = source_kind
                notes[f"By their type or name, these are {source_kind}s, from `sgen`"].append(index)
            if not controllable and (text := _fix(unit, table, row, case.base_mva, site, source_kind)):
                notes[f"Not controllable, so {text}, from `{table}`"].append(index)
            for power, low, high in (("p_mw", unit.p_min, unit.p_max), ("q_mvar", unit.q_min, unit.q_max)):
                if not low <= high:
                    raise InputError(f"{source}: {table} {index}: min_{power} is above max_{power}. Correct them.")
            if (cost := costs.get((table, index))) and (controllable or holds_voltage):
                _price(unit, cost, case.base_mva, f"{source}: {table} {index}")
                if table in _DRAWING and (len(unit.points or ()) > 2 or given(cost, "cp2_eur_per_mw2", 0) > 0):
                    notes[f"Costs count by the power drawn, though runopp mirrors these, from `{table}`"].append(index)
            if table == "sgen" and KINDS[source_kind or "solar"].renewable:
                is_free = unit.p_min == 0 and not unit.has_cost
                unit.real_kind = (source_kind or "solar") if is_free else "inverter"
                if is_plant and is_free and not source_kind:
                    notes["No type or name says what these are, so they count as solar, from `sgen`"].append(index)
                elif source_kind and not is_free:
                    notes["With a cost or a least power, solar and wind are inverters, from `sgen`"].append(index)
            if given(row, "reactive_capability_curve", 0):
                notes[f"Left out capability curves, from `{table}`"].append(index)
            if not holds_voltage:
                network[table].at[index, "in_service"] = False
            units.append(unit)
        for text, indices in notes.items():
            case.note(text, titles(network, table, indices))
    if network.poly_cost.filter(like="cq").any(axis=None) or (network.pwl_cost.power_type == "q").any():
        case.notes.append("Left out the costs of reactive power.")
    return units


def _source_of(row: Row) -> str | None:
    for text in (str(row.get("type")), name_of(row)):
        for kind, words in _SOURCES.items():
            if re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", text):
                return kind
    return None


def _output(row: Row, key: str) -> float:
    return given(row, key, 0.0) * given(row, "scaling", 1.0)


def _unit(table: str, row: Row, base: float) -> Unit:
    sign = -1 if table in _DRAWING else 1
    output, rating = _output(row, "p_mw"), given(row, "sn_mva", 0.0)
    slack = table == "ext_grid" or row.get("slack") is True
    if table == "storage":
        least, most = -(rating or abs(output)), rating or abs(output)
    elif table in ("sgen", "load"):
        least, most = min(0.0, output), max(0.0, output)
    else:
        least, most = -math.inf if slack else min(0.0, output), rating or (math.inf if output or slack else 0.0)

    def limits(power: str, low: float, high: float) -> tuple[float, float]:
        low, high = given(row, f"min_{power}", low) / base, given(row, f"max_{power}", high) / base
        return (low, high) if sign > 0 else (-high, -low)

    unit = Unit(str(row["bus"]), *limits("p_mw", least, most), name=name_of(row), real_kind=_REAL_KINDS[table])
    unit.kind = "generator" if table in ("ext_grid", "gen") else "flexible"
    unit.output, unit.voltage, unit.slack = sign * output / base, given(row, "vm_pu", 1.0), slack
    if table == "load":
        unit.q_min, unit.q_max = limits("q_mvar", *[_output(row, "q_mvar")] * 2)
    else:
        unit.q_min, unit.q_max = limits("q_mvar", -math.inf, math.inf)
        # pandapower ignores sn_mva, and its own networks have some that are below the unit's power.
        unit.rating = rating / base if rating / base >= unit.reach > 0 else None
    unit.band = given(row, "min_vm_pu", 0.0), given(row, "max_vm_pu", math.inf)
    if (energy := given(row, "max_e_mwh", 0.0)) > 0:
        unit.store = Store(energy / base, charge_min=given(row, "min_e_mwh", 0.0) / energy)
    if (charge := given(row, "soc_percent", -1.0)) >= 0:
        unit.store.charge = charge / 100
    return unit


def _fix(unit: Unit, table: str, row: Row, base: float, site: bool, source_kind: str | None) -> str:
    """Hold what the network sets for a unit that is not controllable, and say what that is."""
    if table == "storage":
        return "they had a fixed power, which a site's storage does not keep"
    if table == "sgen":
        unit.q_min = unit.q_max = _output(row, "q_mvar") / base
        if KINDS[source_kind or "solar"].renewable:
            unit.p_min, unit.p_max = 0.0, unit.output
            return "they give the power that they have, and are curtailed only in need"
    if not unit.slack:
        unit.p_min = unit.p_max = unit.output
    if site:
        return "" if unit.slack else "they keep their power"
    unit.band = unit.voltage, unit.voltage
    return "they keep their voltage" + " and power" * (not unit.slack)


def _price(unit: Unit, row: Row, base: float, place: str) -> None:
    sign = -1 if unit.real_kind in _DRAWING else 1
    if "points" not in row:
        constant, linear, square = (given(row, key, 0.0) for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"))
        # runopp turns the sign of all three terms, so there a convex cost of a load is written with cp2 below 0.
        unit.polynomial = [sign * constant, sign * linear * base, (square if sign > 0 else abs(square)) * base**2]
        return
    start, _, slope = row["points"][0]
    points = [(float(start), float(start * slope))]
    for start, end, slope in row["points"]:
        if not points[-1][0] == start < end:
            raise InputError(f"{place}: the pieces of its cost must rise, each from the end of the last. Correct them.")
        points.append((end, points[-1][1] + slope * (end - start)))
    unit.points = sorted((sign * p / base, value) for p, value in points)
