"""A baseline: distributed averaging integral control, on top of droop.

Each unit integrates its frequency into a price, and every node averages its price with its neighbours'.
"""

from typing import Any, ClassVar

from ...core.messages import Measurement, Message
from ..law import Inbox, Totals
from ..node import Start
from .droop import Droop
from .parts import mean_of, pushes_on_limit, require_positive


class Dapi(Droop):
    defaults: ClassVar[dict[str, Any]] = Droop.defaults | {"integral_gain": None, "tau_average": 0.1}
    equal_prices = True

    price: float

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        require_positive(parameters, may_be_zero=("gain", "voltage_droop"))
        return parameters | {"integral_gain": parameters["integral_gain"] or 0.8 * totals.nodes / totals.flexibility}

    def start(self, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        self.price = start.price

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        if heard:
            self.price = mean_of(heard, "lambda")

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, given, omega = self.node, self.parameters, measured["omega"]
        self.price += self.tick / (self.tick + given["tau_average"]) * (mean_of(inbox, "lambda") - self.price)
        if node.cost:
            if not pushes_on_limit(node, self.p_gen, omega):
                self.price -= self.tick * given["integral_gain"] * node.damping * omega
            self._follow(node.cost.solve(0.0, self.price, node.p_min, node.p_max) - self._gain * omega)
            self._droop_voltage(measured)

    def send(self, neighbour: str) -> Message:
        return {"lambda": self.price}
