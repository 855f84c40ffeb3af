"""What one law's results come to: the cases in order, the single points of failure, and the answer in words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.checks import CHECKS
from ...core.errors import listing
from ...core.formats.scenario import Scenario
from ..study import count
from ..sweeps.packed_run import Result, law_raised
from .causes import beyond_the_grid, beyond_the_links
from .plan import Case, Element

CAUSES = {
    "grid": "No controller could survive these",
    "links": "These need another path for messages",
    "law": "This controller did not survive these",
}


@dataclass
class Outcome:
    case: Case
    result: Result
    verdict: str
    cause: str | None = None  # of a failure: a key of `CAUSES`
    why: str = ""  # that is not the law
    by_chance: bool = False  # it reconnected, though nothing could steer it

    @classmethod
    def of(cls, case: Case, scenario: Scenario, result: Result) -> "Outcome":
        verdict, unsteered = "fail" if law_raised(result) else result["verdict"], beyond_the_links(scenario)
        outcome = cls(case, result, verdict)
        if verdict == "pass" and unsteered and any(event.outage for event in scenario.events):
            outcome.by_chance, outcome.why = True, f"{unsteered} The breaker closed by chance."
        elif verdict == "fail":
            outcome.cause = "law"
            if not law_raised(result) and (why := beyond_the_grid(scenario)):
                outcome.cause, outcome.why = "grid", why
            elif unsteered and outcome.failed & {"reconnection", "exchange"}:
                outcome.cause, outcome.why = "links", unsteered
        return outcome

    @property
    def failed(self) -> set[str]:
        """The checks, or else how the run ended."""
        if self.verdict != "fail":
            return set()
        return {name for name, _ in self.result.get("failed", ())} or {self.result["outcome"]}

    @property
    def nearest(self) -> list[tuple[str, float]]:
        """Each check's title, and how much of its limit it used. The most comes first."""
        used = self.result.get("limits_used") or {}
        return sorted(((CHECKS[name].title, share) for name, share in used.items()), key=lambda own: -own[1])

    @property
    def rank(self) -> tuple[Any, ...]:
        """Larger is worse. Many cases end with some unit at the same limit, so the next nearest check decides."""
        used = [round(share, 2) for _, share in self.nearest]
        return self.verdict != "pass", self.result.get("outcome") != "finished", used


@dataclass
class Findings:
    law: str
    outcomes: dict[str, Outcome]  # by the case's name
    margins: dict[str, dict[str, Any]] = field(default_factory=dict)  # by fault

    @property
    def title(self) -> str:
        return Path(self.law).name

    def ranked(self, cause: str | None = None) -> list[Outcome]:
        own = (outcome for outcome in self.outcomes.values() if cause in (None, outcome.cause))
        return sorted(own, key=lambda outcome: outcome.rank, reverse=True)

    def weak_points(self) -> dict[Element, list[Outcome]]:
        """Each element whose loss fails a check that holds without it, with those cases."""
        found: dict[Element, list[Outcome]] = {}
        for outcome in self.outcomes.values():
            if outcome.case.lost and (self._added(outcome) or outcome.by_chance):
                found.setdefault(outcome.case.lost, []).append(outcome)
        return found

    def _added(self, outcome: Outcome) -> set[str]:
        base = self.outcomes.get(outcome.case.base)
        if base and base.result.get("outcome") != "finished":
            return set()
        return outcome.failed - (base.failed if base else set())

    def stop_reconnection(self) -> list[str]:
        """The agents whose death does."""
        return [
            element.nodes[0]
            for element, outcomes in self.weak_points().items()
            if element.kind == "agent" and any(own.by_chance or "reconnection" in self._added(own) for own in outcomes)
        ]

    def answer(self) -> list[str]:
        verdicts, weak = [outcome.verdict for outcome in self.outcomes.values()], self.weak_points()
        told = [f"Under {self.title}, {verdicts.count('pass')} of {count(len(verdicts), 'case')} pass."]
        if errors := verdicts.count("error"):
            told.append(f"{count(errors, 'case')} gave no verdict.")
        shares = {
            "grid": "{} that no controller could survive",
            "links": "{} for want of a path for messages",
            "law": "{} that this controller did not survive",
        }
        if parts := [text.format(number) for cause, text in shares.items() if (number := len(self.ranked(cause)))]:
            told.append(f"The failures: {', '.join(parts)}.")
        if plain := [own.case.name for own in self.ranked() if own.verdict == "fail" and not own.case.lost][:4]:
            told.append(f"With no single element to blame, it fails: {'; '.join(plain)}.")
        if agents := self.stop_reconnection():
            told.append(f"Agents whose death stops a reconnection: {listing(agents)}.")
        if others := [str(own) for own in weak if own.kind != "agent" or own.nodes[0] not in agents]:
            told.append(f"{'Other single' if agents else 'Single'} points of failure: {listing(others)}.")
        if not weak:
            told.append("No single loss that was tried makes a further check fail.")
        return told + _margins(self.margins)


def _margins(margins: Mapping[str, Mapping[str, Any]]) -> list[str]:
    held = [
        f"{own['text']} {'loss' if fault == 'drop' else 'of delay'}" for fault, own in margins.items() if own["text"]
    ]
    case = next((own["case"] for own in margins.values()), "")
    return [f"The case '{case}' passes with {' or '.join(held)} on every link."] if held else []
