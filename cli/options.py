"""Arguments and options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from ..core.scenario import Scenario

Commands = dict[str, Callable[..., None]]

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
Timeout = Annotated[float, Option(metavar="SECONDS", help="How long lock-step waits within a tick.")]
StartTimeout = Annotated[float, Option(metavar="SECONDS", help="How long to wait for the broker and the others.")]
Broker = Annotated[str, Option(metavar="mqtt://HOST:PORT", envvar="GRIDFLOCK_BROKER", help="The MQTT broker.")]
RunName = Annotated[str, Option("--run", metavar="NAME", envvar="GRIDFLOCK_RUN", help="The run's name in its topics.")]


def scenario_from(source: str, overrides: list[str] | None, seed: int | None = None) -> "Scenario":
    from ..testbed.loading import load, parse_override

    changes = [parse_override(text) for text in overrides or ()]
    return load(source, changes if seed is None else [*changes, ("seed", seed, "--seed")])
