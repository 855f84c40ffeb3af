"""`start: steady_state`: the point at which the law itself comes to rest, found by simulating with no event.

The plant's state and the laws' floats are then carried over to tick 0. That can miss some of a law's state, so a second
simulation from there must stand still.
"""

import json
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...agents import law_state
from ...agents.agent import Agent
from ...core.errors import Collapse, Problem
from ...core.formats.events import FaultSpec
from ...core.formats.scenario import Scenario
from ...core.units import ticks
from ...plant_sim.physics.network import Floats, interleave
from ...plant_sim.physics.phasor_plant import PhasorPlant
from ...plant_sim.physics.resting_point import Rest
from ...plant_sim.simulation import Setup, Simulation
from .one_process import OneProcess

STRETCH_SECONDS, STRETCH_TICKS = 10.0, 50  # the least of either
MAX_TICKS = 60_000
# How far anything may move in a stretch: in rad/s, in p.u. of voltage, and as a share of the units' power.
AT_REST, CARRIED_OVER = 1e-8, 1e-6
CLOCK = 1e-4  # a float that still moves by this share of itself is a clock or a count, and starts afresh
Configs = list[dict[str, Any]]


class Movement(NamedTuple):
    size: float
    text: str


def from_steady_state(scenario: Scenario, setup: Setup, configs: Configs) -> tuple[Setup, Configs]:
    if scenario.plant or scenario.external:
        raise _refusal("it needs gridflock's own plant and agents, whose state it can carry over")
    calm = scenario.model_copy(update={"events": [], "network": FaultSpec(), "duration": float("inf")})
    # A forecast would move on, where the demand stands still.
    run = OneProcess(calm, setup, [_without(config, "trigger", "forecast") for config in configs])
    floats: list[dict[law_state.Path, float]] = []
    for movement in _stretches(run, MAX_TICKS):
        before, floats = floats, [_floats(agent) for agent in run.agents.values()]
        if movement.size < AT_REST and before:
            break
    else:
        raise _refusal(f"after {run.simulation.time:g} s with no event, {movement.text}")

    plant = run.simulation.plant
    assert isinstance(plant, PhasorPlant)
    rest = _rest_of(plant, run.simulation.prices, setup.rest)
    setup = setup._replace(rest=rest, new_plant=partial(_plant_like, plant, scenario, setup.rest))
    parts = zip(configs, Simulation(scenario, setup).readings(), run.agents.values(), before, floats, strict=True)
    configs = [
        config | {"rest": config["rest"] | {"measurement": reading} | _state_of(agent, old, new)}
        for config, reading, agent, old, new in parts
    ]
    for movement in _stretches(OneProcess(calm, setup, [_without(config, "trigger") for config in configs]), 1):
        if movement.size > CARRIED_OVER:
            raise _refusal(
                f"started there, {movement.text}. Only floats are carried over, in attributes that `start` makes, "
                "or in their lists, dicts and arrays"
            )
    return setup, configs


def _refusal(reason: str) -> Problem:
    message = f"cannot start from the law's steady state: {reason}. Use `start: equal_price`, and a later first event."
    return Problem(message, "controller", "start")


def _without(config: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in keys}


def _stretches(run: OneProcess, most: int) -> Iterator[Movement]:
    """What moved most in each. Stored energy is held, since it never comes to rest."""
    simulation, plant, grid = run.simulation, run.simulation.plant, run.simulation.scenario.grid
    assert isinstance(plant, PhasorPlant)
    stored, length = plant.state[_stored(plant)], max(STRETCH_TICKS, ticks(STRETCH_SECONDS, simulation.scenario.tick))
    power = max(np.abs(plant.observe().output).max(), grid.total_rating * grid.is_site) or 1.0

    def seen() -> Floats:
        state = plant.observe()
        return np.array([state.omega, state.voltage, state.output[::2] / power, state.output[1::2] / power])

    while simulation.tick < most:
        first = seen()
        moved = np.zeros_like(first)
        try:
            for _ in range(length):
                run.begin()
                run.exchange()
                simulation.advance()
                moved = np.maximum(moved, abs(seen() - first))
        except Collapse as collapse:
            raise _refusal(f"with no event, at node {collapse.node}, {collapse.reason}") from None
        plant.state = plant.state.copy()
        plant.state[_stored(plant)] = stored
        what, node = np.unravel_index(moved.argmax(), moved.shape)
        name = ("frequency", "voltage", "power", "reactive power")[what]
        size = moved.item(what, node)
        yield Movement(size, f"the {name} at node {grid.names[node]} still moves by {size:.1g} in {length} ticks")


def _stored(plant: PhasorPlant) -> list[int]:
    placed = ((place, name) for unit, _, own in plant.real.placed for place, name in enumerate(unit.states, own.start))
    return [place for place, name in placed if name in plant.grid.recorded]


def _floats(agent: Agent) -> dict[law_state.Path, float]:
    law = agent.law
    given = law.node, law.node.cost, law.node.lines, law.parameters, law.outlook
    return {path: law_state.read(law, path) for path in law_state.find(law, set(map(id, given)))}


def _state_of(agent: Agent, old: dict[law_state.Path, float], new: dict[law_state.Path, float]) -> dict[str, Any]:
    """As plain data, for an agent's process."""
    still = [[path, now] for path, now in new.items() if abs(now - old.get(path, now)) <= CLOCK * abs(now) + AT_REST]
    heard = {name: _without(message, "v", "tick", "epoch") for name, message in agent.inbox.items()}
    return dict(json.loads(json.dumps({"floats": still, "heard": heard}, default=repr)))


def _rest_of(plant: PhasorPlant, prices: list[float], first: Rest) -> Rest:
    state, hosts = plant.observe(), plant.network.hosts
    busbars = interleave(state.theta[hosts], state.voltage[hosts])
    price = np.where(np.isnan(prices), first.price, prices)
    return Rest.at(plant.grid, plant.network, first.conditions, busbars, state.output, price)


def _plant_like(other: PhasorPlant, scenario: Scenario, rest: Rest) -> PhasorPlant:
    """With its clocks and meters at zero. `rest` is the other's, from which its units took some constants."""
    plant = PhasorPlant.of(scenario, rest)
    plant.state, plant.rate, plant.inputs = deepcopy((other.state, other.rate, other.inputs))
    for unit, like in zip(plant.real.units, other.real.units, strict=True):
        for name in unit.memory:
            setattr(unit, name, getattr(like, name))
    return plant
