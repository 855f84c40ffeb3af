"""`robust` on a site: the same waves, with what real units, straight costs and a utility need. See docs/model.md."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ...core.declared import Signal
from ...core.messages import Measurement, Message
from ...core.units import clip
from ..law import Inbox, Totals
from ..node import Start
from .control_blocks import mean_of
from .guard import ACK, SUM
from .priced import PRICE_AND_FLOW
from .reactive_sharing import SHARE, ReactiveSharing
from .robust import Robust
from .tie_line import REFERENCE, TieLine

# Few of a site's nodes answer a price, so little damps the waves on its links. They get a lower impedance, and a share
# of each wave is passed on late, which absorbs ringing and changes nothing at rest.
IMPEDANCE = 1.6
ECHO, ECHO_SECONDS = 0.1, 1.5
HELD_WITHIN = 0.25  # of the price: how far it may move before a silent neighbour is taken to make up the difference
UNMET = 0.06  # rad/s: an island that is further than this from its reference is really short, or over
ALONE_HASTE = 3.0  # times κ, at a unit that hears no one: its price then has no site to cross


class SiteRobust(Robust):
    message_fields = {
        **PRICE_AND_FLOW,
        **REFERENCE,
        "tied": Signal("flag", "1 if the breaker was closed at `ref_tick`", only=("site",)),
        **SHARE,
        **ACK,
        **SUM,
    }

    @classmethod
    def usual_impedance(cls, totals: Totals) -> float:
        return IMPEDANCE * math.sqrt(totals.nodes) / totals.flexibility

    @cached_property
    def _given(self) -> Mapping[str, Any]:
        return {**self.parameters, **self.parameters.get("on_site", {})}  # as a released deployment has them

    def start(self, start: Start, measured: Measurement) -> None:
        self._tie = TieLine(self.node, self.tick, self.p_gen, measured["tick"], self.longest_quiet)
        self._sharing = ReactiveSharing(self.node, self.tick, start.reactive_share, self.longest_quiet)
        self._start_at(self._tie.scheduled, start, measured)
        self._centres: dict[str, float] = dict(self._waves)  # each wave, through a lag
        self._held_flows: dict[str, float] = {}  # to the neighbours that are silent
        self._imbalance_is_real = self._alone = False

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        if self._guard:
            # The guard fits ν to this node's last message, so a neighbour whose price has since run away seems to send
            # a vast flow. In truth a site's nodes hold their flows to a silent one, and only its own power is unknown.
            own = abs(measured["p_load"]) + max(-self.node.p_min, self.node.p_max)
            self.unreported, heard = clip(self.unreported, -own, own), self._guard.plausible(heard)
        if heard:
            self._sharing.share = mean_of(heard, "share")

    def _message(self, neighbour: str) -> Message:
        message = super()._message(neighbour)
        message |= self._tie.message()
        message["tied"], message["share"] = 1.0 if self._tie.tied else 0.0, self._sharing.share
        return message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        return [*super().watched(message), (message["omega_ref"], 1.0), (message["share"], 1.0)]

    def _control(self, measured: Measurement, inbox: Inbox) -> None:
        tie = self._tie
        self.p_gen = tie.scheduled
        self._balance(measured, inbox, tie.step(measured, inbox, int(self.price / self._cap)))
        self.p_gen = tie.setpoint(self.p_gen)
        self.setpoint = self._sharing.step(measured, inbox, self.setpoint)
        silent = self._sharing.silent
        self._held_flows = {name: self._held_flows.get(name, self.virtual_flows[name]) for name in silent}
        self._alone = len(silent) == len(self._waves)
        # Only where the utility is heard: a few loads on their own would shed for the whole site.
        self._imbalance_is_real = tie.hears_utility and (tie.tied or abs(tie.deviation) > UNMET)

    def _wave(self, name: str, heard: Message) -> float:
        if name in self._held_flows:
            return self._holding_wave(name)
        wave, centres = super()._wave(name, heard), self._centres
        centres[name] += self.tick / (self.tick + ECHO_SECONDS) * (wave - centres[name])
        return wave + ECHO * (centres[name] - wave)

    def _holding_wave(self, name: str) -> float:
        """The wave that holds the flow to a silent neighbour, whose last message would pull the price back to its own.

        Units beyond that link may still be at work, and carry what this part seems to lack. So the wave keeps near its
        centre, which moves only on an imbalance that is known to be real.
        """
        drop = self._impedance * self._held_flows[name]
        if self._imbalance_is_real:
            self._centres[name] = self.price + drop
        centre = self._centres[name]
        room = HELD_WITHIN * self._scale(centre - drop)
        return clip(self.price + drop, centre - room, centre + room)

    def _follow_losses(self, share: float) -> None:
        # A share is mostly the flow on a resistive line, which only the neighbour's share cancels.
        if not self._alone:
            super()._follow_losses(share)

    def _dispatch(self, demand: float, error: float, low: float) -> None:
        super()._dispatch(demand, error, 0.0 if self.node.traits.sheds else low)

    def _integrate(self, error: float, haste: float) -> None:
        node = self.node
        # What a relay sheds is left out of the schedule, so that the price sees the shortage and takes over from it.
        if not (node.traits.sheds and node.p_min > 0):
            hastens = self._alone and self._tie.droops and node.p_min < self.p_gen < node.p_max
            super()._integrate(error, ALONE_HASTE if hastens else haste)
