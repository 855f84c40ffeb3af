"""How `opf` finds its own gains on a grid with limits, in format 3. See docs/opf.md.

How far a flow or a voltage answers a price depends on which limits bind, anywhere in the grid. It differs a
thousandfold, and no node can know it. So each loop raises its gain while its error stands, and lowers it if that rings.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...core.units import clip
from ..node import LocalNode
from .control_blocks import Proximal
from .limit_prices import LineRating


class Tuning(NamedTuple):
    least: float
    most: float
    memory: float  # seconds. A swing that is much slower counts as an error that stands.


OF_LIMIT = Tuning(0.03, 30.0, 20.0)
OF_FREQUENCY = Tuning(0.2, 10.0, 20.0)
# A unit is as fast at 1 as the grid's own dynamics allow. Its power damps the slow swing of the price against the
# frequency, so only a quick swing may lower that gain.
OF_POWER, OF_VOLTAGE = Tuning(0.01, 1.0, 10.0), Tuning(0.01, 1.0, 30.0)
SMOOTHING_SECONDS, RISE_SECONDS = 0.25, 30.0
RETREAT = 0.4  # e-foldings of the gain, each time that an error swings back by its own size
REACH = 0.1  # a larger excess, times its gain, moves a multiplier no faster
VOLTAGE_SLEW = 0.002  # p.u. a second
PRICE_LAG_SECONDS = 0.5  # through which a unit sees its price, which swings with the machines where a limit is dear
EASING, EASING_SECONDS = 1e-3, 100.0  # of the base price a second at most, and with this lag
QUIET = 1e-3  # of a rating, a range or the base price: an error that is too small to tune by


class Tuner:
    """One loop's gain, which starts at 1. An error well below `quiet` leaves it as it is."""

    adaptive = ("gain", "_error", "_mean", "_size")  # for `analyze`

    def __init__(self, tick: float, tuning: Tuning, quiet: float) -> None:
        self._tick, self._quiet = tick, quiet
        self._least, self._most = tuning.least, tuning.most
        self._smoothing, self._pace = min(1.0, tick / SMOOTHING_SECONDS), min(1.0, tick / tuning.memory)
        self.gain, self._error, self._mean, self._size = 1.0, 0.0, 0.0, 0.0

    def follow(self, error: float) -> float:
        """The gain. Call this or `idle` once a tick."""
        change = self._smoothing * (error - self._error)
        self._error = error = self._error + change
        self._mean += self._pace * (error - self._mean)
        self._size += self._pace * (abs(error) - self._size)
        standing = clip(error if self._mean > 0 else -error, 0.0, abs(self._mean))
        growth = self._tick / RISE_SECONDS * standing / (self._size + self._quiet)
        if change * (error - self._mean) < 0:
            growth -= RETREAT * abs(change) / (max(self._size, abs(error)) + self._quiet)
        self.gain = clip(self.gain * (1 + growth), self._least, self._most)
        return self.gain

    def idle(self) -> None:
        """While the loop is open. A gain that had to be low stays so."""
        kept = 1 - self._pace
        self._error, self._mean, self._size = 0.0, kept * self._mean, kept * self._size
        if self.gain > 1:
            self.gain = max(1.0, kept * self.gain)


class Multiplier:
    """The price of one limit. It grows in proportion to itself, so its scale need not be known."""

    def __init__(self, tick: float, tau: float, penalty: float, value: float, quiet: float) -> None:
        self._rate, self._penalty, self._tuner = tick / tau, penalty, Tuner(tick, OF_LIMIT, quiet)
        self.value = value

    def price(self, excess: float, felt: float, seed: float, cap: float) -> float:
        """With the penalty, which acts on `felt`. The gain scales both terms, so that the penalty keeps its lead."""
        if max(excess, felt) <= 0 and not self.value:
            self._tuner.idle()
            return 0.0
        gain, weight = self._tuner.follow(excess), seed + self.value
        push = clip(gain * excess, -REACH, REACH)
        if excess < -REACH:  # so one that a limit out of reach drove up comes down soon
            push = min(push, max(excess, -1.0) * min(1.0, gain))
        self.value = clip(self.value + self._rate * weight * push, 0.0, cap)
        return clip(self.value + self._penalty * weight * clip(gain * felt, -REACH, REACH), 0.0, cap)


class TunedBand:
    """A `Band` of two such multipliers. An excess counts in units of `span`, and `seed` is a share of the gain."""

    def __init__(
        self, given: Mapping[str, Any], tick: float, price: float, span: float, seed: float, quiet: float
    ) -> None:
        self._span, self._seed = span, seed
        self._low = Multiplier(tick, given["tau_mu"], given["penalty"], max(0.0, -price), quiet / span)
        self._high = Multiplier(tick, given["tau_mu"], given["penalty"], max(0.0, price), quiet / span)

    @property
    def low(self) -> float:
        return self._low.value

    @property
    def high(self) -> float:
        return self._high.value

    def price(self, below: float, above: float, gain: float, cap: float) -> float:
        below, above, seed = below / self._span, above / self._span, self._seed * gain
        return self._high.price(above, above, seed, cap) - self._low.price(below, below, seed, cap)

    def clear(self) -> None:
        self._low.value = self._high.value = 0.0


class TunedRating(LineRating):
    def __init__(self, given: Mapping[str, Any], tick: float, limit: list[float], price: float) -> None:
        super().__init__(given, tick, limit, 0.0)
        self._xi = Multiplier(tick, given["tau_line"], given["line_penalty"], price, QUIET)

    def _price_of(self, over: float) -> float:
        return self._xi.price(over, self._over, self._seed, self._cap)


class Descent:
    """The way of a voltage down its gradient, or of a reactive power that is scaled to act like one."""

    def __init__(self, tick: float, tau: float) -> None:
        self._tick, self._tau, self._tuner = tick, tau, Tuner(tick, OF_VOLTAGE, 0.1 * QUIET)

    def step(self, gradient: float, value: float, low: float, high: float) -> float:
        if value >= high if gradient < 0 else value <= low:
            self._tuner.idle()
        else:
            self._tuner.follow(gradient)
        return -self._tick * clip(self._tuner.gain * gradient / self._tau, -VOLTAGE_SLEW, VOLTAGE_SLEW)


class TunedCost(Proximal):
    """A cost whose curvature is divided by a gain, and the price that the unit answers."""

    adaptive = ("_added",)

    def __init__(self, node: LocalNode, p_gen: float, tick: float, base_price: float, price: float) -> None:
        super().__init__(node, p_gen, tick)
        self._tick, self._base, self._tuner = tick, base_price, Tuner(tick, OF_POWER, QUIET)
        self._seen, self._offset, self._added = price, 0.0, 0.0

    @property
    def stiffening(self) -> float:
        return self._node.stiffening + self._added

    def ease_in(self) -> None:
        """A unit that starts far from its price would rush to a limit before any line had a price to stop it."""
        if self._node.p_min < self._last < self._node.p_max:
            self._offset = self._own.marginal(self._last) - self._seen

    def seen(self, price: float) -> float:
        """Call it once a tick, before `solve`."""
        node, p, h = self._node, self._last, self._tick
        self._seen += min(1.0, h / PRICE_LAG_SECONDS) * (price - self._seen)
        if self._offset:
            self._offset -= h * clip(self._offset / EASING_SECONDS, -EASING * self._base, EASING * self._base)
            if p <= node.p_min if self._offset > 0 else p >= node.p_max:  # it no longer holds the unit back
                self._offset *= max(0.0, 1 - 20 * h / EASING_SECONDS)
        price = self._seen + self._offset
        if node.p_min < p < node.p_max:
            self._tuner.follow((price - self._own.marginal(p)) / self._base)
        else:
            self._tuner.idle()
        self._added = (1 / self._tuner.gain - 1) * (self._own.curvature(p) + node.stiffening)
        return price
