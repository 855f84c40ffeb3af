"""`report.html`: the verdict first, then the evidence."""

from html import escape
from pathlib import Path
from typing import Any

from ..core.files import write_text
from ..core.formats.scales import Scales
from ..record.results import REPORT, Run
from . import summary_text
from .charts import plotly_figure, run_panels
from .one_line_diagram import network_svg
from .pages import chart, page, paragraph, table, terms
from .summary_tables import Table, explanation, tables

MAX_ROWS = 400
_CAVEATS = {"aborted": "An error ended the run, so this is no verdict on the controller."}


def write_report(run: Run) -> Path:
    write_text(run.folder / REPORT, report_page(run))
    return run.folder / REPORT


def report_page(run: Run) -> str:
    panels = run_panels(run)
    sampling = f"The charts show a sample every {run.scenario.sample:g} s"
    sampling += ", more after each event" * bool(run.scenario.fine_sample) + (
        ", and the peaks of frequency and voltage that lie between samples."
        if "peaks" in run.summary
        else ". The checks see every tick, so a peak can be higher there."
    )
    sections = [
        _verdict(run),
        paragraph("" if panels else "The trace is empty, so there are no charts.", "warning"),
        f'<h2>Network</h2><div class="scroll">{network_svg(run.scenario, run.summary, _marks(run))}</div>',
        *(_section(name, own) for name, own in tables(run).items()),
        *(chart(name, panel.title) for name, panel in panels.items()),
        paragraph(sampling if panels else ""),
        _events(run),
        _links(run.summary["links"]),
    ]
    title = f"{run.verdict.upper()}: {run.scenario.name or 'run'}"
    return page(title, "\n".join(sections), {name: plotly_figure(panel) for name, panel in panels.items()})


def _section(name: str, own: Table) -> str:
    more = f" These are the first {MAX_ROWS} of {len(own.rows)}." * (len(own.rows) > MAX_ROWS)
    return f"<h2>{escape(own.title)}</h2>{paragraph(own.note + more)}{table(name, own.headings, own.rows[:MAX_ROWS])}"


def _marks(run: Run) -> dict[str, str]:
    """Where the run went wrong."""
    found: dict[str, dict[str, None]] = {}
    if collapse := run.summary.get("collapse"):
        found[str(collapse["node"])] = {"collapse": None}
    if "cause_nodes" in run.summary:
        for node in run.summary["cause_nodes"]:
            found.setdefault(str(node), {"cause": None})
    elif not collapse:  # an older folder knows only where each check was worst
        for check in run.summary["checks"]:
            if not check["passed"] and check.get("node"):
                found.setdefault(str(check["node"]), {})[summary_text.check_row(check)[0].lower()] = None
    for lie in run.summary.get("lies", ()):
        found.setdefault(str(lie["by"]), {})["lied"] = None
    return {node: f"{node[:16]}: {', '.join(what)}" for node, what in found.items() if node in run.scenario.agents}


def _verdict(run: Run) -> str:
    summary, scenario, scales = run.summary, run.scenario, Scales.of(run.scenario.grid)
    facts = [
        f"law {scenario.controller.law}",
        f"{len(run.nodes)} nodes",
        f"tick {scenario.tick * 1e3:g} ms",
        f"links: {summary_text.faults(scenario.network)}",
        f"seed {scenario.seed}",
        *([f"{summary['engine']} engine, {summary['clock']}"] if "engine" in summary else []),
        *([f"{len(summary['sunspec'])} simulated SunSpec devices"] if "sunspec" in summary else []),
    ]
    headline = summary_text.headline(summary, scales)
    checks = summary_text.check_rows(summary, scales)
    return "".join(
        [
            f'<header id="verdict" class="{escape(run.verdict)}">',
            f"<h1>{escape(run.verdict.upper())} <span>{escape(scenario.name)}</span></h1>",
            paragraph(headline[:1].upper() + headline[1:], "headline"),
            "</header>",
            terms("explanation", explanation(summary)),
            paragraph(_CAVEATS.get(summary["outcome"], ""), "warning"),
            paragraph(scenario.description),
            paragraph(" · ".join(facts)),
            terms("figures", summary_text.figures(summary, scales)),
            table("checks", summary_text.CHECK_HEADINGS, checks) if checks else "",
            *(paragraph(warning, "warning") for warning in summary["warnings"]),
            paragraph(f"Not scripted: {summary_text.incidents(summary)}." if summary["incidents"] else "", "warning"),
        ]
    )


def _events(run: Run) -> str:
    events = sorted(run.scenario.events, key=lambda event: event.at)
    if not events:
        return ""
    rows = [(f"{e.at:g} s", f"{e.until:g} s" if e.until else "", summary_text.happening(e)) for e in events[:MAX_ROWS]]
    more = f" These are the first {MAX_ROWS} of {len(events)}." if len(events) > MAX_ROWS else ""
    note = paragraph(("The charts shade the periods of faults." * any(e.effect.fault for e in events)) + more)
    return f"<h2>Events</h2>{note}{table('events', ('At', 'Until', 'What'), rows)}"


def _links(links: list[dict[str, Any]]) -> str:
    def milliseconds(seconds: float | None) -> str:
        return "" if seconds is None else f"{seconds * 1e3:,.0f} ms"

    if not any(link["sent"] for link in links):
        return ""
    note = "A message's age runs from its sending to each use, so a perfect link shows one tick."
    note = f"{summary_text.traffic(links)} {note}"
    if len(links) > MAX_ROWS:
        note += f" These are the {MAX_ROWS} stalest of {len(links)} links; summary.json has them all."
        links = sorted(links, key=lambda link: -(link["mean_age"] or 0))[:MAX_ROWS]
    rows = [
        (
            f"{link['from']} → {link['to']}",
            f"{link['sent']:,}",
            f"{link['bytes']:,}" if "bytes" in link else "",
            f"{link['dropped']} ({link['dropped'] / max(link['sent'], 1):.1%})",
            link["duplicated"],
            *(milliseconds(link[key]) for key in ("mean_delay", "mean_age", "max_age")),
        )
        for link in links
    ]
    headings = ("Link", "Messages", "Bytes", "Dropped", "Duplicated", "Mean delay", "Mean age", "Oldest used")
    return f"<h2>Links</h2>{paragraph(note)}{table('links', headings, rows)}"
