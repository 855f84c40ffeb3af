"""From a case to a grid: one unit a bus, with the dynamics that a power-flow case lacks."""

import math
from collections.abc import Sequence
from typing import Any

from ...core.schema import FORMAT, plain_name
from .case import Bus, Case, Unit
from .costs import bus_costs

INERTIA_SECONDS = {"generator": 5.0, "inverter": 2.0}  # H
DROOP = 0.05
LOAD_DAMPING = 1.5  # per cent of demand for each per cent of frequency
X_D, X_D_TRANSIENT = 0.3, 0.1  # on the unit's own base; the model uses only their difference
TAU_U_SECONDS = 6.0
_DEFAULTS = {"tap": 1.0, "u_start": 1.0}


def assemble(case: Case) -> dict[str, Any]:
    """The data of a grid file."""
    frequency = case.frequency or 50.0
    groups: dict[str, list[Unit]] = {}
    for unit in case.units:
        groups.setdefault(unit.bus, []).append(unit)
    typical = sum(unit.p_max - unit.p_min for unit in case.units) / len(case.units) or 1.0
    sizes = {name: _size(units, typical) for name, units in groups.items()}
    case.note("Merged the units on one bus, at buses", [name for name, units in groups.items() if len(units) > 1])
    case.note(
        "Synchronous condensers are generators with no active power, at buses",
        [name for name, units in groups.items() if not any(unit.p_min or unit.p_max for unit in units)],
    )
    costs = bus_costs(case, groups, sizes)
    nodes = []
    for name, bus in case.buses.items():
        node: dict[str, Any] = {"id": plain_name(name), "kind": "load"}
        node |= _bus_keys(bus, frequency, is_load=name not in groups)
        if name in groups:
            node |= _unit_keys(groups[name], sizes[name], frequency, node["damping"])
            node["cost"] = _cost_keys(costs[name])
        nodes.append(_tidy(node))
    case.notes += [
        f"Assumed dynamics at {frequency:g} Hz, from each unit's size S: an inertia constant of 5 s (2 s at an "
        "inverter), 5% droop, X_d - X'_d = 0.2/S, tau_u = 6 s, and demand that falls 1.5% for 1% of frequency.",
        "Units keep their voltage within 2% of its setpoint. Their reactive power is not limited: a run flags a unit "
        "above its rating.",
    ]
    lines = [_tidy(line | {end: plain_name(line[end]) for end in ("from", "to")}) for line in case.lines]
    heading = {"format": FORMAT, "name": case.name, "source": case.source}
    return heading | {"frequency": frequency, "base_mva": case.base_mva, "nodes": nodes, "lines": lines}


def _size(units: Sequence[Unit], typical: float) -> float:
    """S: the largest active power, or a condenser's largest reactive power."""
    active = sum(max(unit.p_max, -unit.p_min) for unit in units)
    reactive = sum(unit.q_limit for unit in units)
    return active or (reactive if 0 < reactive < 10 * typical else typical)


def _bus_keys(bus: Bus, frequency: float, *, is_load: bool) -> dict[str, Any]:
    keys = {"p_load": bus.demand.real, "q_load": bus.demand.imag, "g_shunt": bus.shunt.real, "b_shunt": bus.shunt.imag}
    keys |= {"u_start": bus.voltage, "damping": LOAD_DAMPING * abs(bus.demand.real) / (math.tau * frequency)}
    if is_load and bus.limits:
        keys["u_min"], keys["u_max"] = bus.limits
    return keys


def _unit_keys(units: Sequence[Unit], size: float, frequency: float, load_damping: float) -> dict[str, Any]:
    speed = math.tau * frequency
    # As in MATPOWER, the last generator's setpoint holds.
    leader = next((unit for unit in reversed(units) if unit.kind == "generator"), units[0])
    keys = {
        "kind": leader.kind,
        "u_start": leader.voltage,
        "damping": size / (DROOP * speed) + load_damping,
        "inertia": 2 * INERTIA_SECONDS[leader.kind] * size / speed,
        "p_min": sum(unit.p_min for unit in units),
        "p_max": sum(unit.p_max for unit in units),
        "rating": sum(_rating(unit) for unit in units),
    }
    if leader.kind == "generator":
        keys |= {"x_d": X_D / size, "x_d_transient": X_D_TRANSIENT / size, "tau_u": TAU_U_SECONDS}
    return keys


def _rating(unit: Unit) -> float:
    reactive = unit.q_limit if math.isfinite(unit.q_limit) else 0.0
    return unit.rating or math.hypot(max(unit.p_max, -unit.p_min), reactive)


def _cost_keys(terms: list[float]) -> dict[str, Any]:
    if len(terms) > 3:
        return {"polynomial": terms}
    return _tidy({"quadratic": terms[2], "linear": terms[1], "constant": terms[0]})


def _tidy(keys: dict[str, Any]) -> dict[str, Any]:
    """Without defaults, with assumed values short, and with no trace of binary rounding in the others."""
    tidy = {}
    for key, value in keys.items():
        if isinstance(value, float):
            value = float(f"{value:.{4 if key in ('damping', 'inertia', 'x_d', 'x_d_transient', 'rating') else 13}g}")
        if key in ("id", "from", "to", "p_max") or value != _DEFAULTS.get(key, 0):
            tidy[key] = value
    return tidy
