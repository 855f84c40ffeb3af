"""A power-flow case as every reader hands it over: in per unit, with only what is in service."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import listing

Band = tuple[float, float]
ANY_VOLTAGE = (0.0, math.inf)
DC_LINES = "DC lines carry the power that the case sets, and their ends hold a voltage as condensers do"


@dataclass
class Bus:
    demand: complex = 0j
    shunt: complex = 0j
    voltage: float = 1.0
    limits: Band = ANY_VOLTAGE
    name: str = ""
    volts: float = 0.0  # nominal, where the case gives it

    def narrow(self, band: Band) -> None:
        """Where the two bands do not meet, the new one holds."""
        low, high = max(self.limits[0], band[0]), min(self.limits[1], band[1])
        self.limits = (low, high) if low <= high else band


@dataclass
class Store:
    """The energy of a storage unit, in per unit hours and in shares of that. A case may give none of it."""

    capacity: float | None = None
    charge: float | None = None
    charge_min: float = 0.0


@dataclass
class Unit:
    """Costs are per hour, as a function of power in per unit. They may be missing, and limits may be infinite."""

    bus: str
    p_min: float
    p_max: float
    kind: str = "generator"  # a `flexible` one holds no voltage
    output: float = 0.0  # in the case's own dispatch
    q_min: float = -math.inf
    q_max: float = math.inf
    rating: float | None = None
    voltage: float = 1.0
    band: Band = ANY_VOLTAGE  # its own, besides its bus's
    slack: bool = False
    name: str = ""
    real_kind: str = "generator"  # what it is on a site
    store: Store = field(default_factory=Store)
    polynomial: list[float] | None = None  # in ascending powers
    points: list[tuple[float, float]] | None = None  # of a piecewise linear cost

    @property
    def has_cost(self) -> bool:
        return self.polynomial is not None or self.points is not None

    @property
    def reach(self) -> float:
        """Its largest active power, either way."""
        return max(self.p_max, -self.p_min)

    @property
    def rank(self) -> tuple[Any, ...]:
        """Larger units rank higher. Their other data break a tie, so that the order of a case's rows does not."""
        costs = (self.polynomial or [])[1:], self.points or []
        return self.p_max, self.output, self.p_min, self.q_max, self.q_min, *costs


@dataclass
class Case:
    name: str
    source: str
    base_mva: float
    frequency: float | None = None
    buses: dict[str, Bus] = field(default_factory=dict)
    units: list[Unit] = field(default_factory=list)
    # A grid file's keys, with `length` in km and `size` in p.u.
    lines: list[dict[str, Any]] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)  # buses that were merged into another
    by_name: bool = False  # its buses go by their names, as on a site
    notes: list[str] = field(default_factory=list)

    @property
    def leading(self) -> Unit | None:
        """The largest slack, or else the largest unit. One that can give no power comes last."""
        return max(self.units, key=lambda unit: (unit.reach > 0, unit.slack, *unit.rank), default=None)

    def find_bus(self, word: str) -> str | None:
        """By its number, or else by a name that it alone has."""
        if (key := self.aliases.get(word, word)) in self.buses:
            return key
        named = [key for key, bus in self.buses.items() if word and bus.name.strip() == word]
        return named[0] if len(named) == 1 else None

    def add_converter(self, bus: str, drawn: float, voltage: float, q_min: float, q_max: float) -> None:
        """One end of a DC line."""
        self.buses[bus].demand += drawn
        if q_min == q_max:
            self.buses[bus].demand -= 1j * q_max
        else:  # in front, so that a generator's setpoint on the same bus holds
            self.units.insert(0, Unit(bus, 0.0, 0.0, q_min=q_min, q_max=q_max, voltage=voltage, real_kind="inverter"))

    def note_buses(self, text: str, keys: Collection[str]) -> None:
        names = {key: bus.name.strip() for key, bus in self.buses.items() if self.by_name}
        counts = Counter(names.values())
        self.note(text, [name if (name := names.get(key)) and counts[name] == 1 else key for key in keys])

    def note(self, text: str, names: Collection[object]) -> None:
        """Record what was assumed or left out, if it concerns anything."""
        if len(names):
            self.notes.append(f"{text}: {listing(dict.fromkeys(names))}.")
