"""What each agent is told of its own node, and the few totals that its default gains come from."""

import math
from collections import Counter
from typing import Any

from ...agents.law import Totals
from ...core.formats.grid import Grid
from ...core.formats.nodes import Node
from ...core.formats.scenario import Scenario
from ...core.kinds import STATION
from ...core.kinds.kind import FREQUENCY_DROOP, VOLTAGE_DROOP
from ...core.sums import add_up
from ...plant_sim.physics.collapse import VOLTAGE_RANGE
from ...plant_sim.physics.dispatch import Dispatch
from ...plant_sim.physics.network import Network
from ...plant_sim.physics.resting_point import Rest
from ...verdict.case import busbar_bands, held_limits
from .strengths import strengths

UNLIMITED = 1e9  # in a configuration, since JSON has no infinity


def _size(grid: Grid, node: Node) -> float:
    """S: the power that a unit's gains are scaled by."""
    low, high = node.power_limits
    if not node.traits.real:
        return high - low
    return node.rating or (grid.total_rating if node.traits.ties else max(high, 0.05 * grid.total_rating))


def stiffenings(grid: Grid, rest: Rest) -> list[float]:
    """Each node's c, which brings its cost's curvature up to a typical price over its size.

    An ideal unit with a curved cost has none, unless the grid states limits, which make prices move further.
    """
    units = [k for k, node in enumerate(grid.nodes) if node.is_unit and _size(grid, node) > 0]
    priced = [k for k in units if not grid.nodes[k].shed and not grid.nodes[k].traits.renewable] or units
    prices = {k: abs(cost.marginal(grid.nodes[k].power_limits[1])) for k in units if (cost := grid.nodes[k].cost_curve)}
    if grid.is_site:
        sizes = {k: _size(grid, grid.nodes[k]) for k in priced}
        typical = add_up(prices[k] * size for k, size in sizes.items()) / add_up(sizes.values())
    else:
        typical = abs(float(rest.price.mean()))
    typical = max(typical, 0.05 * max(prices.values())) or 1.0
    added = [0.0] * len(grid.nodes)
    for k in units:
        node = grid.nodes[k]
        if node.cost_curve and (node.traits.real or not node.cost_is_curved or grid.states_limits):
            added[k] = max(0.0, typical / _size(grid, node) - node.cost_curve.curvature(float(rest.p_gen[k])))
    return added


def totals_of(scenario: Scenario, network: Network, rest: Rest, stiffening: list[float]) -> Totals:
    grid = scenario.grid
    dispatch = Dispatch(grid, rest.conditions, {})
    tariffs = [event.profile for event in scenario.events if event.profile and event.profile.is_tariff]
    peaks = [
        max(abs(value) for _, value in own.points) * abs(own.scale) * own.per_unit(grid.base_mva) for own in tariffs
    ]
    # A unit that cannot move at the start, such as solar at night, may be needed later.
    slopes = [
        abs(slope) for node in grid.nodes if node.traits.real and node.cost_curve for slope in node.cost_curve.slopes
    ]
    curvatures = [cost.curvature(float(rest.p_gen[k])) + stiffening[k] for k, cost, _, _ in dispatch.movable]
    totals = Totals(
        nodes=len(grid.nodes),
        price=float(rest.price.mean()),
        flexibility=add_up(1 / curvature for curvature in curvatures),
        highest_price=max(abs(dispatch.dearest), abs(dispatch.cheapest), *peaks, *slopes) or max(stiffening),
        susceptance=float(abs(network.diagonal.imag).sum()),
    )
    totals.stores = sum(node.traits.stores for node in grid.nodes)
    totals.longest_start = max((float(node.start.time) for node in grid.nodes if node.start), default=None)
    totals.longest_rest = max((float(node.start.min_rest) for node in grid.nodes if node.start), default=0.0)
    return totals


def local_nodes(scenario: Scenario, network: Network, stiffening: list[float], optimal: bool) -> list[dict[str, Any]]:
    """The fields of each `LocalNode`, as plain data. The newer ones are left out at their defaults."""

    def pair(value: complex) -> list[float]:
        return [value.real, value.imag]

    grid, lines = scenario.grid, len(scenario.grid.lines)
    far, own, mutual = network.far.tolist(), network.own.tolist(), network.mutual.tolist()
    names, diagonal = [grid.names[host] for host in network.hosts], network.diagonal.tolist()
    held, bonds = busbar_bands(grid, network, set()).tolist(), _bonds(grid, network)
    bare = busbar_bands(grid, network, set(network.hosts)).tolist()
    firm = strengths(grid, network).tolist() if optimal and scenario.has_newest_limits else None
    nodes = []
    for node, bus, ends, c in zip(grid.nodes, network.bus.tolist(), network.ends_by_node(), stiffening, strict=True):
        stated = node.traits.sets_reactive_power or (node.q_min, node.q_max) != (None, None)
        q_min, q_max = (max(-UNLIMITED, min(q, UNLIMITED)) if stated else 0.0 for q in node.reactive_limits)
        band = grid.voltage_band(node) if grid.is_site else held_limits(grid, node)
        data = {
            "id": node.id,
            "kind": node.kind,
            "neighbours": scenario.neighbours[node.id],
            "lines": [[names[far[e]], pair(own[e]), pair(mutual[e]), pair(mutual[e - lines])] for e in ends],
            "admittance": pair(diagonal[bus]),
            "damping": _droop_gain(grid, node) if node.traits.real else node.damping,
            "reactance": node.reactance,
            "p_min": float(node.power_limits[0]),
            "p_max": float(node.power_limits[1]),
            "u_min": float(band[0]),
            "u_max": float(band[1]),
            "cost": node.cost_config,
            "q_min": float(q_min),
            "q_max": float(q_max),
        }
        limits = [
            [float(grid.lines[e % lines].limit or 0.0), float(grid.lines[e % lines].limits_current)] for e in ends
        ]
        given = node.given if node.traits.real else {}
        nameplate = {key: float(given[key]) for key in node.traits.keys if isinstance(given.get(key), float)}
        nameplate |= {"share": float(node.shed.share)} if node.shed else {}
        nameplate |= {"min_off": float(node.shed.min_off)} if node.traits.switched else {}
        parts = {key: getattr(node, key) or () for key in ("fuel", "start")}
        further = {
            **{key: {name: float(value) for name, value in own if value is not None} for key, own in parts.items()},
            "variant": node.traits.variant,
            "real": node.traits.real,
            "rating": float(grid.total_rating if node.traits.ties else (node.is_unit and node.rating) or 0.0),
            "nameplate": nameplate,
            **{key: nameplate.get(key) for key in ("capacity", "efficiency", "ramp", "short_circuit")},
            "at": node.at,
            "on_site": grid.is_site,
            "site_has_utility": grid.utility is not None,
            "grid_has_limits": grid.states_limits and not grid.is_site,
            "stiffening": c,
            "strength": firm and firm[bus],
            "limits_reactive": stated and node.holds_voltage,
            "line_limits": any(limit for limit, _ in limits) and limits,
            "bonds": bonds.get(node.id),
            "held_band": held[bus] != list(band) and held[bus],
            "band_if_tripped": node.is_unit and bare[bus] != list(VOLTAGE_RANGE) and bare[bus],
        }
        nodes.append(data | {key: value for key, value in further.items() if value})
    nodes += [_station(scenario, name) for name in scenario.station_names]
    if scenario.station_names or not is_even(scenario):
        nodes = [node | _links(scenario, node["id"]) for node in nodes]
    return nodes


def is_even(scenario: Scenario) -> bool:
    """Whether every link goes both ways, with no weight."""
    return all(weight == 1 and (b, a) in scenario.weights for (a, b), weight in scenario.weights.items())


def _links(scenario: Scenario, name: str) -> dict[str, Any]:
    others, weights = scenario.neighbours[name], scenario.weights
    return {
        "in_neighbours": {other: weights[other, name] for other in others if (other, name) in weights},
        "out_neighbours": {other: weights[name, other] for other in others if (name, other) in weights},
        "stations": [other for other in others if other in scenario.station_names],
    }


def _station(scenario: Scenario, name: str) -> dict[str, Any]:
    """It is like a load that has no line and no demand."""
    low, high = VOLTAGE_RANGE
    place = {"on_site": scenario.grid.is_site, "site_has_utility": scenario.grid.utility is not None}
    nothing = dict.fromkeys(("damping", "reactance", "p_min", "p_max"), 0.0) | {"lines": [], "admittance": [0.0, 0.0]}
    own = {"id": name, "kind": STATION.name, "neighbours": scenario.neighbours[name], "cost": None}
    return own | nothing | place | {"u_min": low, "u_max": high}


def _bonds(grid: Grid, network: Network) -> dict[str, dict[str, float]]:
    """Those `at` a busbar together weigh as much with its own node as its lines do."""
    guests = Counter(host for host, _ in grid.sharing)
    bonds: dict[str, dict[str, float]] = {}
    for host, guest in grid.sharing:
        weight = float(abs(network.diagonal[network.bus[grid.index[host]]])) or grid.total_rating / VOLTAGE_DROOP
        bonds.setdefault(host, {})[guest] = bonds.setdefault(guest, {})[host] = weight / guests[host]
    return bonds


def _droop_gain(grid: Grid, node: Node) -> float:
    return _size(grid, node) / ((node.droop or FREQUENCY_DROOP) * math.tau * grid.frequency)
