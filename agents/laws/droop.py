"""A baseline with no messages: power droops with frequency, and voltage with reactive power."""

from typing import Any, ClassVar

from ...core.messages import Measurement
from ..law import Inbox, Law, Totals
from ..node import Start
from .parts import clip, require_positive


class Droop(Law):
    defaults: ClassVar[dict[str, Any]] = {"gain": 4.0, "tau_g": 0.1, "voltage_droop": 0.2, "tau_v": 2.5}
    reads_flows = False
    equal_prices = False

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        require_positive(parameters, may_be_zero=("gain", "voltage_droop"))
        return parameters

    def start(self, start: Start, measured: Measurement) -> None:
        """Lay both droop lines through the present point, which serves for a restart too."""
        node, given = self.node, self.parameters
        self._gain: float = given["gain"] * node.damping
        self._power_at_nominal = self.p_gen + self._gain * measured["omega"]
        self._slope: float = given["voltage_droop"] / (abs(node.admittance) or 1.0)
        self._reference = node.resting_voltage(self.setpoint, measured)
        self._idle_voltage = self._reference + self._slope * self._reactive(measured)

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        if self.node.cost:
            self._follow(self._power_at_nominal - self._gain * measured["omega"])
            self._droop_voltage(measured)

    def _follow(self, wanted: float) -> None:
        share = self.tick / (self.tick + self.parameters["tau_g"])
        self.p_gen = clip(self.p_gen + share * (wanted - self.p_gen), self.node.p_min, self.node.p_max)

    def _reactive(self, measured: Measurement) -> float:
        return self.setpoint if self.node.kind == "flexible" else measured["q"]

    def _droop_voltage(self, measured: Measurement) -> None:
        node, share = self.node, self.tick / (self.tick + self.parameters["tau_v"])
        wanted = clip(self._idle_voltage - self._slope * self._reactive(measured), node.u_min, node.u_max)
        if node.sets_voltage:
            self._reference += share * (wanted - self._reference)
            self.setpoint = node.setpoint_for(self._reference, measured)
        elif not node.tripped:
            change = share * node.reactive_gain * (wanted - measured["voltage"])
            self.setpoint = clip(self.setpoint + change, node.q_min, node.q_max)
