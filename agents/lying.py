"""What a scripted lie does to a message, between the law and the link."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

from ..core.channel import channel_key, draws, normal
from ..core.compiling import interpreted
from ..core.messages import MAX_LINK_BYTES, Message
from ..core.units import clip, ticks
from ..core.vectors import each_entry, is_vector

LARGEST = 1e100  # a message must stay finite, or the wire would drop what the local engine delivers


class Falsehood(NamedTuple):
    """A row of a plan's `lies`."""

    number: int  # among the run's lies
    start: int
    end: int
    field: str | None
    way: str
    size: float
    seconds: float  # a sine's period, or how far a replay goes back
    recorded_from: int


class Liar:
    """The lies of one agent to one neighbour. Each works on the result of the one before."""

    def __init__(self, name: str, tick: float) -> None:
        self._name, self._tick = name, tick
        self._keys: dict[int, bytes] = {}  # of each lie's noise
        self.lies: list[Falsehood] = []
        self._tapes: dict[int, deque[tuple[int, Message]]] = {}

    def follow(self, seed: int, rows: Sequence[Sequence[Any]]) -> None:
        self.lies = [Falsehood(*row) for row in rows]
        self._keys = {lie.number: channel_key(seed, "", "lie", self._name, str(lie.number)) for lie in self.lies}

    def tell(self, tick: int, message: Message) -> Message:
        for lie in self.lies:
            if tick >= lie.end:
                self._tapes.pop(lie.number, None)
            elif lie.way == "replay":
                message = self._replay(lie, tick, message)
            elif tick >= lie.start and lie.field:
                truth = message[lie.field]
                told = self._vector(lie, tick, truth) if is_vector(truth) else self._number(lie, tick, truth, tick)
                message = message | {lie.field: told}
        return message

    @interpreted
    def _vector(self, lie: Falsehood, tick: int, truth: list[Any]) -> Any:
        """The same lie about each entry, with noise of its own."""
        draw = count(tick * MAX_LINK_BYTES)
        return each_entry(lambda entry: self._number(lie, tick, entry, next(draw)), truth)

    def _number(self, lie: Falsehood, tick: int, truth: float, draw: int) -> float:
        return clip(self._value(lie, tick, truth, draw), -LARGEST, LARGEST)

    def _value(self, lie: Falsehood, tick: int, truth: float, draw: int) -> float:
        elapsed = (tick - lie.start) * self._tick
        if lie.way == "set":
            return lie.size
        if lie.way == "scale":
            return truth * lie.size
        if lie.way == "ramp":
            return truth + lie.size * elapsed
        if lie.way == "sine":
            return truth + lie.size * math.sin(math.tau * elapsed / lie.seconds)
        if lie.way == "noise":
            return truth + lie.size * normal(draws(self._keys[lie.number], draw)[0])
        return truth + lie.size

    def _replay(self, lie: Falsehood, tick: int, message: Message) -> Message:
        """Until its tape reaches back far enough, it repeats the oldest that it has."""
        back = ticks(lie.seconds, self._tick)
        if tick < max(lie.start - back, lie.recorded_from):
            return message
        tape = self._tapes.setdefault(lie.number, deque())
        tape.append((tick, dict(message)))
        while len(tape) > 1 and tape[1][0] <= tick - back:
            tape.popleft()
        if tick < lie.start:
            return message
        old = tape[0][1]
        return message | {lie.field: old[lie.field]} if lie.field else message | old
