"""`gridflock run`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..core.errors import InputError
from ..core.timing import Timing
from ..testbed.signals import ENDING_SIGNALS, Stop, catching
from . import options
from .watch import dashboard_beside

if TYPE_CHECKING:
    from ..core.formats.scenario import Scenario
    from ..testbed.engines.child_processes import ChildProcesses
    from ..testbed.run import Options


def run(
    scenario: options.ScenarioName,
    engine: Annotated[
        str, Option(metavar="mqtt|local", help="A process per node and a broker, or one process.")
    ] = "mqtt",
    clock: options.Clock = "lockstep",
    speed: options.Speed = 1.0,
    broker: Annotated[
        str | None, Option(metavar="mqtt://HOST:PORT", help="Your broker. Default: a private one.")
    ] = None,
    out: options.Out = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    name: Annotated[str | None, Option("--run", metavar="NAME", help="The run's name in its topics.")] = None,
    timeout: options.Timeout = 20.0,
    start_timeout: options.StartTimeout = 60.0,
    agents_per_process: Annotated[
        int, Option(metavar="N", help="Let agents share processes, to fit a large grid. Each keeps its own connection.")
    ] = 1,
    dashboard: Annotated[bool, Option("--dashboard", help="Show the run live in a browser, with controls.")] = False,
    sunspec: Annotated[
        bool, Option("--sunspec", help="Serve a site's units as SunSpec devices, and let their agents use Modbus.")
    ] = False,
    devices: Annotated[
        list[str] | None,
        Option("--device", metavar="NODE=HOST:PORT", help="With --sunspec: this agent uses your device instead."),
    ] = None,
    models: Annotated[
        str | None, Option(metavar="700|100", help="With --sunspec: the simulated devices' models. Default: 700.")
    ] = None,
    write: options.Write = False,
    poll: options.Poll = None,
) -> None:
    """Run a scenario, check it, and write its trace and report."""
    from ..broker.endpoint import Endpoint
    from ..testbed.engines.child_processes import processes_for

    timing = Timing(clock, speed, timeout, start_timeout)
    endpoint = Endpoint.parse(broker) if broker else None
    if dashboard and engine == "local":
        raise InputError(
            "--dashboard: it watches a run through its broker, and the local engine has none. Leave out --engine local."
        )
    if not sunspec and (devices or models or poll is not None):
        raise InputError("--device, --models and --poll are for a run through SunSpec devices. Add --sunspec.")
    if write and not devices:
        raise InputError("--write: no device of yours is named. Add --device, or leave it out.")
    with catching(*ENDING_SIGNALS) as stop, processes_for(engine) as children:
        from ..testbed.run import Options, new_run_name  # slow, so the plant's process starts first
        from ..testbed.setup.devices import Rehearsal

        rehearsal = Rehearsal.parse(devices or (), write, poll, models) if sunspec else None
        how = Options(
            engine,
            timing,
            endpoint,
            out,
            name or new_run_name(),
            agents_per_process=agents_per_process,
            rehearsal=rehearsal,
        )
        folder = _run(options.scenario_from(scenario, overrides, seed), how, stop, children, dashboard)
    from .terminal import conclude

    conclude(folder, stop.signal)


def _run(scenario: "Scenario", how: "Options", stop: Stop, children: "ChildProcesses | None", dashboard: bool) -> Path:
    from ..testbed.run import NotStarted, execute
    from .terminal import progress, say, say_verdict

    sharing = how.agents_per_process
    agents = "agent processes" if sharing == 1 else f"agents, up to {sharing} to a process,"
    where = f"{agents} and a plant over MQTT, as run {how.run}" if how.engine == "mqtt" else "nodes in one process"
    say(f"{scenario.name}: law {scenario.controller.law}, {len(scenario.agents)} {where}")
    with dashboard_beside(how) if dashboard else nullcontext() as tell, progress(scenario) as listener:
        try:
            folder = execute(scenario, how, stop, listener, children)
        except NotStarted:
            say_verdict("stopped", "The run had not begun, and nothing was written.")
            raise Exit(128 + stop.signal) from None
        if tell:
            tell(folder)
    return folder
