"""A real generator or inverter."""

from dataclasses import replace

from ..declared import REQUIRED, Parameter
from ..errors import Problem
from . import ideal
from .kind import ASSUMED, COSTS, DROOP_COMMANDS, NAMEPLATE, POWER_RANGE, RATED_READINGS, Given, Kind

_FUEL = {
    "idle": Parameter(None, "flow", "what it burns with no load, and while it starts", "required", least=0),
    "full": Parameter(None, "flow", "what it burns at `p_max`; between the two the curve is straight", "required"),
    "price": Parameter(None, "fuel price", "of the fuel, in the place of the unit's `price`", "required", least=0),
    "tank": Parameter(None, "volume", "what its tank holds, which is full at the start", "no limit", above=0),
}
_START = {
    "time": Parameter(REQUIRED, "time", "from the command until its breaker can close"),
    "cost": Parameter(0.0, "number", "of each start", least=0),
    "min_run": Parameter(0.0, "time", "the least time on line"),
    "min_rest": Parameter(0.0, "time", "the least time from a stop to the next start"),
}
_ENGINE_KEYS = {
    "fuel": Parameter(None, meaning="what it burns", parts=_FUEL),
    "start": Parameter(None, meaning="without it the unit always runs", parts=_START),
    "running": Parameter(True, "flag", "whether it is on line at the start"),
}


def _check_engine(given: Given) -> None:
    if not given["running"] and not given["start"]:
        raise Problem("a generator that is off needs a way to start. Add, say, `start: {time: 10 s}`.", "running")
    if not (fuel := given["fuel"]):
        return
    if fuel.idle is None or fuel.full is None:
        lacks = "a tank needs a fuel curve" if fuel.tank else "a fuel curve needs both its ends"
        raise Problem(f"{lacks}. Give `idle` and `full`, such as 6 L/h and 56 L/h.", "fuel")
    if fuel.full <= fuel.idle:
        raise Problem("it burns no more at p_max than with no load. Put `full` above `idle`.", "fuel", "full")
    if fuel.price is None:
        raise Problem("the fuel has no price. Add, say, `price: 1.5 /L`.", "fuel")
    if not given["p_max"]:
        raise Problem("a fuel curve runs from no load to p_max. Put that above 0.", "p_max")


def _forming(like: Kind, reactance: float, inertia: float, governor_lag: float, voltage_lag: float) -> Kind:
    return replace(
        like,
        equations="grid_forming.GridForming",
        keys={
            **NAMEPLATE,
            **POWER_RANGE,
            **COSTS,
            "inertia_constant": Parameter(inertia, "time", "H", ASSUMED, least=0.1, most=30),
            "ramp": Parameter(None, "ramp", "how fast it follows its agent's setpoint"),
        },
        constants={
            "reactance": Parameter(reactance, "number", "reactance, on its rating", ASSUMED),
            "governor_lag": Parameter(governor_lag, "time", "the governor's lag", ASSUMED),
            "voltage_lag": Parameter(voltage_lag, "time", "the voltage loop's lag", ASSUMED),
            "damping_ratio": Parameter(0.25, "number", "damping ratio against a stiff busbar", ASSUMED),
            "sync_time": Parameter(2.0, "time", "after a black start by another, in which it closes in step", ASSUMED),
        },
        commands=DROOP_COMMANDS,
        readings=RATED_READINGS,
        check=None,
    )


GENERATOR = _forming(ideal.GENERATOR, reactance=0.2, inertia=1.5, governor_lag=0.5, voltage_lag=0.5)
GENERATOR = replace(GENERATOR, keys={**GENERATOR.keys, **_ENGINE_KEYS}, check=_check_engine)
INVERTER = _forming(ideal.INVERTER, reactance=0.1, inertia=1.0, governor_lag=0.02, voltage_lag=0.1)
