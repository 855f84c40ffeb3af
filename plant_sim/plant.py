"""What any plant must do. The tick, the checks and the record reach the grid through this alone.

Nodes and lines are given by their place in the grid, and quantities in p.u.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.costs import Cost, tariff
from ..core.formats.grid import Grid
from ..core.formats.plant_case import OWN_PLANT, PLANTS, PlantCase
from ..core.ieee1547 import SOUND_FREQUENCY, SOUND_VOLTAGE
from ..core.messages import Message

Floats = NDArray[np.float64]


class Supply(NamedTuple):
    """The utility, beyond the site's breaker."""

    voltage: float
    buy: float
    sell: float
    omega: float = 0.0
    angle: float = 0.0  # what its outages have added to its angle
    live: bool = True
    leave: bool = False  # an outage is planned: the breaker is to open once nothing flows

    def is_sound(self, hertz: float) -> bool:
        """Whether a breaker may close onto it. `hertz` is the nominal frequency."""
        frequency = 1 + self.omega / (math.tau * hertz)
        in_range = SOUND_VOLTAGE[0] - 1e-9 <= self.voltage <= SOUND_VOLTAGE[1] + 1e-9
        return self.live and in_range and SOUND_FREQUENCY[0] - 1e-9 <= frequency <= SOUND_FREQUENCY[1] + 1e-9


@dataclass
class Conditions:
    """What the events in force make of the grid."""

    demand: Floats  # [p, q] of each node, side by side
    available: dict[int, float] = field(default_factory=dict)  # caps on generation
    opened: set[int] = field(default_factory=set)  # lines
    tripped: set[int] = field(default_factory=set)  # units
    supply: Supply | None = None
    by_hand: dict[int, bool] = field(default_factory=dict)  # generators that an operator has set to run, or not to
    refuelled: dict[int, float] = field(default_factory=dict)  # the litres that arrive at this very tick
    mends: bool = False  # something that is out will come back

    @classmethod
    def at_start(cls, grid: Grid) -> "Conditions":
        demand = np.array([node.demand for node in grid.nodes]).ravel()
        if grid.utility is None:
            return cls(demand)
        tie = grid.nodes[grid.utility]
        return cls(demand, supply=Supply(float(tie.u_start), float(tie.buy or 0.0), float(tie.sell or 0.0)))

    def closed(self, grid: Grid) -> NDArray[np.bool_]:
        """Marks the lines in service."""
        return ~np.isin(np.arange(len(grid.lines)), list(self.opened))

    def power_limits(self, grid: Grid, node: int) -> tuple[float, float]:
        own = grid.nodes[node]
        low, high = (0.0, 0.0) if node in self.tripped else own.power_limits
        if own.shed:
            high = own.shed.share * max(float(self.demand[2 * node]), 0.0)
        high = min(high, self.available.get(node, high))
        return min(low, high), high

    def cost(self, grid: Grid, node: int) -> Cost | None:
        if self.supply and node == grid.utility:
            return tariff(self.supply.buy, self.supply.sell)
        return None if node in self.tripped else grid.nodes[node].cost_curve

    def bill(self, grid: Grid, node: int, p: float) -> float:
        """What that power costs in an hour. Unlike `cost`, it need not be convex."""
        if self.supply and node == grid.utility and p < 0 and self.supply.sell > self.supply.buy:
            return self.supply.sell * p
        return cost.value(p) if (cost := self.cost(grid, node)) else 0.0

    def without(self, units: set[int]) -> "Conditions":
        """With these as good as tripped."""
        return replace(self, tripped=self.tripped | units)

    def in_service(self, grid: Grid) -> Grid:
        """The grid with each tripped unit as a plain load."""
        nodes = [node.without_unit() if k in self.tripped else node for k, node in enumerate(grid.nodes)]
        return grid.model_copy(update={"nodes": nodes})


class Tie(NamedTuple):
    """The utility's breaker. The gaps are the supply's less the site's: now, or else when it last closed."""

    closed: bool
    angle_gap: float = 0.0
    omega_gap: float = 0.0
    voltage_gap: float = 0.0


@dataclass(eq=False)
class Switching:
    """Where a site's own breakers stand. A new one is made whenever any may have moved."""

    lit: Floats  # of each node: 1, or 0 if it has no voltage
    served: Floats  # the share of each entry of the demand that is in the equations
    is_cut: bool
    cut: list[int]  # the nodes whose demand has no supply
    off: set[int]  # units that are not on line
    moving: set[int]  # generators that are loading or unloading
    reason: str  # why it last went dark


class Meters(NamedTuple):
    """A generator's, since the run's start."""

    state: str
    burnt: float  # litres
    left: float
    starts: int
    seconds_on: float


class PlantState(NamedTuple):
    """The truth at one instant. No agent sees it, and the plant never changes it afterwards."""

    theta: Floats
    omega: Floats
    voltage: Floats
    q: Floats  # into the network
    p_gen: list[float]  # the setpoints in force
    setpoint: list[float]
    conditions: Conditions
    output: Floats  # [p, q] that each node really delivers to its busbar
    limits: Mapping[int, tuple[float, float]] = {}  # of real units, as their own state has them
    recorded: Sequence[Mapping[int, float]] = ()  # each of `grid.recorded`, at the nodes that have it
    tie: Tie | None = None
    warnings: Sequence[str] = ()  # so far
    switching: Switching | None = None
    meters: Sequence[Meters] = ()  # of each of `grid.engines`


class Witness(Protocol):
    def between_ticks(self, share: float, state: PlantState) -> None:
        """The state once that share of the present tick is over."""


class Plant(Protocol):
    """`impose` and `advance` raise Collapse where the grid leaves the range of the model.

    Its class has `of(scenario, rest)`, which makes one at that resting point.
    """

    witness: Witness | None  # it is shown the end of each step, but for the last of a tick

    def impose(self, conditions: Conditions, sudden: bool) -> None:
        """`sudden` marks a step, as opposed to the next bit of a ramp."""

    def sense(self, flows: bool) -> list[Message]:
        """A new `Measurement` for each node, without its ticks."""

    def command(self, node: int, p_gen: float, setpoint: float, run: bool | None = None) -> None:
        """Take an agent's commands, as far as the unit's limits allow. They hold until the next."""

    def advance(self, parts: int = 1) -> None:
        """Move on by one tick. A site's may be taken in equal `parts`, a power of two, with a call for each."""

    def observe(self) -> PlantState: ...


def plant_class(case: PlantCase | None) -> Any:
    module, _, name = (PLANTS[case.model] if case else OWN_PLANT).home.rpartition(".")
    return getattr(import_module(f".{module}", __package__), name)
