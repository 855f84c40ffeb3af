"""The paper's primal-dual gradient law, sampled. The order of the updates keeps it stable; see docs/model.md."""

from typing import Any, ClassVar

from ...core.messages import Measurement
from ..law import Inbox, Totals
from .priced import PricedLaw, require_positive


class Paper(PricedLaw):
    default_tick = 0.01
    defaults: ClassVar[dict[str, Any]] = {
        "tau_g": 0.1,
        "tau_lambda": 0.1,
        "tau_nu": 0.1,
        "tau_mu_generator": 0.01,
        "tau_v_generator": 0.01,
        "tau_mu_inverter": 0.1,
        "tau_v_inverter": 10.0,
    }
    states = ("mu_low", "mu_high")

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        require_positive(parameters)
        return parameters

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, tau, h = self.node, self.parameters, self.tick
        gradient = self._loss_gradient(measured, inbox) if node.kind == "inverter" else 0.0

        flows = self.virtual_flows
        for name, heard in inbox.items():
            # Without the averaging, a lost message would leave the two ends apart for good.
            flows[name] = (flows[name] - heard["nu"]) / 2 + h / tau["tau_nu"] * (heard["lambda"] - self.price)
        self.price += h / tau["tau_lambda"] * (sum(flows.values()) - self.surplus(measured))
        if node.cost is None:
            return

        slope = tau["tau_g"] / h
        self.p_gen = node.cost.solve(slope, slope * self.p_gen + self.price - measured["omega"], node.p_min, node.p_max)

        low, high = self.setpoint_bounds(measured)
        rate = h / tau[f"tau_mu_{node.kind}"]
        self.mu_low = max(0.0, self.mu_low + rate * (low - self.setpoint))
        self.mu_high = max(0.0, self.mu_high + rate * (self.setpoint - high))
        self.setpoint += h / tau[f"tau_v_{node.kind}"] * (self.mu_low - self.mu_high - gradient)

    def _loss_gradient(self, measured: Measurement, inbox: Inbox) -> float:
        """g: how the priced losses of this node and its neighbours change with this node's voltage."""
        voltage = measured["voltage"]
        gradient = 2 * self.node.admittance.real * voltage * self.price
        for line, flow in zip(self.node.lines, measured["flows"], strict=True):
            conductance = (line.mutual + line.reverse.conjugate()) / 2
            their_price = inbox[line.neighbour]["lambda"] if line.neighbour in inbox else self.price
            gradient += (conductance * line.far_voltage(flow, voltage)).real * (self.price + their_price)
        return gradient
