"""A round of planning, as one agent carries it: outlooks up the tree and a schedule down, each until acknowledged.

A round is named by the tick at which it began. All agents begin the regular ones by themselves. The root calls another
when the *census* shows that the site, or the tree, is no longer the one that it planned for.
"""

import math

from .....core.declared import Signal
from .....core.messages import Message
from .....core.units import ticks
from ....law import Inbox
from ..tree import forming_seconds
from . import tables

REPEAT_SECONDS, SLOWEST_REPEAT_SECONDS = 0.5, 8.0  # between two tries; the gap grows, for the sake of a narrow link
STEADY_SECONDS = 3.0  # for which a new census must have stood, besides twice the age of the news
PAUSE_SECONDS = 20.0  # the least time from a round to one that is called, but for the first

FIELDS = {
    "round": Signal("tick", "at which the newest round of planning began"),
    "census": Signal("number", "a sum over its side, which changes when a new plan is needed"),
    "has_outlook": Signal("tick", "the round of the receiver's outlook that it holds"),
    "has_schedule": Signal("tick", "the round of the schedule that it holds"),
    "outlook": Signal("number", "to its parent: its side's forecasts and units", optional=True, vector=True),
    "schedule": Signal("number", "to a child: each unit's plan", optional=True, vector=True),
}


class Rounds:
    def __init__(self, neighbours: list[str], tick: float, every: float, seen: int, ordered: int) -> None:
        """An outlook has `seen` slots, and a schedule `ordered`."""
        self._tick, self._every = tick, every
        self._head, self._ordered = tables.SERIES + 3 * seen, ordered
        self.number = -1
        self._own, self.outlook, self.schedule = [-1.0], [-1.0], [-1.0]  # each begins with its round
        self._heard = {name: [-1.0] for name in neighbours}
        self._parent: str | None = None
        self._is_due = dict.fromkeys(neighbours, False)
        self._repeat_at, self._gap = dict.fromkeys(neighbours, 0), dict.fromkeys(neighbours, REPEAT_SECONDS)
        self._own_census = self._census = self._steady_for = self._lived = 0.0
        self._planned_for = -1.0  # the census of its last plan as the root

    def begins(self, now: int, sides: Inbox, parent: str | None, census: float, span: float) -> bool:
        """Whether a round begins. If so, call `begin`."""
        self._parent, self._own_census = parent, census
        total, self._lived = self._census_of(sides, None), self._lived + self._tick
        self._census, self._steady_for = total, self._steady_for + self._tick if total == self._census else 0.0
        number = ticks(self._every * math.floor((now + 1e-6) * self._tick / self._every), self._tick)
        if number <= 0 or (self.number < 0 and number < now):
            number = -1  # the tree is not there yet
        if parent is not None:
            self._planned_for = -1.0
            number = max(number, min(int(sides[parent]["round"]), now)) if parent in sides else number
        elif (
            total != self._planned_for
            and self._steady_for > STEADY_SECONDS + 2 * span
            and self._lived > forming_seconds(self._tick)
        ):
            pause = PAUSE_SECONDS * (1 if self.outlook[tables.ROUND] == self.number else 6) + 4 * span
            number = now if self.number < 0 or (now - self.number) * self._tick > pause else number
        if number <= self.number:
            return False
        self.number = number
        return True

    def begin(self, own: list[float]) -> None:
        self._own = own

    def carry(self, now: int, sides: Inbox) -> bool:
        """Take in what has come, and decide what to send. True when it is the root, and its `outlook` is complete."""
        is_complete = self.outlook[tables.ROUND] < self.number
        for name, heard in sides.items():
            if name == self._parent:
                if "schedule" in heard and heard["has_schedule"] > self.schedule[tables.ROUND]:
                    self._take_schedule(heard["schedule"], now)
            else:
                if "outlook" in heard and self._heard[name][tables.ROUND] != self.number == heard["round"]:
                    self._take_outlook(name, heard["outlook"])
                is_complete = is_complete and self._heard[name][tables.ROUND] == self.number
        if is_complete:
            self.outlook = self._own
            for name in sides:
                if name != self._parent:
                    self.outlook = tables.merged(self.outlook, self._heard[name], self._head)
            self._planned_for = self.outlook[tables.CENSUS]
        for name in self._is_due:
            self._is_due[name] = self._repeats(name, now, name in sides and self._lacks(name, sides[name]))
        return is_complete and self._parent is None

    def _take_outlook(self, name: str, table: list[float]) -> None:
        if tables.is_sound(table, self._head, tables.OFFER) and table[tables.ROUND] == self.number:
            self._heard[name] = table

    def _take_schedule(self, table: list[float], now: int) -> None:
        if tables.is_sound(table, tables.PRICES + self._ordered, 1 + tables.ORDER * self._ordered):
            self.schedule = table if self.schedule[tables.ROUND] < table[tables.ROUND] <= now else self.schedule

    def _lacks(self, name: str, heard: Message) -> bool:
        if name == self._parent:
            return bool(heard["round"] == self.outlook[tables.ROUND] != heard["has_outlook"])
        return bool(heard["has_schedule"] < self.schedule[tables.ROUND])

    def _repeats(self, name: str, now: int, is_lacking: bool) -> bool:
        if not is_lacking:
            self._repeat_at[name], self._gap[name] = now, REPEAT_SECONDS
        elif now >= self._repeat_at[name]:
            self._repeat_at[name] = now + ticks(self._gap[name], self._tick)
            self._gap[name] = min(1.25 * self._gap[name], SLOWEST_REPEAT_SECONDS)
            return True
        return False

    def _census_of(self, sides: Inbox, but: str | None) -> float:
        total = self._own_census
        for name, heard in sides.items():
            if name != but:
                total += heard["census"]
        return total

    def tell(self, sides: Inbox, neighbour: str, message: Message) -> None:
        message["round"], message["census"] = self.number, self._census_of(sides, neighbour)
        message["has_outlook"] = self._heard[neighbour][tables.ROUND]
        message["has_schedule"] = self.schedule[tables.ROUND]
        if self._is_due[neighbour]:
            if neighbour == self._parent:
                message["outlook"] = list(self.outlook)
            else:
                message["schedule"] = list(self.schedule)
