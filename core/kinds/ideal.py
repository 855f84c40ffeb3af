"""The paper's nodes. A unit is one of these if it gives `damping`."""

from dataclasses import replace

from ..declared import REQUIRED, Parameter
from ..errors import Problem
from . import kind
from .kind import COSTS, GENERATION, POWER_RANGE, RATING, REACTIVE_RANGE, Given, Kind, Symbol

_UNIT = {**POWER_RANGE, **COSTS, **REACTIVE_RANGE, "rating": RATING}
_INERTIA = Parameter(REQUIRED, "per unit", "M, in p.u. per rad/s²", above=0)


def _check_reactances(given: Given) -> None:
    if given["x_d"] <= given["x_d_transient"]:
        raise Problem("x_d must be above x_d_transient. Check that they are not swapped.", "x_d")


GENERATOR = Kind(
    "generator",
    Symbol("#1f5fa8", "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0z", "o"),
    keys={
        **_UNIT,
        "inertia": _INERTIA,
        "x_d": Parameter(REQUIRED, "per unit", "X_d", above=0),
        "x_d_transient": Parameter(REQUIRED, "per unit", "X'_d", least=0),
        "tau_u": Parameter(REQUIRED, "time", "τ_U, its open-circuit time constant", above=0),
    },
    commands={"p_gen": GENERATION, "setpoint": kind.EXCITATION},
    check=_check_reactances,
    forms_grid=True,
)
INVERTER = Kind(
    "inverter",
    Symbol("#1b8a6b", "M-.9-.9h1.8v1.8h-1.8z", "s"),
    keys={**_UNIT, "inertia": _INERTIA},
    commands={"p_gen": GENERATION, "setpoint": kind.TERMINAL_VOLTAGE},
    forms_grid=True,
)
FLEXIBLE = Kind(
    "flexible",
    Symbol("#7a52b3", "M0-1.2L1.2 0 0 1.2-1.2 0z", "D"),
    keys=_UNIT | {key: replace(limit, default=REQUIRED) for key, limit in REACTIVE_RANGE.items()},
    commands={"p_gen": GENERATION, "setpoint": kind.REACTIVE_POWER},
)
# Format 1 lets a load have these two keys, which do nothing there.
LOAD = Kind(
    "load", Symbol("#6b7280", "M-1.15-.75h2.3L0 1.2z", "v"), keys={"p_min": POWER_RANGE["p_min"], "rating": RATING}
)
