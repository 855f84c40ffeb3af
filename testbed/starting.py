"""The resting point that a run starts from, and each controller's part of it."""

from typing import Any, NamedTuple

from ..agents.law import Law
from ..analysis.optimum import Case, NoOptimum
from ..core.errors import Problem
from ..core.scenario import Scenario
from ..plant_sim.network import Network, interleave
from ..plant_sim.rest import Rest, virtual_flows


class Beginning(NamedTuple):
    rest: Rest
    starts: list[dict[str, Any]]  # the fields of each agent's `Start`
    notices: list[str]


def begin(scenario: Scenario, law: type[Law], network: Network, equal_price: Rest) -> Beginning:
    """The central optimum where the scenario or the law asks for it, and otherwise the point of equal prices."""
    grid, asked = scenario.grid, scenario.controller.start
    if asked == "equal_price" or not (asked or law.optimal):
        return Beginning(equal_price, _starts(scenario, equal_price), [])
    try:
        best = Case.at_start(grid, network).solve(interleave(equal_price.theta, equal_price.voltage), equal_price.p_gen)
    except NoOptimum as reason:
        if asked:
            message = f"cannot start at the central optimum: {reason}. Use `start: equal_price`."
            raise Problem(message, "controller", "start") from None
        notice = f"The run started at equal prices, not at the central optimum: {reason}."
        return Beginning(equal_price, _starts(scenario, equal_price), [notice])

    rest = Rest.at(grid, network, best.state, best.p_gen, best.prices.real.copy())
    prices = {name: [price.real, price.imag] for name, price in zip(grid.names, best.prices.tolist(), strict=True)}
    starts = _starts(scenario, rest)
    for name, start, push in zip(grid.names, starts, best.voltage_prices.tolist(), strict=True):
        start["reactive_price"], start["voltage_price"] = prices[name][1], push
        start["neighbour_prices"] = {other: prices[other] for other in scenario.neighbours[name]}
    return Beginning(rest, starts, [])


def _starts(scenario: Scenario, rest: Rest) -> list[dict[str, Any]]:
    flows = virtual_flows(scenario.grid, rest, scenario.neighbours)
    return [{"price": price, "virtual_flows": own} for price, own in zip(rest.price.tolist(), flows, strict=True)]
