"""One link of an agent: whether it lives, how old its news is, and the line beside it."""

import math

from ....core.messages import Measurement, Message
from ...node import LocalNode
from ..control_blocks import Freshness
from .curves import Curve, flat, tolled
from .unit import lagged

SILENCE_SECONDS = 3.0
AGE_SECONDS = 3.0  # over which a link's delay is averaged
MARGIN = 0.998  # of a line's rating


class Link:
    def __init__(self, node: LocalNode, neighbour: str, tick: float, quiet: float) -> None:
        self._tick, self._is_quiet = tick, quiet > 0
        self._freshness, self._newest = Freshness(tick, SILENCE_SECONDS, quiet), -1
        self.delay = tick  # in seconds, with the wait for a message that was lost
        limits = enumerate(node.line_limits)
        self._rated = [
            (k, limit, bool(current))
            for k, (limit, current) in limits
            if limit and node.lines[k].neighbour == neighbour
        ]
        self._flow, self._room = 0.0, math.inf  # the power into those lines, and the most that they can take
        self.side = flat(0.0)  # the supply curve of all that lies beyond it

    def is_live(self, now: int, heard: Message) -> bool:
        """Call it once a tick."""
        is_live, age = self._freshness.note(heard["tick"]), self._tick * max(1, now - heard["tick"])
        if is_live and not self._is_quiet:
            self.delay = lagged(self.delay, age, self._tick, AGE_SECONDS)
        elif heard["tick"] != self._newest:  # under a trigger, no news is good news
            self.delay = lagged(self.delay, 1.5 * age, 1.0, 1.0)
        self._newest = heard["tick"]
        return is_live

    def measure(self, measured: Measurement, age: float) -> None:
        """The flow is taken as it was `age` ago, like the curves that it is held against."""
        if not self._rated or "flows" not in measured:
            return
        flow, room = 0.0, 0.0
        for k, limit, is_current in self._rated:
            p, q = measured["flows"][k]
            rating = MARGIN * limit * (measured["voltage"] if is_current else 1.0)
            flow, room = flow + p, room + math.sqrt(max(rating * rating - q * q, 0.0))
        self._flow = lagged(self._flow, flow, self._tick, max(age, 0.0)) if self._room < math.inf else flow
        self._room = room

    def outward(self, curve: Curve, toll: float) -> Curve:
        """This side's curve, as far as the line can carry it."""
        return tolled(curve, -self._room - self._flow, self._room - self._flow, toll)

    def inward(self, curve: Curve, toll: float) -> Curve:
        return tolled(curve, self._flow - self._room, self._flow + self._room, toll)
