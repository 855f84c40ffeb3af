"""Before a run: find the resting point, and give each agent its own node's part of it and nothing more."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from statistics import median_low
from typing import Any

from ...agents.law import Law
from ...agents.node import CONFIG_FORMAT
from ...agents.registry import BUILT_IN, find_law
from ...core.checks import CHECKS
from ...core.checks.check import Setting
from ...core.errors import Problem, listing
from ...core.formats.scenario import Scenario
from ...core.units import clip
from ...plant_sim.physics.network import Network
from ...plant_sim.physics.resting_point import Rest
from ...plant_sim.plant import plant_class
from ...plant_sim.simulation import Setup, Simulation
from ...verdict.events_shown import unshown
from .devices import nominal_values
from .forecasts import forecasts
from .initial_state import begin
from .law_parameters import laws_of, trigger_of, tuned_parameters
from .law_trial import check_classes, try_laws
from .local_nodes import local_nodes, stiffenings, totals_of
from .plan_checks import check_plan, planning_of
from .steady_start import from_steady_state

DOUBTFUL_DELAY = 20.0  # seconds; it was more likely meant in ms


@dataclass
class Prepared:
    scenario: Scenario
    law: type[Law]
    setup: Setup
    configs: list[dict[str, Any]]  # each agent's, in the grid's order; plain JSON data
    notices: list[str]
    setting: Setting  # for the checks


def prepare(scenario: Scenario) -> Prepared:
    grid, laws = scenario.grid, laws_of(scenario)
    network, law = Network(grid), laws[scenario.controller.law]
    try:
        check_classes(scenario, laws)
        rest, starts, notices, typical = begin(scenario, law, network)
        stiffening = stiffenings(grid, typical)
        totals = totals_of(scenario, network, typical, stiffening)
        parameters = tuned_parameters(scenario, laws, totals)
        if plan := planning_of(scenario, law, parameters):
            law = laws[scenario.controller.law] = find_law(scenario.controller.law, grid.is_site, plans=True)
        setup = _setup(scenario, laws, rest)
        readings = Simulation(scenario, setup).readings()
    except Problem as problem:
        raise scenario.explain(problem) from None
    trigger = trigger_of(scenario, law)
    looks_ahead = any(name not in BUILT_IN for name in laws) or scenario.external or plan
    expected = forecasts(scenario) if looks_ahead else {}
    nodes = local_nodes(scenario, network, stiffening, any(own.optimal for own in laws.values()))
    configs = [
        {
            "format": CONFIG_FORMAT,
            "law": scenario.laws[node["id"]],
            "parameters": parameters[node["id"]],
            "tick": scenario.tick,
            "node": node,
            "rest": {"start": start, "measurement": reading},
        }
        | nominal_values(grid, node["id"])
        | ({"forecast": expected[node["id"]]} if node["id"] in expected else {})
        | ({"trigger": trigger} if trigger else {})
        | ({} if scenario.laws[node["id"]] in BUILT_IN else {"seed": scenario.seed})
        for node, start, reading in zip(nodes, starts, readings, strict=True)
    ]
    try:
        if plan:
            check_plan(scenario, configs[: len(grid.nodes)], plan)
        sent = try_laws(scenario, laws, configs)
        fields = {key: dimension for own in sent.values() for key, dimension in own.items()}
        unlike = {name: own for name, own in sent.items() if own != fields}
        setup = setup._replace(fields=fields, own_fields=unlike, triggered=bool(trigger))
        for position, event in enumerate(scenario.events):
            setup.check(event, grid.base, "events", position)
        if scenario.controller.start == "steady_state":
            setup, configs = from_steady_state(scenario, setup, configs)
    except Problem as problem:
        raise scenario.explain(problem) from None
    return Prepared(scenario, law, setup, configs, notices + _doubts(scenario), _setting(scenario, law, rest))


def _setup(scenario: Scenario, laws: Mapping[str, type[Law]], rest: Rest) -> Setup:
    """The trace has a column for each state of any law."""
    states = tuple(dict.fromkeys(state for law in laws.values() for state in law.states))
    own = {name: laws[law].states for name, law in scenario.laws.items()} if len(laws) > 1 else {}
    new_plant = partial(plant_class(scenario.plant).of, scenario, rest)
    return Setup(new_plant, rest, states, any(law.reads_flows for law in laws.values()), own_states=own)


def _setting(scenario: Scenario, law: type[Law], rest: Rest) -> Setting:
    """Tolerances follow from its price and its demand, so no single huge number in a file may raise them."""
    grid, price = scenario.grid, float(rest.price.mean())
    if grid.is_site:  # whose price is 0 whenever its solar is curtailed
        costs = [(node.cost_curve, node.power_limits) for node in grid.nodes if node.cost_curve and not node.shed]
        prices = [abs(cost.marginal(clip(p, *limits))) for cost, limits in costs for p in (-1e-3, 1e-3)]
        price = median_low(set(filter(None, prices)) or [0.0])
    sizes = [size for node in grid.nodes if node.is_unit and (size := max(map(abs, node.power_limits)))]
    demand = float(abs(rest.conditions.demand[::2]).sum()) or min(sizes)
    return Setting(grid, law.equal_prices, law.optimal, price, demand)


def _doubts(scenario: Scenario) -> list[str]:
    """What is valid, but may leave the run testing something other than was meant."""
    doubts = list(scenario.warnings)
    if scenario.expect.limit(CHECKS["events"]) and (late := unshown(scenario, scenario.events, scenario.duration)):
        doubts.append(f"The run ends at {scenario.duration:g} s, too soon to show: {listing(late)}.")
    if (delay := scenario.network.delay or 0) >= DOUBTFUL_DELAY:
        doubts.append(f"Every message is {delay:g} s late. A time with no unit is in seconds.")
    if alone := [name for name in scenario.grid.names if not scenario.neighbours[name] and name not in scenario.idle]:
        doubts.append(f"These units have no link, so they hear no one, and no one hears them: {listing(alone)}.")
    return doubts
