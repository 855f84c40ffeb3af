"""Commands that make and check grids and scenarios."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..core.errors import InputError, Problem
from . import options

if TYPE_CHECKING:
    from ..core.grid import Grid
    from ..plant_sim.rest import Rest

FULL_TABLE_NODES = 40
Force = Annotated[bool, Option("--force", help="Replace the file if it exists.")]


def import_(
    case: Annotated[
        str, Argument(metavar="CASE", help="A MATPOWER .m or .mat file, a pandapower .json file, or pandapower:NAME.")
    ],
    out: Annotated[Path | None, Option(metavar="GRID.yaml", help="Default: the case's name, here.")] = None,
    der: Annotated[
        list[str] | None, Option(metavar="BUS:MW[:PRICE]", help="Add an inverter; the price is per MWh. Repeatable.")
    ] = None,
    island: Annotated[bool, Option("--island", help="Leave out the slack or external grid.")] = False,
    part: Annotated[str | None, Option(metavar="BUS", help="Of a case in several parts, keep this bus's.")] = None,
    no_costs: Annotated[bool, Option("--no-costs", help="Start from the case's dispatch, not its costs.")] = False,
    frequency: Annotated[float | None, Option(metavar="HZ", help="Default: the case's, or 50.")] = None,
    force: Force = False,
) -> None:
    """Turn a MATPOWER or pandapower case into a grid file, and say what was assumed."""
    from ..core.grid import Grid
    from ..plant_sim.network import Network
    from ..plant_sim.rest import find_rest
    from ..testbed.importing.importer import import_case
    from ..testbed.importing.writing import grid_text, save
    from .showing import say

    if frequency is not None and not 0 < frequency < math.inf:
        raise InputError(f"--frequency {frequency:g}: use a value above 0, such as 60.")
    imported = import_case(case, der or (), island=island, part=part, costs=not no_costs, frequency=frequency)
    out = out or Path(f"{imported.grid['name']}.yaml")
    if out.resolve() == Path(case).resolve():
        raise InputError(f"--out {out}: that is the case itself. Choose another name.")
    save(out, grid_text(imported.grid, imported.notes), force=force)
    grid = Grid.model_validate(imported.grid)
    for note in imported.notes:
        say(f"note: {note}")
    say(f"Wrote {out}: {_contents(grid)}.")
    try:
        _show_rest(grid, find_rest(grid, Network(grid)))
    except Problem as problem:
        remedy = "" if no_costs or "power flow" not in str(problem) else " --no-costs keeps the case's own dispatch."
        raise InputError(f"{out} was written, but cannot run as it is: {problem}{remedy}") from None
    say(f"Next: gridflock run {shlex.quote(str(out))}")


def check(scenario: options.ScenarioName, overrides: options.Overrides = None) -> None:
    """Check a scenario or a grid without running it, and print its resting point."""
    from ..testbed.importing import resting
    from ..testbed.preparing import prepare
    from .showing import say, show_table

    loaded = options.scenario_from(scenario, overrides)
    prepared = prepare(loaded)
    grid, rest = loaded.grid, prepared.setup.rest
    say(f"{loaded.name}: {_contents(grid)}; law {loaded.controller.law}; events: {len(loaded.events)}.")
    show_table(resting.HEADINGS, resting.rows(grid, rest, every_node=len(grid.nodes) <= FULL_TABLE_NODES))
    _show_rest(grid, rest)
    for notice in prepared.notices:
        say(f"warning: {notice}", "yellow")
    say("OK: it is valid and has a resting point.", "bold green")


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The scenario to write.")] = Path("scenario.yaml"),
    grid: Annotated[str, Option(metavar="NAME|FILE", help="A built-in grid or a grid file.")] = "paper12",
    force: Force = False,
) -> None:
    """Write a commented scenario to start from."""
    from ..testbed.importing.starter import starter_scenario
    from ..testbed.importing.writing import save
    from .showing import say

    save(file, starter_scenario(grid, file), force=force)
    say(f"Wrote {file}.\nNext: gridflock run {shlex.quote(str(file))}")


def synthesize(
    nodes: Annotated[int, Argument(metavar="NODES", help="How many nodes.")],
    out: Annotated[Path | None, Option(metavar="GRID.yaml", help="Default: syntheticNODES.yaml.")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same feeder.")] = 1,
    force: Force = False,
) -> None:
    """Write a made-up radial feeder of any size, with inverters at about one node in ten."""
    from ..testbed.importing.synthetic import synthetic_feeder
    from ..testbed.importing.writing import grid_text, save
    from .showing import say

    grid = synthetic_feeder(nodes, seed)
    out = out or Path(f"{grid['name']}.yaml")
    save(out, grid_text(grid, ["A made-up feeder. It models no real network."]), force=force)
    say(f"Wrote {out}.\nNext: gridflock run {shlex.quote(str(out))} --engine local")


def schema(kind: Annotated[str, Argument(metavar="scenario|grid", help="The kind of file.")]) -> None:
    """Print a JSON Schema, for editors."""
    from ..testbed.importing.schemas import schema_text

    print(schema_text(kind), end="")


def _contents(grid: "Grid") -> str:
    units = sum(node.is_unit for node in grid.nodes)
    return f"{len(grid.nodes)} nodes, {units} with a unit, and {len(grid.lines)} line{'s' * (len(grid.lines) > 1)}"


def _show_rest(grid: "Grid", rest: "Rest") -> None:
    from ..testbed.importing import resting
    from .showing import say

    say(resting.overview(grid, rest))
    for warning in resting.warnings(grid, rest):
        say(f"warning: {warning}", "yellow")


COMMANDS: options.Commands = {
    "import": import_,
    "check": check,
    "init": init,
    "synthesize": synthesize,
    "schema": schema,
}
