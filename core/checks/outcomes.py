"""The checks that are one figure for a whole run."""

from ..declared import Parameter
from ..errors import listing
from .bounds import BOUNDS
from .check import Facts, Finding, Outcome

_OPTIMALITY = Parameter(2e-3, "share", "the gap to the central optimum's cost at the end, for a law that claims it")


def _unshown(facts: Facts) -> Finding | None:
    late = facts.unshown
    return Finding(len(late), {"detail": listing(late, 4), "limit": 0}, held=False) if late and facts.finished else None


def _of_the_optimum(name: str, title: str, key: str, limit: Parameter, failure: str) -> Outcome:
    def measure(facts: Facts) -> Finding | None:
        return facts.optimality.get(name)

    return Outcome(name, title, limit, failure, key=key, measure=measure, applies=lambda facts: facts.setting.optimal)


OUTCOMES = [
    Outcome(
        "settling_time",
        "Settling time",
        Parameter(None, "time", "from the last start or end of an event until the bounds hold for good"),
        "It did not settle within {limit}.",
        measure=lambda facts: Finding(facts.figures["settling_time"]),
    ),
    Outcome(
        "overload_time",
        "Longest time beyond a limit",
        Parameter(120.0, "time", "on a site, the longest stretch beyond one of the grid's limits", "assumed"),
        "A limit was passed for {value} on end, against {limit}: {place}, until {t}.",
        measure=lambda facts: facts.overload,
        applies=lambda facts: facts.setting.grid.is_site,
        grows=True,
    ),
    Outcome(
        "reconnection",
        "Reconnection",
        Parameter(True, "flag", "a site that was islanded is tied at the end, if the supply is there"),
        "The supply was back, and the breaker did not close.",
        unit="s",
        measure=lambda facts: facts.reconnection,
        applies=lambda facts: facts.setting.grid.is_site,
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
