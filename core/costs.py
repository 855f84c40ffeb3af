"""A unit's cost of generation, C(p), in plain Python for agents and plant alike."""

from abc import ABC, abstractmethod
from collections.abc import Sequence


class Cost(ABC):
    """Strictly convex between the unit's limits."""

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
            if abs(newton - p) <= 1e-13 * (1 + abs(p)):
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


def make_cost(coefficients: Sequence[float]) -> Cost:
    return Quadratic(*coefficients) if len(coefficients) == 3 else Polynomial(coefficients)
