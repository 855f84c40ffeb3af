"""A real generator that burns fuel, or that starts and stops. Its keys are declared with every generator's."""

from dataclasses import replace

from ..declared import Parameter, Signal
from .grid_forming import GENERATOR
from .kind import ASSUMED

OFF_LINE = ("off", "starting", "synchronising", "resting", "dry", "tripped")
ON_LINE = ("loading", "running", "unloading")

ENGINE = replace(
    GENERATOR,
    variant="engine",
    equations="engine.Engine",
    constants={
        **GENERATOR.constants,
        "transfer_time": Parameter(5.0, "time", "in which it takes up its `p_min`, or unloads", ASSUMED),
        "unloaded": Parameter(0.02, "share", "of its rating: the power at which its breaker opens", ASSUMED),
        "sag": Parameter(0.01, "share", "it gives up a stop if the frequency falls this far", ASSUMED),
        "retry_time": Parameter(60.0, "time", "after which it tries that stop again", ASSUMED),
        "overspeed": Parameter(0.005, "share", "above this frequency it goes below its `p_min`", ASSUMED),
    },
    commands={**GENERATOR.commands, "run": Signal("flag", "with `start`: whether to run", optional=True)},
    readings={
        **GENERATOR.readings,
        "state": Signal("name", f"one of {', '.join(f'`{state}`' for state in (*ON_LINE, *OFF_LINE))}"),
        "running": Signal("flag", "it is on line", chart="Generators on line"),
        "run": Signal("flag", "the command of that name that is in force"),
        "wait": Signal("time", "what is left of its start time, or of its least time on or off"),
        "fuel": Signal("volume", "what is left, if it has a tank", optional=True, chart="Fuel left"),
    },
)
