"""From the costs in a case to those of a grid. A convex cost is kept as it is given."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ..core.costs import Cost, flat_spot, make_cost
from .case import Case, Unit

Point = tuple[float, float]
_SAMPLES = 101


def has_prices(case: Case) -> bool:
    movable = [unit for unit in case.units if unit.p_max > unit.p_min]
    return any(curve_of(unit).marginal(p) for unit in movable for p in (unit.p_min, unit.p_max))


def price_by_dispatch(case: Case) -> None:
    case.notes.append("With no costs given, units start from the case's dispatch and share changes by size.")
    for unit in case.units:
        # At a price of 1 it gives the output that the case has.
        terms = [0.0, 1 - unit.output / unit.reach, 0.5 / unit.reach] if unit.reach else None
        unit.polynomial, unit.points = terms, None


def settle_costs(case: Case) -> None:
    """Leave each unit with a cost that a grid file can state."""
    free = [unit.bus for unit in case.units if unit.p_max > unit.p_min and not unit.has_cost]
    case.note_buses("Units with no cost are free, at buses", free)
    changed = [unit.bus for unit in case.units if _make_convex(unit)]
    case.note_buses("Costs that are not convex became straight pieces along their lower envelope, at buses", changed)


def copy_cost(model: Unit, unit: Unit) -> None:
    """At any price, `unit` then runs at the same share of its capacity as `model`."""
    ratio = unit.p_max / model.p_max
    if model.points:
        idle = curve_of(model).value(0.0)
        unit.points = [(p * ratio, (value - idle) * ratio) for p, value in model.points]
    else:
        unit.polynomial = [0.0, *(term / ratio**k for k, term in enumerate((model.polynomial or [])[1:]))]


def terms_of(unit: Unit) -> list[float]:
    """Three coefficients, or as many more as are not zero."""
    terms = [*(unit.polynomial or []), 0.0, 0.0, 0.0]
    while len(terms) > 3 and not terms[-1]:
        terms.pop()
    return terms


def curve_of(unit: Unit) -> Cost:
    return make_cost(unit.points or terms_of(unit))


def _make_convex(unit: Unit) -> bool:
    """True if that changes what some output costs."""
    curve = curve_of(unit)
    if unit.points:
        given, unit.points = unit.points, _envelope(unit.points)
        scale = max(abs(value) for _, value in given)
        return any(value - curve_of(unit).value(p) > 1e-7 * scale for p, value in given)
    if not any(terms_of(unit)[2:]) or flat_spot(curve, unit.p_min, unit.p_max) is None:
        return False
    if unit.p_min == unit.p_max:
        unit.polynomial = [curve.value(unit.p_min)]
        return False
    cut_into_pieces(unit)
    return True


def cut_into_pieces(unit: Unit) -> None:
    curve, powers = curve_of(unit), np.linspace(unit.p_min, unit.p_max, _SAMPLES).tolist()
    unit.polynomial, unit.points = None, _envelope((p, curve.value(p)) for p in powers)


def _envelope(points: Iterable[Point]) -> list[Point]:
    """The corners of the greatest convex curve that is nowhere above the points."""
    kept: list[Point] = []
    for point in points:
        while len(kept) > 1:
            before, after = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise([*kept[-2:], point]))
            if after > before + 1e-8 * abs(before):
                break
            kept.pop()
        kept.append(point)
    return kept
