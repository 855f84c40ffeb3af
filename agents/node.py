"""All that an agent is told: its own node, its own lines, and its neighbours' names."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..core.costs import Cost, make_cost
from ..core.kinds import traits_of
from ..core.kinds.kind import Kind
from ..core.messages import Measurement

CONFIG_FORMAT = 1


class LineEnd(NamedTuple):
    """This node's end of a line, as entries of the admittance matrix."""

    neighbour: str
    own: complex  # the line's part of Y_ii
    mutual: complex  # Y_ij
    reverse: complex  # Y_ji

    def far_voltage(self, flow: list[float], voltage: float) -> complex:
        """The phasor at the other end, taking this node's angle as zero, from the flow into this end."""
        return (complex(flow[0], -flow[1]) / voltage - self.own * voltage) / self.mutual


@dataclass(slots=True)
class LocalNode:
    id: str
    kind: str
    neighbours: list[str]  # on the communication graph, whichever way their link goes
    lines: list[LineEnd]
    admittance: complex  # Y_ii
    damping: float  # A
    reactance: float  # ΔX, at a generator
    p_min: float
    p_max: float
    u_min: float  # 0.2 and 3 at a load whose grid file states no limits
    u_max: float
    cost: Cost | None  # None at a load
    q_min: float = 0.0  # at a flexible node
    q_max: float = 0.0
    tripped: bool = False  # the unit is disconnected, and the node acts as a load
    real: bool = False  # it is given by its nameplate; its `damping` is then its droop, in p.u. per rad/s
    rating: float | None = None  # apparent power; at the utility, that of all the site's own units
    capacity: float | None = None  # of storage, in p.u. hours
    efficiency: float | None = None
    ramp: float | None = None  # in p.u. a second
    at: str | None = None  # the node whose busbar it is on
    on_site: bool = False  # the grid has real units
    site_has_utility: bool = False
    grid_has_limits: bool = False  # the grid is of ideal units, and states ratings of lines or reactive limits
    stiffening: float = 0.0  # c: the curvature that a law should lend a cost that is straight, or nearly so
    limits_reactive: bool = False  # q_min and q_max are stated, at a node that holds a voltage
    line_limits: list[list[float]] = field(default_factory=list)  # [power, 1 if it is a current] of each line, if any
    bonds: dict[str, float] = field(default_factory=dict)  # a weight for each neighbour on the same busbar
    held_band: list[float] | None = None  # the voltage that its busbar must keep, where that is not u_min to u_max
    band_if_tripped: list[float] | None = None  # the same without its unit, if any limit is left
    short_circuit: float | None = None  # of a utility's supply, unless it is stiff
    nameplate: dict[str, float] = field(default_factory=dict)  # a real unit's numeric keys, as its kind declares them
    fuel: dict[str, float] = field(default_factory=dict)  # a generator's key of that name, in litres and hours
    start: dict[str, float] = field(default_factory=dict)  # likewise, in seconds
    variant: str = ""  # of its kind
    # The weights of the links from those whom it hears, and to those who hear it.
    in_neighbours: dict[str, float] = field(default_factory=dict)
    out_neighbours: dict[str, float] = field(default_factory=dict)
    stations: list[str] = field(default_factory=list)  # those of its neighbours that are stations
    strength: float = 0.0  # ∂q/∂U at its busbar, for a law that seeks the optimum of a grid with limits, in format 3
    traits: Kind = field(init=False, repr=False)  # what its kind can do

    def __post_init__(self) -> None:
        self.traits = traits_of(self.kind, self.real, self.variant)
        if not self.in_neighbours and not self.out_neighbours:
            self.in_neighbours = self.out_neighbours = dict.fromkeys(self.neighbours, 1.0)

    @property
    def is_station(self) -> bool:
        """It has links, and no place on the grid."""
        return self.kind == "station"

    @classmethod
    def from_config(cls, data: dict[str, Any]) -> "LocalNode":
        lines = [LineEnd(line[0], *(complex(*pair) for pair in line[1:])) for line in data["lines"]]
        cost = make_cost(data["cost"]) if data["cost"] else None
        parsed: dict[str, Any] = {"lines": lines, "admittance": complex(*data["admittance"]), "cost": cost}
        return cls(**data | parsed)

    def excitation(self, target: float, voltage: float, q: float) -> float:
        """Ψ: the excitation at which a generator that now shows `voltage` and `q` would rest at `target`."""
        return voltage + self.reactance * q / voltage + (1 - self.reactance * self.admittance.imag) * (target - voltage)

    @property
    def sets_voltage(self) -> bool:
        """Its setpoint fixes its voltage, as at an ideal generator or inverter."""
        return self.traits.forms_grid and not self.real and not self.tripped

    def setpoint_for(self, target: float, measured: Measurement) -> float:
        """The setpoint that holds a generator or an inverter at the voltage `target`."""
        return self.excitation(target, measured["voltage"], measured["q"]) if self.traits.sets_excitation else target

    def resting_voltage(self, setpoint: float, measured: Measurement) -> float:
        """The inverse of `setpoint_for`. At other nodes, the measured voltage."""
        voltage = measured["voltage"]
        if not self.sets_voltage:
            return voltage
        return voltage + (setpoint - self.setpoint_for(voltage, measured)) / (1 - self.reactance * self.admittance.imag)

    @property
    def reactive_gain(self) -> float:
        """A flexible node's reactive power per voltage error: what its own lines take, but at most its range in 2%."""
        return min(abs(self.admittance), (self.q_max - self.q_min) / 0.02)


@dataclass(slots=True)
class Start:
    """The controller's part of a node's starting state. The physical part is in the first measurement."""

    price: float  # λ
    virtual_flows: dict[str, float] = field(default_factory=dict)  # ν, the export to each neighbour
    # The next five are given only for a start at the central optimum.
    reactive_price: float = 0.0  # η
    voltage_price: float = 0.0  # μ+ − μ−
    neighbour_prices: dict[str, list[float]] = field(default_factory=dict)  # [λ, η], as last heard
    line_prices: list[float] = field(default_factory=list)  # ξ of each line, if any has a rating
    rating_price: float = 0.0
    reactive_share: float = 0.0  # on a site: what its units give, as a share of their ratings
    unreported: float = 0.0  # its share of the demand of the nodes that it has no way to
