"""The command line. Each command imports what it needs when it runs, so that help and light commands start at once."""

import os
import sys
from typing import Annotated

import typer

from .. import __version__
from ..core.errors import GridflockError
from . import deploying, grids, operating, roles, running, studying, watching

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (running, operating, watching, grids, studying, deploying, roles):
    for name, command in module.COMMANDS.items():
        app.command(name, short_help=str(command.__doc__).partition("\n")[0])(command)


@app.callback(invoke_without_command=True)
def _top(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Run a microgrid's decentralised control as one process per node, and break the network between them.

    Exit status: 0, every expectation held; 1, one did not; 2, bad input; 3, the infrastructure failed.
    """
    if version:
        print(f"gridflock {__version__}")
        raise typer.Exit


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small or sparse, and threads only cost
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gridflock")
    except GridflockError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
