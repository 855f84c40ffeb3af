"""From the costs in a case to one strictly convex polynomial a bus.

A convex polynomial is kept. Anything else (a piecewise or concave cost, or several units on a bus) is replaced by the
quadratic whose marginal cost fits best. A curve that is too flat is then bent about the middle of its range.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import Polynomial

from ...plant_sim.network import Floats
from .case import Case, Unit

FLOOR = 0.1  # over a unit's rating, its marginal cost rises by at least this share of the grid's mean
_SLICES = (np.arange(200) + 0.5) / 200


def bus_costs(case: Case, groups: Mapping[str, Sequence[Unit]], sizes: Mapping[str, float]) -> dict[str, list[float]]:
    """Each bus's cost, in ascending powers."""
    priced = [unit for unit in case.units if unit.has_cost and unit.p_max > unit.p_min]
    weights = [unit.p_max - unit.p_min for unit in priced]
    mean = float(np.average([np.abs(_marginals(unit)).mean() for unit in priced], weights=weights)) if priced else 0.0
    changed: dict[str, list[str]] = defaultdict(list)
    for unit in case.units:
        if not (unit.has_cost and mean):
            # At the mean price it gives the output that the case has, and it shares changes by its size.
            price, size = mean or 1.0, max(unit.p_max, -unit.p_min) or sizes[unit.bus]
            unit.polynomial, unit.points = [0.0, price * (1 - unit.output / size), price / size / 2], None
            changed["With no cost given, units start from the case's dispatch and share by size"].append(unit.bus)
    costs: dict[str, list[float]] = {}
    for bus, units in groups.items():
        low, high = sum(unit.p_min for unit in units), sum(unit.p_max for unit in units)
        span = low + (high - low) * np.linspace(0, 1, 101)
        curve = Polynomial(units[0].polynomial or [0.0]).trim()
        if len(units) > 1 or units[0].points or curve.deriv(2)(span).min() < 0:
            curve = _fitted(units)
            changed["Fitted a quadratic to piecewise, concave or merged costs"] += [bus] * (high > low)
        if (lack := FLOOR * (mean or 1.0) / sizes[bus] - curve.deriv(2)(span).min()) > 0:
            curve += lack / 2 * Polynomial([-(low + high) / 2, 1.0]) ** 2
            changed["Added curvature to linear or nearly flat costs, to make them strictly convex"] += [bus] * (
                high > low
            )
        costs[bus] = [*np.asarray(curve.coef, float).tolist(), 0.0, 0.0][: max(3, len(curve.coef))]
    for text, buses in changed.items():
        case.note(f"{text}, at buses", buses)
    return costs


def scaled_cost(model: Unit, capacity: float) -> list[float]:
    """The cost of a unit that, at any price, runs at about the same share of its capacity as `model`."""
    curve = _fitted([model])
    return [0.0, *(curve.coef[1:] * [1.0, model.p_max / capacity]).tolist()]


def _value(unit: Unit, p: Floats) -> Floats:
    if not unit.points:
        return np.asarray(Polynomial(unit.polynomial or [0.0])(p))
    powers, values = np.array(unit.points).T
    piece = np.clip(np.searchsorted(powers, p) - 1, 0, len(powers) - 2)
    return np.asarray(values[piece] + (np.diff(values) / np.diff(powers))[piece] * (p - powers[piece]))


def _marginals(unit: Unit) -> Floats:
    """The marginal cost in each of equal slices of the unit's range."""
    edges = np.linspace(unit.p_min, unit.p_max, len(_SLICES) + 1)
    return np.diff(_value(unit, edges)) / np.diff(edges)


def _fitted(units: Sequence[Unit]) -> Polynomial:
    """Load the units' slices in order of merit, and fit a line that does not fall to their marginal cost."""
    low = sum(unit.p_min for unit in units)
    at_low = sum(_value(unit, np.array([unit.p_min])).item() for unit in units)
    movable = [unit for unit in units if unit.p_max > unit.p_min]
    slope = intercept = 0.0
    if movable:
        prices = np.concatenate([_convex(_marginals(unit)) for unit in movable])
        widths = np.repeat([(unit.p_max - unit.p_min) / len(_SLICES) for unit in movable], len(_SLICES))
        order = np.argsort(prices, kind="stable")
        prices, widths = prices[order], widths[order]
        powers = low + np.cumsum(widths) - widths / 2
        middle, price = np.average(powers, weights=widths), np.average(prices, weights=widths)
        slope = float((widths * (powers - middle)) @ (prices - price) / (widths @ (powers - middle) ** 2))
        intercept = float(price - slope * middle)
    return Polynomial([at_low - low * (intercept + slope * low / 2), intercept, slope / 2])


def _convex(marginals: Floats) -> Floats:
    """A unit whose marginal cost falls over its range is offered at its mean."""
    return np.full_like(marginals, marginals.mean()) if marginals[-1] < marginals[0] else marginals
