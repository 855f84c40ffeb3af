"""Solar panels behind an inverter that follows its busbar's voltage."""

from ..declared import Parameter
from .kind import ASSUMED, DROOP_COMMANDS, NAMEPLATE, RATED_READINGS, Kind, Symbol

SOLAR = Kind(
    "solar",
    Symbol("#e0a000", "M0-1.3L.4-.7 1.13-.65.8 0 1.13.65.4.7 0 1.3-.4.7-1.13.65-.8 0-1.13-.65-.4-.7z", "*"),
    equations="grid_following.GridFollowing",
    keys=NAMEPLATE,
    constants={
        "tracking_lag": Parameter(0.1, "time", "the lag of the angle that it locks to", ASSUMED),
        "power_lag": Parameter(0.1, "time", "the lag of its power", ASSUMED),
        "reactive_lag": Parameter(0.5, "time", "the lag of its reactive power", ASSUMED),
    },
    commands=DROOP_COMMANDS,
    readings=RATED_READINGS,
    follows="solar",
)
