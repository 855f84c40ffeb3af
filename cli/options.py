"""Arguments and options that several commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from ..core.formats.scenario import Scenario


DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
DEFAULT_RUN = "default"

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a built-in name such as demo.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario, as in network.drop=30%. Repeatable."),
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the faults, in place of the scenario's.")]
Clock = Annotated[str, Option(metavar="lockstep|realtime", help="Wait for every agent, or keep to the wall clock.")]
Speed = Annotated[float, Option(metavar="X", help="Simulated seconds per second, in real time.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The run's folder. Default: a new one under runs/.")]
Write = Annotated[bool, Option("--write", help="Send setpoints to the device. Without this, it is only read.")]
Poll = Annotated[float | None, Option(metavar="SECONDS", help="Time between a device's readings. Default: 0.5.")]
Faults = Annotated[
    bool, Option("--faults", help="At devices: impose the scenario's link faults, and take injected ones.")
]
Timeout = Annotated[float, Option(metavar="SECONDS", help="How long lock-step waits within a tick.")]
StartTimeout = Annotated[float, Option(metavar="SECONDS", help="How long to wait for the broker and the others.")]
Broker = Annotated[str, Option(metavar="mqtt://HOST:PORT", envvar="GRIDFLOCK_BROKER", help="The MQTT broker.")]
RunName = Annotated[str, Option("--run", metavar="NAME", envvar="GRIDFLOCK_RUN", help="The run's name in its topics.")]


def scenario_from(
    source: str, overrides: list[str] | None, seed: int | None = None, *, quiet: bool = False
) -> "Scenario":
    """Load it, and say how its files were read. `quiet` keeps that off the standard output."""
    from ..readers.scenario import parse_override
    from ..testbed.setup.validation import load

    changes = [parse_override(text) for text in overrides or ()]
    scenario = load(source, changes if seed is None else [*changes, ("seed", seed, "--seed")])
    for note in scenario.notes:
        print(note, file=sys.stderr if quiet else sys.stdout)
    return scenario
