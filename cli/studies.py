"""`gridflock analyze`, `margin` and `sweep`."""

import json
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Exit, Option

from ..core import units
from ..core.errors import given_at
from ..testbed.signals import ENDING_SIGNALS, catching
from . import options

Seeds = Annotated[int | None, Option(metavar="N", help="Repeat each run with N seeds, counting from the scenario's.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Runs at a time. Default: one for each core.")]
RunTimeout = Annotated[float, Option(metavar="SECONDS", help="Give up a run that takes longer.")]
Dask = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Do the runs on this Dask scheduler's cluster.")]


def analyze(
    scenario: options.ScenarioName,
    overrides: options.Overrides = None,
    at: Annotated[str, Option(metavar="TIME", help="Take the demand and the delays of this time.")] = "0",
    modes: Annotated[int, Option(metavar="N", min=1, help="How many of the slowest modes to show.")] = 8,
    as_json: Annotated[bool, Option("--json", help="Print everything as JSON.")] = False,
) -> None:
    """Show the modes of the closed loop at rest, and test the paper's conditions.

    Given a run's folder, also follow the paper's Lyapunov function along that run. Exit status 0 means stable.
    """
    from ..record.results import TRACE, read_run
    from ..studies.stability import analysis
    from ..studies.stability.lyapunov import along_run
    from ..studies.stability.paper_state import has_theory
    from ..testbed.recorder import ignore
    from .analysis_output import progress_lines, show_analysis
    from .terminal import progress

    with given_at("--at"):
        time = units.seconds(at)
    loaded = options.scenario_from(scenario, overrides, quiet=as_json)
    found = analysis.analyze(loaded, time, modes, progress_lines())
    if (Path(scenario) / TRACE).is_file() and has_theory(loaded.grid) and not loaded.endless and not loaded.external:
        summary = read_run(scenario).summary
        found["exact_repeat"] = not overrides and summary.get("clock") == "lockstep" and not summary["incidents"]
        with catching(*ENDING_SIGNALS) as stop, nullcontext(ignore) if as_json else progress(loaded) as listener:
            found["along"] = along_run(loaded, stop, listener)
        if stop.signal:
            raise Exit(128 + stop.signal)
    if as_json:
        print(json.dumps(found, indent=1))
    else:
        show_analysis(loaded.name, found)
    raise Exit(0 if found["verdict"] == "stable" else 1)


def margin(
    scenario: options.ScenarioName,
    fault: Annotated[str, Option("--of", metavar="delay|jitter|drop", help="The fault, on every link.")] = "delay",
    up_to: Annotated[str | None, Option(metavar="VALUE", help="Where the scan ends. Default: 5 s, or 100%.")] = None,
    points: Annotated[int, Option(metavar="N", help="How many values the scan tries.")] = 11,
    seeds: Seeds = None,
    overrides: options.Overrides = None,
    jobs: Jobs = None,
    dask: Dask = None,
    timeout: RunTimeout = 3600.0,
) -> None:
    """Find the largest delay, jitter or loss at which a scenario still meets its expectations."""
    from ..reports import summary_text
    from ..studies.sweeps.cells import Bench, Cells, Stopped
    from ..studies.sweeps.margin import Scale, Trials, conclusion, search
    from ..studies.sweeps.plan import seeds_from
    from ..studies.sweeps.workers import Workers
    from .study_output import show_trial
    from .terminal import say, say_notice

    workers, loaded = Workers(jobs, timeout, dask, say_notice), options.scenario_from(scenario, overrides)
    scale, tried = Scale.of(fault, up_to, loaded.tick), seeds_from(loaded.seed, 1 if seeds is None else seeds)
    others = summary_text.faults(loaded.network.model_copy(update={fault: None}))
    say(f"{loaded.name}: law {loaded.controller.law}, {fault} up to {scale.text(scale.top)}, otherwise {others}")
    if not loaded.events:
        say("warning: the scenario has no events, and a grid that stays at rest passes any test.", "yellow")
    with catching(*ENDING_SIGNALS) as stop, TemporaryDirectory(prefix="gridflock-") as folder, workers:
        cells = Cells(Path(folder), Bench(workers, stop))
        trials = Trials(loaded, scale, tried, cells, lambda value, worst: show_trial(scale.text(value), worst))
        try:
            passed = search(scale, points, trials)
        except Stopped:
            raise Exit(128 + stop.signal) from None
    say(conclusion(scale, passed), "bold")
    raise Exit(0 if passed[0] else 1)


def sweep(
    scenario: options.ScenarioName,
    out: Annotated[Path, Option(metavar="DIR", help="The sweep's folder. Runs that it already has are kept.")],
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="A key of the scenario and its values. Repeatable.")
    ] = None,
    seeds: Seeds = None,
    overrides: options.Overrides = None,
    picture: Annotated[Path | None, Option(metavar="FILE", help="Also draw the heat maps: .png, .svg or .pdf.")] = None,
    measure: Annotated[
        list[str] | None, Option(metavar="FILE.py:FUNCTION", help="A figure of your own, from each run. Repeatable.")
    ] = None,
    keep_traces: Annotated[
        bool, Option("--keep-traces", help="Keep each run's trace, and draw them as a band over the seeds.")
    ] = False,
    jobs: Jobs = None,
    dask: Dask = None,
    timeout: RunTimeout = 3600.0,
) -> None:
    """Run every combination of some keys' values, and map the verdicts and settling times."""
    from ..readers.scenario import parse_override
    from ..studies.sweeps.heatmap import heatmaps
    from ..studies.sweeps.picture import check_picture, draw_picture
    from ..studies.sweeps.plan import parse_axis, plan, with_seeds
    from ..studies.sweeps.sweep import BANDS, PAGE, STATISTICS, TABLE, Sweep
    from .study_output import at_the_terminal, show_errors, show_files, show_statistics
    from .terminal import say

    changes, axes = [parse_override(text) for text in overrides or ()], [parse_axis(text) for text in vary or ()]
    if picture:
        check_picture(picture)
    axes = with_seeds(axes, scenario, changes, seeds)
    points = plan(scenario, changes, axes, measure or (), keep_traces)
    with at_the_terminal(jobs, timeout, dask) as bench:
        study = Sweep(Path(scenario).stem, [axis.key for axis in axes], points, out, bench)
        outcome, rows = study.run(), study.rows()
        show_errors(study.keys, rows)
        show_statistics(study.groups())
        say(outcome.answer)
        show_files(out, {"Table": TABLE, "Statistics": STATISTICS, "Bands": BANDS, "Page": PAGE})
    if picture:
        earlier = draw_picture(heatmaps(study.keys, rows), picture)
        say(f"Picture: {picture.resolve()}" + (f" (the one before is now {earlier.name})" if earlier else ""))
    raise Exit(outcome.status)
