"""The multipliers with which `opf` holds a limit: each rises while its limit is broken, and is a price at rest.

Each has a penalty that damps it, and a cap that makes a limit which cannot be met a soft one. See docs/opf.md.
"""

from collections.abc import Mapping
from typing import Any

from ...core.units import clip

SLACK = 0.005  # p.u. of voltage inside a limit, past which its multiplier is plainly too large
RELEASE = 10.0  # how fast it then shrinks, for each p.u.
LINE_SEED = 0.2  # of the base price: how hard a line pushes before its price has grown
LINE_REACH = 0.1  # of its rating: a larger overload, or more room, moves its price no faster
SWING_SECONDS = 2.0  # the penalty sees a flow through this lag, or it would feed the swing of the machines
LINE_HASTE, BAND_HASTE = 30.0, 10.0
MEMORY_SECONDS, RISE_SECONDS, FALL_SECONDS = 10.0, 20.0, 5.0


class Haste:
    """A gain from 1 to `most`. It grows while an error stands still, and falls back once the error shrinks or turns.

    How far a price must move to clear a limit differs a thousandfold between limits, and no node knows it.
    """

    adaptive = ("_gain",)  # for `analyze`

    def __init__(self, tick: float, most: float) -> None:
        self._tick, self._most = tick, most
        self.reset()

    def reset(self) -> None:
        self._gain, self._usual = 1.0, 0.0

    def times(self, error: float) -> float:
        """Call it once a tick."""
        self._usual += self._tick / MEMORY_SECONDS * (error - self._usual)
        overlap, square = error * self._usual, self._usual**2
        if overlap > 0.8 * square:
            self._gain = min(self._most, self._gain * (1 + self._tick / RISE_SECONDS))
        elif overlap < 0.5 * square:
            self._gain = max(1.0, self._gain * (1 - self._tick / FALL_SECONDS))
        return self._gain * error


class Band:
    """μ− and μ+, for a value with two limits. The value is a voltage, or is scaled to act like one."""

    def __init__(self, given: Mapping[str, Any], tick: float, price: float, hastens: bool) -> None:
        self.low, self.high = max(0.0, -price), max(0.0, price)
        self._haste = Haste(tick, BAND_HASTE) if hastens else None
        self._rate, self._penalty = tick / given["tau_mu"], given["penalty"]

    def price(self, below: float, above: float, gain: float, cap: float) -> float:
        """μ+ − μ−, from how far the value is below its lower limit and above its upper one."""
        lower, upper = below, above
        if self._haste:
            if self.high > self.low:
                upper = self._haste.times(above)
            elif self.low:
                lower = self._haste.times(below)
            else:
                self._haste.reset()
        self.low = clip(self.low + self._rate * (gain * lower - _release(self.low, -below)), 0.0, cap)
        self.high = clip(self.high + self._rate * (gain * upper - _release(self.high, -above)), 0.0, cap)
        up, down = self.high + self._penalty * (gain * above), self.low + self._penalty * (gain * below)
        return clip(up, 0.0, cap) - clip(down, 0.0, cap)

    def clear(self) -> None:
        self.low = self.high = 0.0


def _release(mu: float, room: float) -> float:
    """Without this, a multiplier that a limit out of reach drove up would take as long to come down."""
    return RELEASE * mu * max(0.0, room - SLACK)


class LineRating:
    """ξ, at one end of a line."""

    def __init__(self, given: Mapping[str, Any], tick: float, limit: list[float], price: float) -> None:
        self._rating, self._is_current = limit
        self._seed, self._cap = LINE_SEED * given["base_price"], given["limit_cap"] * given["base_price"]
        self._rate, self._penalty = tick / given["tau_line"], given["line_penalty"]
        self._haste = Haste(tick, LINE_HASTE)
        self._smoothing, self._over = min(1.0, tick / SWING_SECONDS), 0.0
        self.xi = price

    def price(self, flow: complex, voltage: float) -> tuple[complex, float]:
        """What the limit adds to the complex price of this flow, and to the gradient in the node's voltage."""
        size = abs(flow)
        over = size / (self._rating * voltage if self._is_current else self._rating) - 1
        self._over += self._smoothing * (clip(over, -LINE_REACH, LINE_REACH) - self._over)
        price = self._price_of(over)
        return price * flow.conjugate() / (size or 1.0), -price * self._rating * self._is_current

    def _price_of(self, over: float) -> float:
        if max(over, self._over) <= 0 and not self.xi:
            self._haste.reset()
            return 0.0
        push = clip(self._haste.times(over), -LINE_REACH, LINE_REACH)
        self.xi = clip(self.xi + self._rate * (self._seed + self.xi) * push, 0.0, self._cap)
        return clip(self.xi + self._penalty * (self._seed + self.xi) * self._over, 0.0, self._cap)
