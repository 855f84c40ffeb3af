"""How long a site lasts as an island, at best: on the charge and the fuel in its file, under a central schedule."""

import math
from typing import Any

import numpy as np

from ...core.formats.grid import Grid
from ...core.formats.scenario import Scenario
from ...core.scheduling import Schedule, cheapest
from ...core.units import ticks
from ...plant_sim import schedule
from ...plant_sim.plant import Floats
from ...verdict.best_cost import EFFORT, Course, course_of, task_of

LONGEST_HOURS, SHORTEST_HOURS = 14 * 24.0, 1 / 60
PRECISION = 0.005
FEWEST_SLOTS = 48
NEGLIGIBLE = 1e-6  # of the demand


def endurance(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """For `all` of the demand, and for the `firm` part if that differs. Empty where there is no such question."""
    grid = scenario.grid
    if not grid.is_site or not any(node.holds_voltage and not node.traits.ties for node in grid.nodes):
        return {}
    course, sheds = _as_island(scenario), np.array([bool(node.shed) for node in grid.nodes])
    whole = course._replace(high=course.high * ~sheds)
    demands = {"all": whole} | (
        {"firm": whole._replace(demand=course.demand - course.high * sheds)} if sheds.any() else {}
    )
    return {name: _longest(grid, own) for name, own in demands.items()}


def in_words(found: dict[str, dict[str, Any]]) -> list[str]:
    def lasts(own: dict[str, Any]) -> str:
        hours, fuel = own["hours"], f", on {own['fuel_l']:,.0f} L" * (own["fuel_l"] >= 0.5)
        if not hours:
            return "not for a minute"
        time = f"{hours * 60:.3g} min" if hours < 1 else f"{hours:.3g} h"
        return f"for over {LONGEST_HOURS / 24:g} days{fuel}" if own["or_more"] else f"for {time}{fuel}"

    what = {"all": "its whole demand", "firm": "the demand that cannot be shed"}
    parts = [f"{what[name]} {lasts(own)}" for name, own in found.items()]
    return [f"At best, the site as an island carries {'; and '.join(parts)}."] if parts else []


def _as_island(scenario: Scenario) -> Course:
    """Under its profiles alone. Sun and wind count only by a profile."""
    grid, events = scenario.grid, [event for event in scenario.events if event.profile and not event.profile.is_tariff]
    alone = scenario.model_copy(update={"events": events})
    last = max((event.at + event.moves_for for event in events), default=0.0)
    length = min(last if scenario.endless else max(last, scenario.duration * bool(events)), 3600 * LONGEST_HOURS)
    course = course_of(alone, schedule.Schedule(alone), max(ticks(length, scenario.tick), 1))
    followed = {event.profile.node for event in events if event.profile and event.profile.is_source}
    counts = [not node.traits.ties and (not node.traits.renewable or node.id in followed) for node in grid.nodes]
    return course._replace(low=course.low * counts, high=course.high * counts, tariff=0 * course.tariff)


def _longest(grid: Grid, course: Course) -> dict[str, Any]:
    low, high, litres, hours = 0.0, LONGEST_HOURS, 0.0, LONGEST_HOURS
    while high > SHORTEST_HOURS and high - low > PRECISION * high:
        lasting = _repeated(course, hours)
        task = task_of(grid, lasting, 0.0, [])
        task.decided = 0
        found = cheapest(task, EFFORT)
        if (found.unbalanced <= NEGLIGIBLE * np.abs(lasting.demand).sum(axis=1).max()).all():
            low, litres = hours, _burnt(grid, lasting, found)
        else:
            high = hours
        hours = (low + high) / 2 if low else high / 4
    return {"hours": low, "or_more": low == LONGEST_HOURS, "fuel_l": litres}


def _repeated(course: Course, hours: float) -> Course:
    """Over and over until then, in equal slots of at most an hour."""
    count, ends = max(FEWEST_SLOTS, math.ceil(hours)), np.append(0.0, np.cumsum(course.hours))
    rounds, rest = np.divmod(np.linspace(0.0, hours, count + 1), ends[-1])

    def means(table: Floats) -> Floats:
        found = np.zeros((count, table.shape[1]))
        for k, column in enumerate(table.T):
            sums = np.append(0.0, np.cumsum(course.hours * column))
            found[:, k] = np.diff(rounds * sums[-1] + np.interp(rest, ends, sums)) * count / hours
        return np.where(np.ptp(table, axis=0) == 0, table[0], found)  # what never moves stays exact

    demand, low, high, closed, tariff = map(
        means, (course.demand, course.low, course.high, course.closed, course.tariff)
    )
    return Course(np.full(count, hours / count), demand, low, high, closed, tariff, course.refills)


def _burnt(grid: Grid, course: Course, found: Schedule) -> float:
    sources = [node for node in grid.nodes if node.is_unit and not node.traits.ties and not node.traits.stores]
    flows = [
        node.fuel.idle * on + (node.fuel.full - node.fuel.idle) * power / node.power_limits[1]
        for node, on, power in zip(sources, found.on, found.powers, strict=True)
        if node.fuel
    ]
    return float(sum(course.hours @ flow for flow in flows))
