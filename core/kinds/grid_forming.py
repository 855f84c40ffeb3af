"""A real generator or inverter."""

from dataclasses import replace

from ..declared import Parameter
from . import ideal
from .kind import ASSUMED, COSTS, DROOP_COMMANDS, NAMEPLATE, POWER_RANGE, RATED_READINGS, Kind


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
        },
        commands=DROOP_COMMANDS,
        readings=RATED_READINGS,
        check=None,
    )


GENERATOR = _forming(ideal.GENERATOR, reactance=0.2, inertia=1.5, governor_lag=0.5, voltage_lag=0.5)
INVERTER = _forming(ideal.INVERTER, reactance=0.1, inertia=1.0, governor_lag=0.02, voltage_lag=0.1)
