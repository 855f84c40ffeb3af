"""The default law: the paper's resting points, reached over links that act as transmission lines.

Each link carries a wave, λ − Zν, which stays passive under any constant delay. The local step is implicit, and a slow
integral of the local frequency picks up demand that no live agent reports. See docs/model.md.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ..law import Inbox, Totals
from ..node import Start
from .control_blocks import (
    Handover,
    frequency_weight,
    gain,
    lag,
    positive,
    pushes_on_limit,
    setpoint_bounds,
    working_cost,
)
from .guard import ACK, GUARD, Guard, WaveGuard
from .priced import PRICE_AND_FLOW, PricedLaw

LEAST_PRICE = 0.025  # of the cap: the scale of a price that is near zero


class Robust(PricedLaw):
    defaults = {
        "impedance": positive(None, "Z", "the number of nodes, over Σ 1/C'' of the units"),
        "price_cap": positive(None, "the highest price", "twice the highest marginal cost", "price"),
        "tau_lambda": positive(None, "τ_λ", "0.1 s / Z"),
        "tau_g": positive(None, "τ_g", "0.1 s · C''"),
        "gamma": gain(None, "γ", "C'' A"),
        "kappa": gain(0.1, "κ, in 1/s"),
        "tau_v": lag(2.5, "τ_V"),
        "tau_loss": lag(2.0, "τ_φ; unsmoothed, φ excites the swing modes of a resistive feeder"),
        **GUARD,
    }
    message_fields = PRICE_AND_FLOW | ACK
    states = ("mu_low", "mu_high", "unreported")
    reads_flows = False

    unreported: float  # d, the demand that the frequency betrays

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        impedance = parameters["impedance"] or cls.usual_impedance(totals)
        return parameters | {
            "impedance": impedance,
            "size": totals.nodes,
            "price_cap": parameters["price_cap"] or 2 * totals.highest_price,
            "tau_lambda": parameters["tau_lambda"] or 0.1 / impedance,
        }

    @classmethod
    def usual_impedance(cls, totals: Totals) -> float:
        return totals.nodes / totals.flexibility

    @cached_property
    def _given(self) -> Mapping[str, Any]:
        return self.parameters

    @cached_property
    def _guard(self) -> Guard | None:
        given = self._given
        return WaveGuard(self, given["price_cap"], given["impedance"], given["size"]) if given.get("guard") else None

    def start(self, start: Start, measured: Measurement) -> None:
        self._start_at(self.p_gen, start, measured)

    def _start_at(self, p_gen: float, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        node, h, given = self.node, self.tick, self._given
        self._cost = working_cost(node, p_gen, h)
        self.unreported = start.unreported
        self._handover = Handover(h)
        # Smoothed, since on a resistive feeder the share follows the unit's own swing and would feed it.
        self._losses = measured["loss_share"]
        self._loss_pace = -math.expm1(-h / given["tau_loss"])
        self._impedance: float = given["impedance"]
        self._cap: float = given["price_cap"]
        self._waves = {name: self.price + self._impedance * flow for name, flow in self.virtual_flows.items()}  # z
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
        self._handover.begin(self.node, self.p_gen, self.price)

    def send(self, neighbour: str) -> Message:
        message = self._message(neighbour)
        return self._guard.stamp(neighbour, message) if self._guard else message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        """A neighbour uses the wave, and not its two parts."""
        return [(message["lambda"] - self._impedance * message["nu"], self._scale(self.price))]

    def _scale(self, price: float) -> float:
        return max(abs(price), LEAST_PRICE * self._cap)

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        self._control(measured, self._guard.screen(measured["tick"], inbox) if self._guard else inbox)

    def _control(self, measured: Measurement, inbox: Inbox) -> None:
        self._balance(measured, inbox, measured["omega"])

    def _balance(self, measured: Measurement, inbox: Inbox, error: float) -> None:
        """`error` is that of the frequency."""
        impedance, waves, arriving = self._impedance, self._waves, 0.0
        for name, heard in inbox.items():
            waves[name] = wave = self._wave(name, heard)
            arriving += wave
        self._follow_losses(measured["loss_share"])
        demand = self._price_inertia * self.price + arriving / impedance + measured["p_load"] + self._losses
        if self.node.cost:
            self._integrate(error, 1.0)
            self._dispatch(demand, error, self.node.p_min)
            if not self.node.real:
                self._hold_voltage(measured)
        price = (demand + self.unreported - self.p_gen) / self._price_stiffness
        cap = self._cap
        self.price = price = cap if price > cap else -cap if price < -cap else price
        flows = self.virtual_flows
        for name, wave in waves.items():
            flows[name] = (wave - price) / impedance

    def _wave(self, name: str, heard: Message) -> float:
        wave: float = (self._waves[name] + heard["lambda"] - self._impedance * heard["nu"]) / 2
        return wave

    def _follow_losses(self, share: float) -> None:
        self._losses += self._loss_pace * (share - self._losses)

    def _integrate(self, error: float, haste: float) -> None:
        if not pushes_on_limit(self.node, self.p_gen, error):
            self.unreported -= self._integral_gain * error * haste

    def _dispatch(self, demand: float, error: float, low: float) -> None:
        """Solve for generation, with the price's own equation substituted in."""
        assert self._cost
        target = self._power_inertia * self.p_gen + (demand + self.unreported) / self._price_stiffness
        if self._handover.offset:
            target += self._handover.take()
        slope = self._power_inertia + 1 / self._price_stiffness
        self.p_gen = self._cost.solve(slope, target - self._droop * error, low, self.node.p_max)

    def _hold_voltage(self, measured: Measurement) -> None:
        wanted = self.setpoint
        if self.node.traits.sets_terminal_voltage:
            wanted -= self._voltage_gain * measured["loss_share"] / measured["voltage"]
        low, high = setpoint_bounds(self.node, self.setpoint, measured, self._voltage_pace)
        self.setpoint = low if wanted < low else high if wanted > high else wanted
        # Scaled so that at rest they equal the paper's multipliers.
        push = (self.setpoint - wanted) * 2 * abs(self.price) / self._voltage_gain
        self.mu_low, self.mu_high = (push, 0.0) if push >= 0 else (0.0, -push)
