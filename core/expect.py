"""A scenario's `expect`: what must hold for the run to pass."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .errors import Problem
from .schema import Fraction, Frequency, Model, NonNegative, Period, Positive, Seconds

# `off` turns a check off.
_Off = BeforeValidator(lambda value: None if str(value).lower() in ("off", "false") else value)


class Bounds(Model):
    frequency: Annotated[Frequency | None, _Off] = Field(None, description="largest deviation at any node")
    price: Annotated[Fraction | None, _Off] = Field(None, description="largest spread among agents in contact")
    voltage: Annotated[NonNegative | None, _Off] = Field(None, description="largest excess over a unit's limits")
    lowest_voltage: Positive | None = Field(None, description="a floor for every node, loads too")


class Window(Bounds):
    start: Seconds = Field(0.0, alias="from")
    end: Seconds | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _checks_something(self) -> Self:
        if all(getattr(self, key) is None for key in Bounds.model_fields):
            raise Problem(f"this window checks nothing. Give one of: {', '.join(Bounds.model_fields)}.")
        if self.end is not None and self.end < self.start:
            raise Problem(f"the window ends before it starts. Use a time after {self.start:g} s.", "to")
        return self


class Expect(Bounds):
    """Its own bounds hold over the run's `last` seconds."""

    frequency: Annotated[Frequency | None, _Off] = math.tau * 1e-4
    price: Annotated[Fraction | None, _Off] = 1e-3
    voltage: Annotated[NonNegative | None, _Off] = 1e-3
    optimality: Annotated[Fraction | None, _Off] = Field(2e-3, description="largest cost gap, for a law like opf")
    last: Annotated[Period, Field(le=3600)] = 5.0
    settling_time: Seconds | None = Field(None, description="from the last event until the bounds hold for good")
    during: list[Window] = []

    def plain(self) -> dict[str, Any]:
        return {key: "off" if value is None else value for key, value in super().plain().items()}
