"""The cost of a whole run under a central schedule that knows all that happened in it, outages and trips included."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..core.costs import Cost
from ..core.formats.grid import Grid
from ..core.formats.nodes import Node
from ..core.formats.scenario import Scenario
from ..core.linear_program import Effort, NoSolution
from ..core.scheduling import Cover, Line, Source, Starts, Store, Tank, Task, Utility, area, cheapest
from ..plant_sim.grid_events import GridEvents
from ..plant_sim.plant import Conditions, Floats
from ..plant_sim.schedule import Schedule

EFFORT = Effort(gap=0.003, nodes=20, parts=8)
FEWEST_SLOTS, MOST_WHOLE_SLOTS, MOST_SLOTS = 96, 336, 8784
SAMPLES, MOST_SAMPLES = 15, 20_000  # of the conditions: in a slot, and in all
PIECES = 16  # of a curved cost
PENALTY = 1000.0  # times the highest price
FULL = 0.9  # a line that was loaded so far may bind the schedule too
NEGLIGIBLE = 1e-4  # of the demand


class Course(NamedTuple):
    """The mean conditions. Each array has a row for each slot, and a column for each node or line."""

    hours: Floats
    demand: Floats
    low: Floats
    high: Floats
    closed: Floats
    tariff: Floats  # buy, sell
    refills: Floats  # of each node's tank, over the whole run


def best_cost(scenario: Scenario, schedule: Schedule, ticks: int, summary: Mapping[str, Any]) -> dict[str, Any]:
    """For the summary's `energy`. The lines lose what they lost in the run."""
    grid, course = scenario.grid, course_of(scenario, schedule, ticks)
    full = [set(line["line"]) for line in summary["line_loading"] if line["peak"] > FULL]
    task = task_of(grid, course, summary["energy"]["losses_kwh"] / 1e3 / grid.base_mva, full)
    has_choices = any(source.starts for source in task.sources) or bool((np.diff(course.tariff) > 0).any())
    is_relaxed = has_choices and len(course.hours) > 2 * MOST_WHOLE_SLOTS
    task.decided = 0 if is_relaxed else None
    try:
        found = cheapest(task, EFFORT)
    except NoSolution:
        return {"best_cost": None}
    if found.unbalanced @ course.hours > NEGLIGIBLE * np.abs(course.demand).sum(axis=1) @ course.hours:
        return {"best_cost": None}
    return {"best_cost": found.cost, "best_cost_bound": min(found.bound, found.cost), "best_cost_relaxed": is_relaxed}


def course_of(scenario: Scenario, schedule: Schedule, ticks: int) -> Course:
    grid, seconds = scenario.grid, ticks * scenario.tick
    slot = next(
        (own for own in (900, 1800, 3600) if seconds <= own * MOST_WHOLE_SLOTS), max(3600, seconds / MOST_SLOTS)
    )
    slot = max(min(slot, seconds / FEWEST_SLOTS) / scenario.tick, 1)
    edges = {
        tick: own
        for tick, spans in sorted(schedule.edges.items())
        if tick < ticks and (own := [span for span in spans if span.event.effect.on_grid])
    }
    cuts = {round(k * slot) for k in range(math.ceil(ticks / slot))} | {ticks}
    cuts |= set(edges) if len(edges) <= MOST_WHOLE_SLOTS else set()
    samples = max(1, min(SAMPLES, MOST_SAMPLES // len(cuts)))
    events, waiting, refills = GridEvents(scenario), list(edges)[::-1], np.zeros(len(grid.nodes))
    usual = Conditions.at_start(grid)
    row, means, last = _row(grid, usual), [], 0.0
    for start, end in pairwise(sorted(cuts)):
        total = np.zeros(len(row))
        for tick in start + (end - start) * (np.arange(samples) + 0.5) / samples:
            now = None
            while waiting and waiting[-1] <= tick:
                now = events.advance(waiting[-1], edges[waiting.pop()])
                for node, litres in now.refuelled.items() if now else ():
                    refills[node] += min(litres, grid.nodes[node].fuel.tank)
            if now or last <= events.moving_until:  # what moves is taken once more, where it has come to rest
                row = _row(grid, events.advance(min(tick, events.moving_until), []) or now or usual)
            last = tick
            total += row
        means.append(total / samples)
    nodes = len(grid.nodes)
    demand, low, high, closed, tariff = np.hsplit(np.array(means), [nodes, 2 * nodes, 3 * nodes, -2])
    return Course(np.diff(sorted(cuts)) * scenario.tick / 3600, demand, low, high, closed, tariff, refills)


def _row(grid: Grid, now: Conditions) -> Floats:
    limits = np.array(
        [now.power_limits(grid, k) if node.is_unit else (0, 0) for k, node in enumerate(grid.nodes)], float
    )
    supply = now.supply
    if supply and (not supply.live or supply.leave):
        limits[grid.utility] = 0.0
    closed = [k not in now.opened for k in range(len(grid.lines))]
    return np.concatenate([now.demand[::2], *limits.T, closed, (supply.buy, supply.sell) if supply else (0, 0)])


def task_of(grid: Grid, course: Course, losses: float, full: Sequence[set[str]]) -> Task:
    """The site is one busbar, but for the lines that are ever open and those whose ends are in `full`."""
    parting = [k for k, edge in enumerate(grid.edges) if set(edge) in full or course.closed[:, k].min() < 1]
    parts = grid.islands(parting)
    zones = {name: number for number, part in enumerate(parts) for name in part}
    sizes = np.abs(course.demand)
    demand = course.demand + losses * sizes / (sizes.sum(axis=1) @ course.hours or 1.0)
    by_zone = [demand[:, [grid.index[name] for name in part]].sum(axis=1) for part in parts]
    task, holding = Task(course.hours, by_zone, [], [], None, 0.0), []
    for k, node in enumerate(grid.nodes):
        low, high, zone, given = course.low[:, k], course.high[:, k], zones[node.id], node.given
        if node.traits.ties:
            task.utility = Utility(high, -low, course.tariff[:, 0], course.tariff[:, 1], zone)
        elif node.traits.stores:
            energy, room = ((given[key] - given["charge_min"]) * given["capacity"] for key in ("charge", "charge_max"))
            task.stores.append(Store(-low, high, energy, room, given["efficiency"], given["price"], zone))
        elif node.is_unit:
            task.sources.append(_source(node, low, high, course.refills[k])._replace(zone=zone))
            holding.append((high > 0) * float(node.holds_voltage))
    ample = sizes.sum(axis=1).max() + np.abs(course.high).sum(axis=1).max()
    for k in parting:
        start, end = grid.edges[k]
        task.lines.append(Line((zones[start], zones[end]), course.closed[:, k] * (grid.lines[k].limit or ample)))
    if not task.stores and any(
        source.starts or source.tank for source in task.sources
    ):  # sun and wind cannot hold an island
        alone = np.ones(len(course.hours)) if grid.utility is None else course.high[:, grid.utility] <= 0
        task.covers.append(Cover(ample * alone * np.max(holding, axis=0), [ample * own for own in holding], [], 1.0))
    prices = [price for source in task.sources for _, price in source.pieces] + [own.worth for own in task.stores]
    task.penalty = PENALTY * (max(np.abs(course.tariff).max(), *map(abs, prices), 0.0) or 1.0)
    return task


def _source(node: Node, low: Floats, high: Floats, refills: float) -> Source:
    assert node.cost_curve
    fuel, start, (least, most) = node.fuel, node.start, node.power_limits
    pieces = _pieces(node.cost_curve, least, most)
    source = Source(low, high, node.cost_curve.value(least) - float(area(pieces, np.array(least))), pieces)
    if fuel and fuel.tank:
        source = source._replace(tank=Tank(fuel.tank + refills, fuel.idle, (fuel.full - fuel.idle) / most))
    if start:
        cost = start.cost + (fuel.price * fuel.idle * start.time / 3600 if fuel else 0.0)
        rest, held = (start.min_rest + start.time) / 3600, 0.0 if node.running else start.time / 3600
        source = source._replace(starts=Starts(bool(node.running), held, cost, start.min_run / 3600, rest))
    return source


def _pieces(cost: Cost, low: float, high: float) -> list[tuple[float, float]]:
    if cost.slopes:
        return list(zip([low, *cost.corners], cost.slopes, strict=True))
    if high <= low:
        return [(low, 0.0)]
    points = np.linspace(low, high, PIECES + 1).tolist()
    return [(a, (cost.value(b) - cost.value(a)) / (b - a)) for a, b in pairwise(points)]
