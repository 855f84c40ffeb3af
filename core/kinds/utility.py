"""The utility: a supply outside the site, behind a breaker that moves by itself."""

import math

from ..declared import REQUIRED, Parameter, Signal
from .kind import ASSUMED, DELIVERED, Given, Kind, Symbol

_TIGHT = "assumed; within IEEE 1547's tightest"


def _power_range(given: Given) -> tuple[float, float]:
    return -(given["export_limit"] or 0.0), given["import_limit"] or 0.0


def _prices(given: Given) -> tuple[float, float]:
    """For dispatch, as in `costs.tariff`."""
    buy = given["buy"] or 0.0
    return min(given["sell"] or 0.0, buy), buy


UTILITY = Kind(
    "utility",
    Symbol("#1c2430", "M0-1.25L1.1-.4.7 1.1H-.7L-1.1-.4z", "p"),
    equations="utility.Utility",
    keys={
        "import_limit": Parameter(REQUIRED, "power", "the most that the site may take", least=0),
        "export_limit": Parameter(REQUIRED, "power", "the most that it may give", least=0),
        "buy": Parameter(REQUIRED, "price", "of what it takes"),
        "sell": Parameter(REQUIRED, "price", "of what it gives"),
        "short_circuit": Parameter(None, "apparent power", "the supply's short-circuit power", "stiff"),
        "reconnect_delay": Parameter(
            0.0, "time", "for which the supply must have been sound before the breaker closes"
        ),
    },
    constants={
        "x_over_r": Parameter(10.0, "number", "X/R of a supply that is not stiff", ASSUMED),
        "angle_gap": Parameter(math.radians(3), "angle", "the breaker closes within this angle", f"{_TIGHT} 10°"),
        "omega_gap": Parameter(math.tau * 0.05, "frequency", "and this gap in frequency", f"{_TIGHT} 0.1 Hz"),
        "voltage_gap": Parameter(0.03, "share", "and this gap in voltage", f"{_TIGHT} 3%"),
        "idle_p": Parameter(0.005, "share", "in a planned outage it opens at this p, of the units' ratings", ASSUMED),
        "idle_q": Parameter(0.02, "share", "and this q", ASSUMED),
        "dwell": Parameter(1.0, "time", "for which either must have held", ASSUMED),
    },
    commands={"p_gen": Signal("power", "the import that is planned; it supplies whatever the others leave")},
    readings={
        **DELIVERED,
        "breaker": Signal("flag", "it is closed"),
        "supply": Signal("flag", "the site is tied to it, or may be: it is there and sound"),
        "supply_omega": Signal("frequency", "beyond the breaker"),
        "supply_voltage": Signal("voltage", "beyond the breaker"),
        "angle_gap": Signal("angle", "the supply's angle less the busbar's, within ±π"),
    },
    power_range=_power_range,
    prices=_prices,
    forms_grid=True,
    ties=True,
)
