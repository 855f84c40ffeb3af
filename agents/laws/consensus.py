"""A baseline: leader-follower consensus on top of droop, after Bidram, Davoudi, Lewis and Qu (2013).

Only the pinned units know the references. The others follow their neighbours' frequency and voltage, and all bring
their droop times their power to one value. See docs/model.md.
"""

from ...core.declared import Parameter, Signal
from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ...core.units import clip
from ..law import Inbox
from ..node import LocalNode, Start
from .control_blocks import gain, positive, weighted_mean
from .droop import Droop, regulates


class Consensus(Droop):
    defaults = {
        "gain": Droop.defaults["gain"],
        "tau_g": Droop.defaults["tau_g"],
        "pinned": Parameter(None, "units", "those that know the references", "the first that forms the grid"),
        "pinning": positive(1.0, "g at those, and 0 elsewhere"),
        "c_frequency": positive(4.0, "c_ω, in 1/s"),
        "c_power": gain(4.0, "c_P, in 1/s"),
        "c_voltage": gain(0.4, "c_v, in 1/s"),
        "voltage_reference": positive(1.0, "U*"),
    }
    message_fields = {
        "omega": Signal("frequency", "ω"),
        "power": Signal("frequency", "mP"),
        "voltage": Signal("number", "U, in p.u."),
    }

    @classmethod
    def check_node(cls, node: LocalNode) -> None:
        if node.traits.ties:
            raise ValueError("it is made for an island, and this is a utility. Use `robust`.")

    def start(self, start: Start, measured: Measurement) -> None:
        self._lay_power_droop(measured)
        self._pinning: float = self.parameters["pinning"] if self.node.id in self.parameters["pinned"] else 0.0
        self._stiffness = self._gain + self.node.damping  # 1/m
        self._reference = self.node.resting_voltage(self.setpoint, measured)
        self._shown = self._own_values(measured)

    def _own_values(self, measured: Measurement) -> Message:
        omega = measured["omega"]
        output = self.p_gen - self.node.damping * omega
        return {"omega": omega, "power": output / (self._stiffness or 1.0), "voltage": measured["voltage"]}

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, given = self.node, self.parameters
        if not regulates(node):
            self._shown = {field: weighted_mean(node, inbox, field, own) for field, own in self._shown.items()}
            if node.traits.renewable:
                self._follow(node.p_max)
            return
        own = self._shown = self._own_values(measured)
        weights = node.in_neighbours
        errors = {field: add_up(weights[name] * (own[field] - inbox[name][field]) for name in inbox) for field in own}
        errors["omega"] += self._pinning * own["omega"]
        errors["voltage"] += self._pinning * (own["voltage"] - given["voltage_reference"])
        weight = add_up(weights.values()) + self._pinning

        # Implicit in the node's own term, so that no tick and no number of neighbours makes it unstable.
        step = self.tick / (1 + self.tick * weight * max(given["c_frequency"], given["c_power"]))
        change = -step * self._stiffness * (given["c_frequency"] * errors["omega"] + given["c_power"] * errors["power"])
        self._power_at_nominal = clip(self._power_at_nominal + change, node.p_min, node.p_max)
        self._follow(self._power_at_nominal - self._gain * measured["omega"])

        rate = self.tick * given["c_voltage"]
        self._move_voltage(-rate / (1 + rate * weight) * errors["voltage"], measured)

    def send(self, neighbour: str) -> Message:
        return dict(self._shown)

    def watched(self, message: Message) -> list[tuple[float, float]]:
        """ω rests at 0, so it takes the scale of mP, which is a frequency too."""
        power = message["power"]
        return [(message["omega"], power), (power, power), (message["voltage"], 1.0)]
