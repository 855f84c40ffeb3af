"""The event `lie`: an agent sends its neighbours something other than what its law says."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from .. import units
from ..errors import Problem
from .quantities import BY_NAME, Dimension, as_written
from .values import Model, NodeId, Period, Seconds

WAYS = ("add", "scale", "set", "ramp", "sine", "noise", "replay")
LARGEST = 1e30
_PLAIN = Dimension("a plain number, as this field is", "0.1", bare="itself")
_ANY = Dimension("a number, a price, a power or a frequency", "0.1 or 0.1 /kWh", bare="itself")

_SCHEMA = WithJsonSchema({"type": ["number", "string"]})


def _amount(value: object) -> float:
    """By its own unit, since only the law knows what the field measures. `Lie.fit` then holds it to that."""
    unit = (units.split(value) or (0.0, ""))[1].replace(" ", "")
    fitting = (own for own in BY_NAME.values() if any(unit in table for table, _ in own.scales))
    amount = next(fitting, _ANY).read(value)
    if abs(amount) > LARGEST:
        raise ValueError(f"{amount:g} is too large. Use {LARGEST:g} or less.")
    return amount


Amount = Annotated[float, PlainValidator(_amount), PlainSerializer(as_written), _SCHEMA]
Factor = Annotated[float, BeforeValidator(units.ratio), Field(ge=-LARGEST, le=LARGEST), _SCHEMA]


class Sine(Model):
    size: Amount
    period: Annotated[Period, Field(ge=1e-5)]


class Lie(Model):
    node: NodeId
    to: Annotated[list[NodeId], Field(min_length=1)] | None = Field(None, description="left out: every neighbour")
    field: str | None = Field(None, description="of the law's messages; a replay may leave it out, for all of them")
    add: Amount | None = None
    scale: Factor | None = None
    set: Amount | None = None
    ramp: Amount | None = Field(None, description="adds this much more each second")
    sine: Sine | None = None
    noise: Amount | None = Field(None, description="standard deviation")
    replay: Annotated[Period, Field(le=3600)] | None = Field(None, description="sends what was true this long ago")
    recorded_from: Seconds = Field(0.0, description="a replay knows nothing from before this time")

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        read = dict(data)
        if isinstance(data.get("to"), str | int):
            read["to"] = [data["to"]]
        if isinstance(ramp := data.get("ramp"), str):
            read["ramp"] = ramp if ramp.endswith("rad/s") else ramp.removesuffix("/s")
        return read

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(getattr(self, way) is not None for way in WAYS) != 1:
            raise Problem(f"a lie takes exactly one of: {', '.join(WAYS)}. For more, use several events.")
        if self.field is None and self.replay is None:
            raise Problem("the lie has no field. Add one, such as `field: lambda`.", "field")
        if self.noise is not None and self.noise < 0:
            raise Problem("a deviation cannot be negative. Use 0 or more.", "noise")
        return self

    @property
    def way(self) -> str:
        return next(way for way in WAYS if getattr(self, way) is not None)

    def reaches(self, sender: str, receiver: str) -> bool:
        return sender == self.node and (self.to is None or receiver in self.to)

    def fit(self, dimension: str) -> None:
        """Raise Problem unless its size is written as one of its field's. The grid's base must have been entered."""
        size, *path = (self.sine.size, "sine", "size") if self.sine else (getattr(self, self.way), self.way)
        try:
            if self.way not in ("scale", "replay"):
                BY_NAME.get(dimension, _PLAIN).read(size)
        except ValueError as error:
            raise Problem(str(error), *path) from None
