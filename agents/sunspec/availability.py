"""What the sun or the wind allows a unit. No device says, so it is taken from what the unit gives."""

from collections import deque

SETTLE_SECONDS = 2.0  # in which a unit reaches a higher setpoint
SHORT = 0.02  # of its rating: a unit that is this far below its setpoint has no more to give
NEAR = 0.015  # of its rating: a law that asks for this nearly all of it, asks for all
RISE = 0.1  # of its rating a second: how fast the setpoint then gets out of the way


class Availability:
    def __init__(self, rating: float) -> None:
        self._rating = rating
        self.power = 0.0  # while it is curtailed, the most that it has given since it last fell short
        self._sent: deque[tuple[float, float]] = deque()  # the recent setpoints, with their times
        self._is_free, self._asked = False, 0.0

    def observe(self, given: float, droop: float, commanded: bool) -> None:
        """`droop` is what the frequency may take off its setpoint."""
        if not commanded:
            self._sent.clear()
        expected = min((setpoint for _, setpoint in self._sent), default=float("inf")) - max(droop, 0.0)
        self.power = given if given < expected - SHORT * self._rating else max(self.power, given)

    def setpoint(self, asked: float, droop: float, most: float, now: float) -> float:
        """Above what it gives for as long as the law wants all of it, or the unit could never show that it has more."""
        falls, self._asked = asked <= self._asked, asked
        wants_all = asked - min(droop, 0.0) >= self.power - NEAR * self._rating
        self._is_free = wants_all or (self._is_free and not falls)
        if self._is_free and self._sent:
            then, before = self._sent[-1]
            asked = max(asked, min(before + RISE * self._rating * (now - then), most))
        self._sent.append((now, asked))
        while len(self._sent) > 1 and self._sent[1][0] <= now - SETTLE_SECONDS:
            self._sent.popleft()
        return asked
