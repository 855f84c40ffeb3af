"""What a faulty channel does to each message: a function of seed, channel and tick alone.

So both ends of a link can work it out. The sender holds back or drops the real message, and a lock-step receiver knows
which messages to wait for. Only a queue behind a limited rate depends on what was sent before.
"""

import struct
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from hashlib import blake2b
from typing import Any, NamedTuple

from .compiling import call_pure
from .messages import Message
from .units import ticks

NEVER = 1 << 62
BATCH = 16  # ticks whose losses are drawn together, which compiled code does side by side
_words = struct.Struct("<8Q").unpack
_SPAN = 2.0**64
_INSTANT = 1e-9  # of a tick


class Faults(NamedTuple):
    delay: float = 0.0
    jitter: float = 0.0
    drop: float = 0.0
    burst_drop: float = 0.0
    burst_length: float = 1.0
    duplicate: float = 0.0
    rate: float = 0.0  # in bit/s; 0 is no limit
    queue: int = 10
    trace: str = ""  # the name of a recording
    trace_from: int = 0  # the tick at which it begins

    @property
    def silent(self) -> bool:
        return self.drop == 1 or self.burst_drop == 1

    def row(self, first: int) -> list[Any]:
        """For a timetable. What only some links have is left off the others."""
        return [first, *(self if self.rate or self.trace else self[:6])]


class Trace(NamedTuple):
    """A recording as it travels, in microseconds."""

    length: int
    times: Sequence[int]
    delays: Sequence[int]  # below 0 for a loss

    def delay(self, seconds: float) -> float | None:
        """At that time from its start, repeating as needed. None is a loss."""
        delay = self.delays[bisect_right(self.times, round(seconds * 1e6) % self.length) - 1]
        return None if delay < 0 else delay / 1e6


# Rows of [first tick, *faults], in order and starting at tick 0. It travels on the wire as it is.
Timetable = Sequence[Sequence[Any]]
CLEAN: Timetable = [Faults().row(0)]


def draws(key: bytes, count: int) -> tuple[int, ...]:
    """Eight independent, uniform 64-bit numbers."""
    return _words(blake2b(key + count.to_bytes(8, "little", signed=True)).digest())


def losses(key: bytes, first: int, share: float) -> int:
    """A bit for each tick of a batch: whether its first draw is within that share."""
    return sum((draws(key, first + k)[0] < share * _SPAN) << k for k in range(BATCH))


def normal(word: int) -> float:
    """A standard normal number from one of `draws`."""
    number: float = call_pure(_normal_quantile, ((word >> 12) + 0.5) / 2**52)
    return number


def _normal_quantile(share: float) -> float:
    return _standard_normal()(share)


@cache
def _standard_normal() -> Callable[[float], float]:
    from statistics import NormalDist  # few agents need it

    return NormalDist().inv_cdf


def channel_key(seed: int, *names: str) -> bytes:
    return "\0".join((str(seed), *names, "")).encode()


class _Periods:
    """A timetable, read once for all the links that have it."""

    def __init__(self, tick: float, timetable: Timetable, traces: Mapping[str, Sequence[Any]] | None = None) -> None:
        self.starts = [int(row[0]) for row in timetable]
        self.rows = rows = [Faults(*row[1:]) for row in timetable]
        self.traces = {name: Trace(*(traces or {})[name]) for name in {faults.trace for faults in rows} if name}
        self.steady = [(ticks(faults.delay, tick),) for faults in rows]
        recorded = max([0, *(max(trace.delays) for trace in self.traces.values())]) / 1e6
        self.longest = max(ticks(faults.delay + faults.jitter + recorded, tick) for faults in rows)
        self.narrow_from = next((start for start, f in zip(self.starts, rows, strict=True) if f.rate), NEVER)
        self.clean = not self.longest and not any(
            f.drop or f.burst_drop or f.duplicate or f.rate or f.trace for f in rows
        )


_shared_periods = lru_cache(maxsize=256)(_Periods)


class Fates:
    """The fate of each tick's message on one channel."""

    def __init__(
        self, key: bytes, tick: float, timetable: Timetable, traces: Mapping[str, Sequence[Any]] | None = None
    ) -> None:
        self._key, self._phase = key, sum(key)  # so that a process's links do not all draw in the same tick
        self.tick = tick
        periods = _Periods(tick, timetable, traces) if traces else _shared_periods(tick, tuple(map(tuple, timetable)))
        self._periods = periods
        self.longest, self.narrow_from, self.clean = periods.longest, periods.narrow_from, periods.clean
        self._enter(0)

    def unforeseeable_from(self, triggered: bool) -> int:
        """The first tick at which the receiver can no longer work out what is published."""
        return 0 if triggered else self.narrow_from

    def _enter(self, tick: int) -> None:
        starts = self._periods.starts
        row = bisect_right(starts, tick) - 1
        self._from, self._until = starts[row], starts[row + 1] if row + 1 < len(starts) else NEVER
        self._faults = faults = self._periods.rows[row]
        self.steady = self._periods.steady[row]
        self._varies = bool(faults.jitter or faults.burst_drop or faults.duplicate or faults.trace)
        self._drop, self._batch, self._lost = faults.drop, NEVER, 0

    def is_steady(self, tick: int) -> bool:
        """Whether a message then has the delays of `steady`, unless it `is_dropped`."""
        if not self._from <= tick < self._until:
            self._enter(tick)
        return not self._varies

    def is_dropped(self, tick: int) -> bool:
        """Under the faults that were last asked about."""
        if not self._drop:
            return False
        if not 0 <= tick - self._batch < BATCH:
            self._batch = tick - (tick + self._phase) % BATCH
            self._lost = losses(self._key, self._batch, self._drop)
        return self._lost >> tick - self._batch & 1 == 1

    def at(self, tick: int) -> Faults:
        if not self._from <= tick < self._until:
            self._enter(tick)
        return self._faults

    def delays(self, tick: int, queued: int = 0, spent: float = 0.0) -> tuple[int, ...]:
        """The delay in ticks of each copy that arrives: none if it is lost, two if it is duplicated.

        On a narrow link the message of `tick` goes on the air `queued` ticks later, and is out after `spent` seconds.
        """
        now = tick + queued
        if self.is_steady(now) and not spent:
            return () if self.is_dropped(tick) else self.steady
        faults = self._faults
        words = draws(self._key, tick)
        if words[0] < faults.drop * _SPAN or (faults.burst_drop and self._in_burst(now)):
            return ()
        if faults.trace:
            recorded = self._periods.traces[faults.trace].delay((now - faults.trace_from) * self.tick)
            if recorded is None:
                return ()
            spent += recorded
        copies = 2 if words[1] < faults.duplicate * _SPAN else 1
        if not faults.jitter and not spent:
            return self.steady if copies == 1 else self.steady * 2
        least = faults.delay + spent
        if copies == 1:
            return (ticks(least + faults.jitter * words[2] / _SPAN, self.tick),)
        return tuple(ticks(least + faults.jitter * word / _SPAN, self.tick) for word in words[2:4])

    def _in_burst(self, tick: int) -> bool:
        # Time is cut into slots, offset for each channel, and a slot is lost whole.
        length = max(1, ticks(self._faults.burst_length, self.tick))
        slot = (tick + draws(self._key, -1)[0] % length) // length
        return draws(self._key, slot)[4] < self._faults.burst_drop * _SPAN


def _leaves(held: tuple[int, int, Message]) -> int:
    return held[0]


class Injector:
    """The sending end of a faulty channel. What it holds is bounded by the longest delay, and by the queue."""

    def __init__(self, fates: Fates) -> None:
        self.fates = fates
        self.sent = self.bytes = self.dropped = self.duplicated = self.waited = 0
        self._held: list[tuple[int, int, Message]] = []  # in order of the tick at which it leaves; that of its sending
        self._queue: list[tuple[int, Message, int]] = []  # tick, message, size
        self._free = 0.0  # when the transmitter is, in ticks

    def counts(self) -> list[int]:
        """The first five of `LINK_COUNTS`."""
        under_way = len(self._held) + len(self._queue)
        published = self.sent - self.dropped + self.duplicated - under_way
        return [self.sent, self.dropped, self.duplicated, published, self.waited]

    def post(self, tick: int, message: Message | None, size: int = 0) -> list[Message]:
        """Take this tick's message, if there is one, and return those that leave now."""
        self.put(tick, message, size)
        leaving = []
        while (due := self.take(tick)) is not None:
            leaving.append(due)
        return leaving

    def put(self, tick: int, message: Message | None, size: int) -> None:
        fates = self.fates
        if message is not None:
            self.sent += 1
            self.bytes += size
        if tick >= fates.narrow_from:
            if message is not None:
                self._queue.append((tick, message, size))
            self._serve_queue(tick)
        elif message is not None:
            if not fates.is_steady(tick):
                self._hold(tick, tick, message, fates.delays(tick))
            elif fates.is_dropped(tick):
                self.dropped += 1
            else:
                self._hold(tick, tick, message, fates.steady)

    def take(self, tick: int) -> Message | None:
        """The next that leaves now. In real time a late sender skips ticks, and what was due in them leaves too."""
        if not self._held or self._held[0][0] > tick:
            return None
        _, sent, message = self._held.pop(0)
        self.waited += tick - sent
        return message

    def _hold(self, now: int, sent: int, message: Message, delays: tuple[int, ...]) -> None:
        self.dropped += not delays
        self.duplicated += len(delays) > 1
        for delay in delays:
            leaves, held = max(now, sent + delay), self._held
            if held and held[-1][0] > leaves:
                held.insert(bisect_right(held, leaves, key=_leaves), (leaves, sent, message))
            else:
                held.append((leaves, sent, message))

    def _serve_queue(self, tick: int) -> None:
        faults = self.fates.at(tick)
        if not faults.rate:
            self._free = 0.0
        self._transmit(tick, faults.rate, tick + _INSTANT)
        while len(self._queue) > faults.queue:
            self._queue.pop(0)
            self.dropped += 1
        self._transmit(tick, faults.rate, tick + 1 - _INSTANT)  # no newer message can push these out

    def _transmit(self, now: int, rate: float, before: float) -> None:
        """Put on the air each waiting message whose turn comes before then. A lost one takes its time too."""
        length = self.fates.tick
        while self._queue and self._free < before:
            sent, message, size = self._queue.pop(0)
            self._free = max(self._free, float(sent)) + 8 * size / rate / length if rate else float(now)
            self._hold(now, sent, message, self.fates.delays(sent, now - sent, (self._free - sent) * length))
