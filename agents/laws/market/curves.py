"""Supply curves: how much more power a part of the grid would give at each price, than it gives now.

A curve is its corners, (price, power), with both in rising order. It is straight between them, and flat outside.
"""

import math
from collections.abc import Sequence

Curve = list[tuple[float, float]]


def flat(power: float) -> Curve:
    return [(0.0, power)]


def raised(curve: Curve, more: float) -> Curve:
    return [(price, power + more) for price, power in curve]


def rising(corners: Sequence[Sequence[float]]) -> Curve:
    """The curve in a message, where a short one repeats its last corner. Whatever was sent, the result rises."""
    curve: Curve = [(corners[0][0], corners[0][1])]
    for corner in corners:
        last_price, last_power = curve[-1]
        if corner[0] > last_price or corner[1] > last_power:
            curve.append((max(corner[0], last_price), max(corner[1], last_power)))
    return curve


def _first(curve: Curve, side: int, value: float) -> int:
    """The first corner whose price (side 0) or power (side 1) is not below that, or else one past the last."""
    corner = 0
    while corner < len(curve) and curve[corner][side] < value:
        corner += 1
    return corner


def power_at(curve: Curve, price: float) -> float:
    return _before(curve, _first(curve, 0, price), price)


def _before(curve: Curve, corner: int, price: float) -> float:
    """The power at a price, given the first corner that is not below it."""
    if corner == 0 or corner == len(curve):
        return curve[max(0, corner - 1)][1]
    (low_price, low), (high_price, high) = curve[corner - 1], curve[corner]
    return high if price >= high_price else low + (high - low) * (price - low_price) / (high_price - low_price)


def price_for(curve: Curve, power: float) -> float:
    """The lowest at which it gives so much. Where it cannot, that of its nearer end."""
    corner = _first(curve, 1, power)
    if corner == 0 or corner == len(curve):
        return curve[max(0, corner - 1)][0]
    (low_price, low), (high_price, high) = curve[corner - 1], curve[corner]
    return low_price + (high_price - low_price) * (power - low) / (high - low)


def added(a: Curve, b: Curve) -> Curve:
    if len(a) == 1 or len(b) == 1:
        return raised(b, a[0][1]) if len(a) == 1 else raised(a, b[0][1])
    total, i, j = [], 0, 0
    while i < len(a) or j < len(b):
        next_a, next_b = a[i][0] if i < len(a) else math.inf, b[j][0] if j < len(b) else math.inf
        price = min(next_a, next_b)
        total.append((price, _before(a, i, price) + _before(b, j, price)))
        i, j = i + 1 if next_a == price else i, j + 1 if next_b == price else j
    return total


def tolled(curve: Curve, least: float, most: float, toll: float) -> Curve:
    """With a toll on power outside this range, as on a line beyond its rating, so that it flows as a last resort."""
    first, last = curve[0][1], curve[-1][1]
    if len(curve) == 1 or (least <= first and last <= most):
        return curve
    corners = [(price - toll, power) for price, power in curve if power < least]
    if first < least <= last:
        corners.append((price_for(curve, least) - toll, least))
        corners.append((price_for(curve, least), least))
    for price, power in curve:
        if least <= power <= most:
            corners.append((price, power))
    if first <= most < last:
        price = max(price_for(curve, most), corners[-1][0])
        corners.append((price, most))
        corners.append((price + toll, most))
    for price, power in curve:
        if power > most:
            corners.append((price + toll, power))
    return corners


def thinned(curve: Curve, price: float, most: int) -> Curve:
    """Exact near that price, and with all the rest of its range just beyond.

    So a neighbour's price cannot rest far from this one, and once they agree, nothing is lost.
    """
    if len(curve) <= most:
        return curve
    start = min(max(0, _first(curve, 0, price) - most // 2), len(curve) - most)
    near = [curve[start + k] for k in range(most)]
    near[0], near[-1] = (near[0][0], curve[0][1]), (near[-1][0], curve[-1][1])
    return near
