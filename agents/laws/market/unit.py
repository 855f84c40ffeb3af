"""A node's own unit in the market: what it bids, what it gives now, and how it follows the price."""

import math

from ....core.messages import Measurement
from ....core.units import clip
from ...node import LocalNode
from .curves import Curve, flat, power_at, raised, tolled

WIDTH = 2e-4  # of its price: a straight cost is bid as a steep slope, so that equal bids share by their size
SMOOTHING_SECONDS = 0.2  # of its measured power, which swings against the other units'
RESTORING_SECONDS = 1.0  # in which a real unit takes over into its plan what its droop gives
# What a unit fails to deliver is learnt slowly, so that its inertia and its governor's lag do not pass for it.
LEARNING_SECONDS, LEARNING_REACH = 3.0, 0.01
HEADROOM = 0.015  # of its range, which it keeps while an island is steered: one that is short could not speed up
SHEDDING_SECONDS = 1.0  # a load sheds this fast, since its relay gives load back whatever the price
RECOVERY_SECONDS = 0.05  # about half a real unit's inertia over its droop
IDEAL_DROOP, IDEAL_DROOP_SECONDS = 2.0, 0.3  # an ideal unit has none of its own, so it gets this times its damping


def lagged(value: float, target: float, tick: float, seconds: float) -> float:
    return value + tick / (tick + seconds) * (target - value)


class Unit:
    def __init__(self, node: LocalNode, tick: float, least_price: float, p_gen: float, measured: Measurement) -> None:
        self._node, self._tick, self._least_price = node, tick, least_price
        self.droops = node.traits.sets_droop_voltage
        self._delivered = measured["p_out"] if node.real else p_gen
        self.plan = clip(self._delivered, node.p_min, node.p_max)  # its power at the reference frequency
        self.giving = self._delivered  # what the other units would have to make up without it
        self._shortfall = self._error = 0.0
        self._bid = flat(0.0)
        self.size = max(-node.p_min, node.p_max, node.damping)

    @property
    def is_shedding(self) -> bool:
        return self._delivered > 0.01 * self._node.p_max

    def offer(
        self, measured: Measurement, error: float, lag: float, toll: float | None, bid: Curve | None = None
    ) -> Curve:
        """`error` is the frequency less its reference. With a `toll`, its last power is offered only at that.

        `bid` takes the place of its costs.
        """
        node, h = self._node, self._tick
        self._bid = self._costs() if bid is None else bid
        if toll is not None and node.traits.forms_grid and self.droops:
            self._bid = tolled(self._bid, -math.inf, node.p_max - HEADROOM * max(node.p_max - node.p_min, 0.0), toll)
        if not node.real:
            self.giving = measured["p_gen"] - node.damping * error
            return raised(self._bid, -self.giving)
        self.giving = self._delivered = lagged(self._delivered, measured["p_out"], h, SMOOTHING_SECONDS)
        if self.droops and not node.tripped:
            # Others must make up what it lacks of its plan, as when its rating holds it back.
            lacking = clip(self.plan - node.damping * error, node.p_min, node.p_max) - measured["p_out"]
            reach = LEARNING_REACH * (node.rating or 0.0)
            self._shortfall += h / (h + LEARNING_SECONDS) * clip(lacking - self._shortfall, -reach, reach)
            # With every unit at a limit no droop acts, and a frequency that has sunk would stay there.
            self.giving += self._shortfall - RECOVERY_SECONDS / lag * node.damping * error
        return raised(self._bid, -self.giving)

    def _costs(self) -> Curve:
        """The power at which its marginal cost is each price. A curved cost is exact at its ends, and at the plan."""
        node, cost = self._node, self._node.cost
        if not cost or node.p_max <= node.p_min:
            return flat(node.p_max)
        inner = [p for p in (cost.corners if cost.slopes else [self.plan]) if node.p_min < p < node.p_max]
        bid: Curve = []
        low = node.p_min
        for high in [*inner, node.p_max]:
            middle = (low + high) / 2
            first, last = cost.marginal(middle if cost.slopes else low), cost.marginal(middle if cost.slopes else high)
            width = WIDTH * max(abs(first), self._least_price)
            if cost.slopes or not bid:
                bid.append((max(first - width, bid[-1][0]) if bid else first - width, low))
            last += width if cost.slopes or high == node.p_max else 0.0
            bid.append((max(last, bid[-1][0] + 1e-6 * width), high))
            low = high
        return bid

    def stairs(self, steps: list[tuple[float, float]]) -> Curve:
        """A bid from its least power. Each step is the power up to which it reaches, and its price."""
        bid: Curve = []
        low = self._node.p_min
        for high, price in steps:
            if high > low:
                width = WIDTH * max(abs(price), self._least_price)
                first = max(price - width, bid[-1][0]) if bid else price - width
                bid.append((first, low))
                bid.append((first + 2 * width, high))
                low = high
        return bid if bid else flat(self._node.p_max)

    def follow(self, price: float, error: float, lag: float) -> None:
        """Move the plan towards its share at this price."""
        node, h = self._node, self._tick
        share = power_at(self._bid, price)
        plan = lagged(self.plan, share, h, SHEDDING_SECONDS if node.traits.sheds and share > self.plan else lag)
        if self.droops:  # the frequency tells of an imbalance at once, where a price takes its time
            plan -= h / (h + RESTORING_SECONDS) * node.damping * error
        self.plan = clip(plan, 0.0 if node.traits.sheds else node.p_min, node.p_max)
        self._error = lagged(self._error, error, h, max(IDEAL_DROOP_SECONDS, 3 * h))

    def command(self, reference: float) -> float:
        """The `p_gen` at which it gives its plan at the reference frequency."""
        node = self._node
        if node.real:
            return self.plan + node.damping * reference if self.droops else self.plan
        return clip(self.plan + node.damping * (reference - IDEAL_DROOP * self._error), node.p_min, node.p_max)
