"""The terms in which a kind of unit, a law and a check are declared.

The file formats, their schemas, the wire's checks, the labels of charts and the manual's tables follow from those
declarations. Agents load them, so they need neither pydantic nor NumPy.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

# What a value measures. That decides how a file may write it, and in which unit it is shown.
Dimension = Literal[
    "number",
    "flag",
    "share",
    "time",
    "tick",
    "angle",
    "frequency",
    "voltage",
    "power",
    "reactive power",
    "apparent power",
    "ramp",
    "energy",
    "volume",  # of fuel, in litres
    "flow",  # in litres an hour
    "fuel price",
    "name",  # one of a few words
    "price",
    "cost",
    "loading",  # a share of a rating, which can pass 100%
    "per unit",  # it has no physical form, and so needs a stated base
    "category",  # of IEEE 1547
    "units",  # a list of units that form the grid
]
REQUIRED: Any = ...


@dataclass(frozen=True)
class Parameter:
    """A value that is fixed before a run."""

    default: Any
    dimension: Dimension = "number"
    meaning: str = ""
    source: str = ""  # where the default comes from, or what stands in for a default of None
    _: KW_ONLY
    above: float | None = None
    least: float | None = None
    most: float | None = None
    parts: Mapping[str, "Parameter"] = field(default_factory=dict)  # its own keys, if it has any


@dataclass(frozen=True)
class Signal:
    """A value that changes from tick to tick: a reading, a command, or a field of a message."""

    dimension: Dimension = "number"
    meaning: str = ""
    _: KW_ONLY
    only: tuple[str, ...] = ()  # of a field: it is sent if all of these hold, `site`, `station`, `node` or a flag
    optional: bool = False  # no receiver requires it
    vector: bool = False  # of a field: it holds a list. A plug-in need not say so
    chart: str = ""  # of a reading: the title of its chart. Only one that has a chart is recorded
