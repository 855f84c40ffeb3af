"""Starting and stopping generators, one at a time, by the spare capacity that the agents add up along the tree.

A plan says when a generator should run. It starts without one if the site needs it, and never stops while it does.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple
from zlib import crc32

from ....core.declared import Signal
from ....core.messages import Measurement, Message
from ...law import Inbox
from ...node import LocalNode
from .tree import forming_seconds

MARGIN = 0.1  # of each unit's power, which does not count as spare; of the sun and the wind, which may fail
PLANNED_MARGIN = 0.05  # in its place under a plan, which sees a need coming
HANDOVER = 1.03  # times what a generator gives: what the others must have to spare, for it to stop
RESTS = 2.0  # times a generator's `min_rest`: for how long storage must be able to stand in, for it to stop
LOW_FREQUENCY = 2.0  # rad/s below the reference
PRESSED = 0.99  # of a generator's `p_min`
SCARCE = 1.4  # times the highest price: only a toll makes it so high, as behind a full line
START_SECONDS, STOP_SECONDS = 2.0, 10.0  # for which a reason must have held, besides the age of the news
SETTLING_SECONDS, LONGEST_RETRY = 60.0, 1800.0  # for which it runs on after its agent's start, or a stop that failed
STAYING_SECONDS = 600.0  # for which it keeps a state that it chose against the plan, or with none
DOUBT_SECONDS = 20.0  # for which a storage may go unheard, however empty it was
TIED = 1e6  # in `stores`: the utility is heard and tied, so no storage is needed
NOBODY, MOVING = 1e30, -1e30  # in `lasts`, `next_on` and `next_off`

_ONLY = ("bridge",)
FIELDS = {
    "spare": Signal("power", "what its side's units could give more, less a margin and what is shed", only=_ONLY),
    "relief": Signal(
        "power", "the same throughout a generator's rest, with sun and wind that are curtailed", only=_ONLY
    ),
    "stores": Signal("number", "how many storages its side has, and a million more if it is tied", only=_ONLY),
    "lasts": Signal("time", "for how long the emptiest of those could give its whole power", only=_ONLY),
    "next_on": Signal("number", "the lowest rank of its side's generators that could start", only=_ONLY),
    "next_off": Signal("number", "the same of those that would stop, or −1e30 while one is on its way", only=_ONLY),
}


class Fleet(NamedTuple):
    """Of a unit, or of a side of the tree. `FIELDS` says what each is."""

    spare: float
    relief: float
    stores: float
    lasts: float
    next_on: float
    next_off: float


class Starting:
    def __init__(self, node: LocalNode, tick: float, parameters: Mapping[str, Any]) -> None:
        """A storage counts for what it could give for `bridge` seconds. The site has `stores` of them."""
        highest_price = parameters["highest_price"]
        self._node, self._tick, self._scarce = node, tick, SCARCE * highest_price
        self._bridge, self._all_stores = parameters["bridge"] / 3600, parameters["stores"]
        self._rest = self._bridge + RESTS * parameters["rest"] / 3600
        self._spare = self._relief = self._stores = 0.0
        self._lasts = self._next_on = self._next_off = NOBODY
        self._marginal = self._mean_cost = self._rank = self._stopgap = 0.0
        if node.start and node.cost and (most := node.nameplate["p_max"]):
            self._marginal, self._mean_cost = node.cost.marginal(most), node.cost.value(most) / most
            apart, hours = 1e-15 * crc32(node.id.encode()), max(node.start["min_run"], STAYING_SECONDS) / 3600
            self._rank = self._mean_cost / highest_price + apart
            # Under a plan it is needed only until the next one, so the cost of its shortest run is its rank.
            shortest = node.start["cost"] + hours * node.cost.value(node.nameplate["p_min"])
            self._stopgap = shortest / highest_price + apart
        self._needed_for = self._idle_for = 0.0
        self._forms_for = forming_seconds(tick)  # till then a lack of spare may be that of a part of the site
        self._trusts_for = DOUBT_SECONDS  # the storages that it does not hear
        self._keeps_for = self._retry = SETTLING_SECONDS  # `_keeps_for` binds neither need nor surplus
        self._leaving_for, self._bids_none = -1.0, False  # since it chose to stop
        self.surprises = 0  # how often it has gone its own way

    def weigh(self, measured: Measurement, kept: float | None) -> None:
        """Its own unit's part. `kept` is the energy that a plan has it hold in reserve, or None with no plan."""
        node, traits, most = self._node, self._node.traits, self._node.p_max
        giving = measured["p_out"] if node.real else measured["p_gen"]
        self._stores = 1.0 if traits.stores else TIED if traits.ties and measured["breaker"] and most > 0 else 0.0
        lasting = math.inf
        if traits.stores:
            left, plate = max(stored(node, measured) - (kept or 0.0), 0.0), node.nameplate
            self._lasts = (
                3600 * stored(node, measured) * plate["efficiency"] / plate["p_max"] if plate["p_max"] else NOBODY
            )
            most, lasting = (
                min(most, left * plate["efficiency"] / self._bridge),
                left * plate["efficiency"] / self._rest,
            )
        elif traits.engine:
            state = measured["state"]
            most = node.nameplate["p_max"] if state == "starting" or state == "synchronising" else most
            if state == "unloading" or ("fuel" in measured and measured["fuel"] < node.fuel["full"] * self._bridge):
                most = 0.0
        margin = MARGIN if kept is None else PLANNED_MARGIN
        if traits.forms_grid:
            share = 1.0 if traits.ties else 1 - margin
            self._spare, self._relief = share * most - giving, share * min(most, lasting) - giving
        else:
            self._spare = -giving if traits.sheds else -margin * giving
            self._relief = (1 - margin) * most - giving if traits.renewable else self._spare

    def _gathered(self, sides: Inbox, but: str | None) -> Fleet:
        spare, relief, stores, lasts = self._spare, self._relief, self._stores, self._lasts
        next_on, next_off = self._next_on, self._next_off
        for name, heard in sides.items():
            if name != but:
                spare, relief = spare + heard["spare"], relief + heard["relief"]
                stores, lasts = stores + heard["stores"], min(lasts, heard["lasts"])
                next_on, next_off = min(next_on, heard["next_on"]), min(next_off, heard["next_off"])
        return Fleet(spare, relief, stores, lasts, next_on, next_off)

    def tell(self, sides: Inbox, neighbour: str, message: Message) -> None:
        fleet = self._gathered(sides, neighbour)
        message["spare"], message["relief"] = fleet.spare, fleet.relief
        message["stores"], message["lasts"] = fleet.stores, fleet.lasts
        message["next_on"], message["next_off"] = fleet.next_on, fleet.next_off

    def decide(
        self, measured: Measurement, sides: Inbox, price: float, error: float, span: float, planned: bool | None
    ) -> bool:
        """At a generator: whether it is to run. `error` is the frequency less its reference."""
        spare, relief, stores, lasts, next_on, next_off = self._gathered(sides, None)
        state, h = measured["state"], self._tick
        # A storage that is not heard will run out with no warning.
        is_deaf = (stores - TIED if stores >= TIED else stores) < self._all_stores
        self._trusts_for = self._trusts_for - h if is_deaf else max(lasts - 3600 * self._bridge, DOUBT_SECONDS)
        is_urgent = error < -LOW_FREQUENCY or price > self._scarce
        is_prudent = self._trusts_for < 0 and stores < TIED
        self._keeps_for, self._forms_for = self._keeps_for - h, self._forms_for - h
        self._next_on = self._next_off = NOBODY
        if state == "tripped" or state == "dry":
            self._leaving_for = -1.0
            return False
        if state == "off" or state == "resting":
            self._leaving_for, self._idle_for, self._retry = -1.0, 0.0, SETTLING_SECONDS
            rank = self._rank if planned is None else self._stopgap
            self._next_on, has_turn = rank if state == "off" else NOBODY, rank <= next_on
            is_short = spare < 0 and self._forms_for <= 0
            is_needed = is_urgent or (has_turn and (is_short or (is_prudent and self._keeps_for <= 0)))
            self._needed_for = self._needed_for + h if is_needed else 0.0
            if self._needed_for > (START_SECONDS + span) * (1 if has_turn else 3):
                self._go_own_way(planned is not True)
                return True
            return planned is True and (self._keeps_for <= 0 or self.surprises == 0)
        self._needed_for, self._next_off = 0.0, MOVING
        if self._leaving_for >= 0:
            return self._leave(state == "loading" or price > self._scarce, span)
        if state != "running":
            return True
        # When nothing makes room for its least power, the frequency is high, or its governor gives way.
        giving = max(measured["p_out"], 0.0)
        is_pressed = error > LOW_FREQUENCY / 2 or giving < PRESSED * self._node.nameplate["p_min"]
        is_surplus = is_pressed and price < self._marginal
        if planned is None:
            is_idle = price < (self._mean_cost if stores >= TIED else 1.01 * self._marginal)
        else:
            is_idle = not planned
        is_idle = is_surplus or (is_idle and not is_prudent and self._keeps_for <= 0)
        # Curtailed sun may take over much of its power, but cannot hold the island.
        can_go = relief - self._relief > HANDOVER * giving and spare - self._spare > MARGIN * giving
        can_go = can_go and measured["wait"] <= 0
        self._next_off = -self._rank if is_idle and can_go and not is_urgent else NOBODY
        self._idle_for = self._idle_for + h if self._next_off < NOBODY and self._next_off <= next_off else 0.0
        if self._idle_for > STOP_SECONDS + 2 * span:
            self._leaving_for, self._idle_for, self._bids_none = 0.0, 0.0, False
            if is_surplus:
                self._go_own_way(planned is True)
        return True

    def _leave(self, is_in_vain: bool, span: float) -> bool:
        """The others first take all but its least power, since an island sags if it unloads from more."""
        self._leaving_for += self._tick
        self._bids_none = self._leaving_for > STOP_SECONDS + 2 * span
        if self._leaving_for > STOP_SECONDS + 3 * span:  # they have heard that bid. The span moves, so this is latched
            self._leaving_for = NOBODY
        has_let_go = self._leaving_for == NOBODY
        if is_in_vain:
            self._leaving_for, self._keeps_for, self._retry = -1.0, self._retry, min(2 * self._retry, LONGEST_RETRY)
        return is_in_vain or not has_let_go

    def bid(self) -> float | None:
        """What a generator that is about to stop offers, whatever the price."""
        return None if self._leaving_for < 0 else 0.0 if self._bids_none else self._node.p_min

    def _go_own_way(self, is_news: bool) -> None:
        if self._keeps_for < STAYING_SECONDS - SETTLING_SECONDS:
            self._keeps_for, self.surprises = STAYING_SECONDS, self.surprises + is_news


def stored(node: LocalNode, measured: Measurement) -> float:
    """Above a storage's least charge, in p.u. hours."""
    return max(measured["charge"] - node.nameplate["charge_min"], 0.0) * node.nameplate["capacity"]
