"""An assessment from start to end, and its files for programs."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...agents.registry import find_law
from ...core.errors import InputError
from ...core.formats.scenario import Scenario
from ...core.formats.values import NEWEST_FORMAT
from ...readers.scenario import Override, Source, grid_alone
from ...reports import summary_text
from ...testbed.setup.run_setup import prepare
from ...testbed.setup.validation import load
from ..study import Study, checks_eased
from ..sweeps.cells import STUDY_FORMAT, Bench, Cells
from ..sweeps.figures import UNITS
from ..sweeps.heatmap import reason_of
from ..sweeps.margin import Scale, Trials, conclusion, search, stretches
from ..sweeps.packed_run import PackedRun
from .endurance import endurance, in_words
from .findings import Findings, Outcome
from .page import assessment_page
from .plan import Case, Plan, Scope

PAGE, JUNIT, REPORT = "assessment.html", "junit.xml", "assessment.json"
MARGIN_POINTS, MARGIN_RUNS = 5, 14  # of each scan; about, for both with their bisection
_KEPT = (
    "format",
    "forecast",
    "tick",
    "plant_step",
    "seed",
    "controller",
    "stations",
    "communication",
    "network",
    "expect",
    "plant",
    "grid",
)


class Assessment:
    def __init__(self, source: Source, overrides: list[Override], laws: Sequence[str], scope: Scope) -> None:
        """Every case is checked here, before any is run."""
        if grid := grid_alone(source):
            source = {"format": NEWEST_FORMAT, "duration": 1} | grid
        self.scenario = given = load(source, overrides)
        self.plan, self._scope = Plan(given, scope), scope
        self.endurance = endurance(given)
        self.not_run: dict[str, str] = {}  # cases that this grid or plant cannot have, with the reason
        self.cases = {law: self._cases(base) for law, base in map(self._base, laws or [""])}

    def _base(self, law: str) -> tuple[str, dict[str, Any]]:
        """The scenario under that law, without its own events. Another law than its own has default parameters."""
        chosen = load(self.scenario, [("controller", {"law": law}, f"--law {law}")]) if law else self.scenario
        scenario = self.scenario if chosen.controller.law == self.scenario.controller.law else chosen
        base = {key: value for key, value in scenario.plain().items() if key in _KEPT}
        base["expect"].pop("during", None)
        if scenario is not self.scenario and self.scenario.tick == find_law(self.scenario.controller.law).default_tick:
            del base["tick"]
        return scenario.controller.law, base | {"sample": 1}

    def _scenario(self, base: dict[str, Any], case: Case) -> Scenario:
        name = f"{self.scenario.name}: {case.name}".removeprefix(": ")
        return load(base | {"name": name, "duration": self.plan.duration(case), "events": case.events}, [])

    def _cases(self, base: dict[str, Any]) -> list[tuple[Case, Scenario]]:
        found = [(first := self.plan.cases[0], self._scenario(base, first))]
        prepare(found[0][1])  # a law that cannot work on this grid is told once
        for case in self.plan.cases[1:]:
            try:
                found.append((case, self._scenario(base, case)))
            except InputError as error:
                self.not_run[case.name] = str(error).split(": ", 2)[-1]
        return found

    def run(self, folder: Path, bench: Bench) -> Study:
        with Cells(folder, bench).claimed("assessment", {"cases": []}, (PAGE, JUNIT)) as cells:
            cells.expected = sum(len(own) + MARGIN_RUNS * self._scope.margins for own in self.cases.values())
            found = [self._findings(cells, law) for law in self.cases]
            outcomes = [(own.law, outcome) for own in found for outcome in own.outcomes.values()]
            answers = [" ".join(own.answer()) for own in found] + in_words(self.endurance)
            answers += [" ".join(caveats)] if (caveats := self._caveats(outcomes[0][1])) else []
            rows = [_row(law, outcome) for law, outcome in outcomes]
            cells.write(PAGE, assessment_page(self.scenario, found, answers, self._method(), self.not_run))
            cells.write(JUNIT, _junit(self.scenario.name, found, self.not_run))
            cells.write(REPORT, json.dumps(self._report(found, answers, rows), indent=1, ensure_ascii=False) + "\n")
        failed = any(outcome.verdict == "fail" for _, outcome in outcomes)
        status = 1 if failed else max(outcome.result["status"] for _, outcome in outcomes)
        return Study(folder, status, "\n".join(answers), rows)

    def _findings(self, cells: Cells, law: str) -> Findings:
        cases = self.cases[law]
        results = cells.run(PackedRun.of(scenario) for _, scenario in cases)
        outcomes = {
            case.name: Outcome.of(case, own, result) for (case, own), result in zip(cases, results, strict=True)
        }
        case, scenario = next((own for own in cases if own[0] == self.plan.for_margins), cases[0])
        margins = {}
        for fault in ("delay", "drop") if self._scope.margins and outcomes[case.name].verdict != "error" else ():
            scale = replace(Scale.of(fault, None, scenario.tick), coarse=True)
            passed = search(scale, MARGIN_POINTS, Trials(scenario, scale, [scenario.seed], cells, raising_fails=True))
            most = stretches(passed)[0][1] if passed[0] else None
            margins[fault] = {
                "case": case.name,
                "margin": None if most is None else scale.value(most),
                "text": "" if most is None else scale.text(most),
                "conclusion": conclusion(scale, passed).removesuffix(" To look further, raise --up-to."),
            }
        return Findings(law, outcomes, margins)

    def _caveats(self, any_outcome: Outcome) -> list[str]:
        told = [f"This is a sample: {'; '.join(self.plan.sampled)}."] * bool(self.plan.sampled)
        told += [f"Cases that could not be run: {len(self.not_run)}."] * bool(self.not_run)
        told += ["The windows of the scenario's expect.during are not checked."] * bool(self.scenario.expect.during)
        return told + checks_eased(any_outcome.result)

    def _method(self) -> list[str]:
        scenario, points = self.scenario, self.plan.points
        graph = scenario.communication if isinstance(scenario.communication, str) else "a list of links"
        told = [f"Communication: {graph}, with {summary_text.faults(scenario.network)}. Seed: {scenario.seed}."]
        told += [f"The {point.name} of the profiles is {point.words}." for point in points if point.name]
        told += ["Each loss of a unit, a line, an agent or a link is tried at the highest."] * (len(points) > 1)
        if any(not (event.profile and points[0].events) for event in scenario.events):
            told.append("The scenario's own events are left out.")
        return [*told, *self.plan.in_words()]

    def _report(self, found: list[Findings], answers: list[str], rows: list[dict[str, Any]]) -> dict[str, Any]:
        laws = {
            own.law: {
                "single_points_of_failure": [
                    {"kind": element.kind, "nodes": element.nodes, "cases": [outcome.case.name for outcome in cases]}
                    for element, cases in own.weak_points().items()
                ],
                "agents_that_stop_reconnection": own.stop_reconnection(),
                "margins": own.margins,
            }
            for own in found
        }
        return {
            "format": STUDY_FORMAT,
            "name": self.scenario.name,
            "answer": answers,
            "method": self._method(),
            "laws": laws,
            "island_lasts": self.endurance,
            "units": UNITS,
            "cases": rows,
            "not_run": self.not_run,
        }


def _row(law: str, outcome: Outcome) -> dict[str, Any]:
    result = outcome.result
    told = {"name": outcome.case.name, "law": law, "verdict": outcome.verdict, "cell": result["cell"]}
    told |= {"reason": result["reason"], "cause": outcome.cause, "why": outcome.why}
    return told | {key: result.get(key) for key in (*UNITS, "limits_used", "explanation")}


def _junit(name: str, found: list[Findings], not_run: dict[str, str]) -> str:
    root = ElementTree.Element("testsuites", name=name)
    for own in found:
        verdicts = [outcome.verdict for outcome in own.outcomes.values()]
        counts = {"tests": len(verdicts) + len(not_run), "skipped": len(not_run)}
        counts |= {"failures": verdicts.count("fail"), "errors": verdicts.count("error")}
        suite = ElementTree.SubElement(root, "testsuite", {k: str(n) for k, n in counts.items()}, name=own.title)
        for case, outcome in own.outcomes.items():
            entry = ElementTree.SubElement(suite, "testcase", name=case, classname=own.title)
            if outcome.verdict != "pass":
                reason = "".join(filter(str.isprintable, outcome.result["reason"]))  # XML has no control characters
                tag = "failure" if outcome.verdict == "fail" else "error"
                told = ElementTree.SubElement(entry, tag, message=reason, type=outcome.cause or "error")
                why = outcome.why or reason_of(outcome.result | {"reason": ""})
                told.text = f"{why} To repeat it: gridflock run {outcome.result['cell']}".strip()
        for case, reason in not_run.items():
            entry = ElementTree.SubElement(suite, "testcase", name=case, classname=own.title)
            ElementTree.SubElement(entry, "skipped", message=reason)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
