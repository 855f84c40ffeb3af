"""A unit's cost of generation, C(p), in plain Python for agents and plant alike."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

from . import plugins
from .compiling import call_pure

# A polynomial's coefficients, lowest power first; the points of `Piecewise`; or the arguments of `Function`.
CostConfig = Sequence[Any] | Mapping[str, Any]


class Cost(ABC):
    """Convex between the unit's limits."""

    precision = 1e-13  # of `solve`
    slopes: Sequence[float] = ()  # of its straight pieces
    corners: Sequence[float] = ()  # the powers at which those meet

    @abstractmethod
    def value(self, p: float) -> float: ...

    @abstractmethod
    def marginal(self, p: float) -> float: ...

    @abstractmethod
    def curvature(self, p: float) -> float: ...

    def solve(self, slope: float, target: float, low: float, high: float) -> float:
        """The p with C'(p) + slope · p = target, clipped to [low, high]. It is the laws' implicit step."""
        if self.marginal(low) + slope * low >= target:
            return low
        if self.marginal(high) + slope * high <= target:
            return high
        p = (low + high) / 2
        for _ in range(100):
            excess = self.marginal(p) + slope * p - target
            low, high = (low, p) if excess > 0 else (p, high)
            gain = self.curvature(p) + slope
            newton = p - excess / gain if gain > 0 else (low + high) / 2
            if abs(newton - p) <= self.precision * (1 + abs(p)):
                return newton
            p = newton if low < newton < high else (low + high) / 2
        return p


class Quadratic(Cost):
    def __init__(self, constant: float, linear: float, square: float) -> None:
        self._constant, self._linear, self._curvature = constant, linear, 2 * square

    def value(self, p: float) -> float:
        return self._constant + p * (self._linear + p * self._curvature / 2)

    def marginal(self, p: float) -> float:
        return self._linear + self._curvature * p

    def curvature(self, p: float) -> float:
        return self._curvature

    def solve(self, slope: float, target: float, low: float, high: float) -> float:
        p = (target - self._linear) / (self._curvature + slope)
        return low if p < low else high if p > high else p


class Polynomial(Cost):
    """`coefficients[k]` multiplies p^k."""

    def __init__(self, coefficients: Sequence[float]) -> None:
        self._value = list(coefficients)
        self._marginal = [k * c for k, c in enumerate(self._value)][1:]
        self._curvature = [k * c for k, c in enumerate(self._marginal)][1:]

    def value(self, p: float) -> float:
        return _horner(self._value, p)

    def marginal(self, p: float) -> float:
        return _horner(self._marginal, p)

    def curvature(self, p: float) -> float:
        return _horner(self._curvature, p)


def _horner(coefficients: list[float], p: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * p + coefficient
    return total


class Piecewise(Cost):
    """Straight between points of [p, cost], and beyond the outer ones. At a corner the slope is that to its right."""

    def __init__(self, points: Sequence[Sequence[float]]) -> None:
        self.starts = [(p, cost) for p, cost in points[:-1]]  # of each piece
        self.slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in zip(points[:-1], points[1:], strict=True)]  # noqa: RUF007
        self.corners = [p for p, _ in self.starts[1:]]

    def value(self, p: float) -> float:
        piece = bisect_right(self.corners, p)
        start, cost = self.starts[piece]
        return cost + self.slopes[piece] * (p - start)

    def marginal(self, p: float) -> float:
        return self.slopes[bisect_right(self.corners, p)]

    def curvature(self, p: float) -> float:
        return 0.0

    def solve(self, slope: float, target: float, low: float, high: float) -> float:
        """With no slope, and a target that equals a piece's price, it is that piece's lower end."""
        piece = 0
        while piece < len(self.corners) and self.slopes[piece] + slope * self.corners[piece] < target:
            piece += 1
        gap = target - self.slopes[piece]
        p = gap / slope if slope else math.inf if gap > 0 else -math.inf
        if piece and p < self.corners[piece - 1]:
            p = self.corners[piece - 1]
        return low if p < low else high if p > high else p


def two_slopes(below: float, above: float, constant: float = 0.0) -> list[list[float]]:
    """The points of a cost with one price below p = 0, and one above."""
    return [[-1.0, constant - below], [0.0, constant], [1.0, constant + above]][below == above :]


def tariff(buy: float, sell: float) -> Cost:
    """The cost of importing p, for dispatch. It must be convex, so a higher `sell` counts as `buy`, the cheaper."""
    return Piecewise(two_slopes(min(sell, buy), buy))


class Function(Cost):
    """A user's function of p. It is differentiated numerically, and called only between the limits."""

    precision = 1e-10

    def __init__(self, function: str, low: float, high: float) -> None:
        self._function = plugins.load(function)
        self._low, self._high = low, high
        self._step = 1e-4 * (high - low)

    def _parabola(self, p: float) -> tuple[float, float, float]:
        """Value, slope and curvature at p, of the parabola through three points as near to it as the limits allow."""
        step = self._step
        centre = min(max(p, self._low + step), self._high - step)
        points = max(centre - step, self._low), centre, min(centre + step, self._high)
        below, value, above = (call_pure(self._function, point) for point in points)
        slope, curvature, offset = (above - below) / (2 * step), (above - 2 * value + below) / step**2, p - centre
        return value + offset * (slope + offset * curvature / 2), slope + offset * curvature, curvature

    def value(self, p: float) -> float:
        return self._parabola(p)[0]

    def marginal(self, p: float) -> float:
        return self._parabola(p)[1]

    def curvature(self, p: float) -> float:
        return self._parabola(p)[2]


def make_cost(config: CostConfig) -> Cost:
    if isinstance(config, Mapping):
        return Function(**config)
    if isinstance(config[0], Sequence):
        return Piecewise(config)
    return Quadratic(*config) if len(config) == 3 else Polynomial(config)


def flat_spot(cost: Cost, low: float, high: float) -> float | None:
    """A p between the limits at which the cost does not curve upwards, if a scan finds one."""
    scan = [low + (high - low) * k / 200 for k in range(201)]
    # Below this a numerical curvature is rounding noise.
    noise = 1e-6 * max(abs(cost.value(p)) for p in scan) / (high - low) ** 2 if isinstance(cost, Function) else 0.0
    return next((p for p in scan if not noise < cost.curvature(p) < float("inf")), None)
