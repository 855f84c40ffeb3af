"""A load of which a part can go unserved. Its relay has a stage for each of the site's prices, cheapest first."""

from dataclasses import replace

from ..declared import REQUIRED, Parameter, Signal
from ..errors import Problem
from .ideal import LOAD
from .kind import ASSUMED, DELIVERED, Given, Kind

_WITHIN = "chosen to act within the ride-through range"
_SHED = {
    "share": Parameter(REQUIRED, "share", "how much of the demand may go unserved", above=0),
    "price": Parameter(REQUIRED, "price", "what unserved energy costs", above=0),
    "switched": Parameter(False, "flag", "all of that share goes, or none"),
    "min_off": Parameter(60.0, "time", "the least time for which a switched load stays off", ASSUMED, least=1),
}


def _power_range(given: Given) -> tuple[float, float]:
    return 0.0, given["shed"].share * max(given["p_load"], 0.0)


def _prices(given: Given) -> tuple[float, float]:
    return given["shed"].price, given["shed"].price


def _check(given: Given) -> None:
    if "min_off" in given["shed"].model_fields_set and not given["shed"].switched:
        raise Problem("only a switched load stays off. Add `switched: true`, or remove this key.", "shed", "min_off")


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
    check=_check,
    sheds=True,
)
SWITCHED_LOAD = replace(
    SHEDDABLE_LOAD,
    variant="switched",
    equations="switched_load.SwitchedLoad",
    constants={
        **SHEDDABLE_LOAD.constants,
        "opens_at": Parameter(0.5, "share", "a switched one opens when asked to shed more than this", ASSUMED),
        "closes_at": Parameter(0.1, "share", "and closes when asked for no more than this", ASSUMED),
        "trial_time": Parameter(300.0, "time", "shed again within this, it stays off twice as long", ASSUMED),
        "longest_off": Parameter(1800.0, "time", "but no longer than this", ASSUMED),
    },
    readings={**DELIVERED, "wait": Signal("time", "what is left of its least time off")},
)
