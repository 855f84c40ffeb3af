"""`gridflock watch`, and the dashboard beside a run."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Argument, Option

from ..core.errors import GridflockError, InputError
from ..testbed.signals import ENDING_SIGNALS, catching
from . import options
from .inject import OperatorBroker, OperatorRun, target_from

if TYPE_CHECKING:
    from ..core.formats.scenario import Scenario
    from ..dashboard.server import Dashboard
    from ..testbed.operator import Target
    from ..testbed.run import Options

LOOPBACK, PORT = "127.0.0.1", 8050


def watch(
    scenario: Annotated[
        str | None,
        Argument(metavar="[SCENARIO]", help="That of a site of devices with no plant, to show and record it."),
    ] = None,
    broker: OperatorBroker = None,
    run: OperatorRun = None,
    host: Annotated[str, Option(metavar="ADDR", help="The address to serve on.")] = LOOPBACK,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = PORT,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    out: options.Out = None,
    overrides: options.Overrides = None,
    faults: options.Faults = False,
) -> None:
    """Serve a live dashboard of a running system, with controls for faults and demand.

    With a scenario, it shows a site of devices that has no plant, and writes a run's folder from the agents' reports.
    """
    from ..broker.endpoint import Endpoint
    from ..dashboard.server import Dashboard, listen
    from ..testbed.operator import Target, find_target

    first, endpoint = target_from(broker, run), Endpoint.parse(broker) if broker else None

    def find(last: Target | None) -> Target:
        return find_target(endpoint, run, last or first)

    if scenario is not None:
        _record(options.scenario_from(scenario, overrides), first, (host, port), not no_browser, out, faults)
    if out or overrides or faults:
        raise InputError("--out, --set and --faults are for a site with no plant. Name its scenario.")
    with catching(*ENDING_SIGNALS) as stop, Dashboard(find, listen(host, port)) as dashboard:
        _announce(dashboard, browser=not no_browser)
        print("Ctrl-C ends the dashboard, and leaves the run going.", flush=True)
        while not stop.signal and dashboard.serving:
            time.sleep(0.1)


def _record(
    scenario: "Scenario", target: "Target", address: tuple[str, int], browser: bool, out: Path | None, faults: bool
) -> NoReturn:
    from ..dashboard.server import Dashboard, listen
    from ..record.folder import claim, save_scenario
    from ..testbed.engines.watcher import Watcher
    from ..testbed.setup.devices import check_watchable
    from ..testbed.setup.run_setup import prepare
    from .terminal import conclude, progress, say

    check_watchable(scenario, faults)
    prepared = prepare(scenario)
    with catching(*ENDING_SIGNALS) as stop, Dashboard(lambda _: target, listen(*address)) as dashboard:
        folder = claim(out, scenario)
        save_scenario(folder, scenario)
        _announce(dashboard, browser)
        say(f"{scenario.name}: listening for the agents of run {target.run} at {target.endpoint.url}")
        with progress(scenario) as listener:
            Watcher(prepared, folder, faults, listener).run(*target, stop)
        _show_verdict(dashboard, folder)
    conclude(folder, stop.signal)


def _show_verdict(dashboard: "Dashboard", folder: Path) -> None:
    from ..core.formats.scales import Scales
    from ..dashboard.state import findings
    from ..record.results import read_run
    from ..reports import summary_text

    run = read_run(folder)
    dashboard.conclude(run.verdict, summary_text.headline(run.summary, Scales.of(run.scenario.grid)), findings(run))


@contextmanager
def dashboard_beside(how: "Options") -> Iterator[Callable[[Path], None]]:
    """A dashboard for the run that is about to start. Call what it yields with the folder, once the run is over."""
    from ..dashboard.server import Dashboard, listen
    from ..testbed.operator import Target, local_runs

    earlier = local_runs()

    def find(last: Target | None) -> Target | None:
        if how.broker:
            return Target(how.broker, how.run)
        return last or next((t for t in local_runs() if t.run == how.run and t not in earlier), None)

    with Dashboard(find, listen(LOOPBACK, PORT, or_any=True)) as dashboard:
        _announce(dashboard, browser=sys.stdout.isatty())
        if how.timing.clock == "lockstep":
            print("Lock-step runs as fast as it can. To have time for the controls, add --clock realtime.", flush=True)
        try:
            yield partial(_show_verdict, dashboard)
        except GridflockError as error:
            dashboard.conclude("fail", str(error))
            raise


def _announce(dashboard: "Dashboard", browser: bool) -> None:
    print(dashboard.invitation, flush=True)
    if browser:
        dashboard.open_browser()
