"""Quantities in a site's own units. Each is read as a number in p.u. that remembers how it was written.

The base comes from the grid, so whoever validates part of a file first enters its `Base`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from .. import units
from .values import Model, node_name

DEFAULT_BASE_MVA = 100.0


def _prefixed(*names: str) -> dict[str, float]:
    # No lower-case m: it would be milli, and is more likely a slip for mega.
    prefixes = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6}
    return {prefix + name: scale for prefix, scale in prefixes.items() for name in names}


def _per_length(whole: Mapping[str, float]) -> dict[str, float]:
    lengths = {"km": 1e3, "m": 1.0, "mi": 1609.344, "kft": 304.8}
    return {f"{name}/{length}": scale / metres for name, scale in whole.items() for length, metres in lengths.items()}


WATTS = _prefixed("W", "w")
VARS = _prefixed("var", "VAr", "VAR", "Var", "vAr")
VOLT_AMPERES = _prefixed("VA", "va", "Va")
VOLTS = _prefixed("V", "v")
AMPERES = {"A": 1.0, "kA": 1e3}
METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048, "mi": 1609.344}
_OHMS = dict.fromkeys(("ohm", "ohms", "Ohm", "Ω", "Ω"), 1.0) | dict.fromkeys(("mohm", "mOhm", "mΩ"), 1e-3)
_FARADS = {"nF": 1e-9, "uF": 1e-6, "μF": 1e-6, "µF": 1e-6}
_SIZES = WATTS | VOLT_AMPERES


class Quantity(float):
    text: str
    unit: str


@dataclass(frozen=True)
class Base:
    watts: float = DEFAULT_BASE_MVA * 1e6
    chosen: bool = False  # by gridflock, so that a bare number of p.u. would mean nothing to the user
    hertz: float = 50.0
    volts: float | None = None  # nominal, line to line, at the place that is being read
    metres: float | None = None  # the length of the line that is being read
    voltages: Mapping[str, float] = field(default_factory=dict)  # of the nodes that differ from the grid's

    @classmethod
    def of(cls, grid: object) -> "Base":
        """From a grid's unchecked data. Whatever is wrong in it is left for validation to name."""
        if not isinstance(grid, dict):
            return cls()
        listed = grid.get("nodes")
        nodes = [node for node in listed if isinstance(node, dict)] if isinstance(listed, list) else []
        own = {_name(node.get("id")): volts for node in nodes if (volts := _in_si(node.get("voltage"), VOLTS))}
        own |= {_name(n.get("id")): own[host] for n in nodes if own and (host := _name(n.get("at"))) in own}
        volts, hertz = _in_si(grid.get("voltage"), VOLTS), _in_si(grid.get("frequency"), {"": 1.0, "Hz": 1.0})
        base = cls(hertz=hertz or 50.0, volts=volts, voltages=own)
        if stated := _in_si(grid.get("base_mva"), {"": 1e6, "MVA": 1e6}):
            return replace(base, watts=stated)
        keys = "rating", "p_max", "p_load", "import_limit"
        sizes = [size for node in nodes for key in keys if (size := _in_si(node.get(key), _SIZES))]
        if not (sizes or volts or own):
            return base
        return replace(base, watts=10.0 ** math.ceil(math.log10(max(sizes, default=1e6))), chosen=True)

    @property
    def ohms(self) -> float:
        return self.nominal**2 / self.watts

    @property
    def nominal(self) -> float:
        if self.volts is None:
            raise ValueError("this needs the nominal voltage here. Give the grid one, such as `voltage: 400 V`.")
        return self.volts

    @property
    def length(self) -> float:
        if self.metres is None:
            raise ValueError("this is per length, and the line has none. Add, say, `length: 30 m`.")
        return self.metres

    @contextmanager
    def entered(self) -> Iterator[None]:
        token = _BASE.set(self)
        try:
            yield
        finally:
            _BASE.reset(token)


# Away from any grid, an event can still be checked for its form, and shown as it was written.
_BASE = ContextVar("base", default=Base(volts=1e3))  # noqa: B039 (it is frozen)


def current_base() -> Base:
    return _BASE.get()


def _name(value: object) -> str:
    with suppress(ValueError):
        return node_name(value)
    return ""


def _in_si(value: object, table: Mapping[str, float]) -> float | None:
    parts = None if value is None else units.split(value)
    size = abs(parts[0] * table[parts[1]]) if parts and parts[1] in table else 0.0
    return size if 1e-30 < size < 1e30 else None


class Placed(Model):
    """Part of a file whose volts and ohms are those of one node."""

    place_key: ClassVar[str] = "node"

    @model_validator(mode="wrap")
    @classmethod
    def _at_its_node(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        base = _BASE.get()
        if not isinstance(data, dict) or not (base.voltages or "length" in data):
            return handler(data)
        volts = base.voltages.get(_name(data.get(cls.place_key)), base.volts)
        with replace(base, volts=volts, metres=_in_si(data.get("length"), METRES)).entered():
            return handler(data)


Scale = tuple[Mapping[str, float], Callable[[Base], float]]  # some units in SI, and what 1 p.u. is in SI


class Dimension(NamedTuple):
    name: str
    example: str
    scales: tuple[Scale, ...] = ()
    bare: str = "on a base"  # what a bare number is: p.u. "on a base" of power, a "ratio", "itself", or "nothing"

    def read(self, value: object) -> float:
        base = _BASE.get()
        if isinstance(value, Quantity):
            value = value.text
        if not (parts := units.split(value)):
            hint = f"{self.name}, such as {self.example}" if base.chosen else "a finite number, such as 0.1 or 1e-3"
            return units.quantity(value, {}, hint)
        if parts[1] in ("", "pu", "p.u."):
            return self._bare(units.number(value), base)
        unit, text = parts[1].replace(" ", ""), str(value).strip()
        for table, one in self.scales:
            if unit in table:
                result = Quantity(parts[0] * table[unit] / one(base))
                result.text, result.unit = text, unit
                if not abs(result) < 1e30:
                    raise ValueError(f"'{text[:40]}' is too large. Write, say, {self.example}.")
                return result
        raise ValueError(f"'{text[:40]}' is not {self.name}. Write, say, {self.example}.")

    def _bare(self, number: float, base: Base) -> float:
        if self.bare == "ratio":
            if number > 3 and base.volts:
                raise ValueError(f"{number:g} has no unit, so it would be p.u. Write, say, {self.example}.")
        elif self.bare == "nothing":
            raise ValueError(f"{number:g} has no unit. Write, say, {self.example}.")
        elif self.bare == "on a base" and base.chosen and number:
            remedy = f"Write, say, {self.example}" if self.scales else "State the grid's `base_mva`"
            raise ValueError(f"{number:g} would be p.u., and this grid is in physical units. {remedy}.")
        return number

    @property
    def reader(self) -> PlainValidator:
        return PlainValidator(self.read)


def _watts(base: Base) -> float:
    return base.watts


def _one(_base: Base) -> float:
    return 1.0


POWER = Dimension("an active power", "60 kW", ((WATTS, _watts),))
REACTIVE = Dimension("a reactive power", "18 kvar", ((VARS, _watts),))
VOLTAGE = Dimension(
    "a voltage", "380 V, 95% or 0.95", ((VOLTS, lambda base: base.nominal), ({"%": 1.0}, lambda _: 100.0)), "ratio"
)
DEVIATION = Dimension(
    "a frequency",
    "-30 mHz",
    ((units.FREQUENCY, _one), ({"%": 1e-2}, lambda base: 1 / (math.tau * base.hertz))),
    "itself",
)
_APPARENT = Dimension("an apparent power", "250 kVA", ((VOLT_AMPERES, _watts),))
_RATING = Dimension(
    "a current or an apparent power",
    "360 A or 400 kVA",
    ((VOLT_AMPERES, _watts), (AMPERES, lambda base: base.watts / (math.sqrt(3) * base.nominal))),
)
_IMPEDANCE = Dimension(
    "an impedance",
    "0.125 ohm/km or 0.01 ohm",
    ((_OHMS, lambda base: base.ohms), (_per_length(_OHMS), lambda base: base.ohms / base.length)),
)
_CAPACITANCE = Dimension(
    "a capacitance",
    "210 nF/km",
    (
        (_FARADS, lambda base: 1 / (math.tau * base.hertz * base.ohms)),
        (_per_length(_FARADS), lambda base: 1 / (math.tau * base.hertz * base.ohms * base.length)),
    ),
    "nothing",
)
_ENERGY = Dimension("an energy", "200 kWh", ((_prefixed("Wh", "wh", "WH"), _watts),))
_PRICE = Dimension(
    "a price",
    "0.25 /kWh, with no currency",
    (({f"/{name}": 1 / scale for name, scale in _prefixed("Wh", "wh").items()}, lambda base: 1 / base.watts),),
)
_CURVATURE = Dimension(
    "a cost for each power squared",
    "0.0004 /kW2h",
    (({f"/{n}{two}h": s**-2 for n, s in WATTS.items() for two in ("2", "²", "^2")}, lambda base: base.watts**-2),),
)
_RAMP = Dimension(
    "a ramp", "20 kW/s", (({f"{n}/{t}": s / k for n, s in WATTS.items() for t, k in (("s", 1), ("min", 60))}, _watts),)
)
_LITRES = dict.fromkeys(("L", "l"), 1.0) | {"m3": 1e3, "m³": 1e3, "gal": 3.785411784}  # the US gallon
_VOLUME = Dimension("a volume", "400 L", ((_LITRES, _one),), "nothing")
_FLOW = Dimension("a flow", "56 L/h", (({f"{name}/h": size for name, size in _LITRES.items()}, _one),), "nothing")
_FUEL_PRICE = Dimension(
    "a price of fuel",
    "1.5 /L, with no currency",
    (({f"/{name}": 1 / size for name, size in _LITRES.items()}, _one),),
    "nothing",
)
_PER_UNIT = Dimension("a number of p.u.", "0.1")
_NOMINAL = Dimension("a voltage", "400 V or 20 kV", ((VOLTS, _one),), "nothing")
_LENGTH = Dimension("a length", "30 m", ((METRES, _one),), "nothing")


# Those of a law's parameters and fields that have units.
BY_NAME = {"price": _PRICE, "power": POWER, "reactive power": REACTIVE, "frequency": DEVIATION}


def as_written(value: float) -> float | str:
    return value.text if isinstance(value, Quantity) else value


_WRITER, _ABOVE_ZERO = PlainSerializer(as_written), Field(gt=0)
_SCHEMA = WithJsonSchema({"type": ["number", "string"]})

Power = Annotated[float, POWER.reader, _WRITER, _SCHEMA]
Reactive = Annotated[float, REACTIVE.reader, _WRITER, _SCHEMA]
Apparent = Annotated[float, _APPARENT.reader, _WRITER, _SCHEMA, _ABOVE_ZERO]
Rating = Annotated[float, _RATING.reader, _WRITER, _SCHEMA, _ABOVE_ZERO]
Voltage = Annotated[float, VOLTAGE.reader, _WRITER, _SCHEMA]
Level = Annotated[Voltage, _ABOVE_ZERO]
Deviation = Annotated[float, DEVIATION.reader, _WRITER, _SCHEMA]  # in rad/s
Impedance = Annotated[float, _IMPEDANCE.reader, _WRITER, _SCHEMA]
Capacitance = Annotated[float, _CAPACITANCE.reader, _WRITER, _SCHEMA, Field(ge=0)]  # as a susceptance
Energy = Annotated[float, _ENERGY.reader, _WRITER, _SCHEMA]  # in p.u. hours
Price = Annotated[float, _PRICE.reader, _WRITER, _SCHEMA]  # for each p.u. hour
Curvature = Annotated[float, _CURVATURE.reader, _WRITER, _SCHEMA]
Ramp = Annotated[float, _RAMP.reader, _WRITER, _SCHEMA, _ABOVE_ZERO]  # in p.u. a second
Volume = Annotated[float, _VOLUME.reader, _WRITER, _SCHEMA]  # in litres
Flow = Annotated[float, _FLOW.reader, _WRITER, _SCHEMA]  # in litres an hour
FuelPrice = Annotated[float, _FUEL_PRICE.reader, _WRITER, _SCHEMA]  # for each litre
PerUnit = Annotated[float, _PER_UNIT.reader, _SCHEMA]  # what has no physical form, and so needs a stated base
Nominal = Annotated[float, _NOMINAL.reader, _WRITER, _SCHEMA, _ABOVE_ZERO]  # in volts
Length = Annotated[float, _LENGTH.reader, _WRITER, _SCHEMA, _ABOVE_ZERO]  # in metres
