"""What the grid's own events make of demand, available power, topology and the utility at each tick."""

import math
from bisect import bisect_right

import numpy as np

from ..core.channel import channel_key, draws
from ..core.compiling import interpreted
from ..core.formats.events import LoadChange
from ..core.formats.profile import Profile
from ..core.formats.scenario import Scenario
from ..core.sums import add_up
from ..core.units import ticks
from .physics.network import Floats
from .plant import Conditions, Supply
from .schedule import Schedule, Span, opened_lines, tripped_units

STAIR = 0.001  # of the ratings that hold a site: the largest step that stands in for a ramp
SHORTEST_PART = 0.002  # seconds


class GridEvents:
    def __init__(self, scenario: Scenario) -> None:
        self._grid, self._tick = scenario.grid, scenario.tick
        start = Conditions.at_start(scenario.grid)
        self._seed, self._starting, self._supply = scenario.seed, start.demand, start.supply
        self._stepped = self._starting.copy()  # with the steps that are in force
        self._steps: list[Span] = []
        self._others: list[Span] = []  # in the order of their starts
        self._curves: dict[Span, tuple[Floats, Floats, float]] = {}  # a profile's times, values and unit
        self._switched: tuple[set[int], set[int]] = set(), set()  # lines, units
        self._mends = self._endless = scenario.endless  # in which an operator can end any fault
        deliveries = [ticks(event.at, scenario.tick) for event in scenario.events if event.refuel]
        self._last_delivery = max(deliveries, default=-1)
        self.moving_until = -1  # the last tick at which a ramp or a profile changes
        self.has_jumped = False  # a staircase took a step in the last `advance`
        self._sizes: dict[Span, float] = {}  # of ramps
        self._stairs: dict[Span, float] = {}  # the value of each
        self._change = 0.0  # by how much the powers move from the last `advance` to a tick later
        sizes = [node.rating or 0.0 for node in scenario.grid.nodes if node.traits.real and node.holds_voltage]
        self._stair = STAIR * (add_up(sizes) or scenario.grid.total_rating) if scenario.grid.is_site else math.inf

    @property
    def parts(self) -> int:
        """Into which this tick must be cut, so that a ramp acts on a site as one, and not as a step at each tick."""
        parts = 1
        while self._change > parts * self._stair and self._tick > parts * SHORTEST_PART:
            parts *= 2
        return parts

    def advance(self, tick: float, edges: list[Span]) -> Conditions | None:
        """Move on to `tick`, at which these events of the grid start or end. None if nothing has changed."""
        self._change, self.has_jumped = 0.0, False
        if not edges and tick > self.moving_until:
            return None
        for span in edges:
            self._note(span, int(tick))
        if edges and any(span.event.effect.opens for span in edges):
            events = [span.event for span in self._others]
            self._switched = opened_lines(self._grid, events), tripped_units(self._grid, events)
        now = Conditions(self._stepped.copy(), {}, *self._switched, self._supply, {}, {})
        if edges:
            self._take_edges(edges, int(tick), now)
        now.mends = self._mends
        # A profile replaces the starting demand, so it goes before whatever adds to that.
        for span in self._others:
            if (profile := span.event.profile) and profile.of in ("demand", "reactive"):
                place = 2 * self._grid.index[profile.node] + (profile.of == "reactive")
                now.demand[place] = self._stepped[place] - self._starting[place] + self._value(span, profile, tick)
        for span in self._others:
            self._apply(span, tick, now)
        return now

    @interpreted
    def _take_edges(self, edges: list[Span], tick: int, now: Conditions) -> None:
        faults = [span.event for span in self._others if span.event.effect.fault]
        ending = any(fault.until is not None or fault.generator for fault in faults)  # a hand can be taken off
        self._mends = self._endless or ending or tick < self._last_delivery
        for span in edges:
            if (refuel := span.event.refuel) and span.start == tick:
                node = self._grid.index[refuel.node]
                now.refuelled[node] = now.refuelled.get(node, 0.0) + (refuel.add or math.inf)

    def _apply(self, span: Span, tick: float, now: Conditions) -> None:
        event, index = span.event, self._grid.index
        if event.load:
            self._add(now.demand, event.load, min(1.0, (tick - span.start) / (span.steady - span.start)))
            if tick < span.steady:
                self._change += self._sizes[span] / (span.steady - span.start)
        elif event.available:
            now.available[index[event.available.node]] = float(event.available.p_max)
        elif event.generator:
            now.by_hand[index[event.generator.node]] = event.generator.run
        elif event.profile and event.profile.is_source:
            node, power = index[event.profile.node], self._value(span, event.profile, tick)
            if self._grid.nodes[node].is_unit and not self._grid.nodes[node].shed:
                now.available[node] = max(0.0, power)
            else:
                now.demand[2 * node] -= power
        elif now.supply:
            now.supply = self._supplied(span, tick, now.supply)

    def _supplied(self, span: Span, tick: float, supply: Supply) -> Supply:
        event = span.event
        if event.profile and event.profile.is_tariff:
            price = self._value(span, event.profile, tick)
            return supply._replace(buy=price) if event.profile.of == "buy" else supply._replace(sell=price)
        if event.utility and event.utility.frequency is not None:
            supply = supply._replace(omega=float(event.utility.frequency))
        if event.utility and event.utility.voltage is not None:
            supply = supply._replace(voltage=float(event.utility.voltage))
        if event.outage:
            return supply._replace(leave=True) if event.outage.planned else supply._replace(live=False)
        return supply

    def _note(self, span: Span, tick: int) -> None:
        step = span.event.load if span.steady == span.start else None
        if span.start == tick:
            (self._steps if step else self._others).append(span)
            if step:
                self._add(self._stepped, step, 1.0)
            elif span.event.load:
                whole = np.zeros_like(self._starting)
                self._add(whole, span.event.load, 1.0)
                self._sizes[span] = float(np.abs(whole).sum())
            elif profile := span.event.profile:
                times, values = np.array(profile.points).T.copy()
                self._curves[span] = times, values, profile.per_unit(self._grid.base_mva)
        elif step:
            # Summed afresh, so that undoing a step leaves no rounding behind.
            self._steps.remove(span)
            self._stepped = self._starting.copy()
            for other in self._steps:
                assert other.event.load
                self._add(self._stepped, other.event.load, 1.0)
        else:
            self._others.remove(span)
            if span.event.outage and not span.event.outage.planned and self._supply:
                turn = draws(channel_key(self._seed, "", "supply"), tick)[0] / 2**64
                self._supply = self._supply._replace(angle=self._supply.angle + math.tau * turn)
        if not step:
            self.moving_until = max((other.steady for other in self._others), default=-1)

    def _add(self, demand: Floats, load: LoadChange, share: float) -> None:
        first = 2 * self._grid.index[load.node] if load.node else 0
        part = slice(first, first + 2 if load.node else None)
        if load.by:
            demand[part] += share * load.by * self._starting[part]
        demand[first] += share * load.p
        demand[first + 1] += share * load.q

    def _value(self, span: Span, profile: Profile, tick: float) -> float:
        times, values, unit = self._curves[span]
        time = (tick - span.start) * self._tick
        after = bisect_right(times, time + 1e-6 * self._tick if profile.hold else time)
        value = values.item(max(0, after - 1))
        if not profile.hold and 0 < after < len(times):
            since = times.item(after - 1)
            value += (values.item(after) - value) / (times.item(after) - since) * (time - since)
        if self._stair < math.inf and not profile.is_tariff:
            self._note_change(span, profile, time, after, value)
        return value * profile.scale * unit

    def _note_change(self, span: Span, profile: Profile, time: float, after: int, value: float) -> None:
        times, values, unit = self._curves[span]
        if profile.hold:
            self.has_jumped |= value != self._stairs.get(span, value)
            self._stairs[span] = value
        end, moved = time + self._tick * (1 - 1e-6), 0.0
        while after < len(times) and times.item(after) < end:  # points between two ticks
            moved += abs(values.item(after) - value)
            time, value, after = times.item(after), values.item(after), after + 1
        if not profile.hold and 0 < after < len(times):
            moved += abs(values.item(after) - value) * (end - time) / (times.item(after) - time)
        self._change += moved * abs(profile.scale) * unit


def starting_conditions(scenario: Scenario) -> Conditions:
    """A site rests under the profiles and caps that begin with the run. Any other grid rests as its file has it."""
    spans = Schedule(scenario).edges.get(0, []) if scenario.grid.is_site else []
    begun = [span for span in spans if span.event.profile or span.event.available]
    return GridEvents(scenario).advance(0, begun) or Conditions.at_start(scenario.grid)
