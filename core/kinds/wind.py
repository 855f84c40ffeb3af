"""A wind turbine behind a full converter that follows its busbar's voltage."""

from dataclasses import replace

from ..declared import Parameter
from .kind import ASSUMED, Symbol
from .solar import SOLAR

WIND = replace(
    SOLAR,
    name="wind",
    symbol=Symbol("#17a2c6", "M0-1.35L.35-.2 1.17.68 0 .4-1.17.68-.35-.2z", "^"),
    equations="wind.Wind",
    constants={
        **SOLAR.constants,
        "pitch_time": Parameter(4.0, "time", "in which its blades can raise its power by its rating", ASSUMED),
    },
    follows="wind",
)
