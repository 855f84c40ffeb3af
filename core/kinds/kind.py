"""What a kind of node declares, and the keys, commands and readings that several kinds share."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

from ..declared import REQUIRED, Parameter, Signal

# A real unit's defaults: the deviation, in p.u., at which it moves by its whole rating.
FREQUENCY_DROOP = VOLTAGE_DROOP = 0.04
ISLAND_BAND = 0.02  # p.u. from nominal, or from the supply, in which `opf` keeps a site that no utility holds
TIED_SHARE = 0.4  # of their ratings: the most reactive power that a site's units give to spare the utility
STAGE_SECONDS = 5.0  # after a black start: between the stages in which loads return, and before the sun follows
ASSUMED = "assumed"

Given = Mapping[str, Any]  # a node's keys and its kind's constants, in p.u., with the defaults filled in

RATING = Parameter(None, "apparent power", "the limit of its apparent power")
POWER_RANGE = {
    "p_max": Parameter(REQUIRED, "power", "the most that it generates"),
    "p_min": Parameter(0.0, "power", "the least that it generates"),
}
REACTIVE_RANGE = {
    "q_min": Parameter(None, "reactive power", "the least reactive power that it gives"),
    "q_max": Parameter(None, "reactive power", "the most reactive power that it gives"),
}
COSTS = {
    "cost": Parameter(REQUIRED, "cost", "what generating costs, unless it has a `price`"),
    "price": Parameter(None, "price", "a straight cost"),
}
NAMEPLATE = {
    "rating": replace(RATING, default=REQUIRED),
    "p_max": POWER_RANGE["p_max"],
    **REACTIVE_RANGE,
    "droop": Parameter(FREQUENCY_DROOP, "share", "of frequency, for its whole rating", ASSUMED, least=0.005, most=0.2),
}

# What an agent's setpoints can mean.
GENERATION = Signal("power", "its generation")
EXCITATION = Signal("voltage", "its excitation U_f")
TERMINAL_VOLTAGE = Signal("voltage", "its voltage")
REACTIVE_POWER = Signal("reactive power", "its reactive generation")
DROOP_VOLTAGE = Signal("voltage", "its voltage at no reactive power")
DROOP_COMMANDS = {"p_gen": Signal("power", "what it gives at nominal frequency"), "setpoint": DROOP_VOLTAGE}

EVERY_NODES_READINGS = {
    "omega": Signal("frequency", "ω, the deviation from nominal"),
    "voltage": Signal("voltage", "U"),
    "loss_share": Signal("power", "φ, its share of the losses"),
    "p_load": Signal("power", "its demand"),
    "q": Signal("reactive power", "what flows from it into the network"),
    "p_gen": Signal("power", "the command of that name that is in force"),
    "setpoint": Signal("number", "the command of that name that is in force"),
}
DELIVERED = {"p_out": Signal("power", "what it delivers"), "q_out": Signal("reactive power", "what it delivers")}
RATED_READINGS = DELIVERED | {
    "q_min": Signal("reactive power", "the least that its rating leaves room for"),
    "q_max": Signal("reactive power", "the most that its rating leaves room for"),
}


class Symbol(NamedTuple):
    colour: str
    path: str  # in SVG, of about unit radius
    marker: str  # Matplotlib's


def _stated_range(given: Given) -> tuple[float, float]:
    return given.get("p_min", 0.0), given.get("p_max", 0.0)


def _one_price(given: Given) -> tuple[float, float]:
    return given.get("price") or 0.0, given.get("price") or 0.0


@dataclass(eq=False)
class Kind:
    name: str
    symbol: Symbol
    _: KW_ONLY
    equations: str = ""  # a class in `plant_sim.physics.units`, as `module.Class`. The paper's nodes share theirs
    variant: str = ""  # of a real kind, where some of its keys call for other equations and readings
    keys: Mapping[str, Parameter]  # of a grid file, besides every node's
    constants: Mapping[str, Parameter] = field(default_factory=dict)  # of its equations, which no file sets
    commands: Mapping[str, Signal] = field(default_factory=dict)  # that its agent gives
    readings: Mapping[str, Signal] = field(default_factory=dict)  # that its agent gets, besides every node's
    power_range: Callable[[Given], tuple[float, float]] = _stated_range  # before any event
    prices: Callable[[Given], tuple[float, float]] = _one_price  # of taking power and of giving it, if it has no `cost`
    check: Callable[[Given], None] | None = None  # raises Problem where its keys do not fit together
    follows: str = ""  # the `of` of the profile that gives its available power. What it leaves unused is curtailed
    forms_grid: bool = False  # it holds a voltage and a frequency, so it can keep an island alive
    ties: bool = False  # it has a breaker to a supply outside the site
    stores: bool = False
    sheds: bool = False  # what it "generates" is demand that is not served

    def __post_init__(self) -> None:
        self.real = bool(self.equations)  # it is given by its nameplate, and keeps to its limits by itself
        self.has_cost = "p_gen" in self.commands  # it is dispatched
        self.renewable = bool(self.follows)
        self.engine, self.switched = self.variant == "engine", self.variant == "switched"
        setpoint = self.commands.get("setpoint")
        self.sets_excitation, self.sets_terminal_voltage = setpoint == EXCITATION, setpoint == TERMINAL_VOLTAGE
        self.sets_reactive_power, self.sets_droop_voltage = setpoint == REACTIVE_POWER, setpoint == DROOP_VOLTAGE
        # Its unit's `recorded` gives each. A state of the same name never comes to rest, and outlasts a trip.
        self.recorded = {name: reading for name, reading in self.readings.items() if reading.chart}
