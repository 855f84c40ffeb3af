"""What a faulty channel does to each message: a function of seed, channel and tick alone.

So both ends of a link can work it out. The sender holds back or drops the real message, and a lock-step receiver knows
which messages to wait for.
"""

import struct
from bisect import bisect_right
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from ..core.messages import Message
from ..core.units import ticks

ON_TIME = (0,)
NEVER = 1 << 62
_words = struct.Struct("<8Q").unpack
_SPAN = 2.0**64


class Faults(NamedTuple):
    delay: float = 0.0
    jitter: float = 0.0
    drop: float = 0.0
    burst_drop: float = 0.0
    burst_length: float = 1.0
    duplicate: float = 0.0

    @property
    def silent(self) -> bool:
        return self.drop == 1 or self.burst_drop == 1


# Rows of [first tick, *faults], in order and starting at tick 0. It travels on the wire as it is.
Timetable = Sequence[Sequence[Any]]
CLEAN: Timetable = [[0, *Faults()]]


def draws(key: bytes, count: int) -> tuple[int, ...]:
    """Eight independent, uniform 64-bit numbers."""
    return _words(blake2b(key + count.to_bytes(8, "little", signed=True)).digest())


def channel_key(seed: int, *names: str) -> bytes:
    return "\0".join((str(seed), *names, "")).encode()


class Fates:
    """The fate of each tick's message on one channel."""

    def __init__(self, key: bytes, tick: float, timetable: Timetable) -> None:
        self._key = key
        self._tick = tick
        self._starts = [int(row[0]) for row in timetable]
        self._rows = [Faults(*row[1:]) for row in timetable]
        self.longest = max(ticks(faults.delay + faults.jitter, tick) for faults in self._rows)
        self.clean = not self.longest and not any(f.drop or f.burst_drop or f.duplicate for f in self._rows)
        self._enter(0)

    def _enter(self, tick: int) -> None:
        row = bisect_right(self._starts, tick) - 1
        self._from = self._starts[row]
        self._until = self._starts[row + 1] if row + 1 < len(self._starts) else NEVER
        self._faults = faults = self._rows[row]
        self._steady = (ticks(faults.delay, self._tick),)
        self._random = bool(faults.jitter or faults.drop or faults.burst_drop or faults.duplicate)

    def delays(self, tick: int) -> tuple[int, ...]:
        """The delay in ticks of each copy that arrives: none if it is lost, two if it is duplicated."""
        if not self._from <= tick < self._until:
            self._enter(tick)
        if not self._random:
            return self._steady
        faults = self._faults
        words = draws(self._key, tick)
        if words[0] < faults.drop * _SPAN or (faults.burst_drop and self._in_burst(tick)):
            return ()
        copies = 2 if words[1] < faults.duplicate * _SPAN else 1
        if not faults.jitter:
            return self._steady * copies
        if copies == 1:
            return (ticks(faults.delay + faults.jitter * words[2] / _SPAN, self._tick),)
        return tuple(ticks(faults.delay + faults.jitter * word / _SPAN, self._tick) for word in words[2:4])

    def _in_burst(self, tick: int) -> bool:
        # Time is cut into slots, offset for each channel, and a slot is lost whole.
        length = max(1, ticks(self._faults.burst_length, self._tick))
        slot = (tick + draws(self._key, -1)[0] % length) // length
        return draws(self._key, slot)[4] < self._faults.burst_drop * _SPAN


class Injector:
    """The sending end of a faulty channel. What it holds is bounded by the longest delay."""

    def __init__(self, fates: Fates) -> None:
        self.fates = fates
        self.sent = self.dropped = self.duplicated = self.waited = 0
        self._held: dict[int, list[tuple[int, Message]]] = {}
        self._next = 0

    def counts(self) -> list[int]:
        """The first five of `LINK_COUNTS`."""
        published = self.sent - self.dropped + self.duplicated - sum(map(len, self._held.values()))
        return [self.sent, self.dropped, self.duplicated, published, self.waited]

    def post(self, tick: int, message: Message | None) -> list[Message]:
        """Take this tick's message, if there is one, and return those that leave now."""
        if message is not None:
            self.sent += 1
            delays = self.fates.delays(tick)
            if delays == ON_TIME and not self._held:
                return [message]
            if not self._held:
                self._next = tick
            self.dropped += not delays
            self.duplicated += len(delays) > 1
            for delay in delays:
                self._held.setdefault(tick + delay, []).append((tick, message))
        leaving = []
        # In real time a late sender skips ticks, and what was due in them leaves now.
        while self._next <= tick and self._held:
            for sent_at, held in self._held.pop(self._next, ()):
                leaving.append(held)
                self.waited += tick - sent_at
            self._next += 1
        return leaving
