"""What `paper` and `robust` share: a price and virtual flows on the wire, and bounds on the voltage setpoint."""

from ...core.declared import Signal
from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ..law import Inbox, Law
from ..node import Start
from .control_blocks import mean_of

PRICE = {"lambda": Signal("price", "λ, its price")}
PRICE_AND_FLOW = PRICE | {"nu": Signal("power", "ν, its virtual export to the receiver")}


class PricedLaw(Law):
    price: float
    virtual_flows: dict[str, float]
    mu_low: float  # μ−, the multiplier of the lower voltage limit
    mu_high: float  # μ+

    two_way = True

    def start(self, start: Start, measured: Measurement) -> None:
        self.price = start.price
        self.virtual_flows = {name: start.virtual_flows[name] for name in self.node.neighbours}
        pull = (
            2 * self.price * measured["loss_share"] / measured["voltage"]
            if self.node.traits.sets_terminal_voltage
            else 0.0
        )
        self.mu_low = max(0.0, pull) if self.setpoint <= self.node.u_min + 1e-9 else 0.0
        self.mu_high = max(0.0, -pull) if self.setpoint >= self.node.u_max - 1e-9 else 0.0

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        if heard:
            price = mean_of(heard, "lambda")
        elif self.node.cost:
            price = self.node.cost.marginal(self.p_gen)
        else:
            price = 0.0
        flows = {name: -message["nu"] for name, message in heard.items()}
        silent = [name for name in self.node.neighbours if name not in heard]
        unexplained = self.surplus(measured) - add_up(flows.values())
        self.start(Start(price, flows | {name: unexplained / len(silent) for name in silent}), measured)

    def send(self, neighbour: str) -> Message:
        return self._message(neighbour)

    def _message(self, neighbour: str) -> Message:
        return {"lambda": self.price, "nu": self.virtual_flows[neighbour]}

    def assume(self, neighbour: str) -> Message:
        return self.send(neighbour) | {"nu": -self.virtual_flows[neighbour]}

    def surplus(self, measured: Measurement) -> float:
        """What the node has to export."""
        return self.p_gen - measured["p_load"] - measured["loss_share"]
