"""Each agent's forecast of its own node, from the profiles and the planned outages. No other event is foreseen.

The errors are put in here, so an agent never holds the truth.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from random import Random
from typing import Any, NamedTuple

import numpy as np

from ...core.formats.nodes import Node
from ...core.formats.scenario import Scenario
from ...plant_sim.physics.network import Floats
from ...plant_sim.schedule import Schedule

BEYOND = 7 * 86400.0  # seconds after the run's end, and the last profile's, for which the errors go on
MOST_ERRORS = 30_000


class _Piece(NamedTuple):
    """A profile, in the run's seconds and in p.u."""

    start: float
    end: float
    times: Floats
    values: Floats
    hold: bool = True
    errors: tuple[Floats, Floats] | None = None  # times, and the factor at each

    def corners(self) -> Floats:
        times: Floats = np.concatenate([[self.start, self.end], self.times, self.errors[0] if self.errors else []])
        return np.extract((self.start <= times) & (times <= self.end) & np.isfinite(times), times)

    def at(self, times: Floats, otherwise: Floats | float) -> Floats:
        """Each time comes twice: for the value just before it, and just after."""
        is_after = np.arange(len(times)) % 2 == 1

        def passed(marks: Any) -> Any:
            return np.where(is_after, np.searchsorted(marks, times, "right"), np.searchsorted(marks, times))

        if self.hold:
            values = self.values[np.maximum(passed(self.times) - 1, 0)]
        else:
            values = np.interp(times, self.times, self.values)
        factors = np.interp(times, *self.errors) if self.errors else 1.0
        return np.where(passed([self.start, self.end]) == 1, values * factors, otherwise)


def forecasts(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """What `agents.outlook.Outlook` reads, by node."""
    pieces: dict[str, dict[str, list[_Piece]]] = defaultdict(lambda: defaultdict(list))
    for span in sorted(Schedule(scenario).all, key=lambda span: span.start):
        event, start = span.event, span.start * scenario.tick
        end = math.inf if event.until is None else span.end * scenario.tick
        if event.outage and event.outage.planned:
            pieces[event.outage.node]["supply"].append(_Piece(start, end, np.array([start]), np.zeros(1)))
        elif (profile := event.profile) and profile.of != "reactive":
            times, values = np.array(profile.points).T
            values = values * profile.scale * profile.per_unit(scenario.grid.base_mva)
            piece = _Piece(start, end, start + times, values, profile.hold)
            if scenario.forecast.error and not profile.is_tariff:  # all nodes have the same weather
                stream = profile.of if profile.is_source else f"demand {profile.node}"
                piece = piece._replace(errors=_errors(scenario, stream, piece.times[-1]))
            pieces[profile.node]["available" if profile.is_source else profile.of].append(piece)
    common = {"error": scenario.forecast.error} | ({} if scenario.endless else {"end": scenario.duration})
    return {node.id: common | {"series": _series(node, pieces[node.id])} for node in scenario.grid.nodes}


def _errors(scenario: Scenario, stream: str, last: float) -> tuple[Floats, Floats]:
    """A first-order Gauss-Markov process about 1. It is the same however long the run is."""
    wanted, draw = scenario.forecast, Random(f"{scenario.seed} forecast {stream}")
    step, kept = wanted.lasting / 3, math.exp(-1 / 3)
    until = max(last, 0.0 if scenario.endless else scenario.duration) + min(BEYOND, 100 * wanted.lasting)
    if until > MOST_ERRORS * step:
        step = until / MOST_ERRORS
        kept = math.exp(-step / wanted.lasting)
    drawn = [draw.gauss()]
    for _ in range(math.ceil(until / step)):
        drawn.append(kept * drawn[-1] + math.sqrt(1 - kept * kept) * draw.gauss())
    return step * np.arange(len(drawn), dtype=float), np.maximum(1 + wanted.error * np.array(drawn), 0.0)


def _series(node: Node, pieces: dict[str, list[_Piece]]) -> dict[str, list[list[float]]]:
    # As in the plant, sun or wind at a node with no unit lowers its demand.
    offsets = [] if node.is_unit and not node.shed else pieces.pop("available", [])
    if offsets:
        pieces.setdefault("demand", [])
    usual = {"demand": node.demand[0], "available": node.power_limits[1], "buy": node.buy, "sell": node.sell}
    series = {}
    for name, own in pieces.items():
        less = offsets if name == "demand" else []
        times = _times([*own, *less])
        values = np.full(len(times), float(usual.get(name, 1.0) or 0.0))
        for piece in own:  # the last to start is in force
            values = piece.at(times, values)
        for piece in less:
            values = values - piece.at(times, 0.0)
        if name == "available":
            values = np.clip(values, 0.0, node.power_limits[1])
        is_news = np.append((times[:-1] != times[1:]) | (values[:-1] != values[1:]), True)
        series[name] = [times[is_news].tolist(), values[is_news].tolist()]
    return series


def _times(pieces: Iterable[_Piece]) -> Floats:
    return np.unique(np.concatenate([[0.0], *(piece.corners() for piece in pieces)])).repeat(2)
