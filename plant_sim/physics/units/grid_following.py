"""An inverter that follows its busbar's voltage, and so cannot hold an island."""

from collections.abc import Sequence

from ....core.kinds.kind import VOLTAGE_DROOP
from ....core.units import clip
from .unit import Unit


class GridFollowing(Unit):
    states = ("angle", "power", "reactive power")
    angles = (0,)
    tracking_lag: float
    power_lag: float
    reactive_lag: float

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        return [theta, p / self.size, q / self.size]

    def equations(self, x: Sequence[float], theta: float, voltage: float) -> tuple[float, ...]:
        omega, p, q = (theta - x[0]) / self.tracking_lag, x[1], x[2]
        low, high, q_low, q_high = self.capability(x, p, q)
        wanted = clip(self.p_set / self.size - omega / (self.speed * self.droop), low, high)
        wanted_q = clip((self.u_set - voltage) / VOLTAGE_DROOP, q_low, q_high)
        # A cloud does not wait for the inverter.
        delivered = clip(p * self.size, 0.0, self.high)
        return delivered, q * self.size, omega, self._power_rate(wanted - p), (wanted_q - q) / self.reactive_lag

    def _power_rate(self, error: float) -> float:
        return error / self.power_lag
