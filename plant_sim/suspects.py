"""Who distrusts whom, as the agents report it, and who really lied. Both are for the record alone."""

from collections.abc import Sequence

from ..core.compiling import interpreted
from ..core.formats.scenario import Scenario
from ..core.formats.values import plain_name
from ..core.messages import Message
from ..core.units import time_of
from .schedule import Schedule

MAX_ENDED = 10_000  # the oldest go first


class Suspects:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.now: dict[str, dict[str, int]] = {}  # by whom, of whom, since which tick
        self._ended: list[tuple[int, str, str, int | None]] = []

    def is_sound(self, name: str, others: object) -> bool:
        return type(others) is list and all(other in self._scenario.neighbours[name] for other in others)

    def note(self, name: str, others: Sequence[str], tick: int) -> bool:
        """Take all whom that agent distrusts now, and return whether that is news."""
        return list(self.now.get(name, {})) != list(others) and self._change(name, others, tick)

    @interpreted
    def _change(self, name: str, others: Sequence[str], tick: int) -> bool:
        before = self.now.pop(name, {})
        if others:
            self.now[name] = {other: before.get(other, tick) for other in others}
        self._ended += [(since, name, other, tick) for other, since in before.items() if other not in others]
        del self._ended[:-MAX_ENDED]
        return before.keys() != set(others)

    def pairs(self) -> list[tuple[str, str]]:
        return [(name, other) for name, others in self.now.items() for other in others]

    def periods(self) -> list[Message]:
        lasting = [(self.now[name][other], name, other, None) for name, other in self.pairs()]
        rows = sorted([*self._ended, *lasting], key=lambda row: row[:3])
        return [_period(self._scenario, since, until, by=by, of=of) for since, by, of, until in rows]


def lies_told(scenario: Scenario, schedule: Schedule, tick: int) -> list[Message]:
    """Up to that tick, with a row for each neighbour that was lied to."""
    return [
        _period(scenario, span.start, span.end if span.end <= tick else None, by=lie.node, to=other)
        | {"field": lie.field}
        for span in sorted(schedule.spans["lie"], key=lambda span: span.start)
        if (lie := span.event.lie) and span.start < tick
        for other in scenario.neighbours[lie.node]
        if lie.reaches(lie.node, other) and (lie.node, other) in scenario.weights
    ]


def _period(scenario: Scenario, start: int, end: int | None, **names: str) -> Message:
    times = {"t": time_of(start, scenario.tick), "until": None if end is None else time_of(end, scenario.tick)}
    return times | {key: plain_name(name) for key, name in names.items()}
