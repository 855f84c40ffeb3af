"""What operators are shown of a running plant. Each message is whole, so a watcher can join at any time."""

import math
from os import urandom

from ...core.channel import NEVER
from ...core.formats.events import Event, FaultSpec
from ...core.formats.grid import Grid
from ...core.formats.scales import Scales
from ...core.messages import Message, envelope
from ..physics.line_loading import LineLoading
from ..plant import PlantState
from ..schedule import faults_at, opened_lines, tripped_units
from ..simulation import Simulation

MAX_EVENTS = 30
MAX_POINTS = 13  # of a profile or a recording, which can have thousands
NEAR = 0.005  # of a limit; for a limit of 0, of the demand


def _loss(drop: float, burst_drop: float) -> float:
    return round(1 - (1 - drop) * (1 - burst_drop), 9)


def _usual(spec: FaultSpec) -> list[float]:
    return [_loss(spec.drop or 0.0, spec.burst.drop if spec.burst else 0.0), spec.delay or 0.0, spec.jitter or 0.0]


def _brief(event: Event) -> Message:
    if event.profile:
        profile = event.profile.model_copy(update={"points": event.profile.points[:MAX_POINTS]})
        event = event.model_copy(update={"profile": profile})
    if event.link and (trace := event.link.trace):
        trace = trace.model_copy(update={"points": trace.points[:MAX_POINTS]})
        event = event.model_copy(update={"link": event.link.model_copy(update={"trace": trace})})
    return event.plain()


def _site(grid: Grid, state: PlantState) -> Message:
    tie, supply = state.tie, state.conditions.supply
    breaker = tie._asdict() | {"supply": supply.live, "leave": supply.leave} if tie and supply else None
    recorded = {name: list(known.items()) for name, known in zip(grid.recorded, state.recorded, strict=True)}
    engines = [(k, meters.state) for k, meters in zip(grid.engines, state.meters, strict=False)]
    own = {"breaker": breaker, "engines": engines, "dark": state.switching.cut if state.switching else []}
    return {"p_out": state.output[::2].tolist(), **recorded, **own}


def _at_limit(grid: Grid, state: PlantState) -> list[int]:
    """The units that can give or take no more. The sun and the wind nearly always are, and an idle unit is not."""
    found, output, demand = [], state.output.tolist(), abs(float(state.conditions.demand[::2].sum()))
    for k, node in enumerate(grid.nodes):
        if not node.is_unit or node.traits.sheds or node.traits.renewable:
            continue
        low, high = state.limits.get(k) or state.conditions.power_limits(grid, k)
        p = output[2 * k] if node.traits.real else state.p_gen[k]
        most, least = p >= high - NEAR * (abs(high) or demand), p <= low + NEAR * (abs(low) or demand)
        full = math.hypot(*output[2 * k : 2 * k + 2]) >= (1 - NEAR) * (node.rating or math.inf)
        if low < high and (most or full or (least and (low or node.traits.stores or node.traits.ties))):
            found.append(k)
    return found


class LiveState:
    """What changes only with an event is worked out once, since this runs between the plant's ticks."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        scenario = simulation.scenario
        grid, index = scenario.grid, scenario.agents
        self._loading = LineLoading(grid)
        self._setting = {
            "session": int.from_bytes(urandom(4)),
            "name": scenario.name,
            "law": scenario.controller.law,
            "duration": None if scenario.endless else scenario.duration,
            "nodes": grid.names,
            "kinds": [node.kind for node in grid.nodes],
            "voltage_limits": [grid.voltage_band(node) for node in grid.nodes],
            "lines": [(index[a], index[b]) for a, b in grid.edges],
            "stations": scenario.station_names,
            "links": self._places(scenario.pairs),
            "one_way": self._places([(a, b) for a, b in scenario.links if (b, a) not in scenario.weights]),
            "network": _usual(scenario.network),
            "busbars": [(index[a], index[b]) for a, b in grid.sharing],
            "rated_lines": self._loading.lines,
            "fields": list(simulation.setup.fields or ()),
            "dimensions": dict(simulation.setup.fields or {}),
            "utility": grid.utility,
            "scales": Scales.of(grid)._asdict(),
        }
        self._conditions: Message = {}
        self._valid_until = 0

    def outdate(self) -> None:
        """Call it when the schedule has changed."""
        self._valid_until = 0

    def take(self, ended: bool) -> Message:
        simulation, state = self._simulation, self._simulation.plant.observe()
        grid = simulation.scenario.grid
        if simulation.tick >= self._valid_until:
            self._conditions = {"faults": self._faults(), **self._outages(), **self._events()}
            self._conditions["lies"] = self._places(simulation.schedule.lied_on(simulation.tick))
            self._valid_until = min((t for t in simulation.schedule.edges if t > simulation.tick), default=NEVER)
        return envelope(
            simulation.tick,
            0,
            t=simulation.time,
            ended=ended,
            alive=[seat.alive for seat in simulation.roster.seats],
            omega=state.omega.tolist(),
            voltage=state.voltage.tolist(),
            p_gen=state.p_gen,
            p_load=state.conditions.demand[::2].tolist(),
            price=[None if math.isnan(price) else price for price in simulation.prices],
            at_limit=_at_limit(grid, state),
            suspects=self._places(simulation.suspects.pairs()),
            loading=self._loading.at(state.theta, state.voltage, state.conditions).tolist()
            if self._loading.lines
            else [],
            **(_site(grid, state) if grid.is_site else {}),
            **self._setting,
            **self._conditions,
        )

    def _places(self, links: list[tuple[str, str]]) -> list[tuple[int, int]]:
        index = self._simulation.scenario.agents
        return [(index[a], index[b]) for a, b in links]

    def _faults(self) -> list[list[float]]:
        """[from, to, loss, delay, jitter] of each directed link that an event has changed."""
        scenario, schedule, tick = self._simulation.scenario, self._simulation.schedule, self._simulation.tick
        if not any(event.effect.on_links for event in schedule.active(tick)):
            return []
        rows, index, usual = [], scenario.agents, _usual(scenario.network)
        for a, b in scenario.links:
            now = faults_at(schedule.link(a, b), tick)
            if (row := [_loss(now.drop, now.burst_drop), now.delay, now.jitter]) != usual:
                rows.append([index[a], index[b], *row])
        return rows

    def _outages(self) -> Message:
        """From the schedule, since a state can be taken before the plant has applied its tick's events."""
        grid, schedule, tick = self._simulation.scenario.grid, self._simulation.schedule, self._simulation.tick
        events = schedule.active(tick)
        return {"open_lines": sorted(opened_lines(grid, events)), "tripped": sorted(tripped_units(grid, events))}

    def _events(self) -> Message:
        """The events in force: faults before the rest, and then the newest first."""
        schedule, tick = self._simulation.schedule, self._simulation.tick
        active = sorted(schedule.active(tick), key=lambda event: (event.effect.fault, event.at), reverse=True)
        return {"events": [_brief(event) for event in active[:MAX_EVENTS]], "in_force": len(active)}
