"""What the terminal shows of a study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from typer import Exit

from ..studies.study import Study
from ..studies.sweeps.cells import Bench, Stopped
from ..studies.sweeps.heatmap import Row
from ..studies.sweeps.packed_run import Result
from ..studies.sweeps.statistics import HEADINGS, Group, in_words
from ..studies.sweeps.workers import Workers
from ..testbed.signals import ENDING_SIGNALS, catching
from .terminal import console, say, say_notice, show_table

MAX_ERRORS, MAX_TABLES, MAX_FAILURES = 5, 4, 20


@contextmanager
def at_the_terminal(jobs: int | None, timeout: float, dask: str | None) -> Iterator[Bench]:
    """Shows the study's progress. After a signal it exits."""
    workers = Workers(jobs, timeout, dask, say_notice)
    with catching(*ENDING_SIGNALS) as stop, _counting() as progress, suppress(Stopped):
        yield Bench(workers, stop, progress)
    if stop.signal:
        say("Stopped. The same command resumes.", "yellow")
        raise Exit(128 + stop.signal)


@contextmanager
def _counting() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. In a log, a line for each twentieth of the runs."""
    columns = MofNCompleteColumn(), "runs", BarColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, printed = bar.add_task("", total=None), -1

        def progress(done: int, total: int) -> None:
            nonlocal printed
            if printed < 0:
                bar.reset(task, completed=done, total=total)
                printed = done
                if done:
                    say(f"Resuming: {done} of {total} runs are kept from before.")
            elif not console.is_terminal and done - printed >= total / 20:
                say(f"{done} of {total} runs")
                printed = done
            bar.update(task, completed=done, total=total)

        yield progress


def show_answer(study: Study) -> None:
    first, _, rest = study.answer.partition("\n")
    say(first, "bold green" if study.passed else "bold red")
    if rest:
        say(rest)


def show_failures(study: Study) -> None:
    """Of an assessment."""
    rows = [row for row in study.rows if row["verdict"] != "pass"]
    for row in rows[:MAX_FAILURES]:
        say(f"{row['verdict'].upper()}  {Path(row['law']).name}, {row['name']}: {row['why'] or row['reason']}")
    if rows[MAX_FAILURES:]:
        say(f"and {len(rows) - MAX_FAILURES} more")


def show_files(folder: Path, names: Mapping[str, str]) -> None:
    """Those that are there, each after its title."""
    for title, name in names.items():
        if (folder / name).exists():
            say(f"{title}: {(folder / name).resolve()}")


def show_statistics(groups: Sequence[Group]) -> None:
    for group in groups:
        rows, title = in_words(group), group.title or "over the seeds"
        if len(groups) <= MAX_TABLES:
            say(f"Statistics, {title}:", "bold")
            show_table(HEADINGS, rows)
        else:
            _, runs, rate, interval, _ = rows[0]
            say(f"{title}: pass rate {rate} of {runs} runs ({HEADINGS[3]}: {interval})")


def show_errors(keys: Sequence[str], rows: Sequence[Row]) -> None:
    for labels, result in [row for row in rows if row.result["verdict"] == "error"][:MAX_ERRORS]:
        place = " ".join(f"{key}={label}" for key, label in zip(keys, labels, strict=True))
        say(f"no verdict for {place}: {result['reason']}", "yellow")


def show_trial(value: str, result: Result) -> None:
    if result["verdict"] == "pass":
        say(f"{value:>9}  pass  settles in {result['settling_time'] or 0:.4g} s")
    else:
        say(f"{value:>9}  FAIL  {result['reason']}", "red")
