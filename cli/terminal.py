"""What the terminal shows of a run. Users' text is never read as markup."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..core.errors import InfrastructureError
from ..core.formats.scales import Scales
from ..core.formats.scenario import Scenario
from ..record.results import REPORT, read_run
from ..reports import summary_text
from ..reports.summary_tables import tables
from ..testbed.recorder import Listener

console = Console(markup=False, highlight=False, emoji=False)
_STYLES = {"pass": "green", "FAIL": "bold red", "not reached": "yellow", "off": "yellow"}
MAX_ROWS = 10  # of a table other than the checks
_VERDICT_STYLES = {"pass": "bold green", "stopped": "bold yellow", "incomplete": "bold yellow"}


def say(text: str, style: str = "") -> None:
    console.print(text, style=style, soft_wrap=True)


def say_notice(notice: str) -> None:
    say(f"note: {notice}", "yellow")


def say_verdict(verdict: str, reason: str) -> None:
    say(f"{verdict.upper()}: {reason}", _VERDICT_STYLES.get(verdict, "bold red"))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*map(str, headings), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in row))
    # In a log, a row stays on one line.
    (console if console.is_terminal else Console(width=200, markup=False, highlight=False, emoji=False)).print(table)


@contextmanager
def progress(scenario: Scenario) -> Iterator[Listener]:
    """A bar on a terminal. In a log, a line for each tenth of the run, or each minute of an endless one."""
    total = None if scenario.endless else scenario.duration
    goal = f" of {total:g} s" if total else " s"
    stride, printed = total / 10 if total else 60.0, -1.0
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, refresh_per_second=5
    ) as bar:
        task = bar.add_task("starting", total=total)

        def listen(**news: Any) -> None:
            nonlocal printed
            if "notice" in news:
                say_notice(news["notice"])
            elif "time" in news:
                text = f"t = {news['time']:.1f}{goal}"
                bar.update(task, completed=news["time"], description=text)
                if not console.is_terminal and news["time"] // stride > printed:
                    printed = news["time"] // stride
                    say(text)

        yield listen


def conclude(folder: Path, signal: int = 0) -> NoReturn:
    """Show how the run went, and exit with its status."""
    run = read_run(folder)
    summary, scales = run.summary, Scales.of(run.scenario.grid)
    if checks := summary_text.check_rows(summary, scales):
        show_table(summary_text.CHECK_HEADINGS, checks)
    for name, table in tables(run).items():
        if name == "binding" and not run.scenario.grid.states_limits:
            continue  # some default voltage band binds in nearly every grid, which is for the report to tell
        more = f"These are the first {MAX_ROWS} of {len(table.rows)}." * (len(table.rows) > MAX_ROWS)
        say(f"{table.title}. {table.note} {more}".rstrip())
        show_table(table.headings, table.rows[:MAX_ROWS])
    if figures := summary_text.figures(summary, scales):
        say(" ".join(f"{name}: {value}".rstrip(".") + "." for name, value in figures))
    if summary.get("ticks"):
        say(f"{summary['ticks']} ticks at {summary['ticks_per_second']:,.0f} a second, {summary['late_ticks']} late")
    for warning in summary["warnings"]:
        say(f"warning: {warning}", "yellow")
    if summary["incidents"]:
        say(f"not scripted: {summary_text.incidents(summary)}", "yellow")
    if signal and summary["outcome"] == "unfinished":
        say_verdict("stopped", "The run had not begun.")
    else:
        say_verdict(run.verdict, summary_text.headline(summary, scales))
    for part in summary.get("explanation", ()):
        say(f"{part['label']}: {part['text']}")
    if (folder / REPORT).exists():
        say(f"Report: {(folder / REPORT).resolve()}")
    if summary["outcome"] in ("finished", "collapsed"):
        raise typer.Exit(0 if run.passed else 1)
    raise typer.Exit(128 + signal if signal else InfrastructureError.exit_status)
