"""A hunt from start to end, and what it says."""

import json
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from ...core.errors import InputError, listing
from ...core.formats.scenario import Scenario
from ...core.plugin_packing import CODE
from ...core.units import time_of
from ...record.folder import CASE, save_files
from ...record.results import SCENARIO
from ...reports.summary_tables import explanation
from ...testbed.setup.run_setup import prepare
from ...testbed.setup.validation import load
from ..study import Study, checks_eased, count
from ..sweeps.cells import STUDY_FORMAT, Bench, Cells
from ..sweeps.packed_run import OWN_CODE, PackedRun, Result, law_raised, require_verdict
from ..sweeps.statistics import CONFIDENCE
from .faults import ASPECTS, Bounds, Faults, Space
from .search import SHRINK_RUNS, Nearness, Trial, next_round, shrink

SMALLEST, REPORT = "smallest.yaml", "hunt.json"
MAX_RUNS = 100_000
AFTERMATH = 10.0  # seconds after the last fault's end that still count as part of it


class Hunt:
    def __init__(self, scenario: Scenario, bounds: Bounds, runs: int, strict: bool) -> None:
        """`strict` also counts a limit that was broken only while the faults lasted."""
        if not 1 <= runs <= MAX_RUNS:
            raise InputError(f"--runs: cannot do {runs} runs. Use 1 to {MAX_RUNS:,}.")
        PackedRun.of(scenario)  # which refuses what no study can run
        self.space = space = Space(scenario, bounds, prepare(scenario).setup)
        if idle := [kind for kind in space.kinds if ASPECTS[kind] and not space.aspects(kind)]:
            raise InputError(f"--kinds: the bounds leave no room for a fault of kind {idle[0]}. Raise them.")
        self._scenario, self._runs, self._strict = scenario, runs, strict
        self._plain: dict[str, Any] = scenario.plain() | {"duration": space.duration}
        self._tried: list[tuple[Trial, Result]] = []

    def run(self, folder: Path, bench: Bench) -> Study:
        with Cells(folder, bench).claimed("hunt", {"runs": []}, (SMALLEST, CODE, CASE)) as cells:
            cells.expected = self._runs + 1
            bench.progress(0, cells.expected)  # which runs are kept shows only round by round
            (calm,) = self._try(cells, [()])
            found = () if calm["verdict"] != "pass" else self._search(cells, calm)
            answer = self._nothing_found() if found is None else self._found(cells, found)
            answer += checks_eased(calm)
            if cells.kept:
                cells.notify(f"{cells.kept} of {len(cells.results)} runs were kept from before.")
            rows = [self._row(trial.faults, result) for trial, result in self._tried]
            report = {"format": STUDY_FORMAT, "failed": found is not None, "answer": answer, "runs": rows}
            cells.write(REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")
        return Study(folder, int(found is not None), "\n".join(answer), rows)

    def _cell(self, faults: Faults) -> PackedRun:
        events = [self.space.event(fault) for fault in sorted(faults, key=lambda fault: fault.start)]
        return PackedRun.of(load(self._plain | {"events": [*self._plain.get("events", ()), *events]}, []))

    def _try(self, cells: Cells, schedules: Sequence[Faults]) -> list[Result]:
        results = cells.run(map(self._cell, schedules))
        for faults, result in zip(schedules, results, strict=True):
            if not (faults and law_raised(result)):
                require_verdict(result | {"reason": f"{cells.folder / result['cell']}: {result['reason']}"})
        return results

    def _fails(self, faults: Faults, result: Result) -> bool:
        """Whether something was still wrong after the faults had ended."""
        if result["verdict"] == "pass" or self._strict or result["outcome"] != "finished":
            return bool(result["verdict"] != "pass")
        ended = time_of(max(fault.end for fault in faults), self._scenario.tick)
        judged = self.space.duration - self._scenario.expect.last
        over = ended + min(AFTERMATH, (judged - ended) / 2)
        return not result["failed"] or any(t is None or t > over for _, t in result["failed"])

    def _nearness(self, result: Result) -> Nearness:
        return dict(result["limits_used"], settling=result["settling_time"] or 0.0)

    def _search(self, cells: Cells, calm: Result) -> Faults | None:
        while (left := self._runs - len(self._tried)) > 0:
            known = [(trial.faults, self._nearness(result)) for trial, result in self._tried]
            trials = next_round(self.space, self._scenario.seed, known, self._nearness(calm))[:left]
            for trial, result in zip(trials, self._try(cells, [trial.faults for trial in trials]), strict=True):
                self._tried.append((trial, result))
                if self._fails(trial.faults, result):
                    return trial.faults
        return None

    def _found(self, cells: Cells, first: Faults) -> list[str]:
        cells.expected = 0
        if first:
            cells.notify(f"run {len(self._tried)} fails, with {count(len(first), 'fault')}. Shrinking it.")
        faults, is_least = shrink(self.space, first, lambda own: self._fails(own, self._try(cells, [own])[0]))
        (result,), files = self._try(cells, [faults]), self._cell(faults).files
        save_files(cells.folder, {SMALLEST if n == SCENARIO else n: own for n, own in files.items() if n != OWN_CODE})
        why = [result["reason"], *(f"{label}: {text}" for label, text in explanation(result))]
        if not faults:
            return ["The scenario fails with no fault added, so there is nothing to hunt for yet.", *why]
        told = ", and ".join(self.space.words(fault) for fault in sorted(faults, key=lambda fault: fault.start))
        more = f" Shrinking stopped after {SHRINK_RUNS} runs, so a smaller one may fail too." * (not is_least)
        found = f"Found at run {len(self._tried)}, and shrunk from {count(len(first), 'fault')} to {len(faults)}."
        return [f"The scenario fails if {told}.", *why, found + more]

    def _nothing_found(self) -> list[str]:
        space, scenario, schedules = self.space, self._scenario, [trial.faults for trial, _ in self._tried]
        faults = [fault for own in schedules for fault in own]
        kinds = ", ".join(f"{number} {kind}" for kind, number in Counter(f.kind for f in faults).most_common())
        crashed = {fault.nodes for fault in faults if fault.kind == "crash"}
        links = {frozenset(fault.nodes) for fault in faults if fault.kind == "link" and len(fault.nodes) == 2}
        met = sum(any(a.start < b.end and b.start < a.end for a, b in combinations(own, 2)) for own in schedules)
        fresh = sum(trial.is_fresh for trial, _ in self._tried)
        return [
            f"No failure in {count(len(schedules), 'run')}: {scenario.name or 'the scenario'} recovered from every "
            f"schedule, under the law {Path(scenario.controller.law).name}.",
            *self._broken_meanwhile(),
            f"Covered: {count(len(faults), 'fault')} ({kinds}), up to {space.most} in a run, all over by "
            f"{space.within:g} s of {space.duration:g} s, with {space.bounds_in_words()}. {len(crashed)} of "
            f"{len(scenario.agents)} agents were crashed, {len(links)} of {len(scenario.pairs)} links were "
            f"singled out, and {count(met, 'run')} had two faults at once.",
            f"{fresh} of the schedules were drawn independently. So with {CONFIDENCE:.0%} confidence, fewer than "
            f"{1 - (1 - CONFIDENCE) ** (1 / fresh):.1%} of such schedules fail. A rarer failure, or one outside these "
            "bounds, can remain.",
        ]

    def _broken_meanwhile(self) -> list[str]:
        if not (broken := [result for _, result in self._tried if result["verdict"] == "fail"]):
            return []
        names = listing(dict.fromkeys(name for result in broken for name, _ in result["failed"]))
        return [
            f"But {count(len(broken), 'run')} broke a limit while the faults lasted ({names}), such as "
            f"{broken[0]['cell']}. To hunt for those too, add --strict."
        ]

    def _row(self, faults: Faults, result: Result) -> dict[str, Any]:
        kept = {key: result.get(key) for key in ("cell", "verdict", "reason", "limit_used", "settling_time")}
        return kept | {"recovered": not self._fails(faults, result), "faults": list(map(self.space.words, faults))}
