"""The default law: the paper's resting points, reached over links that act as transmission lines.

Each link carries a wave, λ − Zν, which stays passive under any constant delay. The local step is implicit, and a slow
integral of the local frequency picks up demand that no live agent reports. See docs/model.md.
"""

import math
from typing import Any, ClassVar

from ...core.messages import Measurement
from ..law import Inbox, Totals
from ..node import Start
from .parts import Handover, pushes_on_limit, require_positive
from .priced import PricedLaw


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
    }
    states = ("mu_low", "mu_high", "unreported")
    reads_flows = False

    unreported: float  # d, the demand that the frequency betrays

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        require_positive(parameters, may_be_zero=("gamma", "kappa"))
        impedance = parameters["impedance"] or totals.nodes / totals.flexibility
        return parameters | {
            "impedance": impedance,
            "price_cap": parameters["price_cap"] or 2 * totals.highest_price,
            "tau_lambda": parameters["tau_lambda"] or 0.1 / impedance,
        }

    def start(self, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        node, given, h = self.node, self.parameters, self.tick
        self.unreported = 0.0
        self._handover = Handover(h)
        # Smoothed, since on a resistive feeder the share follows the unit's own swing and would feed it.
        self._losses = measured["loss_share"]
        self._loss_pace = -math.expm1(-h / given["tau_loss"])
        self._impedance: float = given["impedance"]
        self._cap: float = given["price_cap"]
        self._waves = {name: self.price + self._impedance * flow for name, flow in self.virtual_flows.items()}  # z
        self._price_inertia: float = given["tau_lambda"] / h
        self._price_stiffness = self._price_inertia + len(self._waves) / self._impedance
        curvature = node.cost.curvature(self.p_gen) if node.cost else 0.0
        self._power_inertia: float = (given["tau_g"] or 0.1 * curvature) / h
        self._droop: float = curvature * node.damping if given["gamma"] is None else given["gamma"]
        self._integral_gain: float = h * given["kappa"] * node.damping
        self._voltage_pace: float = h / given["tau_v"]
        self._voltage_gain = self._voltage_pace / (abs(node.admittance) or 1.0)

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        # Begin in balance with what the neighbours have come to assume, and take up the common price gradually.
        self.unreported = self.surplus(measured) - sum(self.virtual_flows.values())
        self._handover.begin(self.node, self.p_gen, self.price)

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        impedance, waves = self._impedance, self._waves
        arriving = 0.0
        for name, heard in inbox.items():
            waves[name] = wave = (waves[name] + heard["lambda"] - impedance * heard["nu"]) / 2
            arriving += wave
        self._losses = losses = self._losses + self._loss_pace * (measured["loss_share"] - self._losses)
        demand = self._price_inertia * self.price + arriving / impedance + measured["p_load"] + losses
        if self.node.cost:
            self._dispatch(demand, measured)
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
        assert node.cost
        if not pushes_on_limit(node, self.p_gen, omega):
            self.unreported -= self._integral_gain * omega
        target = self._power_inertia * self.p_gen + (demand + self.unreported) / self._price_stiffness
        if self._handover.offset:
            target += self._handover.take()
        slope = self._power_inertia + 1 / self._price_stiffness
        self.p_gen = node.cost.solve(slope, target - self._droop * omega, node.p_min, node.p_max)

    def _hold_voltage(self, measured: Measurement) -> None:
        wanted = self.setpoint
        if self.node.kind == "inverter":
            wanted -= self._voltage_gain * measured["loss_share"] / measured["voltage"]
        low, high = self.setpoint_bounds(measured, self._voltage_pace)
        self.setpoint = low if wanted < low else high if wanted > high else wanted
        # Scaled so that at rest they equal the paper's multipliers.
        push = (self.setpoint - wanted) * 2 * abs(self.price) / self._voltage_gain
        self.mu_low, self.mu_high = (push, 0.0) if push >= 0 else (0.0, -push)
