"""`gridflock analyze`, `margin` and `sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from . import options

Seeds = Annotated[int | None, Option(metavar="N", help="Repeat each run with N seeds, counting from the scenario's.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Runs at a time. Default: one for each core.")]
RunTimeout = Annotated[float, Option(metavar="SECONDS", help="Give up a run that takes longer.")]
Dask = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Do the runs on this Dask scheduler's cluster.")]


def sweep(
    scenario: options.ScenarioName,
    out: Annotated[Path, Option(metavar="DIR", help="The sweep's folder. Runs that it already has are kept.")],
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="A key of the scenario and its values. Repeatable.")
    ] = None,
    seeds: Seeds = None,
    overrides: options.Overrides = None,
    picture: Annotated[Path | None, Option(metavar="FILE", help="Also draw the heat maps: .png, .svg or .pdf.")] = None,
    jobs: Jobs = None,
    dask: Dask = None,
    timeout: RunTimeout = 3600.0,
) -> None:
    """Run every combination of some keys' values, and map the verdicts and settling times."""
    from ..analysis.heatmap import heatmaps, tally
    from ..analysis.sweep_picture import check_picture, draw_picture
    from ..testbed.loading import parse_override
    from ..testbed.stopping import ENDING_SIGNALS, catching
    from ..testbed.studies.plan import Axis, parse_axis, plan, seeds_from
    from ..testbed.studies.sweep import PAGE, TABLE, Sweep
    from ..testbed.studies.workers import Workers
    from .showing import say
    from .study_output import counting, show_errors

    workers, axes = Workers(jobs, timeout, dask), [parse_axis(text) for text in vary or ()]
    if picture:
        check_picture(picture)
    if seeds is not None:
        first = options.scenario_from(scenario, overrides).seed
        axes.append(Axis("seed", {str(seed): seed for seed in seeds_from(first, seeds)}))
    points = plan(scenario, [parse_override(text) for text in overrides or ()], axes)
    study = Sweep(Path(scenario).stem, [axis.key for axis in axes], points, out)
    with catching(*ENDING_SIGNALS) as stop, counting() as progress:
        study.run(workers, stop, progress)
    rows = study.rows()
    show_errors(study.keys, rows)
    say(f"{tally(rows)}\nTable: {(out / TABLE).resolve()}\nPage: {(out / PAGE).resolve()}")
    if stop.signal:
        say("Stopped. The same command resumes.", "yellow")
        raise Exit(128 + stop.signal)
    if picture:
        earlier = draw_picture(heatmaps(study.keys, rows), picture)
        say(f"Picture: {picture.resolve()}" + (f" (the one before is now {earlier.name})" if earlier else ""))
    raise Exit(max(row.result["status"] for row in rows))


COMMANDS: options.Commands = {"sweep": sweep}
