"""A sweep's results as heat maps. The two keys with the most values span a map, and the others give one map each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ...reports.map_colours import ramp_colour
from ...reports.summary_tables import explanation

MAX_PANELS = 24
# Light where a run settles soon. None is near the red of a failure, for any eyes.
SCALE = ((241, 248, 251), (169, 211, 230), (90, 165, 208))
COLOURS = {"fail": "#b42318", "error": "#444c58", "pending": "#e3e6ea"}
_WORST_FIRST = ("fail", "error", "pending", "pass")


class Row(NamedTuple):
    labels: tuple[str, ...]  # the varied keys' values
    result: dict[str, Any]


class Tile(NamedTuple):
    """The worst of a combination's seeds."""

    verdict: str
    settling_time: float | None
    text: str
    missed: str = ""  # the first check that failed, or how the run ended
    value: str = ""  # of that check
    reason: str = ""


@dataclass
class Heatmaps:
    x_key: str
    x: list[str]
    y_key: str
    y: list[str]
    panels: dict[str, list[list[Tile]]]  # by title; a row for each of `y`
    left_out: int  # panels

    @cached_property
    def slowest(self) -> float:
        """The top of the colour scale, which all panels share."""
        tiles = (tile for panel in self.panels.values() for row in panel for tile in row)
        return max((tile.settling_time or 0.0 for tile in tiles), default=0.0) or 1.0

    def colour(self, tile: Tile) -> str:
        """A pass that never settled is as dark as the slowest."""
        share = 1.0 if tile.settling_time is None else tile.settling_time / self.slowest
        return COLOURS.get(tile.verdict) or ramp_colour(share, SCALE)


def heatmaps(keys: Sequence[str], rows: Sequence[Row]) -> Heatmaps:
    values = [list(dict.fromkeys(row.labels[k] for row in rows)) for k in range(len(keys))]
    shown = [k for k, key in enumerate(keys) if key != "seed"] or [0]
    across, *rest = sorted(shown, key=lambda k: -len(values[k]))
    up = rest.pop(0) if rest else None
    groups: dict[str, dict[tuple[str, str], list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for labels, result in rows:
        title = ", ".join(f"{keys[k]} = {labels[k]}" for k in sorted(rest))
        groups[title][labels[across], "" if up is None else labels[up]].append(result)
    x, (y_key, y) = values[across], ("", [""]) if up is None else (keys[up], values[up])
    kept = list(groups.items())[:MAX_PANELS]
    panels = {title: [[_tile(group[a, b]) for a in x] for b in y] for title, group in kept}
    return Heatmaps(keys[across], x, y_key, y, panels, len(groups) - len(panels))


def _tile(results: list[dict[str, Any]]) -> Tile:
    verdicts = [result["verdict"] for result in results]
    verdict = min(verdicts, key=_WORST_FIRST.index)
    if verdict == "pass":
        if None in (times := [result["settling_time"] for result in results]):
            return Tile(verdict, None, verdict, "not settled")
        slowest = max(times)
        return Tile(verdict, slowest, f"{slowest:.0f}" if slowest >= 10 else f"{slowest:.2g}")
    share = f" {verdicts.count(verdict)}/{len(results)}" if len(results) > 1 else ""
    first = results[verdicts.index(verdict)]
    missed, value = first.get("missed") or ("", "")
    return Tile(verdict, None, "" if verdict == "pending" else verdict + share, missed, value, reason_of(first))


def reason_of(result: dict[str, Any]) -> str:
    return " ".join(f"{label}: {text}" for label, text in explanation(result)) or result.get("reason", "")


def tally(rows: Sequence[Row]) -> str:
    verdicts = [row.result["verdict"] for row in rows]
    words = {"pass": "passed", "fail": "failed", "error": "gave no verdict", "pending": "not run yet"}
    counts = ", ".join(f"{verdicts.count(verdict)} {word}" for verdict, word in words.items() if verdict in verdicts)
    return f"{len(rows)} run{'s' * (len(rows) != 1)}: {counts}."
