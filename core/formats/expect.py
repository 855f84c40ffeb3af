"""A scenario's `expect`: what must hold for the run to pass. Its keys are those of the checks in `core.checks`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PlainSerializer, model_validator

from ..checks import BOUNDS, CHECKS
from ..checks.check import Check
from ..declared import Parameter
from ..errors import Problem
from .declared_keys import field_of, model_of, type_of
from .values import Model, Off, Period, Seconds

STANDARD = "ieee1547"
_Switch = Annotated[bool, PlainSerializer(lambda on: on or "off")]
_OF_WINDOWS = [bound for bound in BOUNDS if bound.period == "last"]


class Limits(Model):
    def plain(self) -> dict[str, Any]:
        own = {key: self._plain_part(key, value) for key, value in super().plain().items()}
        return {key: "off" if value is None else value for key, value in own.items()}

    def _plain_part(self, key: str, value: Any) -> Any:
        part = getattr(self, key, None)
        return part.plain() if isinstance(part, Limits) else value

    def limit(self, check: Check) -> Any:
        """None if the check is off. One that is only on or off has True."""
        found: Any = self
        for key in check.path:
            found = getattr(found, key, None)
        return None if found is False else found


def _field(limit: Parameter) -> Any:
    return field_of("", limit, _Switch if limit.dimension == "flag" else Annotated[type_of("", limit) | None, Off])


def _fields(*group: str) -> dict[str, Any]:
    return {check.path[-1]: _field(check.limit) for check in CHECKS.values() if tuple(check.path[:-1]) == group}


if TYPE_CHECKING:
    Throughout = Limits
    Bounds = Limits
    Checks = Limits
else:
    Throughout = model_of("Throughout", Limits, _fields("ride_through"))
    Bounds = model_of("Bounds", Limits, {own.name: _field(replace(own.limit, default=None)) for own in _OF_WINDOWS})
    Checks = model_of("Checks", Limits, _fields())


class RideThrough(Throughout):
    """What a site must stay within throughout. The standard's timers take the place of the bounds that are left out."""

    @model_validator(mode="before")
    @classmethod
    def _by_the_standard(cls, data: Any) -> Any:
        if isinstance(data, str):
            if data.lower().replace(" ", "") != STANDARD:
                raise Problem(f"'{data[:40]}' is not known. Write {STANDARD}, {{{STANDARD}: III}}, off, or bounds.")
            data = {STANDARD: "II"}
        if isinstance(data, dict) and str(data.get(STANDARD)).lower() not in ("none", "off", "false"):
            return dict.fromkeys(cls.model_fields, "off") | data
        return data


class Window(Bounds):
    start: Seconds = Field(0.0, alias="from")
    end: Seconds | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _checks_something(self) -> Self:
        if all(self.limit(bound) is None for bound in _OF_WINDOWS):
            raise Problem(f"this window checks nothing. Give one of: {', '.join(Bounds.model_fields)}.")
        if self.end is not None and self.end < self.start:
            raise Problem(f"the window ends before it starts. Use a time after {self.start:g} s.", "to")
        return self


class Expect(Checks):
    """Its own bounds hold over the run's `last` seconds."""

    last: Annotated[Period, Field(le=3600)] = 5.0
    during: list[Window] = []
    ride_through: Annotated[RideThrough | None, Off] = Field(RideThrough(), description="a site's bounds throughout")
