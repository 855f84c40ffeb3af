"""The paper's primal-dual gradient law, sampled. The order of the updates keeps it stable; see docs/model.md."""

from functools import cached_property

from ...core.declared import Parameter, Signal
from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ...core.units import clip
from ..law import Inbox
from ..node import LineEnd, LocalNode
from .control_blocks import lag, setpoint_bounds
from .priced import PRICE_AND_FLOW, PricedLaw


class Paper(PricedLaw):
    default_tick = 0.01
    defaults = {
        "tau_g": lag(0.1, "τ_g"),
        "tau_lambda": lag(0.1, "τ_λ"),
        "tau_nu": lag(0.1, "τ_ν"),
        "tau_mu_generator": lag(0.01, "τ_μ"),
        "tau_v_generator": lag(0.01, "τ_V"),
        "tau_mu_inverter": lag(0.1, "τ_μ"),
        "tau_v_inverter": lag(10.0, "τ_V"),
        "tau_mu_flexible": lag(0.1, "τ_μ"),
        "tau_v_flexible": lag(10.0, "τ_V"),
        "share_mu": Parameter(False, "flag", "an inverter's g has the term of its generators' multipliers"),
        "simplified_bounds": Parameter(False, "flag", "a generator's bounds are Ψ̂"),
        "lossless": Parameter(False, "flag", "the controller takes φ = 0"),
    }
    message_fields = PRICE_AND_FLOW | {
        "mu": Signal("number", "(μ− − μ+) ΔX", only=("share_mu",)),
        "u_mid": Signal("number", "the middle of an inverter's band, in p.u.", only=("simplified_bounds",)),
    }
    states = ("mu_low", "mu_high")

    @classmethod
    def check_node(cls, node: LocalNode) -> None:
        if node.real:
            raise ValueError("it is made for the paper's ideal units, and this one is real. Use `robust`.")

    @cached_property
    def _paces(self) -> tuple[float, ...]:
        """h/τ_μ and h/τ_v, for its kind of unit."""
        names = ("tau_mu", "tau_v") if self.node.cost else ()
        return tuple(self.tick / self.parameters[f"{name}_{self.node.kind}"] for name in names)

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, tau, h = self.node, self.parameters, self.tick
        gradient = self._gradient(measured, inbox) if node.traits.sets_terminal_voltage else 0.0

        flows = self.virtual_flows
        for name, heard in inbox.items():
            # Without the averaging, a lost message would leave the two ends apart for good.
            flows[name] = (flows[name] - heard["nu"]) / 2 + h / tau["tau_nu"] * (heard["lambda"] - self.price)
        self.price += h / tau["tau_lambda"] * (add_up(flows.values()) - self.surplus(measured))
        if node.cost is None:
            return

        slope = tau["tau_g"] / h
        self.p_gen = node.cost.solve(slope, slope * self.p_gen + self.price - measured["omega"], node.p_min, node.p_max)

        low, high = setpoint_bounds(node, self.setpoint, measured)
        if tau["simplified_bounds"] and node.traits.sets_excitation:
            shift = self._bound_shift(measured, inbox)
            low, high = low + shift, high + shift
        rate, pace = self._paces
        self.mu_low = max(0.0, self.mu_low + rate * (low - self.setpoint))
        self.mu_high = max(0.0, self.mu_high + rate * (self.setpoint - high))
        self.setpoint += pace * (self.mu_low - self.mu_high - gradient)
        if node.traits.sets_reactive_power:
            self.setpoint = clip(self.setpoint, node.q_min, node.q_max)

    def send(self, neighbour: str) -> Message:
        message, node = super().send(neighbour), self.node
        if self.parameters["share_mu"]:
            message["mu"] = (self.mu_low - self.mu_high) * node.reactance  # zero except at a generator
        if self.parameters["simplified_bounds"]:
            message["u_mid"] = (node.u_min + node.u_max) / 2 if node.traits.sets_terminal_voltage else 0.0
        return message

    def assume(self, neighbour: str) -> Message:
        return {key: value if key in ("lambda", "nu") else 0.0 for key, value in super().assume(neighbour).items()}

    def surplus(self, measured: Measurement) -> float:
        return super().surplus(measured) + (measured["loss_share"] if self.parameters["lossless"] else 0.0)

    def _far_ends(self, measured: Measurement, inbox: Inbox) -> list[tuple[LineEnd, complex, Message]]:
        """Each closed line, with the voltage at its far end and the message from there, if there is a link."""
        return [
            (line, line.far_voltage(flow, measured["voltage"]), inbox.get(line.neighbour, {}))
            for line, flow in zip(self.node.lines, measured["flows"], strict=True)
            if line.mutual
        ]

    def _gradient(self, measured: Measurement, inbox: Inbox) -> float:
        """g: how an inverter's voltage moves the priced losses around it, and its neighbouring generators' bounds."""
        given = self.parameters
        losses, bounds = 2 * self.node.admittance.real * measured["voltage"] * self.price, 0.0
        for line, far, heard in self._far_ends(measured, inbox):
            conductance = (line.mutual + line.reverse.conjugate()) / 2
            losses += (conductance * far).real * (self.price + heard.get("lambda", self.price))
            if given["share_mu"] and not given["simplified_bounds"]:
                bounds += heard.get("mu", 0.0) * (far * line.reverse.conjugate()).imag / abs(far)
        return bounds if given["lossless"] else losses + bounds

    def _bound_shift(self, measured: Measurement, inbox: Inbox) -> float:
        """Ψ̂ − Ψ at a generator: the effect of taking each neighbouring inverter to be in the middle of its band."""
        return self.node.reactance * add_up(
            (line.mutual * far).imag * (1 - float(heard["u_mid"]) / abs(far))
            for line, far, heard in self._far_ends(measured, inbox)
            if heard.get("u_mid")
        )
