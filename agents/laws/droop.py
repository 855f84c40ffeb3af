"""A baseline with no messages: power droops with frequency, and voltage with reactive power."""

from ...core.kinds.kind import VOLTAGE_DROOP
from ...core.messages import Measurement
from ...core.units import clip
from ..law import Inbox, Law
from ..node import LocalNode, Start
from .control_blocks import gain, lag


def regulates(node: LocalNode) -> bool:
    """Whether it is one of the papers' generators. Other nodes only pass messages on."""
    traits = node.traits
    return (traits.forms_grid or traits.sets_reactive_power) and not traits.ties and not node.tripped


class Droop(Law):
    defaults = {
        "gain": gain(4.0, "k"),
        "tau_g": lag(0.1, "the lag of p_g"),
        "voltage_droop": gain(0.2, "n"),
        "tau_v": lag(2.5, "the lag of the voltage"),
    }
    reads_flows = False
    equal_prices = False

    def start(self, start: Start, measured: Measurement) -> None:
        """Lay both droop lines through the present point, which serves for a restart too."""
        node, given = self.node, self.parameters
        self._lay_power_droop(measured)
        self._slope: float = given["voltage_droop"] / (abs(node.admittance) or 1.0)
        self._reference = node.resting_voltage(self.setpoint, measured)
        self._idle_voltage = self._reference + self._slope * self._reactive(measured)

    def _lay_power_droop(self, measured: Measurement) -> None:
        node = self.node
        self._gain: float = 0.0 if node.real else self.parameters["gain"] * node.damping  # a real unit droops by itself
        self._power_at_nominal = self.p_gen + self._gain * measured["omega"]

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        if self.node.traits.renewable:
            self._follow(self.node.p_max)
        elif self.node.cost:
            self._follow(self._power_at_nominal - self._gain * measured["omega"])
            self._droop_voltage(measured)

    def _follow(self, wanted: float) -> None:
        share = self.tick / (self.tick + self.parameters["tau_g"])
        self.p_gen = clip(self.p_gen + share * (wanted - self.p_gen), self.node.p_min, self.node.p_max)

    def _reactive(self, measured: Measurement) -> float:
        return self.setpoint if self.node.traits.sets_reactive_power else measured["q"]

    def _move_voltage(self, change: float, measured: Measurement) -> None:
        """Ask any kind of unit for that much more voltage, within its limits."""
        node = self.node
        if node.sets_voltage:
            self._reference = clip(self._reference + change, node.u_min, node.u_max)
            self.setpoint = node.setpoint_for(self._reference, measured)
        elif node.real:
            self.setpoint = clip(self.setpoint + change, node.u_min - VOLTAGE_DROOP, node.u_max + VOLTAGE_DROOP)
        else:
            self.setpoint = clip(self.setpoint + node.reactive_gain * change, node.q_min, node.q_max)

    def _droop_voltage(self, measured: Measurement) -> None:
        node, share = self.node, self.tick / (self.tick + self.parameters["tau_v"])
        wanted = clip(self._idle_voltage - self._slope * self._reactive(measured), node.u_min, node.u_max)
        if node.sets_voltage:
            self._reference += share * (wanted - self._reference)
            self.setpoint = node.setpoint_for(self._reference, measured)
        elif not node.tripped and not node.real:
            change = share * node.reactive_gain * (wanted - measured["voltage"])
            self.setpoint = clip(self.setpoint + change, node.q_min, node.q_max)
