"""The sending end of a link: a law's message passes the lies, the trigger and then the link's faults."""

from collections.abc import Mapping
from typing import Any

from ..core.channel import CLEAN, NEVER, Fates, Injector
from ..core.compiling import interpreted
from ..core.messages import AS_OF, HELLO, VERSION, Message, envelope, newest_of, wire_size
from ..core.units import ticks
from ..core.vectors import entries, is_vector, plain_value
from .law import Law
from .lying import Liar


class Trigger:
    """Lets a message through when something that the law watches has moved, or after `every`."""

    def __init__(self, keys: Mapping[str, Any], tick: float) -> None:
        self._change, self._every = keys["change"], ticks(keys["every"], tick)
        self._next = 0
        self._told: list[float] = []

    def fires(self, tick: int, law: Law, message: Message) -> bool:
        pairs = () if self._change is None else law.watched(dict(message))
        watched: list[tuple[float, float]] = []
        for own, own_scale in pairs:
            value, scale = plain_value(own), plain_value(own_scale)
            if is_vector(value):
                largest = max((abs(entry) for entry in entries(scale)), default=0.0)
                for entry in entries(value):
                    watched.append((entry, largest))
            else:
                watched.append((value, scale))
        if tick < self._next and len(watched) == len(self._told) and not self._moved(watched):
            return False
        self._next, self._told = tick + self._every, [value for value, _ in watched]
        return True

    def _moved(self, watched: list[tuple[float, float]]) -> bool:
        for (value, scale), told in zip(watched, self._told, strict=True):
            if abs(value - told) > self._change * abs(scale):
                return True
        return False


@interpreted
def blank(fields: Message) -> Message:
    """A probe's fields, which no one reads."""
    return dict.fromkeys(fields, 0)


class Sender:
    def __init__(self, name: str, epoch: int, tick: float, trigger: Mapping[str, Any] | None) -> None:
        self.injector = Injector(Fates(b"", 1.0, CLEAN))
        self.as_told = not trigger  # the law's message goes to the injector, and no more is said
        self.direct = not trigger  # nothing at all stands between the law and the wire
        self._epoch = epoch
        self._liar = Liar(name, tick)
        self._trigger = Trigger(trigger, tick) if trigger else None
        self._marks_from = NEVER

    def follow(self, fates: Fates, plan: Message, link: Message) -> None:
        self.injector.fates = fates
        self._liar.follow(plan["seed"], link.get("lies", ()))
        waits = plan["lockstep"] and not link["external"]
        self._marks_from = fates.unforeseeable_from(bool(self._trigger)) if waits else NEVER
        self.as_told = self._marks_from == NEVER and not self._liar.lies and not self._trigger
        self.direct = self.as_told and fates.clean

    def post(self, tick: int, law: Law, fields: Message) -> list[Message]:
        """Take what the law has to say, which becomes the message, and return what is published now."""
        if self._liar.lies:
            fields = self._liar.tell(tick, fields)
        if self._trigger and not self._trigger.fires(tick, law, fields):
            leaving = self.injector.post(tick, None)
        else:
            fields["v"], fields["tick"], fields["epoch"] = VERSION, tick, self._epoch
            leaving = self.injector.post(tick, fields, wire_size(fields))
        if tick < self._marks_from:
            return leaving
        # The receiver cannot work out what is due, so it is told each tick: by the newest message, or an empty probe.
        return [(newest_of(leaving) or blank(fields) | envelope(HELLO, self._epoch)) | {AS_OF: tick}]
