"""Commands that make and check grids and scenarios."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..core.errors import InputError, Problem
from . import options

if TYPE_CHECKING:
    from ..core.formats.grid import Grid
    from ..plant_sim.physics.resting_point import Rest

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
    site: Annotated[
        bool, Option("--site", help="Write real units in physical units, with the external grid as a utility.")
    ] = False,
    storage: Annotated[
        list[str] | None, Option(metavar="BUS:MW[:MWH]", help="Add a battery to a site. Repeatable.")
    ] = None,
    island: Annotated[bool, Option("--island", help="Leave out the slack or external grid.")] = False,
    part: Annotated[str | None, Option(metavar="BUS", help="Of a case in several parts, keep this bus's.")] = None,
    no_costs: Annotated[bool, Option("--no-costs", help="Start from the case's dispatch, not its costs.")] = False,
    no_limits: Annotated[
        bool, Option("--no-limits", help="Leave out the limits of lines, voltages and reactive power.")
    ] = False,
    frequency: Annotated[float | None, Option(metavar="HZ", help="Default: the case's, or 50.")] = None,
    force: Force = False,
) -> None:
    """Turn a MATPOWER or pandapower case into a grid file, and say what was assumed."""
    from ..core.formats.grid import Grid
    from ..core.formats.writing import grid_text, save
    from ..importers.importer import import_case
    from ..plant_sim.physics.network import Network
    from ..plant_sim.physics.resting_point import find_rest
    from ..reports.resting_table import broken_limits
    from .terminal import say

    if frequency is not None and not 0 < frequency < math.inf:
        raise InputError(f"--frequency {frequency:g}: use a value above 0, such as 60.")
    imported = import_case(
        case,
        der or (),
        island=island,
        part=part,
        costs=not no_costs,
        limits=not no_limits,
        frequency=frequency,
        site=site,
        storage=storage or (),
    )
    out = out or Path(f"{imported.grid['name']}.yaml")
    if out.resolve() == Path(case).resolve():
        raise InputError(f"--out {out}: that is the case itself. Choose another name.")
    save(out, grid_text(imported.grid, imported.notes), force=force)
    grid = Grid.model_validate(imported.grid)
    for note in imported.notes:
        say(f"note: {note}")
    say(f"Wrote {out}: {_contents(grid)}.")
    try:
        rest = find_rest(grid, Network(grid))
    except Problem as problem:
        remedy = "" if no_costs or "power flow" not in str(problem) else " --no-costs keeps the case's own dispatch."
        raise InputError(f"{out} was written, but cannot run as it is: {problem}{remedy}") from None
    _show_rest(grid, rest)
    # The default law controls neither flows nor a load's voltage.
    law = " --set controller.law=opf" * bool(broken_limits(grid, rest))
    say(f"Next: gridflock run {shlex.quote(str(out))}{law}")


def check(scenario: options.ScenarioName, overrides: options.Overrides = None) -> None:
    """Check a scenario or a grid without running it, and print its resting point."""
    from ..agents.registry import BUILT_IN
    from ..core.messages import MAX_FIELD_BYTES
    from ..reports import resting_table
    from ..testbed.engines.compile_report import compile_report
    from ..testbed.setup.law_trial import largest_message
    from ..testbed.setup.run_setup import prepare
    from .terminal import say, show_table

    loaded = options.scenario_from(scenario, overrides)
    prepared = prepare(loaded)
    grid, rest = loaded.grid, prepared.setup.rest
    say(f"{loaded.name}: {_contents(grid)}; law {loaded.controller.law}; events: {len(loaded.events)}.")
    show_table(
        resting_table.headings(grid), resting_table.rows(grid, rest, every_node=len(grid.nodes) <= FULL_TABLE_NODES)
    )
    _show_rest(grid, rest)
    if any(law not in BUILT_IN for law in loaded.laws.values()):
        say(f"Its largest message takes {largest_message(prepared.configs):,} bytes, of {MAX_FIELD_BYTES:,} at most.")
    for line in compile_report(prepared):
        say(line)
    for notice in prepared.notices:
        say(f"warning: {notice}", "yellow")
    say("OK: it is valid and has a resting point.", "bold green")


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The scenario to write.")] = Path("scenario.yaml"),
    grid: Annotated[
        str | None, Option(metavar="NAME|FILE", help="A built-in grid or a grid file. Default: paper12.")
    ] = None,
    site: Annotated[bool, Option("--site", help="Write a site in kW too, as site.yaml beside the scenario.")] = False,
    force: Force = False,
) -> None:
    """Write a commented scenario to start from."""
    from ..core.formats.writing import refuse_existing, save
    from ..importers.starter_scenario import starter_scenario
    from ..importers.starter_site import starter_site
    from .terminal import say

    if site and grid:
        raise InputError("--site writes a new grid, and --grid names one that exists. Keep one.")
    files = starter_site(file) if site else {file: starter_scenario(grid or "paper12", file)}
    for path in files:
        refuse_existing(path, force=force)
    for path, text in files.items():
        save(path, text, force=force)
    say(f"Wrote {' and '.join(map(str, files))}.\nNext: gridflock run {shlex.quote(str(path))}")


def synthesize(
    nodes: Annotated[int, Argument(metavar="NODES", help="How many nodes.")],
    out: Annotated[Path | None, Option(metavar="GRID.yaml", help="Default: syntheticNODES.yaml.")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same feeder.")] = 1,
    force: Force = False,
) -> None:
    """Write a made-up radial feeder of any size, with inverters at about one node in ten."""
    from ..core.formats.writing import grid_text, save
    from ..importers.synthetic_feeder import synthetic_feeder
    from .terminal import say

    grid = synthetic_feeder(nodes, seed)
    out = out or Path(f"{grid['name']}.yaml")
    save(out, grid_text(grid, ["A made-up feeder. It models no real network."]), force=force)
    say(f"Wrote {out}.\nNext: gridflock run {shlex.quote(str(out))} --engine local")


def schema(kind: Annotated[str, Argument(metavar="scenario|grid", help="The kind of file.")]) -> None:
    """Print a JSON Schema, for editors."""
    from ..core.formats.json_schemas import schema_text

    print(schema_text(kind), end="")


def _contents(grid: "Grid") -> str:
    units = sum(node.is_unit for node in grid.nodes)
    return f"{len(grid.nodes)} nodes, {units} with a unit, and {len(grid.lines)} line{'s' * (len(grid.lines) > 1)}"


def _show_rest(grid: "Grid", rest: "Rest") -> None:
    from ..reports import resting_table
    from .terminal import say

    say(resting_table.overview(grid, rest))
    for warning in resting_table.warnings(grid, rest):
        say(f"warning: {warning}", "yellow")
