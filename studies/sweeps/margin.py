"""`gridflock margin`: how much of one fault a scenario takes. A scan, and then bisection where the verdict changes.

Bisection alone would do only if more of a fault were always worse. With delay it is not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from ...core import units
from ...core.errors import InputError, given_at, suggestion
from ...core.formats.scenario import Scenario
from ...testbed.setup.validation import load
from .cells import Cells
from .packed_run import PackedRun, Result, law_raised, require_verdict

FAULTS = {"delay": "5 s", "jitter": "5 s", "drop": "100%"}  # with where the scan ends
MAX_POINTS = 1000
PRECISION = 0.02  # of a time's margin, if that is more than a tick
COARSE_TIME, COARSE_LOSS = 0.25, 7  # likewise; in per cent

Probe = Callable[[Sequence[int]], list[bool]]


@dataclass(frozen=True)
class Scale:
    """A fault in whole steps: ticks for a time, since delays round up to them, and per cent for loss."""

    fault: str
    step: float
    top: int
    coarse: bool = False  # the edge is wanted only roughly

    @classmethod
    def of(cls, fault: str, up_to: str | None, tick: float) -> "Scale":
        if fault not in FAULTS:
            raise InputError(f"--of: '{fault}' is not known. {suggestion(fault, FAULTS)}")
        read, step = (units.fraction, 0.01) if fault == "drop" else (units.seconds, tick)
        with given_at("--up-to"):
            top = read(FAULTS[fault] if up_to is None else up_to)
        if not (steps := units.ticks(top, step)):
            raise InputError(f"--up-to: there is nothing to scan. Use a value above 0, such as {FAULTS[fault]}.")
        return cls(fault, step, steps)

    def value(self, steps: int) -> float:
        return round(steps * self.step, 9)

    def text(self, steps: int) -> str:
        if self.fault == "drop":
            return f"{steps}%"
        return f"{value * 1e3:g} ms" if (value := self.value(steps)) < 1 else f"{value:g} s"

    def scan(self, points: int) -> list[int]:
        """Even for loss. Closer together at short times, where a fragile law gives way."""
        if not 2 <= points <= MAX_POINTS:
            raise InputError(f"--points: cannot scan at {points} points. Use 2 to {MAX_POINTS}.")
        power = 1 if self.fault == "drop" else 2
        return sorted({round(self.top * (k / (points - 1)) ** power) for k in range(points)})

    def resolved(self, low: int, high: int) -> bool:
        if self.coarse:
            return high - low <= (COARSE_LOSS if self.fault == "drop" else max(1, COARSE_TIME * high))
        return high - low <= max(1, 0 if self.fault == "drop" else PRECISION * low)


def search(scale: Scale, points: int, probe: Probe) -> dict[int, bool]:
    """Whether each value that was tried passed, in rising order."""
    passed: dict[int, bool] = {}
    wanted = scale.scan(points)
    while wanted:
        passed = dict(sorted([*passed.items(), *zip(wanted, probe(wanted), strict=True)]))
        edges = [(low, high) for low, high in pairwise(passed) if passed[low] != passed[high]]
        wanted = [(low + high) // 2 for low, high in edges if not scale.resolved(low, high)]
    return passed


def stretches(passed: dict[int, bool]) -> list[tuple[int, int]]:
    """The first and last value of each unbroken series of passes."""
    series = (list(values) for good, values in groupby(passed, passed.get) if good)
    return [(values[0], values[-1]) for values in series]


@dataclass
class Trials:
    """Tries values of a fault by real runs. A value passes if every seed does."""

    scenario: Scenario
    scale: Scale
    seeds: Sequence[int]
    cells: Cells
    report: Callable[[int, Result], None] = lambda _value, _worst: None  # takes a value, and its worst result
    raising_fails: bool = False  # an exception in the law counts as a failure, and does not end the search

    def __call__(self, values: Sequence[int]) -> list[bool]:
        runs = {value: [self._cell(value, seed) for seed in self.seeds] for value in values}
        results, worst = self.cells.results, dict[int, Result]()

        def report_in_order() -> None:
            for value in values[len(worst) :]:
                if any(cell.name not in results for cell in runs[value]):
                    break
                for result in (own := [results[cell.name] for cell in runs[value]]):
                    if not (self.raising_fails and law_raised(result)):
                        require_verdict(result)
                worst[value] = max(own, key=lambda result: (result["status"], result.get("settling_time") or 0.0))
                self.report(value, worst[value])

        self.cells.run((cell for own in runs.values() for cell in own), report_in_order)
        report_in_order()
        return [worst[value]["verdict"] == "pass" for value in values]

    def _cell(self, value: int, seed: int) -> PackedRun:
        fault = f"network.{self.scale.fault}", self.scale.value(value), "--up-to"
        return PackedRun.of(load(self.scenario, [fault, ("seed", seed, "--seeds")]))


def conclusion(scale: Scale, passed: dict[int, bool]) -> str:
    found, fault = stretches(passed), scale.fault
    spans = [scale.text(a) if a == b else f"{scale.text(a)} to {scale.text(b)}" for a, b in found]
    if not passed[0]:
        return f"No margin: the scenario fails with no {fault}." + f" It passes at {', '.join(spans)}." * bool(found)
    if all(passed.values()):
        more = "" if fault == "drop" and scale.top == 100 else " To look further, raise --up-to."
        return f"Margin: at least {scale.text(scale.top)} of {fault}. Every value that was tried passed.{more}"
    failing = next(value for value, good in passed.items() if not good)
    again = f" It passes again at {', '.join(spans[1:])}." * (len(found) > 1)
    return f"Margin: {scale.text(found[0][1])} of {fault}. The scenario fails at {scale.text(failing)}.{again}"
