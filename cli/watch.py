"""`gridflock watch`, and the dashboard beside a run."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..core.errors import GridflockError
from ..testbed.signals import ENDING_SIGNALS, catching
from .inject import OperatorBroker, OperatorRun, target_from

if TYPE_CHECKING:
    from ..dashboard.server import Dashboard
    from ..testbed.run import Options

LOOPBACK, PORT = "127.0.0.1", 8050


def watch(
    broker: OperatorBroker = None,
    run: OperatorRun = None,
    host: Annotated[str, Option(metavar="ADDR", help="The address to serve on.")] = LOOPBACK,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = PORT,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Serve a live dashboard of a running system, with controls for faults and demand."""
    from ..broker.endpoint import Endpoint
    from ..dashboard.server import Dashboard, listen
    from ..testbed.operator import Target, find_target

    first, endpoint = target_from(broker, run), Endpoint.parse(broker) if broker else None

    def find(last: Target | None) -> Target:
        return find_target(endpoint, run, last or first)

    with catching(*ENDING_SIGNALS) as stop, Dashboard(find, listen(host, port)) as dashboard:
        _announce(dashboard, browser=not no_browser)
        print("Ctrl-C ends the dashboard, and leaves the run going.", flush=True)
        while not stop.signal and dashboard.serving:
            time.sleep(0.1)


@contextmanager
def dashboard_beside(how: "Options") -> Iterator[Callable[[Path], None]]:
    """A dashboard for the run that is about to start. Call what it yields with the folder, once the run is over."""
    from ..core.formats.scales import Scales
    from ..dashboard.server import Dashboard, listen
    from ..dashboard.state import findings
    from ..record.results import read_run
    from ..reports import summary_text
    from ..testbed.operator import Target, local_runs

    earlier = local_runs()

    def find(last: Target | None) -> Target | None:
        if how.broker:
            return Target(how.broker, how.run)
        return last or next((t for t in local_runs() if t.run == how.run and t not in earlier), None)

    def tell(folder: Path) -> None:
        run = read_run(folder)
        dashboard.conclude(run.verdict, summary_text.headline(run.summary, Scales.of(run.scenario.grid)), findings(run))

    with Dashboard(find, listen(LOOPBACK, PORT, or_any=True)) as dashboard:
        _announce(dashboard, browser=sys.stdout.isatty())
        if how.timing.clock == "lockstep":
            print("Lock-step runs as fast as it can. To have time for the controls, add --clock realtime.", flush=True)
        try:
            yield tell
        except GridflockError as error:
            dashboard.conclude("fail", str(error))
            raise


def _announce(dashboard: "Dashboard", browser: bool) -> None:
    print(dashboard.invitation, flush=True)
    if browser:
        dashboard.open_browser()
