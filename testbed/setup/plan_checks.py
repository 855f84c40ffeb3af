"""What `market` cannot plan on this site, told before the run."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

from ...agents.law import Law
from ...agents.laws.market.law import Market
from ...agents.laws.market.planning import settings, tables
from ...agents.laws.market.planning.own_outlook import OwnOutlook
from ...agents.laws.market.planning.planner import Planner
from ...agents.node import LocalNode
from ...agents.outlook import Outlook
from ...core.errors import Problem
from ...core.formats.scenario import Scenario


def planning_of(scenario: Scenario, law: type[Law], tuned: Mapping[str, dict[str, Any]]) -> dict[str, Any] | None:
    """The parameters of the scenario's law, if that is `market` or derives from it, and it plans."""
    own = next((tuned[name] for name, its in scenario.laws.items() if its == scenario.controller.law), {})
    return own if issubclass(law, Market) and own.get("plan") else None


def check_plan(scenario: Scenario, configs: list[dict[str, Any]], parameters: dict[str, Any]) -> None:
    """Raises Problem. `configs` are those of the grid's nodes."""
    grid, plan, reserve = scenario.grid, parameters["plan"], parameters["reserve"]
    key = "plan" if (scenario.controller.model_extra or {}).get("reserve") is None else "reserve"
    if not grid.is_site:
        reason = "ideal units neither store energy nor start and stop, so there is nothing to plan. Remove this key."
        raise Problem(reason, "controller", key)
    units = sum(node.is_unit and not node.shed and not node.traits.renewable for node in grid.nodes)
    up = tables.SERIES + 3 * settings.slots_seen(plan) + tables.OFFER * units
    down = tables.PRICES + units + (1 + tables.ORDER * units) * settings.slots_ordered(plan)
    if max(up, down) > tables.MOST_NUMBERS:
        remedy = "Use a longer `slot` or a shorter `every`, or merge units that are alike"
        raise Problem(f"a plan for {units} units would not fit a message. {remedy}.", "controller", key)
    if reserve["outage"] and grid.utility is None:
        remedy = "For the loss of a unit write {trip: true}"
        raise Problem(f"this site has no utility, and so no outage. {remedy}.", "controller", "reserve", "outage")
    for asked in (name for name in reserve if reserve[name]):
        only = parameters | {"reserve": {"outage": 0.0, "trip": False, asked: reserve[asked]}}
        if (share := _unheld(scenario, configs, only)) > 0.5:
            what = "carry it so long" if asked == "outage" else "carry it without the largest of them"
            remedy = "Ask for less, add storage or a generator, or let more load be shed"
            reason = (
                f"the demand that cannot be shed is too high: for {share:.0%} of the run the units could not {what}"
            )
            raise Problem(f"{reason}, even when full. {remedy}.", "controller", "reserve", asked)


def _unheld(scenario: Scenario, configs: list[dict[str, Any]], parameters: dict[str, Any]) -> float:
    """The share of the run in which the reserve cannot be held, by the agents' forecasts."""
    plan = parameters["plan"]
    length = plan["horizon"] if scenario.endless else scenario.duration
    slot = max(plan["slot"], length / settings.MOST_SLOTS)
    count = math.ceil(length / slot)
    edges = [k * slot for k in range(count + 1 + math.ceil(parameters["reserve"]["outage"] / slot))]
    outlooks, tie = [], None
    for config in configs:
        node, outlook = LocalNode.from_config(config["node"]), Outlook(config["forecast"])
        measured = config["rest"]["measurement"]
        own = OwnOutlook(node, outlook, scenario.tick, parameters["highest_price"], measured)
        outlooks.append(own.table(measured, edges, 0, 0.0))
        tie = own.tie(measured, edges) or tie
    whole = reduce(lambda a, b: tables.merged(a, b, tables.SERIES + 3 * (len(edges) - 1)), outlooks)
    return float(Planner(whole, edges, parameters, Outlook({}), tie).unheld()[:count].mean())
