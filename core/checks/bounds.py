"""The checks that hold at every instant of a period."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..declared import Parameter
from ..formats.grid import Grid
from .check import Bound, Course, Floats, Measure, Setting

PRICE_FLOOR = 0.01  # of a typical price: a spread is relative, and a price can pass through zero
CONTINUOUS = "IEEE 1547's range of continuous operation"

BOUNDS: list[Bound] = []
Measuring = Callable[[Setting], Measure]


def bound(name: str, title: str, limit: Parameter, failure: str, **keys: Any) -> Callable[[Measuring], Measuring]:
    def declare(measure: Measuring) -> Measuring:
        BOUNDS.append(Bound(name, title, limit, failure, measure=measure, **keys))
        return measure

    return declare


def _everyone(grid: Grid, applies: bool = True) -> range:
    return range(len(grid.nodes) if applies else 0)


def _own_units(grid: Grid) -> list[int]:
    return [k for k, node in enumerate(grid.nodes) if node.is_unit and not node.shed and k != grid.utility]


def _beyond(values: Floats, limits: Floats) -> Floats:
    excess: Floats = np.maximum(np.maximum(limits[:, 0] - values, values - limits[:, 1]), 0.0)
    return excess


@bound(
    "frequency",
    "Frequency deviation",
    Parameter(math.tau * 1e-4, "frequency", "the deviation at every node; from the utility's while tied to it"),
    "The frequency at {place} was {value} off {t}, against {limit}.",
)
def _frequency(setting: Setting) -> Measure:
    return Measure(_everyone(setting.grid), lambda course: np.abs(course.omega - course.reference))


@bound(
    "price",
    "Price spread",
    Parameter(1e-3, "share", "the spread among live agents in contact, for a law that claims equal prices"),
    "The price at {place} was {value} above the lowest {t}, against {limit}.",
)
def _price(setting: Setting) -> Measure:
    floor = max(PRICE_FLOOR * abs(setting.price), 1e-12)
    is_unit = np.array([node.is_unit for node in setting.grid.nodes])

    def table(course: Course) -> Floats:
        """How far each price is above the lowest in its group. A group with no unit has no price to agree on."""
        prices, spreads = course.prices, np.zeros_like(course.prices)
        for group in course.groups:
            priced = np.array(group)[~np.isnan(prices[:, group]).any(axis=0)]
            if len(priced) > 1 and is_unit[priced].any():
                own = prices[:, priced]
                scale = np.maximum(np.abs(own.mean(axis=1, keepdims=True)), floor)
                spreads[:, priced] = (own - own.min(axis=1, keepdims=True)) / scale
        return spreads

    return Measure(_everyone(setting.grid, setting.equal_prices), table)


@bound(
    "voltage",
    "Voltage beyond limits",
    Parameter(1e-3, "voltage", "how far a node is outside its `u_min` and `u_max`, or its default band", least=0),
    "The voltage at {place} was {value} beyond its limits {t}.",
    is_limit=True,
    blames_place=True,
)
def _voltage(setting: Setting) -> Measure:
    grid, nodes = setting.grid, setting.grid.nodes
    stated = np.array([(node.u_min or 0.0, node.u_max or math.inf) for node in nodes])
    bands = np.array([grid.voltage_band(node) for node in nodes])
    usually = np.array([grid.is_site or node.holds_voltage for node in nodes])

    def table(course: Course) -> Floats:
        """A stated limit always counts. A tripped unit no longer answers for the band that it has by default."""
        banded = usually.copy()
        banded[[k for k in course.tripped if not nodes[k].traits.real]] = False
        return _beyond(course.voltage, np.where(banded[:, None], bands, stated))

    return Measure(_everyone(grid), table)


_FELL = "The voltage at {place} fell to {value} {t}, below {limit}."
_ROSE = "The voltage at {place} rose to {value} {t}, above {limit}."


@bound("highest_voltage", "Highest voltage", Parameter(None, "voltage", "a ceiling for every node", above=0), _ROSE)
@bound(
    "lowest_voltage", "Lowest voltage", Parameter(None, "voltage", "a floor for every node", above=0), _FELL, sign=-1
)
def _voltages(setting: Setting) -> Measure:
    return Measure(_everyone(setting.grid), lambda course: course.voltage)


@bound(
    "loading",
    "Loading of units",
    Parameter(1.005, "loading", "a unit's apparent power over its `rating`"),
    "The unit at {place} ran at {value} of its rating {t}.",
    is_limit=True,
    blames_place=True,
    warning=("Above their rating, counting reactive power", 1.001, "{:.0%}"),
)
def _loading(setting: Setting) -> Measure:
    nodes = setting.grid.nodes
    rated = [k for k in _own_units(setting.grid) if nodes[k].rating]
    ratings = np.array([nodes[k].rating for k in rated], float)
    return Measure(rated, lambda course: np.hypot(course.p[:, rated], course.q[:, rated]) / ratings)


@bound(
    "line_loading",
    "Loading of lines",
    Parameter(1.005, "loading", "what a line or a transformer carries, over its rating"),
    "The {place} carried {value} of its rating {t}.",
    of_lines=True,
    is_limit=True,
    blames_place=True,
    warning=("Lines above their rating", 1.001, "{:.0%}"),
)
def _line_loading(setting: Setting) -> Measure:
    return Measure([k for k, line in enumerate(setting.grid.lines) if line.limit], lambda course: course.line_loading)


def _excess(setting: Setting, places: list[int], power: str, key: str) -> Measure:
    """As a share of the limit that is passed. A limit of 0 takes the demand's size, or its unit's if less."""
    nodes = [setting.grid.nodes[k] for k in places]
    low, high = np.array([getattr(node, key) for node in nodes], float).reshape(-1, 2).T
    own = [min(setting.demand, max(node.rating or 0.0, *map(abs, node.power_limits)) or math.inf) for node in nodes]
    below, above = (np.where(np.isfinite(limit) & (limit != 0), np.abs(limit), own) for limit in (low, high))

    def table(course: Course) -> Floats:
        values = getattr(course, power)[:, places]
        excess: Floats = np.maximum(np.maximum((low - values) / below, (values - high) / above), 0.0)
        excess[:, [k in course.tripped for k in places]] = 0.0
        return excess

    return Measure(places, table)


@bound(
    "power",
    "Power beyond a unit's limits",
    Parameter(5e-3, "share", "a real unit's excess over `p_min` or `p_max`, as a share of that limit"),
    "The unit at {place} was {value} beyond a limit of its power {t}.",
    is_limit=True,
    blames_place=True,
)
def _power(setting: Setting) -> Measure:
    grid = setting.grid  # the plant itself clips an ideal unit's p_g
    return _excess(setting, [k for k in _own_units(grid) if grid.nodes[k].traits.real], "p", "power_limits")


@bound(
    "reactive",
    "Reactive power beyond limits",
    Parameter(5e-3, "share", "a unit's excess over `q_min` or `q_max`, likewise"),
    "The unit at {place} was {value} beyond a limit of its reactive power {t}.",
    is_limit=True,
    blames_place=True,
    warning=("Beyond their reactive limits", 0.05, "by {:.0%}"),
)
def _reactive(setting: Setting) -> Measure:
    grid = setting.grid
    limited = [k for k in _own_units(grid) if (grid.nodes[k].q_min, grid.nodes[k].q_max) != (None, None)]
    return _excess(setting, limited, "q", "reactive_limits")


@bound(
    "exchange",
    "Import or export beyond limits",
    Parameter(5e-3, "share", "the excess over the utility's import or export limit, likewise"),
    "The exchange with the utility was {value} beyond its limit {t}.",
    is_limit=True,
    blames_place=True,
    warning=("Beyond its import or export limit", 0.05, "by {:.0%}"),
)
def _exchange(setting: Setting) -> Measure:
    grid = setting.grid
    return _excess(setting, [] if grid.utility is None else [grid.utility], "p", "power_limits")


@bound(
    "ride_through.frequency",
    "Ride-through frequency",
    Parameter(0.02, "share", "the deviation from nominal", CONTINUOUS),
    "The frequency at {place} was {value} off nominal {t}, against {limit}.",
    unit="rad/s",
    scale=lambda grid: math.tau * grid.frequency,
    remedy="The first swing is over before any agent can act: lower a unit's `droop`, or add inertia or storage.",
    period="run",
)
def _from_nominal(setting: Setting) -> Measure:
    grid = setting.grid
    return Measure(_everyone(grid, grid.is_site), lambda course: np.abs(course.omega))


@bound(
    "ride_through.highest_voltage",
    "Ride-through highest voltage",
    Parameter(1.1, "voltage", "a ceiling for every node", CONTINUOUS, above=0),
    _ROSE,
    period="run",
)
@bound(
    "ride_through.lowest_voltage",
    "Ride-through lowest voltage",
    Parameter(0.88, "voltage", "a floor for every node", CONTINUOUS, above=0),
    _FELL,
    sign=-1,
    period="run",
)
def _sites_voltages(setting: Setting) -> Measure:
    return Measure(_everyone(setting.grid, setting.grid.is_site), lambda course: course.live_voltage)
