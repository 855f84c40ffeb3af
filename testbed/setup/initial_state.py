"""The resting point that a run starts from, and each controller's part of it."""

from typing import Any, NamedTuple

import numpy as np

from ...agents.law import Law
from ...core.errors import Problem
from ...core.formats.scenario import Scenario
from ...plant_sim.grid_events import starting_conditions
from ...plant_sim.physics.dispatch import EvenDispatch
from ...plant_sim.physics.network import Floats, Network, interleave
from ...plant_sim.physics.resting_point import Rest, find_rest, virtual_flows
from ...plant_sim.plant import Conditions
from ...verdict.case import Case
from ...verdict.optimum import NoOptimum, Optimum, middle, solve


class Beginning(NamedTuple):
    rest: Rest
    starts: list[dict[str, Any]]  # the fields of each agent's `Start`
    notices: list[str]
    typical: Rest  # what the default gains are worked out from: the point of equal prices, where there is one


def begin(scenario: Scenario, law: type[Law], network: Network) -> Beginning:
    """The central optimum where the scenario or the law asks for it, and otherwise the point of equal prices."""
    grid, asked, conditions = scenario.grid, scenario.controller.start, starting_conditions(scenario)
    at_optimum = asked == "optimum" or (asked != "equal_price" and law.optimal)
    try:
        equal = find_rest(grid, network, conditions)
    except Problem as problem:
        if not (at_optimum or law.optimal):
            raise
        try:
            return _within_reach(scenario, network, conditions, at_optimum)
        except (Problem, NoOptimum):
            raise problem from None
    if not at_optimum:
        return Beginning(equal, _starts(scenario, equal), [], equal)
    case, hosts = Case(grid, conditions), network.hosts
    try:
        best = solve(case, interleave(equal.theta[hosts], equal.voltage[hosts]), interleave(equal.p_gen, equal.q_gen))
    except NoOptimum as reason:
        if asked == "optimum":
            message = f"cannot start at the central optimum: {reason}. Use `start: equal_price`."
            raise Problem(message, "controller", "start") from None
        notice = f"The run started at equal prices, not at the central optimum: {reason}."
        return Beginning(equal, _starts(scenario, equal), [notice], equal)
    return Beginning(*_at_optimum(scenario, network, case, best), [], equal)


def _within_reach(scenario: Scenario, network: Network, conditions: Conditions, at_optimum: bool) -> Beginning:
    """The cheapest dispatch may ask more of the lines than they can carry, where the optimum does not."""
    if at_optimum:
        case = Case(scenario.grid, conditions)
        rest, starts = _at_optimum(scenario, network, case, solve(case, *middle(case)))
        return Beginning(rest, starts, [], rest)
    rest = find_rest(scenario.grid, network, conditions, EvenDispatch)
    notice = "The lines cannot carry the cheapest dispatch, so all units started at the same share of their range."
    return Beginning(rest, _starts(scenario, rest), [notice], rest)


def _at_optimum(scenario: Scenario, network: Network, case: Case, best: Optimum) -> tuple[Rest, list[dict[str, Any]]]:
    grid, prices, made = scenario.grid, best.prices[network.bus], best.made.copy()
    for node, tangent in case.tangents.items():
        made[2 * node + 1] = tangent * made[2 * node]
    rest = Rest.at(grid, network, case.conditions, best.state, made, prices.real.copy())
    xi = np.zeros(len(network.near))
    xi[case.ends] = best.line_prices
    sent = _sent_prices(network, best, xi)
    starts, pushes = _starts(scenario, rest), network.at_hosts(best.voltage_prices).tolist()
    for k, (name, start, ends) in enumerate(zip(grid.names, starts, network.ends_by_node(), strict=False)):
        start["reactive_price"], start["voltage_price"] = prices.item(k).imag, pushes[k]
        others = {other: grid.index[other] for other in scenario.neighbours[name] if other in grid.index}
        heard = {other: sent.get((at, k), prices.item(at)) for other, at in others.items()}
        start["neighbour_prices"] = {other: [price.real, price.imag] for other, price in heard.items()}
        if xi[ends].any():
            start["line_prices"] = xi[ends].tolist()
        if k in best.rating_prices:
            start["rating_price"] = best.rating_prices[k]
    return rest, starts


def _sent_prices(network: Network, best: Optimum, xi: Floats) -> dict[tuple[int, int], complex]:
    """λ + jη from one node to another, where the rating of a line between them adds to it."""
    flows = network.flows(best.state).view(np.complex128)
    turning = flows - network.own.conj() * best.state[1::2][network.near] ** 2
    sent = {}
    for near, far in {(network.near.item(end), network.far.item(end)) for end in np.flatnonzero(xi)}:
        ends = np.flatnonzero((network.near == near) & (network.far == far))
        added = np.average(xi[ends] * np.exp(-1j * np.angle(flows[ends])), weights=turning[ends])
        sent[network.hosts[near], network.hosts[far]] = best.prices.item(near) + complex(added).conjugate()
    return sent


def _starts(scenario: Scenario, rest: Rest) -> list[dict[str, Any]]:
    flows, left = virtual_flows(scenario.grid, rest, scenario.neighbours)
    prices = rest.price.tolist() + [float(rest.price.mean())] * len(scenario.station_names)
    share = {"reactive_share": float(rest.reactive_share)} if scenario.grid.is_site else {}
    return [
        {"price": price, "virtual_flows": own} | share | ({"unreported": unreported} if unreported else {})
        for price, own, unreported in zip(prices, flows, left, strict=True)
    ]
