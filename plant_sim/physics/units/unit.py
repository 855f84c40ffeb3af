"""What every real unit has. A new kind fills this in, and names the class in its declaration in `core.kinds`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from ....core.formats.grid import Grid
from ....core.messages import Message
from ....core.units import clip
from ...plant import Conditions

REACTIVE_RESERVE = 0.44  # of its rating, which active power gives way to: the capability that IEEE 1547 asks for
ANGLE_WEIGHT, POWER_WEIGHT = 20.0, 4.0


class Unit(ABC):
    """Its states are on its own rating, `size`. Whatever it takes and gives is on the grid's base.

    Each constant that its kind declares is an attribute, and so is each key that has no parts.
    """

    states: ClassVar[tuple[str, ...]]
    angles: ClassVar[tuple[int, ...]] = ()  # the states that turn with the network
    algebraic: ClassVar[tuple[int, ...]] = ()  # those whose "rate" must be zero at every instant
    memory: tuple[str, ...] = ()  # the attributes, on its own rating, that `protect` carries from step to step
    droop: float

    def __init__(self, grid: Grid, position: int) -> None:
        self.grid, self.position, self.node = grid, position, grid.nodes[position]
        self.size = float(self.node.rating or grid.total_rating)
        self.speed = math.tau * grid.frequency  # ω_0
        for key, value in self.node.given.items():
            if key not in self.node.traits.keys or not self.node.traits.keys[key].parts:
                setattr(self, key, value)
        self.p_set = self.u_set = 0.0  # its agent's setpoints
        self.low = self.high = 0.0  # of active power
        self._q_low, self._q_high = (limit / self.size for limit in self.node.reactive_limits)
        # What `Switchgear` goes by.
        self.on_line = True  # its equations count
        self.is_tripped = self.is_dark = self.starts_itself = False
        self.is_locked = False  # it failed to carry its island, and waits for another to give a voltage
        self.wait = 0.0  # seconds until its breaker may move; infinite until its island's demand is back

    def impose(self, conditions: Conditions) -> None:
        self.low, self.high = conditions.power_limits(self.grid, self.position)
        self.is_tripped = self.position in conditions.tripped

    @abstractmethod
    def start(self, theta: float, voltage: float, p: float, q: float) -> list[float]:
        """The states at which it rests with this output."""

    @abstractmethod
    def equations(self, x: Sequence[float], theta: float, voltage: float) -> tuple[float, ...]:
        """The p and q that it delivers to its busbar, and then each state's rate."""

    def protect(self, x: Sequence[float], theta: float, voltage: float, omega: float, step: float) -> bool:
        """What its relays do, once a step and with no message. True if the switchgear must look at it."""
        return False

    def stand_by(self, step: float) -> bool:
        """In the place of `protect`, while it is off line."""
        return self._count_down(step)

    def _count_down(self, step: float) -> bool:
        """True as its wait ends."""
        if self.wait <= 0:
            return False
        self.wait = self.wait - step if self.wait > step + 1e-9 else 0.0
        return self.wait <= 0

    def order(self, run: bool) -> None:  # noqa: B027
        """Its agent's word to start or to stop."""

    @property
    def holds(self) -> bool:
        """It gives its island a voltage."""
        return self.on_line and self.node.holds_voltage

    @property
    def is_firm(self) -> bool:
        """It holds its island, and is not about to leave."""
        return self.holds

    @property
    def is_ready(self) -> bool:
        """To close."""
        return not (self.on_line or self.is_tripped or self.is_locked) and self.wait <= 0

    @property
    def is_coming(self) -> bool:
        """Left to itself, it will give a dark island a voltage."""
        return self.node.holds_voltage and not (self.on_line or self.is_tripped or self.is_locked)

    @property
    def is_on_its_way(self) -> bool:
        """It will close onto its live island, with no further word."""
        return self.is_coming

    @property
    def can_energise(self) -> bool:
        return self.is_ready and self.node.holds_voltage

    def open(self) -> None:
        self.on_line = False

    def close(self, x: Sequence[float], theta: float, voltage: float, omega: float) -> list[float]:
        """Its states as it comes on line: idle and in step, with its charge, say, as it was."""
        self.on_line, kept = True, self.node.traits.recorded
        idle = self.start(theta, voltage, 0.0, 0.0)
        return [x[k] if name in kept else idle[k] for k, name in enumerate(self.states)]

    def darken(self, x: Sequence[float]) -> list[float]:
        """Its states once its busbar has lost its voltage."""
        self.is_dark = True
        if not self.node.holds_voltage:
            self.on_line, self.wait = False, math.inf
        return list(x)

    def energise(self, x: Sequence[float], theta: float) -> tuple[list[float], float]:
        """Close onto a dead busbar. Returns its states, and the angle by which the island turns to meet it."""
        return self.close(x, theta, 1.0, 0.0), 0.0

    def follow_on(self) -> None:  # noqa: B027
        """Another has given its busbar a voltage."""

    def longest_step(self) -> float:
        """At which its relays still act on time."""
        return math.inf

    def error_weights(self) -> list[float]:
        """Roughly how many rad/s an error of 1 in each state makes of its busbar's frequency."""
        kinds = range(len(self.states))
        return [0.0 if k in self.algebraic else ANGLE_WEIGHT if k in self.angles else POWER_WEIGHT for k in kinds]

    def limits(self, x: Sequence[float]) -> tuple[float, float]:
        return (self.low, self.high) if self.on_line else (0.0, 0.0)

    def recorded(self, name: str, x: Sequence[float]) -> float:
        """A reading that the trace has a column for."""
        raise NotImplementedError

    def sense(self, x: Sequence[float], reading: Message) -> None:
        """Add the readings that its kind declares, but for what it delivers."""
        if self.node.rating:
            scheduled = clip(self.p_set, *self.limits(x)) / self.size
            low, high = self.reactive_range(1 - scheduled * scheduled)
            reading["q_min"], reading["q_max"] = low * self.size, high * self.size

    def reactive_range(self, square: float) -> tuple[float, float]:
        """Its stated limits, within the root of `square`."""
        room = math.sqrt(square) if square > 0 else 0.0
        return clip(self._q_low, -room, room), clip(self._q_high, -room, room)

    def capability(self, x: Sequence[float], p: float, q: float) -> tuple[float, float, float, float]:
        """The limits of p, and then of q, that keep it within its rating."""
        reserved = min(abs(q), REACTIVE_RESERVE)
        room, (low, high) = math.sqrt(1 - reserved * reserved), self.limits(x)
        q_low, q_high = self.reactive_range(max(1 - p * p, REACTIVE_RESERVE**2))
        return clip(low / self.size, -room, room), clip(high / self.size, -room, room), q_low, q_high
