"""A battery behind a grid-forming inverter."""

from collections.abc import Sequence

from ....core.formats.grid import Grid
from ....core.messages import Message
from .grid_forming import GridForming


class Storage(GridForming):
    states = (*GridForming.states, "charge")
    capacity: float
    efficiency: float
    charge: float
    charge_min: float
    charge_max: float
    taper: float
    reserve: float

    def __init__(self, grid: Grid, position: int) -> None:
        super().__init__(grid, position)
        self._capacity = 3600 * self.capacity
        reserve = self.reserve * self.inertia_constant * self.size / (self._capacity * self.efficiency)
        self._empty, self._full = self.charge_min + reserve, self.charge_max - reserve

    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        return [*super().start(theta, voltage, p, q), self.charge]

    def limits(self, x: Sequence[float]) -> tuple[float, float]:
        if not self.on_line:
            return 0.0, 0.0
        pace = self._capacity / self.taper
        room, left = max(self._full - x[4], 0.0), max(x[4] - self._empty, 0.0)
        return max(self.low, 0.0 - pace * room / self.efficiency), min(self.high, pace * left * self.efficiency)

    def equations(self, x: Sequence[float], theta: float, voltage: float) -> tuple[float, ...]:
        outputs = super().equations(x, theta, voltage)
        p = outputs[0]
        drawn = p / self.efficiency if p > 0 else p * self.efficiency
        return (*outputs, -drawn / self._capacity)

    def recorded(self, name: str, x: Sequence[float]) -> float:
        return x[4]

    def sense(self, x: Sequence[float], reading: Message) -> None:
        super().sense(x, reading)
        reading["charge"] = x[4]
