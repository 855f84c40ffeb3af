"""A load of which a part can go unserved. Its relay has a stage for each of the site's prices, cheapest first."""

from ..declared import REQUIRED, Parameter, Signal
from .ideal import LOAD
from .kind import ASSUMED, DELIVERED, Given, Kind

_WITHIN = "chosen to act within the ride-through range"
_SHED = {
    "share": Parameter(REQUIRED, "share", "how much of the demand may go unserved", above=0),
    "price": Parameter(REQUIRED, "price", "what unserved energy costs", above=0),
}


def _power_range(given: Given) -> tuple[float, float]:
    return 0.0, given["shed"].share * max(given["p_load"], 0.0)


def _prices(given: Given) -> tuple[float, float]:
    return given["shed"].price, given["shed"].price


SHEDDABLE_LOAD = Kind(
    "load",
    LOAD.symbol,
    equations="sheddable_load.SheddableLoad",
    keys={"shed": Parameter(REQUIRED, meaning="it lowers p and q alike", parts=_SHED)},
    constants={
        "first_stage": Parameter(0.016, "share", "its relay begins to shed this far below nominal frequency", _WITHIN),
        "last_stage": Parameter(0.02, "share", "and has shed all by this", _WITHIN),
        "recovered": Parameter(0.01, "share", "it gives load back while the frequency is less low than this", ASSUMED),
        "return_time": Parameter(20.0, "time", "in which it gives all of it back", ASSUMED),
        "lag": Parameter(0.05, "time", "the lag of shedding", ASSUMED),
    },
    commands={"p_gen": Signal("power", "the demand to shed")},
    readings=DELIVERED,
    power_range=_power_range,
    prices=_prices,
    sheds=True,
)
