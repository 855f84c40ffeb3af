"""The command line. Each command imports what it needs when it runs, so that help and light commands start at once."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ..core.errors import GridflockError, InfrastructureError
from ..core.streams import guard_streams
from ..core.version import __version__
from . import campaigns, deploy, devices, grids, inject, report, roles, run, studies, watch

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: tuple[Callable[..., None], ...] = (
    *(run.run, inject.inject, report.report, watch.watch),
    *(grids.import_, grids.check, grids.init, grids.synthesize, grids.schema),
    *(studies.analyze, studies.margin, studies.sweep, campaigns.assess, campaigns.hunt),
    *(deploy.deploy, roles.agent, roles.plant, roles.broker),
    *(devices.probe, devices.test_timer),
)
for command in COMMANDS:
    app.command(command.__name__.rstrip("_").replace("_", "-"), short_help=str(command.__doc__).partition("\n")[0])(
        command
    )


@app.callback(invoke_without_command=True)
def _top(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Run a microgrid's decentralised control as one process per node, and break the network between them.

    Exit status: 0, every expectation held; 1, one did not; 2, bad input; 3, the infrastructure failed.
    """
    if version:
        print(f"gridflock {__version__}")
        raise typer.Exit


def run_command(interrupted: Callable[[], bool]) -> None:
    output = guard_streams()
    try:
        try:
            app(prog_name="gridflock")
        finally:
            sys.stdout.flush()
            if output and output.failure:
                raise InfrastructureError(f"cannot write the output ({output.failure.strerror}). Free some space.")
    except GridflockError as error:
        if not interrupted():
            print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
