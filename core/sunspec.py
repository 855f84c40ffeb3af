"""What both ends of SunSpec over Modbus TCP share: addresses, a model's points, and the ways to command a unit."""

import math
import re
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from .errors import InputError

COMMON = 1
MEASUREMENT, CAPACITY, CONTROLS, STORAGE = 701, 702, 704, 713
INVERTERS, METERS = (103, 113, 102, 112, 101, 111), (203, 213, 204, 214, 202, 212, 201, 211)
NAMEPLATE, SETTINGS, STATUS, IMMEDIATE, BASIC_STORAGE, BATTERY = 120, 121, 122, 123, 124, 802
SERIES = ("700", "100")  # the families of models that a unit can speak
PAD = b"\x80\0"
LONGEST_POLL = 1.0  # seconds. At twice this, `robust` sets an island swinging
_ADDRESS = re.compile(r"([A-Za-z0-9][A-Za-z0-9._-]{0,252})(?::([0-9]{1,5}))?(?:/([0-9]{1,3}))?")


def require_extra(flag: str, *modules: str) -> None:
    if not all(find_spec(module) for module in modules):
        raise InputError(f"{flag}: this needs the SunSpec extra. Install it with: pip install 'gridflock[sunspec]'")


class Address(NamedTuple):
    host: str
    port: int = 502
    unit: int = 1

    @classmethod
    def parse(cls, text: str, flag: str = "--device") -> "Address":
        if match := _ADDRESS.fullmatch(text):
            address = cls(match[1], int(match[2] or 502), int(match[3] or 1))
            if 0 < address.port < 65536 and 0 < address.unit < 256:  # unit 0 would be every device behind a gateway
                return address
        raise InputError(
            f"{flag}: cannot read the address '{text}'. Write HOST, HOST:PORT or HOST:PORT/UNIT, with a unit from 1 "
            "to 255."
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}/{self.unit}"


class Lever(NamedTuple):
    """One way to command a unit's active or reactive power."""

    quantity: str  # "p" or "q"
    model: int
    point: str
    enable: str
    timer: str  # the seconds after which the device is to give it up by itself
    zeroed: str  # if not 0, this keeps it on after the timer, or delays it by a random time
    mode: tuple[str, str] | None = None  # a point, and the symbol that it must show
    percent_of: str | None = None  # a rating. With none, it is in watts or vars
    caps: bool = False  # the unit may give less
    mirror: str | None = None  # a limit the other way, which takes the negative. The two leave the unit one power

    @property
    def points(self) -> tuple[str, ...]:
        return (self.point, self.mirror) if self.mirror else (self.point,)

    @property
    def on(self) -> int:
        return 0b11 if self.mirror else 1


def _setpoint(quantity: str, name: str, mode: str, percent_of: str | None = None) -> Lever:
    point, rest = name + "Pct" * bool(percent_of), (f"{name}Ena", f"{name}RvrtTms", f"{name}EnaRvrt")
    return Lever(quantity, CONTROLS, point, *rest, (f"{name}Mod", mode), percent_of)


def _older_vars(point: str, mode: str, percent_of: str) -> Lever:
    return Lever(
        "q", IMMEDIATE, point, "VArPct_Ena", "VArPct_RvrtTms", "VArPct_WinTms", ("VArPct_Mod", mode), percent_of
    )


def _cap(model: int, enable: str, timer: str, zeroed: str) -> Lever:
    return Lever("p", model, "WMaxLimPct", enable, timer, zeroed, percent_of="watts", caps=True)


_RATES = "OutWRte", "StorCtl_Mod", "InOutWRte_RvrtTms", "InOutWRte_WinTms"
LEVERS = (  # the better first
    _setpoint("p", "WSet", "WATTS"),
    _setpoint("p", "WSet", "W_MAX_PCT", "watts"),
    _cap(CONTROLS, "WMaxLimPctEna", "WMaxLimPctRvrtTms", "WMaxLimPctEnaRvrt"),
    _setpoint("q", "VarSet", "VARS"),
    _setpoint("q", "VarSet", "VAR_MAX_PCT", "vars"),
    _setpoint("q", "VarSet", "W_MAX_PCT", "watts"),
    _setpoint("q", "VarSet", "VA_MAX_PCT", "apparent"),
    Lever("p", BASIC_STORAGE, *_RATES, percent_of="storage", mirror="InWRte"),
    _cap(IMMEDIATE, "WMaxLim_Ena", "WMaxLimPct_RvrtTms", "WMaxLimPct_WinTms"),
    _older_vars("VArWMaxPct", "WMax", "watts"),
    _older_vars("VArMaxPct", "VArMax", "vars"),
)


class Point(NamedTuple):
    offset: int  # in registers, from the model's ID
    size: int
    type: str
    factor: str | None  # the point that holds its scale factor
    writable: bool
    symbols: dict[str, int]

    @property
    def span(self) -> slice:
        """Its bytes among the model's."""
        return slice(2 * self.offset, 2 * (self.offset + self.size))


@cache
def points_of(model: int) -> dict[str, Point]:
    """From the SunSpec Alliance's definitions, which pysunspec2 ships. A repeating group is there once."""
    top, points, offset = import_module("sunspec2.device").get_model_def(model)["group"], {}, 0
    for group in (top, *top.get("groups", ())):
        for point in group["points"]:
            name = point["name"] if group is top else f"{group['name']}.{point['name']}"
            symbols = {symbol["name"]: symbol["value"] for symbol in point.get("symbols", ())}
            writable = point.get("access") == "RW"
            points[name] = Point(offset, point["size"], point["type"], point.get("sf"), writable, symbols)
            offset += point["size"]
    return points


def size_of(model: int) -> int:
    """In registers, with its ID and its length."""
    return sum(point.size for point in points_of(model).values())


class Block:
    """One model's registers. pysunspec2's own `cvalue` would take a missing scale factor for 1."""

    def __init__(self, model: int, data: bytes | None = None) -> None:
        """With no data, no point is implemented. Nor is one beyond the data's end."""
        self.model, self.points, self._codec = model, points_of(model), import_module("sunspec2.mb")
        if data is None:
            blank = self._codec.create_unimpl_value
            self.data = bytearray().join(
                PAD if point.type == "pad" else blank(point.type, len=2 * point.size) for point in self.points.values()
            )
            self.set(ID=model, L=size_of(model) - 2)
        else:
            self.data = bytearray(data)

    def get(self, name: str) -> Any:
        """The scaled value. None if it, or its scale factor, is not implemented."""
        if not (point := self.points.get(name)) or point.span.stop > len(self.data):
            return None
        if point.type == "string":
            return self.data[point.span].partition(b"\0")[0].decode(errors="replace").strip() or None
        kind = self._codec.point_type_info[point.type]
        value = kind.data_to(bytes(self.data[point.span]))
        if not kind.is_impl(value) or not math.isfinite(value):
            return None
        if not point.factor:
            return value
        return None if (scale := self.step(name)) is None else value * scale

    def shows(self, name: str, *symbols: str) -> bool:
        return self.get(name) in [self.points[name].symbols[symbol] for symbol in symbols]

    def has_bit(self, name: str, symbol: str) -> bool:
        return bool((self.get(name) or 0) >> self.points[name].symbols[symbol] & 1)

    def step(self, name: str) -> float | None:
        """What the point's last bit is worth. None if its scale factor is not implemented."""
        if not (factor := self.points[name].factor):
            return 1.0
        power = self.get(factor)
        return None if power is None or abs(power) > 10 else 10.0**power

    def set(self, **values: float | str) -> None:
        """A symbol is given by its name. Raises ValueError for what a point cannot hold."""
        for name, value in values.items():
            point = self.points[name]
            kind, raw = self._codec.point_type_info[point.type], point.symbols.get(str(value), value)
            try:
                if point.factor:
                    raw = round(float(value) / self.step(name))  # type: ignore[operator]
                data = kind.to_data(raw, 2 * point.size)
            except Exception:
                data = b""
            if len(data) != 2 * point.size or not kind.is_impl(raw):
                raise ValueError(f"{name} of model {self.model} cannot hold {value}")
            self.data[point.span] = data
