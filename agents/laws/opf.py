"""The law that seeks the AC optimal power flow: neighbours solve its optimality conditions online.

A node keeps an active price λ and a reactive price η, here as one complex number, and moves them and its voltage so
that the priced power of itself and its neighbours is stationary in its own angle and voltage. Each line adds opposite
terms to the angle gradients at its two ends, so they sum to zero, and the law can rest only at ω = 0. A line whose
link falls silent is faded out at both ends, which keeps that sum. See docs/model.md.
"""

from typing import Any, ClassVar

from ...core.messages import Measurement, Message
from ..law import Inbox, Law, Totals
from ..node import LocalNode, Start
from .parts import Handover, Trust, clip, mean_of, pushes_on_limit, require_positive

RELAXATION = 0.7  # the share of the way to the solution of its own conditions that a node goes each tick
TINY = 1e-9
SLACK = 0.005  # p.u. inside a voltage limit, past which its multiplier is plainly too large
RELEASE = 10.0  # how fast it then shrinks, for each p.u.


class Opf(Law):
    defaults: ClassVar[dict[str, Any]] = {
        "base_price": None,  # λ_0
        "stiffness": None,  # K
        "price_cap": None,
        "mu_cap": 10.0,
        "kappa": 0.15,
        "tau_g": None,
        "gamma": None,
        "tau_v": 5.0,
        "tau_mu": 1.0,
        "penalty": 10.0,
        "silence": 2.0,
    }
    states = ("mu_low", "mu_high", "eta")
    equal_prices = False
    optimal = True

    price: float
    eta: float
    mu_low: float
    mu_high: float

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        require_positive(parameters, may_be_zero=("gamma", "kappa", "penalty"))
        return parameters | {
            "base_price": parameters["base_price"] or max(abs(totals.price), 0.05 * totals.highest_price),
            "stiffness": parameters["stiffness"] or totals.susceptance / totals.flexibility,
            "price_cap": parameters["price_cap"] or 20 * totals.highest_price,
        }

    @classmethod
    def check_node(cls, node: LocalNode) -> None:
        for line in node.lines:
            if line.neighbour not in node.neighbours:
                raise ValueError(f"it needs a link along the line to {line.neighbour}. Use `communication: lines`.")

    def start(self, start: Start, measured: Measurement) -> None:
        node = self.node
        self.price, self.eta = start.price, 0.0 if node.sets_voltage else start.reactive_price
        push = 0.0 if node.sets_voltage else start.voltage_price
        self.mu_low, self.mu_high = max(0.0, -push), max(0.0, push)
        self._assumed = start.neighbour_prices
        self._trust = {name: Trust(self.tick, self.parameters["silence"]) for name in node.neighbours}
        self._reference = node.resting_voltage(self.setpoint, measured)  # U_ref
        self._handover = Handover(self.tick)

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        if heard:
            self.price = mean_of(heard, "lambda")
            if not self.node.sets_voltage:
                self.eta = mean_of(heard, "eta")
        self._handover.begin(self.node, self.p_gen, self.price)
        for trust in self._trust.values():
            trust.level = 0.0

    def send(self, neighbour: str) -> Message:
        return {"lambda": self.price, "eta": self.eta, "trust": self._trust[neighbour].level}

    def assume(self, neighbour: str) -> Message:
        price, eta = self._assumed.get(neighbour, (self.price, self.eta))
        return self.send(neighbour) | {"lambda": price, "eta": eta}

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, given, voltage = self.node, self.parameters, measured["voltage"]
        weights = {name: trust.weigh(inbox[name]) for name, trust in self._trust.items()}
        own = complex(self.price, -self.eta)
        by_angle = far_by_voltage = contact = lag = 0.0
        exchange = 0j  # the part of this node's p + jq that turns with its angle
        for line, flow in zip(node.lines, measured["flows"], strict=True):
            if not line.mutual:
                continue
            here = complex(*flow) - line.own.conjugate() * voltage**2
            there = (here * line.reverse).conjugate() / line.mutual  # the same, at the far end
            heard, weight = inbox[line.neighbour], weights[line.neighbour]
            far = complex(heard["lambda"], -heard["eta"]) * there
            term = far.imag - (own * here).imag
            if weight < 1 and abs(there.imag) > 0.05 * abs(there):
                # A silent neighbour is taken to have the price at which this line's term vanishes.
                far -= (1 - weight) * term / there.imag * there
            by_angle += weight * term
            far_by_voltage += far.real
            exchange += here
            contact += weight * abs(line.mutual)
            lag += weight * abs(line.mutual) * (measured["tick"] - heard["tick"] - 1)
        size = max(abs(node.admittance), TINY)
        angle_slope = 1j * exchange  # ∂(p + jq)/∂θ
        voltage_slope = exchange / voltage + 2 * node.admittance.conjugate() * voltage  # ∂(p + jq)/∂U
        by_voltage = (own * voltage_slope).real + far_by_voltage / voltage
        level = max(given["base_price"], abs(own))  # gains follow the price where it outgrows its start

        if node.sets_voltage:
            self.eta = self.mu_low = self.mu_high = 0.0  # its reactive power is free
            self.price -= RELAXATION * by_angle / max(angle_slope.real, 0.2 * size)
            self._move_voltage(by_voltage / (2 * level * size), measured)
        else:
            if node.tripped:
                self.mu_low = self.mu_high = 0.0
            else:
                by_voltage += self._voltage_price(voltage, given["base_price"] * size)
            determinant = (angle_slope.conjugate() * voltage_slope).imag
            step = RELAXATION / max(determinant, 0.05 * size**2)
            self.price -= step * (by_angle * voltage_slope.imag - by_voltage * angle_slope.imag)
            self.eta -= step * (by_voltage * angle_slope.real - by_angle * voltage_slope.real)
            self.eta = clip(self.eta, -given["price_cap"], given["price_cap"])
        if node.cost:
            self._follow_frequency(measured["omega"], min(1.0, contact / size), lag / max(contact, TINY))
        self.price = clip(self.price, -given["price_cap"], given["price_cap"])
        if node.cost:
            self._dispatch(measured["omega"], 3 * level / size if size > TINY else 0.0)
        if node.kind == "flexible":
            change = self.tick / given["tau_v"] * size * self.eta / (2 * level)
            self.setpoint = clip(self.setpoint + change, node.q_min, node.q_max)

    def _move_voltage(self, gradient: float, measured: Measurement) -> None:
        node = self.node
        wanted = self._reference - self.tick / self.parameters["tau_v"] * gradient
        self._reference = clip(wanted, node.u_min, node.u_max)
        self.setpoint = node.setpoint_for(self._reference, measured)

    def _voltage_price(self, voltage: float, sigma: float) -> float:
        """μ+ − μ−, with a penalty that damps them. The cap makes a limit that cannot be met a soft one."""
        node, given = self.node, self.parameters
        cap, rate, penalty = given["mu_cap"] * sigma, self.tick / given["tau_mu"], given["penalty"]
        below, above = sigma * (node.u_min - voltage), sigma * (voltage - node.u_max)
        self.mu_low = clip(self.mu_low + rate * (below - _release(self.mu_low, voltage - node.u_min)), 0.0, cap)
        self.mu_high = clip(self.mu_high + rate * (above - _release(self.mu_high, node.u_max - voltage)), 0.0, cap)
        return clip(self.mu_high + penalty * above, 0.0, cap) - clip(self.mu_low + penalty * below, 0.0, cap)

    def _follow_frequency(self, omega: float, contact: float, lag: float) -> None:
        node, given = self.node, self.parameters
        assert node.cost
        if pushes_on_limit(node, self.p_gen, omega):
            return
        # Old prices hold a node back in proportion to their age, and a node with no contact has only itself to move.
        shared = given["stiffness"] / max(abs(node.admittance.imag), 0.2 * abs(node.admittance), TINY)
        alone = min(shared, node.cost.curvature(self.p_gen))
        gain = alone + contact * (shared * (1 + RELAXATION * min(lag, 100)) - alone)
        self.price -= self.tick * given["kappa"] * gain * node.damping * omega

    def _dispatch(self, omega: float, least_inertia: float) -> None:
        node, given = self.node, self.parameters
        assert node.cost
        curvature = node.cost.curvature(self.p_gen)
        inertia = (given["tau_g"] or 0.1 * curvature + least_inertia) / self.tick
        droop = curvature * node.damping if given["gamma"] is None else given["gamma"]
        target = inertia * self.p_gen + self.price + self._handover.take() - droop * omega
        self.p_gen = node.cost.solve(inertia, target, node.p_min, node.p_max)


def _release(mu: float, room: float) -> float:
    """Without this, a multiplier that a limit out of reach drove up would take as long to come down."""
    return RELEASE * mu * max(0.0, room - SLACK)
