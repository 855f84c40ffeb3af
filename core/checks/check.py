"""What a check declares, and what it is given to measure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..declared import Parameter
from ..formats.grid import Grid

Floats = NDArray[np.float64]
UNITS = {"frequency": "rad/s", "voltage": "p.u.", "time": "s", "energy": "kWh"}  # of the summary; a share has none


class Setting(NamedTuple):
    """What is known before the run."""

    grid: Grid
    equal_prices: bool  # the law's claims
    optimal: bool
    price: float  # a typical one
    demand: float  # at the start, or what stands in for it


class Course(NamedTuple):
    """A stretch of the run in which nothing trips, and the agents in contact stay the same. A row is an instant."""

    theta: Floats
    omega: Floats
    reference: Floats  # the utility's ω at the nodes that are tied to it, and elsewhere 0
    voltage: Floats
    prices: Floats
    p: Floats  # delivered
    q: Floats
    line_loading: Floats  # of the lines that have a rating
    tripped: set[int]  # and the generators that are off line, or loading or unloading
    groups: list[list[int]]  # of live agents that can reach each other
    dark: Sequence[int] = ()  # the nodes with no voltage

    @property
    def live_voltage(self) -> Floats:
        """Nominal at a dark node, for what `dark_time` is to judge in its place."""
        return np.where(self.voltage == 0, 1.0, self.voltage) if self.dark else self.voltage


class Measure(NamedTuple):
    places: Sequence[int]  # the node, or the line, of each column. With none, the check does not apply
    table: Callable[[Course], Floats]


class Finding(NamedTuple):
    value: float | None
    place: Mapping[str, Any] = {}  # further keys for the summary
    held: bool | None = None  # where there is no limit to compare with
    known: bool | None = None  # whether the run went far enough to tell. Left out: if it finished
    error: float = 0.0  # how far the numerical solution can be off


class Facts(NamedTuple):
    """What is known after the run."""

    setting: Setting
    finished: bool
    has_events: bool
    figures: Mapping[str, Any]  # of the summary
    unshown: list[str]  # events that came too late
    findings: Mapping[str, Finding]  # of what `verdict` follows through the run, by the check's name


@dataclass(frozen=True)
class Check:
    name: str  # in the summary
    title: str
    limit: Parameter  # a default of None is off
    failure: str  # a sentence, with any of {value}, {limit}, {place}, {t} and {detail}
    _: KW_ONLY
    key: str = ""  # in `expect`, if that is not its name
    unit: str | None = None  # if that is not its limit's
    sign: int = 1  # −1 if its limit is a floor
    scale: Callable[[Grid], float] | None = None  # from its limit as a scenario has it, to its unit
    remedy: str = ""  # what to try if it fails
    blames_place: bool = False  # where it failed is where the cause lies

    def scaled(self, limit: Any, grid: Grid) -> Any:
        return limit * self.scale(grid) if self.scale else limit

    @property
    def path(self) -> list[str]:
        return (self.key or self.name).split(".")

    @property
    def limit_unit(self) -> str:
        return UNITS.get(self.limit.dimension, "")

    @property
    def value_unit(self) -> str:
        return self.limit_unit if self.unit is None else self.unit


@dataclass(frozen=True, kw_only=True)
class Bound(Check):
    """It holds at every instant of its period."""

    measure: Callable[[Setting], Measure]
    period: Literal["last", "run"] = "last"  # one for the run's last seconds can be given for a window too
    of_lines: bool = False
    is_limit: bool = False  # of the grid's own, as opposed to an aim of control
    warning: tuple[str, float, str] | None = None  # if it was ever above this level: a title, the level, a format


@dataclass(frozen=True, kw_only=True)
class Outcome(Check):
    """It is one figure for the whole run."""

    measure: Callable[[Facts], Finding | None]  # None if this run gave it nothing to judge
    applies: Callable[[Facts], bool] = lambda _: True
    grows: bool = False  # it only gets worse, so it can fail before the run's end
