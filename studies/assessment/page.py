"""An assessment's page: the answer, the diagram with its single points of failure, and the cases in order."""

from collections.abc import Mapping, Sequence
from html import escape

from ...core.formats.scenario import Scenario
from ...reports.one_line_diagram import network_svg
from ...reports.pages import page, paragraph, table
from ..sweeps.heatmap import reason_of
from .findings import CAUSES, Findings, Outcome

_NOTES = {
    "grid": "The units and lines that are left cannot carry the demand. Change the site.",
    "links": "The units cannot hear what happens at the utility's connection. A second path helps, as with "
    "communication: redundant, unless it is the utility's own agent that is dead.",
    "law": "Nothing in the grid or its links was found to rule these out, which does not prove that some law passes.",
}
_RANKING = (
    "Failures come first, and then the passes that came nearest to a limit. 100% is the limit itself. "
    "For one case's report, in this page's folder: gridflock run CELL --engine local"
)


def assessment_page(
    scenario: Scenario,
    found: Sequence[Findings],
    answers: Sequence[str],
    method: Sequence[str],
    not_run: Mapping[str, str],
) -> str:
    verdicts = {outcome.verdict for own in found for outcome in own.outcomes.values()}
    style = "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "stopped"
    headlines = "".join(paragraph(answer, "headline") for answer in answers)
    body = [f'<header id="answer" class="{style}"><h1>Assessment <span>{escape(scenario.name)}</span></h1>']
    body += [f"{headlines}</header>", *(_diagram(scenario, own, _under(own, found)) for own in found)]
    for own in found:
        body += [_failures(own, cause, _under(own, found)) for cause in CAUSES]
    margins = [
        (own.title, "loss" if fault == "drop" else fault, margin["case"], margin["conclusion"])
        for own in found
        for fault, margin in own.margins.items()
    ]
    if margins:
        body += ["<h2>Margins</h2>", table("margins", ("Law", "Of", "In the case", "Found"), margins)]
    body += ["<h2>Every case</h2>", paragraph(_RANKING), _ranking(found)]
    if not_run:
        body += ["<h2>Not run</h2>", table("not-run", ("Case", "Why"), not_run.items())]
    body += ["<h2>What was tried</h2>", *map(paragraph, method)]
    return page(f"Assessment of {scenario.name}", "\n".join(body), {})


def _under(own: Findings, found: Sequence[Findings]) -> str:
    return escape(f", under {own.title}") * (len(found) > 1)


def _diagram(scenario: Scenario, own: Findings, under: str) -> str:
    kinds: dict[str | tuple[str, str], list[str]] = {}
    for kind, nodes in own.weak_points():
        kinds.setdefault(nodes[0] if len(nodes) == 1 else (min(nodes), max(nodes)), []).append(kind)
    marks = {place: " and ".join(names) for place, names in kinds.items()}
    note = "Each red mark is a unit, an agent, a line or a link whose loss alone makes a check fail." * bool(marks)
    return (
        f'<section class="weak-points"><h2>Single points of failure{under}</h2>{paragraph(note or "None was found.")}'
        f'<div class="scroll">{network_svg(scenario, {}, marks)}</div></section>'
    )


def _failures(own: Findings, cause: str, under: str) -> str:
    rows = [(one.case.name, one.why or reason_of(one.result), one.result["cell"]) for one in own.ranked(cause)]
    if not rows:
        return ""
    listed = table(f"beyond-{cause}", ("Case", "Why", "Cell"), rows)
    return f"<h2>{CAUSES[cause]}{under}</h2>{paragraph(_NOTES[cause])}{listed}"


def _ranking(found: Sequence[Findings]) -> str:
    """With several laws, a case ranks by its worst."""
    worst = sorted((one for own in found for one in own.ranked()), key=lambda one: one.rank, reverse=True)
    headings = ["Case", *(text for own in found for text in (own.title, "Nearest limits", "Settles in", "Cell"))]
    rows = [
        [name, *(text for own in found for text in _columns(own.outcomes.get(name)))]
        for name in dict.fromkeys(one.case.name for one in worst)
    ]
    return table("cases", headings, rows)


def _columns(outcome: Outcome | None) -> list[str]:
    if outcome is None:
        return [""] * 4
    result, two = outcome.result, outcome.nearest[:2]
    nearest = "; ".join(f"{title} {f'{share:.0%}' if share < 10 else f'{share:,.0f} times'}" for title, share in two)
    if outcome.verdict != "pass" and all(share <= 1 for _, share in two):
        nearest = " ".join(result["missed"]).capitalize() if result.get("missed") else result["reason"]
    settled = "" if result.get("settling_time") is None else f"{result['settling_time']:.3g} s"
    verdict = "FAIL" if outcome.verdict == "fail" else outcome.verdict + ", by chance" * outcome.by_chance
    return [verdict, nearest, settled, result["cell"]]
