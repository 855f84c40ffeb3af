"""Over the seeds of one combination: how often it passes, and the mean and the worst of each figure."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import betaincinv, stdtrit

from .figures import UNITS
from .heatmap import Row

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Estimate(NamedTuple):
    runs: int  # that have the figure
    mean: float
    low: float | None  # of the mean's interval; one run has none
    high: float | None
    least: float
    most: float


class Group(NamedTuple):
    values: dict[str, str]  # of the keys other than the seed
    results: list[dict[str, Any]]  # those with a verdict

    @property
    def title(self) -> str:
        return ", ".join(f"{key} = {label}" for key, label in self.values.items())

    def pass_rate(self) -> Estimate:
        """With Clopper and Pearson's interval, which holds for few runs too."""
        passes = [float(result["verdict"] == "pass") for result in self.results]
        good, bad = sum(passes), len(passes) - sum(passes)
        low = float(betaincinv(good, bad + 1, _TAIL)) if good else 0.0
        high = float(betaincinv(good + 1, bad, 1 - _TAIL)) if bad else 1.0
        return Estimate(len(passes), fmean(passes), low, high, min(passes), max(passes))

    def estimate(self, figure: str) -> Estimate | None:
        """With Student's interval, over the runs that have the figure."""
        if not (values := [result[figure] for result in self.results if result.get(figure) is not None]):
            return None
        runs, mean = len(values), fmean(values)
        if runs == 1:
            return Estimate(runs, mean, None, None, mean, mean)
        half = float(stdtrit(runs - 1, 1 - _TAIL)) * stdev(values) / math.sqrt(runs)
        return Estimate(runs, mean, mean - half, mean + half, min(values), max(values))

    def estimates(self, figures: Sequence[str]) -> Iterator[tuple[str, Estimate, float | None]]:
        """Each figure that it has, with its worst value. Of a user's own, only the user knows which end that is."""
        rate = self.pass_rate()
        yield "pass_rate", rate, None
        for figure in figures:
            if found := self.estimate(figure):
                worst = found.least if figure == "lowest_voltage" else found.most
                yield figure, found, worst if figure in UNITS else None


def groups_of(keys: Sequence[str], rows: Sequence[Row]) -> list[Group]:
    groups: dict[tuple[str, ...], Group] = {}
    for labels, result in rows:
        if result["verdict"] in ("pass", "fail"):
            values = {key: label for key, label in zip(keys, labels, strict=True) if key != "seed"}
            groups.setdefault(tuple(values.values()), Group(values, [])).results.append(result)
    return list(groups.values())


def statistics_rows(groups: Sequence[Group], figures: Sequence[str]) -> Iterator[list[object]]:
    """The table, after its headings."""
    yield [*groups[0].values, "figure", "unit", *Estimate._fields, "worst"]
    for group in groups:
        for figure, estimate, worst in group.estimates(figures):
            yield [*group.values.values(), figure, (UNITS | {"pass_rate": "share"}).get(figure), *estimate, worst]


HEADINGS = ("Figure", "Runs", "Mean", f"{CONFIDENCE:.0%} interval", "Worst")


def in_words(group: Group) -> list[tuple[str, ...]]:
    """The rows under `HEADINGS`."""
    own = [name for result in group.results[:1] for name in result.get("measures", ())]
    rows: list[tuple[str, ...]] = []
    for figure, found, worst in group.estimates([*UNITS, *own]):
        form, title = ".0%" if figure == "pass_rate" else "z.4g", figure + f" ({UNITS.get(figure)})" * (figure in UNITS)
        interval = "" if found.low is None else f"{found.low:{form}} to {found.high:{form}}"
        end = f"between {found.least:.4g} and {found.most:.4g}" if figure in own else ""
        rows.append(
            (title, str(found.runs), f"{found.mean:{form}}", interval, end if worst is None else f"{worst:.4g}")
        )
    return rows
