"""`gridflock assess` and `hunt`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from . import options
from .studies import Dask, Jobs, RunTimeout

Folder = Annotated[Path, Option(metavar="DIR", help="The study's folder. Runs that it already has are kept.")]


def assess(
    scenario: Annotated[str, Argument(metavar="GRID|SCENARIO", help="A file, or a built-in name such as farm.")],
    out: Folder,
    law: Annotated[
        list[str] | None, Option(metavar="NAME", help="A built-in law, or file.py:Class. Repeat it to compare laws.")
    ] = None,
    settle: Annotated[str, Option(metavar="TIME", help="How long each case goes on after its last event.")] = "5 min",
    sample: Annotated[int, Option(metavar="N", help="Try at most N each of units, lines, agents and links.")] = 12,
    margins: Annotated[bool, Option(help="Also find the margins of delay and loss.")] = True,
    overrides: options.Overrides = None,
    jobs: Jobs = None,
    dask: Dask = None,
    timeout: RunTimeout = 3600.0,
) -> None:
    """Draw up a test plan from the grid, run it, and name the single points of failure.

    It tries steps of demand, outages, and the loss of each unit, line, agent and link. Exit status 1: a case failed.
    """
    from ..readers.scenario import parse_override
    from ..studies.assessment.assess import JUNIT, PAGE, REPORT, Assessment
    from ..studies.assessment.plan import Scope
    from .study_output import at_the_terminal, show_answer, show_failures, show_files
    from .terminal import say

    changes = [parse_override(text) for text in overrides or ()]
    assessment = Assessment(scenario, changes, law or (), Scope(settle, sample, margins))
    for note in (*assessment.scenario.notes, *assessment.scenario.warnings):
        say(note)
    with at_the_terminal(jobs, timeout, dask) as bench:
        study = assessment.run(out, bench)
    show_failures(study)
    show_answer(study)
    show_files(out, {"Page": PAGE, "For CI": JUNIT, "Data": REPORT})
    raise Exit(study.status)


def hunt(
    scenario: options.ScenarioName,
    out: Folder,
    runs: Annotated[int, Option(metavar="N", help="How many schedules to try. Shrinking takes further runs.")] = 100,
    kinds: Annotated[
        str, Option(metavar="A,B", help="The kinds of fault. There are also narrow, demand, outage and trip.")
    ] = "link,sensor,setpoint,crash,partition",
    faults: Annotated[int, Option(metavar="N", help="The most faults in one schedule.")] = 4,
    within: Annotated[
        str | None, Option(metavar="TIME", help="Faults end by then. Default: 60 s after the scenario's last event.")
    ] = None,
    delay: Annotated[str, Option(metavar="TIME", help="The most delay, and the most jitter.")] = "2 s",
    drop: Annotated[str, Option(metavar="SHARE", help="The most loss.")] = "100%",
    noise: Annotated[str, Option(metavar="FREQUENCY", help="The most noise or bias of a frequency.")] = "1 mHz",
    lies: Annotated[bool, Option("--lies", help="Let agents lie too.")] = False,
    lie_size: Annotated[str, Option(metavar="SHARE", help="The largest lie, as a share of the truth.")] = "30%",
    strict: Annotated[bool, Option("--strict", help="Also count a limit that broke only during the faults.")] = False,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    jobs: Jobs = None,
    dask: Dask = None,
    timeout: RunTimeout = 3600.0,
) -> None:
    """Search for faults that end, and after which the scenario still fails.

    Exit status 1: it found some, and has written the fewest, shortest and mildest as smallest.yaml.
    """
    from ..studies.hunting.faults import Bounds
    from ..studies.hunting.hunt import REPORT, SMALLEST, Hunt
    from .study_output import at_the_terminal, show_answer, show_files

    bounds = Bounds(kinds, faults, within, delay, drop, noise, lies, lie_size)
    search = Hunt(options.scenario_from(scenario, overrides, seed), bounds, runs, strict)
    with at_the_terminal(jobs, timeout, dask) as bench:
        study = search.run(out, bench)
    show_answer(study)
    show_files(out, {"To repeat it with gridflock run": SMALLEST, "Every run": REPORT})
    raise Exit(study.status)
