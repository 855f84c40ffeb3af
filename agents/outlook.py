"""What an agent expects of its own node: its demand, its sun or wind, and its tariff."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ..core.messages import Measurement
from .node import LocalNode


class Forecast(NamedTuple):
    """The mean of each over each slot, in p.u."""

    demand: list[float]
    available: list[float]  # the most that its unit can give
    buy: list[float]  # the last three are zero but at the utility
    sell: list[float]
    supply: list[float]  # the share of the slot that is in no planned outage


class Outlook:
    def __init__(self, config: Mapping[str, Any]) -> None:
        """Each of its `series` is [times, values]: straight between those points, and level after the last."""
        self.series: Mapping[str, Sequence[Sequence[float]]] = config.get("series", {})
        self.error: float = config.get("error", 0.0)  # that is to be expected, as a share
        self.end: float = config.get("end", math.inf)  # of the run, in seconds

    def between(self, edges: Sequence[float], node: LocalNode, measured: Measurement) -> Forecast:
        """`edges` are the seconds at which the slots begin, and the last one ends."""
        prices = {**node.nameplate, **measured.get("status", {})} if node.traits.ties else {}
        present = (measured["p_load"], node.p_max, prices.get("buy", 0.0), prices.get("sell", 0.0), node.traits.ties)
        return Forecast._make(
            [self.mean(name, *slot) if name in self.series else float(now) for slot in pairwise(edges)]
            for name, now in zip(Forecast._fields, present, strict=True)
        )

    def mean(self, name: str, start: float, end: float) -> float:
        times, values = self.series[name]
        area, at, after = 0.0, start, bisect_right(times, start)
        while at < end:
            until, value = min(end, times[after]) if after < len(times) else end, values[max(after - 1, 0)]
            if 0 < after < len(times) and until > at:  # a step is two points at one time
                slope = (values[after] - value) / (times[after] - times[after - 1])
                value += slope * ((at + until) / 2 - times[after - 1])
            area, at, after = area + value * ((until - at) / (end - start)), until, after + 1
        return area
