"""From declared parameters to the models that read them."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema, create_model

from .. import units
from ..declared import REQUIRED, Dimension, Parameter
from ..ieee1547 import CATEGORIES
from .cost_curves import CostSpec
from .quantities import Apparent, Energy, Flow, FuelPrice, PerUnit, Power, Price, Ramp, Reactive, Voltage, Volume
from .values import Fraction, Frequency, Model, Number, Seconds


def _loading(value: object) -> float:
    share = units.ratio(value)
    if not 0 < share <= 10:
        raise ValueError(f"{value} is not a share of a rating. Write, say, 120%.")
    return share


_TYPES: dict[Dimension, Any] = {
    "number": Number,
    "flag": bool,
    "share": Fraction,
    "time": Seconds,
    "frequency": Frequency,
    "voltage": Voltage,
    "power": Power,
    "reactive power": Reactive,
    "apparent power": Apparent,
    "ramp": Ramp,
    "energy": Energy,
    "volume": Volume,
    "flow": Flow,
    "fuel price": FuelPrice,
    "price": Price,
    "cost": CostSpec,
    "loading": Annotated[float, BeforeValidator(_loading), WithJsonSchema({"type": ["number", "string"]})],
    "per unit": PerUnit,
    "category": Literal[*CATEGORIES],
}


def type_of(key: str, parameter: Parameter) -> Any:
    if parameter.parts:
        return model_of(key.title(), Model, {name: field_of(name, part) for name, part in parameter.parts.items()})
    bounds = Field(gt=parameter.above, ge=parameter.least, le=parameter.most)
    return Annotated[_TYPES[parameter.dimension], bounds]


def field_of(key: str, parameter: Parameter, form: Any = None) -> tuple[Any, Any]:
    """`form` is a type to read it by, other than that of its dimension."""
    default, form = parameter.default, form or type_of(key, parameter)
    described = Field(description=parameter.meaning, **({} if default is REQUIRED else {"default": default}))
    return form | None if default is None else form, described


def model_of(name: str, base: type[Model], fields: Mapping[str, Any]) -> Any:
    model = create_model(name, __base__=base, __module__=__name__, **fields)
    setattr(sys.modules[__name__], name, model)  # where pickle looks for it
    return model
