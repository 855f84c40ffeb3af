"""The two bids that no rising curve can state: a load that goes whole, and a utility that pays more than it asks."""

from zlib import crc32

from ....core.messages import Measurement
from ....core.units import clip
from ...node import LocalNode
from .curves import Curve, power_at

ROOM = 1.1  # times a switched load: what the others must have to spare below its price, for it to return
LACK = 0.02  # and what they must lack, for it to go
RETURN_SECONDS = 5.0
SAMPLES = 16  # of the prices between `buy` and `sell`
STICKINESS = 0.01  # of the utility's range


class Switch:
    """It bids like any load while it is on. Once it is off, that is a fact until there is room for all of it."""

    def __init__(self, node: LocalNode, tick: float, highest_price: float, measured: Measurement) -> None:
        assert node.cost
        self._node, self._tick, self._price = node, tick, node.cost.marginal(0.0)
        self._turn = crc32(node.id.encode()) / 2**32  # so that equal loads do not move together
        self._cheapness = 1 - min(self._price / highest_price, 1.0)  # the dearest returns first
        self.is_off, self._due_for = measured["p_out"] > 0.5 * node.p_max > 0, 0.0

    def step(self, measured: Measurement, total: Curve, span: float) -> None:
        size, beat, room = self._node.p_max, 1.0 + 2 * span, power_at(total, 0.99 * self._price)
        if self.is_off:
            is_due = measured["wait"] <= 0 and room >= ROOM * size
            patience = RETURN_SECONDS + beat * (4 * self._turn + 8 * self._cheapness)
        else:
            is_due = room < -LACK * size < 0
            patience = span + (0.0 if room < -size else 2 * beat * self._turn)
        self._due_for = self._due_for + self._tick if is_due else 0.0
        if self._due_for > patience or (not self.is_off and measured["wait"] > 0):  # or its relay has opened it
            self.is_off, self._due_for = not self.is_off, 0.0


class Side:
    """With `sell` above `buy`, the bill is the lower of two straight lines, so the site trades at one of the prices.

    At `sell` it costs more than at `buy` by the area under its import between those prices.
    """

    def __init__(self, node: LocalNode) -> None:
        self._node, self._sells = node, False
        self._buy, self._sell = self._usual = node.nameplate["buy"], node.nameplate["sell"]

    def is_choosing(self, measured: Measurement) -> bool:
        status = measured.get("status")
        if status is not None and "buy" in status:
            self._buy, self._sell = status["buy"], status["sell"]
        else:
            self._buy, self._sell = self._usual
        return self._sell > self._buy

    def price(self, others: Curve, giving: float) -> float:
        """`others` is the curve of the rest of the site."""
        node, buy, sell = self._node, self._buy, self._sell
        mean = 0.0
        for k in range(SAMPLES):
            price = buy + (k + 0.5) / SAMPLES * (sell - buy)
            mean += clip(giving - power_at(others, price), node.p_min, node.p_max) / SAMPLES
        self._sells = mean < (1 if self._sells else -1) * STICKINESS * (node.p_max - node.p_min)
        return sell if self._sells else buy
