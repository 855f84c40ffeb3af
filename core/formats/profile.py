"""The event that follows a time series."""

import math
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from ..errors import Problem
from ..kinds import SOURCES
from .file_keys import MAX_POINTS, POWER_UNITS, PRICE_UNITS, File, FileKeys
from .values import NodeId, Number, Seconds

TARIFFS = ("buy", "sell")


def _bare_numbers_at_once(points: Any, one_by_one: ValidatorFunctionWrapHandler) -> Any:
    """Looking for a unit after each number of a year's readings would take seconds."""
    if isinstance(points, list) and 1000 < len(points) <= MAX_POINTS:
        with suppress(TypeError, ValueError, OverflowError):
            pairs = [(float(time), float(value)) for time, value in points]
            if not {str, dict} & set(map(type, points)) and all(0 <= t < math.inf and v - v == 0 for t, v in pairs):
                return pairs
    return one_by_one(points)


class Profile(FileKeys):
    """A time series that starts with the event, is linear between its points, and holds its last value."""

    node: NodeId
    of: Literal["demand", "reactive", *SOURCES, *TARIFFS] = "demand"  # type: ignore[valid-type]
    file: Annotated[str | None, File.SERIES] = Field(
        None, description="a CSV, .xlsx or .epw file, relative to the scenario"
    )
    scale: Number = 1.0
    hold: bool = Field(False, description="each value holds until the next: a staircase")
    points: Annotated[
        list[tuple[Seconds, Number]], Field(max_length=MAX_POINTS), WrapValidator(_bare_numbers_at_once)
    ] = []

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if not self.points or self.file:
            raise Problem("a profile needs `points: [[time, value], ...]` or, in a scenario, a `file`. Give one.")
        for key in FileKeys.model_fields:
            if key not in ("unit", "column") and getattr(self, key) is not None:
                raise Problem("this says how to read a `file`, and the profile has `points`. Remove it.", key)
        if self.unit and self.unit not in POWER_UNITS | PRICE_UNITS:
            raise Problem(f"{self.unit} is for a `file`. Give `points` as a power or a price, or with no unit.", "unit")
        if self.unit and (self.unit in PRICE_UNITS) != self.is_tariff:
            wanted = "a price. Use /kWh or /MWh" if self.is_tariff else "a power. Use kW, or another of W to Mvar"
            raise Problem(f"a profile of {self.of} is {wanted}.", "unit")
        for position, (before, after) in enumerate(pairwise(self.points), 1):
            if after[0] <= before[0]:
                raise Problem("this time is not after the one before. Sort the points.", "points", position)
        return self

    @property
    def is_tariff(self) -> bool:
        return self.of in TARIFFS

    @property
    def is_source(self) -> bool:
        """It gives the power that a renewable unit has available."""
        return self.of != "demand" and self.of != "reactive" and not self.is_tariff

    def per_unit(self, base_mva: float) -> float:
        """What one of `unit` is in the plant's terms. A price there is per p.u. and hour."""
        if self.unit in PRICE_UNITS:
            return PRICE_UNITS[self.unit] * base_mva
        return POWER_UNITS[self.unit] / base_mva if self.unit else 1.0
