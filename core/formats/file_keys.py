"""The keys that name a file, those that say how to read a profile's, and the record of one reading."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import Flag, auto
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BeforeValidator, Field

from ..errors import InputError
from .values import Model, NodeId, Period

MAX_POINTS = 1_100_000  # two years of minutes
POWER_UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "var": 1e-6, "kvar": 1e-3, "Mvar": 1.0}  # in MW
PRICE_UNITS = {"/kWh": 1e3, "/MWh": 1.0}  # per MWh

# A file's energy becomes a power, and its cents become whole money, so a checked profile has none of the last row.
UnitName = Literal[
    "W", "kW", "MW", "var", "kvar", "Mvar", "/kWh", "/MWh",
    "Wh", "kWh", "MWh", "varh", "kvarh", "Mvarh", "ct/kWh", "pu",
]  # fmt: skip
DateOrder = Literal["day-first", "month-first", "year-first"]


class File(Flag):
    """Marks a key that names a file, as in `law: Annotated[str, File.CODE]`."""

    GRID = auto()  # or a built-in name
    CODE = auto()  # file.py:Name, or a module's name
    SERIES = auto()  # the keys beside it say how to read it
    RECORDING = auto()  # or a map of `file` and the keys that say how
    FOLDER = auto()  # left out, that of the file which has the key
    CASE = auto()  # or one that the other simulator ships


def keys_of(wanted: File, model: type[Model], data: object) -> Iterator[tuple[Any, str, File]]:
    """Each map in `data` that can have such a key, with the key. What has the wrong shape is left for validation."""
    for (*steps, key), kind in _marks(model).items():
        holders = [data] if kind in wanted else []
        for step in steps:
            holders = [inner for holder in holders for inner in _under(holder, step)]
        yield from ((holder, key, kind) for holder in holders if isinstance(holder, dict))


def _under(holder: object, step: object) -> list[object]:
    if isinstance(holder, dict):
        return list(holder.values()) if step is dict else [holder.get(step)]
    return holder if step is list and isinstance(holder, list) else []


@cache
def _marks(model: type[Model]) -> dict[tuple[Any, ...], File]:
    """By the way to each marked key. `list` or `dict` in it stands for each entry of one."""

    def walk(annotation: Any, *way: object) -> Iterator[tuple[tuple[Any, ...], File]]:
        for name, info in getattr(annotation, "model_fields", {}).items():
            yield from (((*way, info.alias or name), mark) for mark in info.metadata if isinstance(mark, File))
            yield from walk(info.annotation, *way, info.alias or name)
        each = [origin] if (origin := get_origin(annotation)) in (list, dict) else []
        for inner in get_args(annotation):
            yield from walk(inner, *way, *each)

    return dict(walk(model))


def _date_as_text(given: object) -> object:
    return str(given) if isinstance(given, date) else given


class FileKeys(Model):
    """Each is needed only where the file leaves it open."""

    column: str | int | None = Field(None, description="the heading or the number of the values' column")
    unit: UnitName | None = Field(None, description="left out: what the file says, or else p.u.")
    time: NodeId | list[NodeId] | None = Field(None, description="the column of the time, or [date, time of day]")
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = Field(None, description="of times that are bare numbers")
    dates: DateOrder | None = None
    timezone: str | None = Field(None, description="of dates with no offset, such as Europe/Berlin or UTC")
    decimal: Literal["point", "comma"] | None = None
    energy: Literal["interval", "cumulative", "resetting"] | None = Field(None, description="what an energy counts")
    stamps: Literal["start", "end"] | None = Field(None, description="which end of its interval a row's time is")
    interval: Period | None = Field(None, description="the time that each row covers")
    begin: Annotated[str | float | None, BeforeValidator(_date_as_text)] = Field(
        None, description="the date or the offset in the file at which the profile begins"
    )
    missing: Literal["skip", "zero"] | None = Field(None, description="what to do with a row that has no value")
    where: dict[str, str | int] | None = Field(None, description="only the rows with this text under that heading")
    sheet: str | int | None = Field(None, description="the name of a workbook's sheet")
    encoding: str | None = Field(None, description="the code page of a text file, such as cp1251")


@dataclass
class Reading:
    """One file being read: what the user said of it, and what the user is to be told."""

    path: Path
    keys: FileKeys
    tariff: bool = False
    hold: bool = False
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(self._placed(message, line))

    def warn(self, message: str, line: int | None = None) -> None:
        self.warnings.append(self._placed(message, line))

    def _placed(self, message: str, line: int | None) -> str:
        return f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}"


class BadCell(ValueError):
    """A cell at `row` of a column that cannot be read. Whoever holds the table adds the file and line."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row
