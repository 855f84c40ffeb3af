"""A battery behind a grid-forming inverter."""

from ..declared import REQUIRED, Parameter, Signal
from ..errors import Problem
from .grid_forming import INVERTER
from .kind import ASSUMED, DROOP_COMMANDS, NAMEPLATE, RATED_READINGS, Given, Kind, Symbol


def _power_range(given: Given) -> tuple[float, float]:
    return -given["p_max"], given["p_max"]


def _prices(given: Given) -> tuple[float, float]:
    return given["price"] * given["efficiency"], given["price"] / given["efficiency"]


def _check(given: Given) -> None:
    if given["price"] < 0:
        raise Problem("stored energy cannot be worth less than nothing. Use 0 or more.", "price")
    if not given["charge_min"] <= given["charge"] <= given["charge_max"]:
        raise Problem("the charge is not between charge_min and charge_max. Correct one of them.", "charge")


STORAGE = Kind(
    "storage",
    Symbol("#7a52b3", "M-.7-.85h.35v-.35h.7v.35h.35v2h-1.4z", "P"),
    equations="storage.Storage",
    keys={
        **NAMEPLATE,
        "p_max": Parameter(REQUIRED, "power", "the most that it gives, and takes"),
        "capacity": Parameter(REQUIRED, "energy", "what it holds when full", above=0),
        "charge": Parameter(REQUIRED, "share", "of its capacity, at the start"),
        "efficiency": Parameter(REQUIRED, "share", "one way", above=0),
        "price": Parameter(REQUIRED, "price", "what its stored energy is worth"),
        "charge_min": Parameter(0.0, "share", "the least charge"),
        "charge_max": Parameter(1.0, "share", "the most charge"),
        **{key: INVERTER.keys[key] for key in ("inertia_constant", "ramp")},
    },
    constants={
        **INVERTER.constants,
        "taper": Parameter(10.0, "time", "its power falls to what would empty or fill it in this time", ASSUMED),
        # It is more than inertia takes before the frequency collapses.
        "reserve": Parameter(0.3, "number", "times H: the seconds at its rating that it keeps at either end", ASSUMED),
    },
    commands=DROOP_COMMANDS,
    readings=RATED_READINGS | {"charge": Signal("share", "of its capacity", chart="State of charge")},
    power_range=_power_range,
    prices=_prices,
    check=_check,
    forms_grid=True,
    stores=True,
)
