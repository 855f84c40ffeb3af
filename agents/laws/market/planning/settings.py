"""The keys `plan` and `reserve`."""

import math
from collections.abc import Mapping
from typing import Any

from .....core.declared import Parameter
from .....core.errors import Problem

LEAST_ROUND_SECONDS = 30.0
MOST_SLOTS = 1000

PLAN = Parameter(
    None,
    meaning="it plans ahead; `true` takes the defaults",
    source="none",
    parts={
        "horizon": Parameter(86400.0, "time", "how far it looks, or to the run's end", above=0),
        "slot": Parameter(900.0, "time", "the step of its forecasts and its schedule", least=1),
        "every": Parameter(
            None,
            "time",
            "how often it plans anew if nothing calls for it, in whole slots",
            "a 24th of the horizon; at least 30 s",
            above=0,
        ),
    },
)
RESERVE = Parameter(
    None,
    meaning="what it keeps in hand for the demand that cannot be shed; it implies `plan`",
    source="none",
    parts={
        "outage": Parameter(0.0, "time", "enough for an outage of this length"),
        "trip": Parameter(False, "flag", "enough on line to lose any one of the site's own units"),
    },
)


def completed(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Both keys with their defaults, or neither. Raises Problem."""
    plan, reserve = parameters["plan"], parameters["reserve"]
    if reserve is not None and not reserve:
        raise Problem("this holds nothing in reserve. Write, say, {outage: 2 h} or {trip: true}.", "reserve")
    if plan is None and reserve is None:
        return {}
    plan, reserve = (
        {key: part.default for key, part in declared.parts.items()} | (given or {})
        for declared, given in ((PLAN, plan), (RESERVE, reserve))
    )
    horizon, slot = plan["horizon"], plan["slot"]
    if horizon < slot:
        remedy = "Lengthen it, or shorten `slot`"
        raise Problem(f"a horizon of {horizon:g} s is shorter than a slot of {slot:g} s. {remedy}.", "plan", "horizon")
    if horizon > MOST_SLOTS * slot:
        remedy = f"Use {math.ceil(horizon / MOST_SLOTS)} s or more, or shorten `horizon`"
        raise Problem(f"the horizon would have over {MOST_SLOTS:,} slots. {remedy}.", "plan", "slot")
    if (plan["every"] or 0) > horizon:
        raise Problem(f"a plan would end before the next. Use the horizon, {horizon:g} s, or less.", "plan", "every")
    if reserve["outage"] > horizon:
        remedy = "Lengthen `plan.horizon`"
        raise Problem(
            f"the plan looks only {horizon:g} s ahead, and so cannot size this. {remedy}.", "reserve", "outage"
        )
    plan["every"] = slot * math.ceil(max(plan["every"] or horizon / 24, LEAST_ROUND_SECONDS) / slot - 1e-9)
    return {"plan": plan, "reserve": reserve}


def slots_seen(plan: Mapping[str, float]) -> int:
    return math.ceil(plan["horizon"] / plan["slot"] - 1e-9)


def slots_ordered(plan: Mapping[str, float]) -> int:
    """For which a schedule is sent. It outlasts two rounds that fail."""
    return min(max(8, 3 * round(plan["every"] / plan["slot"])), slots_seen(plan))
