"""The checks that are one figure for a whole run."""

from collections.abc import Mapping
from typing import Any

from ..declared import Parameter
from ..errors import listing
from .bounds import BOUNDS
from .check import Facts, Finding, Outcome

LEAST_SHED = 1e-6  # of the demand. Less is rounding
_OPTIMALITY = Parameter(2e-3, "share", "the gap to the central optimum's cost at the end, for a law that claims it")


def _unshown(facts: Facts) -> Finding | None:
    late = facts.unshown
    return Finding(len(late), {"detail": listing(late, 4), "limit": 0}, held=False) if late and facts.finished else None


def _shed(facts: Facts) -> Finding:
    energy = facts.figures["energy"]
    unserved = (energy["shed_kwh"] if sheds(energy) else 0.0) + energy.get("dark_kwh", 0.0)
    return Finding(unserved, error=0.01 * energy["shed_kwh"])


def sheds(energy: Mapping[str, Any]) -> bool:
    return bool(energy["shed_kwh"] > LEAST_SHED * abs(energy["demand_kwh"]))


def _followed(name: str, title: str, limit: Parameter, failure: str, **keys: Any) -> Outcome:
    return Outcome(name, title, limit, failure, measure=lambda facts: facts.findings.get(name), **keys)


def _on_a_site(facts: Facts) -> bool:
    return facts.setting.grid.is_site


def _of_the_optimum(name: str, title: str, key: str, limit: Parameter, failure: str) -> Outcome:
    return _followed(name, title, limit, failure, key=key, applies=lambda facts: facts.setting.optimal)


OUTCOMES = [
    Outcome(
        "settling_time",
        "Settling time",
        Parameter(None, "time", "from the last start or end of an event until the bounds hold for good"),
        "It did not settle within {limit}.",
        measure=lambda facts: Finding(facts.figures["settling_time"]),
    ),
    _followed(
        "ride_through.ieee1547",
        "Ride-through to IEEE 1547",
        Parameter(None, "category", "no node stays beyond a level for the standard's time; category I, II or III"),
        "A unit would have tripped: {place}, for {value}, ending {t}, against {limit}.",
        unit="s",
        applies=_on_a_site,
        grows=True,
        remedy="Lower a unit's `droop`, add storage or load to shed, or import less before an outage.",
    ),
    _followed(
        "overload_time",
        "Longest time beyond a limit",
        Parameter(120.0, "time", "on a site, the longest stretch beyond one of the grid's limits", "assumed"),
        "A limit was passed for {value} on end, against {limit}: {place}, ending {t}.",
        applies=_on_a_site,
        grows=True,
        blames_place=True,
    ),
    _followed(
        "reconnection",
        "Reconnection",
        Parameter(True, "flag", "a site that was islanded is tied at the end, if the supply is there and sound"),
        "The supply was back, and the breaker did not close.",
        unit="s",
        applies=_on_a_site,
    ),
    _followed(
        "dark_time",
        "Longest time dark",
        Parameter(0.0, "time", "on a site, the longest period in which some node has no voltage"),
        "It was dark for {value}, against {limit}: at {place}, beginning {t}.",
        applies=_on_a_site,
        grows=True,
        remedy="Add storage, keep a generator running, or allow for a generator's start with `expect.dark_time`.",
    ),
    Outcome(
        "shed",
        "Energy shed",
        Parameter(None, "energy", "the most energy that may go unserved on a site", least=0),
        "{value} of demand went unserved, against {limit}.",
        scale=lambda grid: 1e3 * grid.base_mva,
        measure=_shed,
        applies=_on_a_site,
        grows=True,
        remedy="Add a unit, or raise a limit on power or import.",
    ),
    Outcome(
        "events",
        "Events not shown",
        Parameter(True, "flag", "every event came early enough to show its effect"),
        "Not shown: {detail}.",
        unit="events",
        measure=_unshown,
        applies=lambda facts: facts.has_events,
    ),
    _of_the_optimum(
        "voltage_limits",
        "Any voltage beyond limits",
        "voltage",
        next(bound.limit for bound in BOUNDS if bound.name == "voltage"),
        "The voltage at {place} ended {value} beyond the limits that the optimum holds.",
    ),
    _of_the_optimum(
        "cost_gap",
        "Cost gap to the optimum, either way",
        "optimality",
        _OPTIMALITY,
        "The cost ended {value} from the central optimum's, against {limit}.",
    ),
    _of_the_optimum(
        "optimality_residual",
        "Optimality residual",
        "optimality",
        _OPTIMALITY,
        "A condition of the optimum was {value} off at {place}, against {limit}.",
    ),
]
