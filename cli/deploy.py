"""`gridflock deploy`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..core.timing import Timing
from . import options


def deploy(
    scenario: options.ScenarioName,
    target: Annotated[str, Option(metavar="compose|kubernetes|hosts", help="Where it will run.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write. No file in it is overwritten.")],
    broker: Annotated[
        str | None, Option(metavar="mqtts://HOST:PORT", help="For hosts: the broker's address, as the others reach it.")
    ] = None,
    image: Annotated[str | None, Option(metavar="NAME:TAG", help="For kubernetes: the image's name.")] = None,
    clock: options.Clock = "realtime",
    speed: options.Speed = 1.0,
    overrides: options.Overrides = None,
    devices: Annotated[
        list[str] | None,
        Option(
            "--device", metavar="NODE=HOST:PORT", help="Leave out the plant, and put this agent at a SunSpec device."
        ),
    ] = None,
    write: options.Write = False,
    poll: options.Poll = None,
    reverse: Annotated[
        list[str] | None, Option("--reversed", metavar="NODE", help="Its meter shows import, or demand, as negative.")
    ] = None,
    faults: options.Faults = False,
) -> None:
    """Write what runs a scenario in containers or on several hosts, each role with its own data and password."""
    from ..deploy import targets
    from ..deploy.devices import AtDevices
    from ..readers.scenario import built_in

    timing, loaded = Timing(clock, speed), options.scenario_from(scenario, overrides)
    shipped = scenario in built_in("scenarios") and not overrides and not Path(scenario).is_file()
    site = AtDevices.parse(devices or (), write, poll, reverse or (), faults)
    advice = targets.deploy(loaded, scenario if shipped else None, target, out, timing, broker, image, site)
    print(f"Wrote {loaded.name} for {target} to {out}.", *advice, sep="\n")
