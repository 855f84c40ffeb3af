"""A scenario's events, laid out on the ticks."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..core.channel import NEVER, Faults, Timetable, Trace
from ..core.formats.events import ChannelFaults, Event, FaultSpec
from ..core.formats.grid import Grid
from ..core.formats.link_keys import Recording
from ..core.formats.scenario import Scenario
from ..core.units import ticks, time_of

_CUT = FaultSpec.model_validate({"drop": 1})
_PLAIN_FAULTS = ("delay", "jitter", "drop", "duplicate", "rate", "queue")


@dataclass(eq=False)
class Span:
    start: int
    end: int  # the first tick without it
    event: Event
    steady: int = 0  # the tick at which a ramp or a profile has run its course
    planned: bool = False  # as its `Effect` says

    def covers(self, tick: int) -> bool:
        return self.start <= tick < self.end


class Schedule:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.all: list[Span] = []
        self.spans: dict[str, list[Span]] = defaultdict(list)  # by kind of event
        self.edges: dict[int, list[Span]] = {}  # by the ticks at which they start and end
        self._islands: list[tuple[Span, dict[str, int]]] | None = None
        self._trace_names: dict[int, str] = {}
        self.traces: dict[str, Trace] = {}  # by the names that timetables give them
        self._steady = self._timetable(scenario.network, [])
        self.has_silence = faults_at(self._steady, 0).silent  # the faults of some link ever let nothing through
        for event in scenario.events:
            self.add(event)

    def add(self, event: Event) -> None:
        start = ticks(event.at, self._scenario.tick)
        end = NEVER if event.until is None else max(start + 1, ticks(event.until, self._scenario.tick))
        steady = min(end, start + ticks(event.moves_for, self._scenario.tick))
        span = Span(start, end, event, steady, event.effect.planned)
        self.has_silence |= bool(event.link and self._overlay([(start, event.link)]).silent)
        self.all.append(span)
        self.spans[event.kind].append(span)
        self.edges.setdefault(start, []).append(span)
        self.edges.setdefault(end, []).append(span)
        self._islands = None

    @property
    def events(self) -> list[Event]:
        return [span.event for span in self.all]

    def end_faults(self, tick: int) -> int:
        """Make `tick` the end of each fault that would go on past it, and return how many there were."""
        ending = [span for span in self.all if span.event.effect.fault and span.start < tick < span.end]
        if plant := self._scenario.plant:
            ending = [span for span in ending if plant.can_undo(span.event)]
        for span in ending:
            self.edges[span.end].remove(span)
            if not self.edges[span.end]:
                del self.edges[span.end]
            span.end = tick
            span.event = span.event.model_copy(update={"until": time_of(tick, self._scenario.tick)})
            self.edges.setdefault(tick, []).append(span)
        self._islands = None
        return len(ending)

    def active(self, tick: int) -> list[Event]:
        return [span.event for span in self.all if span.covers(tick)]

    def last_change(self, tick: int) -> int:
        """The latest tick, up to this one, at which an event began, moved or ended."""
        begun = [span for span in self.all if span.start <= tick]
        return max((span.end if span.end <= tick else min(span.steady, tick) for span in begun), default=0)

    def down(self, tick: int) -> set[str]:
        """The agents that are crashed."""
        return {event.crash for event in self.active(tick) if event.crash}

    def link(self, sender: str, receiver: str) -> Timetable:
        layers: list[tuple[Span, ChannelFaults]] = [
            (span, fault)
            for span in self.spans["link"]
            if (fault := span.event.link) and fault.covers(sender, receiver)
        ]
        layers.sort(key=lambda layer: layer[0].start)
        # Cuts come last: no other event can mend a partition.
        layers += [(span, _CUT) for span in self.spans["partition"] if _separates(span.event, sender, receiver)]
        # Virtual flows between islands would promise power that cannot be delivered, so links part with the grid.
        layers += [(span, _CUT) for span, island in self._island_periods() if island[sender] != island[receiver]]
        return self._timetable(self._scenario.network, layers) if layers else self._steady

    def _island_periods(self) -> list[tuple[Span, dict[str, int]]]:
        """Each period in which the grid is split, with the island of every agent. Stations are in the largest."""
        if self._islands is None:
            grid, spans = self._scenario.grid, [span for span in self.all if span.event.effect.opens]
            self._islands = []
            for start, end in pairwise(sorted({edge for span in spans for edge in (span.start, span.end)})):
                events = [span.event for span in spans if span.covers(start)]
                parts = islands(grid, events)
                if len(parts) > 1:
                    island = {name: number for number, part in enumerate(parts) for name in part}
                    island |= dict.fromkeys(self._scenario.station_names, parts.index(max(parts, key=len)))
                    self._islands.append((Span(start, end, events[0]), island))
        return self._islands

    def channel(self, kind: str, node: str) -> Timetable | None:
        """The faults of a node's measurement or setpoint channel, if it ever has any."""
        layers = [
            (span, fault) for span in self.spans[kind] if (fault := getattr(span.event, kind)).node in (None, node)
        ]
        return self._timetable(ChannelFaults(), sorted(layers, key=lambda layer: layer[0].start)) if layers else None

    def lied_on(self, tick: int) -> list[tuple[str, str]]:
        """The directed links that carry a lie."""
        lies = [lie for span in self.spans["lie"] if span.covers(tick) and (lie := span.event.lie)]
        return [link for link in self._scenario.links if any(lie.reaches(*link) for lie in lies)] if lies else []

    def lies(self, sender: str, receiver: str) -> list[list[Any]]:
        """The rows of a plan's `lies`, in the order in which they begin."""
        rows: list[list[Any]] = []
        for number, span in enumerate(self.spans["lie"]):
            if (lie := span.event.lie) and lie.reaches(sender, receiver):
                size, seconds = getattr(lie, lie.way), lie.replay or 0.0
                if lie.sine:
                    size, seconds = lie.sine.size, lie.sine.period
                recorded = min(span.start, ticks(lie.recorded_from, self._scenario.tick))
                rows.append([number, span.start, span.end, lie.field, lie.way, float(size), seconds, recorded])
        return sorted(rows, key=lambda row: row[1])

    def _timetable(self, base: ChannelFaults, layers: list[tuple[Span, ChannelFaults]]) -> Timetable:
        starts = sorted({0, *(edge for span, _ in layers for edge in (span.start, span.end))} - {NEVER})
        return [
            self._overlay([(0, base), *((span.start, spec) for span, spec in layers if span.covers(tick))]).row(tick)
            for tick in starts
        ]

    def _overlay(self, specs: Iterable[tuple[int, ChannelFaults]]) -> Faults:
        """Each comes with the tick at which it began."""
        values: dict[str, Any] = {}
        for start, spec in specs:
            values |= {key: value for key in _PLAIN_FAULTS if (value := getattr(spec, key, None)) is not None}
            if spec.burst:
                values |= {"burst_drop": spec.burst.drop, "burst_length": spec.burst.length}
            if isinstance(spec, FaultSpec) and spec.trace:
                values |= {"trace": self._name_of(spec.trace), "trace_from": start}
        return Faults(**values)

    def _name_of(self, recording: Recording) -> str:
        if id(recording) not in self._trace_names:  # the scenario and the spans keep each one alive
            self._trace_names[id(recording)] = name = str(len(self.traces))
            times = [round(time * 1e6) for time, _ in recording.points]
            delays = [-1 if delay is None else round(delay * 1e6) for _, delay in recording.points]
            self.traces[name] = Trace(round(recording.length * 1e6), times, delays)
        return self._trace_names[id(recording)]


def opened_lines(grid: Grid, events: Iterable[Event]) -> set[int]:
    return {line for event in events for line in event.opens(grid)}


def tripped_units(grid: Grid, events: Iterable[Event]) -> set[int]:
    return {grid.index[event.trip.unit] for event in events if event.trip and event.trip.unit}


def islands(grid: Grid, events: Iterable[Event]) -> list[list[str]]:
    return grid.islands(opened_lines(grid, events))


def faults_at(timetable: Timetable, tick: int) -> Faults:
    return Faults(*next(row for row in reversed(timetable) if row[0] <= tick)[1:])


def _separates(event: Event, a: str, b: str) -> bool:
    """Nodes that no group lists form one more group."""
    return any((a in group) != (b in group) for group in event.partition or ())
