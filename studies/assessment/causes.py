"""What no controller could have done, from the scenario alone. Each test errs towards saying that one could."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from ...core.formats.grid import Grid
from ...core.formats.scenario import Scenario
from ...core.graph import components
from ...core.units import time_of
from ...plant_sim.grid_events import GridEvents
from ...plant_sim.plant import Conditions
from ...plant_sim.schedule import Schedule

SLACK = 1.01  # on each limit, which is more than its check allows
HIGHEST_VOLTAGE = 1.1  # at which a line that is rated for a current carries the most
LOSSES = 0.1  # of the power that must run: what the lines might take of a surplus


def beyond_the_grid(scenario: Scenario) -> str | None:
    """Why the units and lines cannot carry this case, whatever they are told."""
    grid = scenario.grid
    for now, start, end in _lasting_states(scenario):
        cut = {grid.utility} if now.supply and (not now.supply.live or now.supply.leave) else set()
        if not any(node.holds_voltage and k not in now.tripped | cut for k, node in enumerate(grid.nodes)):
            return "No unit is left that can hold a voltage."
        limits = [(0.0, 0.0) if k in cut else _limits(grid, now, k, start, end) for k in range(len(grid.nodes))]
        demand = now.demand[::2]
        if (short := _shortfall(grid, now, limits)) > 1e-6 * np.abs(demand).sum():
            return f"What is left of the units and lines is at least {grid.power_text(short)} short of the demand."
        if (extra := (1 - LOSSES) * sum(max(low, 0) for low, _ in limits) - demand.sum()) > -sum(
            min(low, 0) for low, _ in limits
        ) and not any(node.g_shunt or node.g_ii for node in grid.nodes):
            return f"The units cannot go low enough: at least {grid.power_text(extra)} must run beyond the demand."
    return None


def _lasting_states(scenario: Scenario) -> Iterator[tuple[Conditions, float, float]]:
    """Each state of an outage, and the last one, with its start and its end. A utility can bridge any other."""
    events, last = GridEvents(scenario), scenario.ticks or 0
    edges = {
        tick: own
        for tick, spans in Schedule(scenario).edges.items()
        if tick < last and (own := [span for span in spans if span.event.effect.on_grid])
    }
    for start, end in pairwise([*sorted(edges), last]):
        now = events.advance(start, edges[start])
        if now and (end == last or (now.supply and (not now.supply.live or now.supply.leave))):
            yield now, time_of(start, scenario.tick), time_of(end, scenario.tick)


def _limits(grid: Grid, now: Conditions, k: int, start: float, end: float) -> tuple[float, float]:
    """Of a node's mean power over a period. Storage may have charged at full power until then."""
    node, (low, high) = grid.nodes[k], now.power_limits(grid, k)
    if node.traits.stores:
        given = node.given
        stored = min(given["charge"] * given["capacity"] - low * start / 3600, given["capacity"])
        high = min(high, (stored - given["charge_min"] * given["capacity"]) * 3600 / (end - start))
    return low, max(high, 0.0) * SLACK


def _shortfall(grid: Grid, now: Conditions, limits: list[tuple[float, float]]) -> float:
    """The least demand that goes unserved, if power took any route with no losses."""
    size, lines = len(grid.nodes), len(grid.lines)
    ratings = [(line.limit or np.inf) * SLACK * (HIGHEST_VOLTAGE if line.limits_current else 1) for line in grid.lines]
    ratings = [0.0 if k in now.opened else own for k, own in enumerate(ratings)]
    ratings += [np.inf] * (len(grid.connections) - lines)
    ends = np.array([[grid.index[name] for name in edge] for edge in grid.connections]).T
    flows, nodes = np.arange(len(ratings)), np.arange(size)
    # The columns are the flows and then each node's shortfall. Each row is a node's lack, less what it can supply.
    rows, columns = np.r_[ends[0], ends[1], nodes], np.r_[flows, flows, len(flows) + nodes]
    matrix = coo_array((np.r_[np.ones(len(flows)), -np.ones(len(flows) + size)], (rows, columns)))
    scale = float(np.abs(now.demand[::2]).sum()) or 1.0
    room = (np.array(limits)[:, 1] - now.demand[::2]) / scale
    bounds = [(-own / scale, own / scale) for own in ratings] + [(0.0, np.inf)] * size
    found = linprog(np.r_[np.zeros(len(flows)), np.ones(size)], matrix, np.minimum(room, 1e6), bounds=bounds)
    return float(found.fun) * scale if found.success else 0.0


def beyond_the_links(scenario: Scenario) -> str | None:
    """Why no unit can learn what the utility's agent alone measures: the exchange, and the gap at the breaker."""
    grid = scenario.grid
    if grid.utility is None:
        return None
    lasting = [event for event in scenario.events if event.until is None]
    dead = {event.crash for event in lasting}
    cut = [event.link for event in lasting if event.link and event.link.drop == 1]
    links = [link for link in scenario.links if not any(fault.covers(*link) for fault in cut)]
    utility = grid.names[grid.utility]
    seen = "the gap at the breaker" if any(event.outage for event in scenario.events) else "the import and export"
    if utility in dead:
        return f"Only the utility's agent sees {seen}, and it is dead."
    part = next(own for own in components([n for n in scenario.agents if n not in dead], links) if utility in own)
    sources = (own for event in lasting if (own := event.profile) and own.is_source)
    idle = {own.node for own in sources if not any(power for _, power in own.points)}  # as solar is at night
    if any(grid.node(name).is_unit for name in part if name in grid.index and name != utility and name not in idle):
        return None
    return f"Only the utility's agent sees {seen}, and no link is left from it to a unit that can act."
