"""A baseline: distributed averaging integral control, on top of droop.

Each unit integrates its frequency into a price, and every node averages its price with its neighbours'. With
`voltage_control`, it also integrates its voltage error and its reactive share less its neighbours', after
Simpson-Porco and others (2015). See docs/model.md.
"""

import math
from typing import Any

from ...core.declared import Parameter, Signal
from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ...core.units import clip
from ..law import Inbox, Totals
from ..node import Start
from .control_blocks import gain, lag, positive, pushes_on_limit, weighted_mean, working_cost
from .droop import Droop, regulates
from .priced import PRICE


class Dapi(Droop):
    defaults = {
        **Droop.defaults,
        "integral_gain": positive(None, "from −Aω to the price", "0.8 /s times the number of nodes, over Σ 1/C''"),
        "tau_average": lag(0.1, "in which its price moves to its neighbours' mean"),
        "voltage_control": Parameter(False, "flag", "it restores the voltage too"),
        "beta": gain(1.0, "β, the weight of the voltage"),
        "b": gain(0.02, "b, the weight of reactive sharing, in p.u. of voltage"),
        "kappa": lag(10.0, "κ"),
        "voltage_reference": positive(1.0, "U*"),
    }
    message_fields = PRICE | {"share": Signal("share", "q/q*", only=("voltage_control",))}
    equal_prices = True

    price: float

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        return parameters | {"integral_gain": parameters["integral_gain"] or 0.8 * totals.nodes / totals.flexibility}

    def start(self, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        self.price, self._cost = start.price, working_cost(self.node, self.p_gen, self.tick)
        if self.parameters["voltage_control"]:
            self._share = self._own_share(measured) if regulates(self.node) else 0.0

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        self.price = weighted_mean(self.node, heard, "lambda", self.price)

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, given, omega = self.node, self.parameters, measured["omega"]
        mean = weighted_mean(node, inbox, "lambda", self.price)
        self.price += self.tick / (self.tick + given["tau_average"]) * (mean - self.price)
        if self._cost:
            if not pushes_on_limit(node, self.p_gen, omega):
                self.price -= self.tick * given["integral_gain"] * node.damping * omega
            self._follow(self._cost.solve(0.0, self.price, node.p_min, node.p_max) - self._gain * omega)
            self._droop_voltage(measured)
        if given["voltage_control"]:
            self._restore_voltage(measured, inbox)

    def _own_share(self, measured: Measurement) -> float:
        """Q/Q*. A unit that states no reactive limit and no rating counts by its active power."""
        node = self.node
        reactive = measured["q_out"] if node.real else self._reactive(measured)
        rated = node.q_max if 0 < node.q_max < math.inf else node.rating or max(node.p_max, -node.p_min)
        return reactive / (rated or 1.0)

    def _restore_voltage(self, measured: Measurement, inbox: Inbox) -> None:
        node, given = self.node, self.parameters
        if not regulates(node):
            self._share = weighted_mean(node, inbox, "share", self._share)
            return
        self._share = self._own_share(measured)
        unequal = add_up(node.in_neighbours[name] * (self._share - heard["share"]) for name, heard in inbox.items())
        error = given["beta"] * (measured["voltage"] - given["voltage_reference"]) + given["b"] * unequal
        change = -self.tick / given["kappa"] * error
        if node.real:
            self._move_voltage(change, measured)
        else:
            drop = self._slope * self._reactive(measured)
            self._idle_voltage = clip(self._idle_voltage + change, node.u_min + drop, node.u_max + drop)

    def send(self, neighbour: str) -> Message:
        if self.parameters["voltage_control"]:
            return {"lambda": self.price, "share": self._share}
        return {"lambda": self.price}
