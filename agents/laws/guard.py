"""The option `guard`: hold each neighbour to what an honest end of a link must say. See docs/lies.md.

An honest message fits the one that it answers, exactly, and `ack` names that one. So delay and loss raise no alarm. The
law never sees a message that does not fit. It goes on with the last that did, as it would in a partition.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from ...core.declared import Parameter, Signal
from ...core.messages import Message
from ...core.sums import add_up
from ...core.units import ticks
from ..law import Inbox, Law
from .control_blocks import QUIET_SPELLS

ROUND_TRIP_SECONDS = 20.0  # an answer that takes longer is not checked, and so not used
PROBATION_SECONDS = 5.0
# A lie can come true while its teller is cut off, and show again as soon as it is heard. Each return shakes the grid.
RELAPSE, MOST_PROBATIONS = 4, 16
LATE_ANSWERS = 3  # an honest link gives one after an outage, and a replay gives nothing else
ROUNDING = 1e-9  # of the price cap
ABSURD = 10.0  # times what an honest agent can send
BEYOND_CAP = 2.0  # times the price cap: the most that a restarted agent believes
FASTEST_REFERENCE = 20.0  # rad/s; no site ties to a supply that is so far from nominal
UNHEARD = -1
# These answer nothing, so only their `sum` shows an altered one.
SUMMED = ("trust", "omega_ref", "ref_tick", "tied", "share")

GUARD = {"guard": Parameter(False, "flag", "stop listening to a neighbour whose messages do not fit")}
ACK = {"ack": Signal("tick", "that of the receiver's message which this one answers, or −1", only=("guard",))}
SUM = {"sum": Signal("number", f"of those that it has of {', '.join(f'`{key}`' for key in SUMMED)}", only=("guard",))}
GAPS = {
    f"{key}_gap": Signal("number", f"its `{key}` less that which it answers, in p.u.", only=("guard",))
    for key in ("lambda", "eta")
}


class _Link:
    def __init__(self, assumed: Message) -> None:
        self.used = assumed  # what the law is shown
        self.answered: Message | None = None  # the newest message that was not found false
        self.said: list[complex] = []  # a ring, which grows to the length of a round trip
        self.seen = UNHEARD  # the tick of the newest message
        self.ack = self.ack_since = UNHEARD  # its ack, and the tick of the first with that
        self.late = 0  # answers in a row that took more than a round trip
        self.doubted_until: int | None = None
        self.probations = 1  # that it must serve
        self.clear_from = UNHEARD  # the tick from which its last doubt is forgotten


def _sum(message: Message) -> float:
    return float(add_up(message[field] for field in SUMMED if field in message))


class Guard(ABC):
    """A law passes what it hears through `screen`, and what it sends through `stamp`."""

    def __init__(self, law: Law, price_cap: float, limits: Mapping[str, float]) -> None:
        """`limits` has the largest size of each field."""
        self._law, self._tolerance = law, ROUNDING * price_cap
        self._limits = {"omega_ref": FASTEST_REFERENCE, **limits}
        self._round_trip = ticks(ROUND_TRIP_SECONDS + QUIET_SPELLS * law.longest_quiet, law.tick)
        self._probation = ticks(PROBATION_SECONDS, law.tick)
        # Runs on ideal units keep their released traces, in which a restarted agent answers at once.
        self._first_patience = 0 if law.node.on_site else self._probation
        self._links: dict[str, _Link] = {}
        self._first = self._now = UNHEARD  # ticks

    @abstractmethod
    def _said(self, message: Message) -> complex:
        """What a message puts on the link."""

    @abstractmethod
    def _implied(self, message: Message) -> complex:
        """What a message implies that the other end had put on the link."""

    @abstractmethod
    def _fit(self, message: Message, other: complex | None) -> Message:
        """The message, saying the same and implying `other`, if anything has been heard."""

    def plausible(self, heard: Inbox) -> Inbox:
        """All that a restarted agent can check, since it has said nothing yet."""
        return {name: message for name, message in heard.items() if self._sound(message)}

    def _sound(self, message: Message) -> bool:
        if abs(message.get("sum", 0.0) - _sum(message)) > ROUNDING:
            return False
        return all(abs(message.get(field, 0.0)) <= limit for field, limit in self._limits.items())

    def screen(self, tick: int, inbox: Inbox) -> Inbox:
        """Call it once a tick."""
        if not self._links:
            self._first = tick
            self._links = {name: _Link({**self._law.assume(name), "tick": tick - 1}) for name in inbox}
        self._now, links = tick, self._links
        for name, heard in inbox.items():
            link = links[name]
            while len(link.said) <= min(tick - self._first, self._round_trip):
                link.said.append(0j)
            if heard["tick"] != link.seen and "epoch" in heard:  # what the law only assumes has no epoch
                self._judge(link, heard)
        self._law.distrusted = [name for name, link in links.items() if link.doubted_until is not None]
        return {name: link.used for name, link in links.items()}

    def _place(self, tick: float) -> int:
        return int(tick - self._first) % (self._round_trip + 1)

    def _recall(self, link: _Link, tick: float) -> complex | None:
        """What this life said at that tick, if it was within a round trip."""
        is_kept = max(self._first, self._now - self._round_trip) <= tick < self._now
        return link.said[self._place(tick)] if is_kept else None

    def _judge(self, link: _Link, heard: Message) -> None:
        tick, ack = heard["tick"], heard["ack"]
        link.seen, said = tick, self._recall(link, ack)
        old = ack != UNHEARD and ack < self._now - self._round_trip
        if ack != link.ack:
            link.ack, link.ack_since, link.late = ack, tick, link.late + 1 if old else 0
        elif tick >= link.ack_since + self._probation:
            old, link.late = False, 0  # it is deaf, and replays nothing
        false = (
            ack >= tick
            or ack % 1 != 0
            or not self._sound(heard)
            or (said is not None and abs(self._implied(heard) - said) > self._tolerance)
        )
        if false or link.late >= LATE_ANSWERS:
            if link.doubted_until is None:
                link.probations = min(RELAPSE * link.probations, MOST_PROBATIONS) if tick < link.clear_from else 1
            link.doubted_until = tick + link.probations * self._probation
        # To answer the odd message that fits would keep a liar's law listening to an end that does not listen to it.
        on_probation = said is not None and tick < (link.doubted_until or 0)
        if false or old or on_probation:
            return
        # What cannot be checked is still answered, or two ends that had lost touch would each wait for the other.
        link.answered = heard
        if UNHEARD < ack < self._first and tick >= link.ack_since + self._first_patience:
            # It still answers an earlier life. If it lies, an answer would fit the lie, and so look false to its own
            # guard, which would never answer this life. With none, it must answer, and can then be checked.
            link.answered = None
        if said is not None:
            if link.doubted_until is not None:
                link.clear_from = tick + self._probation
            link.used, link.doubted_until = heard, None

    def stamp(self, neighbour: str, message: Message) -> Message:
        link = self._links.get(neighbour)
        heard = link.answered if link else None
        message = self._fit(message, self._said(heard) if heard else None)
        message["ack"] = heard["tick"] if heard else UNHEARD
        if any(field in message for field in SUMMED):
            message["sum"] = _sum(message)
        if link and self._now != UNHEARD:
            link.said[self._place(self._now)] = self._said(message)
        return message


class WaveGuard(Guard):
    """For `robust`: one price and opposite flows. Under delay that reads: λ + Zν is the λ − Zν that was received."""

    def __init__(self, law: Law, price_cap: float, impedance: float, nodes: int) -> None:
        # Z is at most the number of nodes over what the units give for each unit of price.
        wave = ABSURD * nodes * price_cap
        super().__init__(law, price_cap, {"lambda": wave, "nu": wave / impedance, "share": ABSURD})
        self._impedance, self._highest = impedance, BEYOND_CAP * price_cap

    def plausible(self, heard: Inbox) -> Inbox:
        """An honest message may be fitted to a lie that could not be checked. Its flow is then as wild as its price."""
        sound = super().plausible(heard)
        return {name: message for name, message in sound.items() if abs(message["lambda"]) <= self._highest}

    def _said(self, message: Message) -> complex:
        return complex(message["lambda"] - self._impedance * message["nu"])

    def _implied(self, message: Message) -> complex:
        return complex(message["lambda"] + self._impedance * message["nu"])

    def _fit(self, message: Message, other: complex | None) -> Message:
        if other is None:
            return message
        wave = self._said(message).real
        return message | {"lambda": (other.real + wave) / 2, "nu": (other.real - wave) / (2 * self._impedance)}


class GapGuard(Guard):
    """For `opf`: a line's two terms cancel only if both ends see one gap between their prices. So each states it."""

    def __init__(self, law: Law, price_cap: float) -> None:
        price = ABSURD * price_cap
        super().__init__(law, price_cap, {"lambda": price, "eta": price, "trust": 1.0})

    def _said(self, message: Message) -> complex:
        return complex(message["lambda"], message["eta"])

    def _implied(self, message: Message) -> complex:
        return self._said(message) - complex(message["lambda_gap"], message["eta_gap"])

    def _fit(self, message: Message, other: complex | None) -> Message:
        gap = 0j if other is None else self._said(message) - other
        return message | {"lambda_gap": gap.real, "eta_gap": gap.imag}
