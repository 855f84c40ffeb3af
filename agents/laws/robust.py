"""The default law: the paper's resting points, reached over links that act as transmission lines.

Each link carries a wave, λ − Zν, which stays passive under any constant delay. The local step is implicit, and a slow
integral of the local frequency picks up demand that no live agent reports. See docs/model.md.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ...core.units import clip
from ..law import Inbox, Totals
from ..node import Start
from .control_blocks import Handover, frequency_weight, mean_of, pushes_on_limit, require_positive, working_cost
from .guard import Guard, WaveGuard
from .priced import PricedLaw
from .reactive_sharing import ReactiveSharing
from .tie_line import TieLine

# Few of a site's nodes answer a price, so little damps the waves on its links. They get a lower impedance, and a share
# of each wave is passed on late, which absorbs ringing and changes nothing at rest.
SITE_IMPEDANCE = 1.6
ECHO, ECHO_SECONDS = 0.1, 1.5
LEAST_PRICE = 0.025  # of the cap: the scale of a price that is near zero
HELD_WITHIN = 0.25  # of the price: how far it may move before a silent neighbour is taken to make up the difference
UNMET = 0.06  # rad/s: an island that is further than this from its reference is really short, or over
ALONE_HASTE = 3.0  # times κ, at a unit that hears no one: its price then has no site to cross


class Robust(PricedLaw):
    defaults: ClassVar[dict[str, Any]] = {
        "impedance": None,  # Z
        "price_cap": None,
        "tau_lambda": None,
        "tau_g": None,
        "gamma": None,
        "kappa": 0.1,
        "tau_v": 2.5,
        "tau_loss": 2.0,
        "guard": False,
    }
    states = ("mu_low", "mu_high", "unreported")
    reads_flows = False

    unreported: float  # d, the demand that the frequency betrays

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        require_positive(parameters, may_be_zero=("gamma", "kappa"))
        impedance = parameters["impedance"] or totals.nodes / totals.flexibility
        on_site = parameters["impedance"] or SITE_IMPEDANCE * math.sqrt(totals.nodes) / totals.flexibility
        return parameters | {
            "impedance": impedance,
            "size": totals.nodes,
            "on_site": {"impedance": on_site, "tau_lambda": parameters["tau_lambda"] or 0.1 / on_site},
            "price_cap": parameters["price_cap"] or 2 * totals.highest_price,
            "tau_lambda": parameters["tau_lambda"] or 0.1 / impedance,
        }

    @cached_property
    def _given(self) -> Mapping[str, Any]:
        return {**self.parameters, **self.parameters["on_site"]} if self.node.on_site else self.parameters

    @cached_property
    def _guard(self) -> Guard | None:
        given = self._given
        return WaveGuard(self, given["price_cap"], given["impedance"], given["size"]) if given.get("guard") else None

    def start(self, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        node, h, given, quiet = self.node, self.tick, self._given, self.longest_quiet
        self._tie = TieLine(node, h, self.p_gen, measured["tick"], quiet) if node.on_site else None
        self._sharing = ReactiveSharing(node, h, start.reactive_share, quiet) if node.on_site else None
        self._cost = working_cost(node, self._tie.scheduled if self._tie else self.p_gen, h)
        self.unreported = 0.0
        self._handover = Handover(h)
        # Smoothed, since on a resistive feeder the share follows the unit's own swing and would feed it.
        self._losses = measured["loss_share"]
        self._loss_pace = -math.expm1(-h / given["tau_loss"])
        self._impedance: float = given["impedance"]
        self._cap: float = given["price_cap"]
        self._waves = {name: self.price + self._impedance * flow for name, flow in self.virtual_flows.items()}  # z
        self._slow_waves = dict(self._waves) if node.on_site else None
        self._held_flows: dict[str, float] = {}  # to the neighbours that are silent
        self._imbalance_is_real = self._alone = False
        self._trims = bool(self._tie and self._tie.droops)
        self._price_inertia: float = given["tau_lambda"] / h
        self._price_stiffness = self._price_inertia + len(self._waves) / self._impedance
        curvature = self._cost.curvature(self.p_gen) if self._cost else 0.0
        self._power_inertia: float = (given["tau_g"] or 0.1 * curvature) / h
        self._droop: float = frequency_weight(node, curvature) if given["gamma"] is None else given["gamma"]
        self._integral_gain: float = h * given["kappa"] * node.damping
        self._voltage_pace: float = h / given["tau_v"]
        self._voltage_gain = self._voltage_pace / (abs(node.admittance) or 1.0)

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        heard = self._guard.plausible(heard) if self._guard else heard
        super().rejoin(measured, heard)
        # Begin in balance with what the neighbours have come to assume, and take up the common price gradually.
        self.unreported = self.surplus(measured) - add_up(self.virtual_flows.values())
        if self._guard and self._tie:
            # The guard fits ν to this node's last message, so a neighbour whose price has since run away seems to send
            # a vast flow. In truth a site's nodes hold their flows to a silent one, and only its own power is unknown.
            own = abs(measured["p_load"]) + max(-self.node.p_min, self.node.p_max)
            self.unreported = clip(self.unreported, -own, own)
        self._handover.begin(self.node, self.p_gen, self.price)
        if self._sharing and heard:
            self._sharing.share = mean_of(heard, "share")

    def send(self, neighbour: str) -> Message:
        message = {"lambda": self.price, "nu": self.virtual_flows[neighbour]}
        if self._tie and self._sharing:
            message |= self._tie.message()
            message["tied"] = 1.0 if self._tie.tied else 0.0
            message["share"] = self._sharing.share
        return self._guard.stamp(neighbour, message) if self._guard else message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        """A neighbour uses the wave, and not its two parts."""
        wave = message["lambda"] - self._impedance * message["nu"]
        scale = max(abs(self.price), LEAST_PRICE * self._cap)
        return [(wave, scale), (message.get("omega_ref", 0.0), 1.0), (message.get("share", 0.0), 1.0)]

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        if self._guard:
            inbox = self._guard.screen(measured["tick"], inbox)
        if not (self._tie and self._sharing):
            self._balance(measured, inbox)
            return
        self.p_gen = self._tie.scheduled
        self._balance(self._tie.relative(measured, inbox, int(self.price / self._cap)), inbox)
        self.p_gen = self._tie.setpoint(self.p_gen)
        self.setpoint = self._sharing.step(measured, inbox, self.setpoint)
        tie, silent = self._tie, self._sharing.silent
        self._held_flows = {name: self._held_flows.get(name, self.virtual_flows[name]) for name in silent}
        self._alone = len(silent) == len(self._waves)
        # Only where the utility is heard: a few loads on their own would shed for the whole site.
        self._imbalance_is_real = tie.hears_utility and (tie.tied or abs(tie.error) > UNMET)

    def _holding_wave(self, name: str, centres: dict[str, float]) -> float:
        """The wave that holds the flow to a silent neighbour, whose last message would pull the price back to its own.

        Units beyond that link may still be at work, and carry what this part seems to lack. So the wave keeps near its
        centre, which moves only on an imbalance that is known to be real.
        """
        drop = self._impedance * self._held_flows[name]
        if self._imbalance_is_real:
            centres[name] = self.price + drop
        centre = centres[name]
        room = HELD_WITHIN * max(abs(centre - drop), LEAST_PRICE * self._cap)
        return clip(self.price + drop, centre - room, centre + room)

    def _balance(self, measured: Measurement, inbox: Inbox) -> None:
        impedance, waves = self._impedance, self._waves
        arriving, slow = 0.0, self._slow_waves
        for name, heard in inbox.items():
            waves[name] = wave = (waves[name] + heard["lambda"] - impedance * heard["nu"]) / 2
            if slow and name in self._held_flows:
                waves[name] = wave = self._holding_wave(name, slow)
            elif slow:
                slow[name] += self.tick / (self.tick + ECHO_SECONDS) * (wave - slow[name])
                waves[name] = wave = wave + ECHO * (slow[name] - wave)
            arriving += wave
        # A share is mostly the flow on a resistive line, which only the neighbour's share cancels.
        if not self._alone:
            self._losses += self._loss_pace * (measured["loss_share"] - self._losses)
        demand = self._price_inertia * self.price + arriving / impedance + measured["p_load"] + self._losses
        if self.node.cost:
            self._dispatch(demand, measured)
            if not self.node.real:
                self._hold_voltage(measured)
        price = (demand + self.unreported - self.p_gen) / self._price_stiffness
        cap = self._cap
        self.price = price = cap if price > cap else -cap if price < -cap else price
        flows = self.virtual_flows
        for name, wave in waves.items():
            flows[name] = (wave - price) / impedance

    def _dispatch(self, demand: float, measured: Measurement) -> None:
        """Solve for generation, with the price's own equation substituted in."""
        node, omega = self.node, measured["omega"]
        assert self._cost
        # What a relay sheds is left out of the schedule, so that the price sees the shortage and takes over from it.
        relayed = node.traits.sheds and node.p_min > 0
        if not relayed and not pushes_on_limit(node, self.p_gen, omega):
            hastens = self._alone and self._trims and node.p_min < self.p_gen < node.p_max
            self.unreported -= self._integral_gain * omega * (ALONE_HASTE if hastens else 1.0)
        target = self._power_inertia * self.p_gen + (demand + self.unreported) / self._price_stiffness
        if self._handover.offset:
            target += self._handover.take()
        slope = self._power_inertia + 1 / self._price_stiffness
        self.p_gen = self._cost.solve(slope, target - self._droop * omega, 0.0 if relayed else node.p_min, node.p_max)

    def _hold_voltage(self, measured: Measurement) -> None:
        wanted = self.setpoint
        if self.node.traits.sets_terminal_voltage:
            wanted -= self._voltage_gain * measured["loss_share"] / measured["voltage"]
        low, high = self.setpoint_bounds(measured, self._voltage_pace)
        self.setpoint = low if wanted < low else high if wanted > high else wanted
        # Scaled so that at rest they equal the paper's multipliers.
        push = (self.setpoint - wanted) * 2 * abs(self.price) / self._voltage_gain
        self.mu_low, self.mu_high = (push, 0.0) if push >= 0 else (0.0, -push)
