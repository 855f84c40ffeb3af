"""What a site did over a run: its energy, fuel and money, its breaker, and its periods of darkness."""

import math
from typing import Any

from ..core.checks.check import Finding
from ..core.compiling import interpreted
from ..core.formats.scenario import Scenario
from ..core.sums import add_up
from ..core.units import time_of
from ..plant_sim.plant import PlantState, Switching, Tie
from ..plant_sim.schedule import Span
from ..plant_sim.simulation import Simulation

_ENERGIES = "demand", "imported", "exported", "generated", "discharged", "charged", "shed", "curtailed", "losses"
MAX_NAMED = 20  # nodes, of a dark period


class SiteRecord:
    def __init__(self, scenario: Scenario) -> None:
        self._grid, self._tick = scenario.grid, scenario.tick
        self._units = [(k, node.traits) for k, node in enumerate(self._grid.nodes) if node.is_unit]
        self._sums = dict.fromkeys(_ENERGIES, 0.0)  # of powers, over the ticks that are over
        self._costs = [0.0] * len(self._grid.nodes)  # likewise
        self._made = [0.0] * len(self._grid.nodes)
        self._last: PlantState | None = None
        self._time = 0.0  # of that, in ticks
        self._closed = True
        self._islanded: list[list[float | None]] = []  # the ticks at which the breaker opened, and closed again
        self._reconnections: list[dict[str, Any]] = []
        self._sold_dearer = False
        self._switching: Switching | None = None
        self._dark: list[dict[str, Any]] = []  # with times in ticks
        self._unserved = 0.0  # in the dark, of what cannot be shed
        self._ran_dry: dict[int, float] = {}  # the first tick at which each did
        self._supplied_at = 0.0  # since when the supply has been sound and on offer; infinite while it is not

    def observe(self, tick: float, state: PlantState) -> None:
        if self._last:
            self._add(self._last, tick - self._time)
        self._last, self._time = state, tick
        if state.switching and state.switching is not self._switching:
            self._note_switching(tick, state.switching, state)
        tie, supply = state.tie, state.conditions.supply
        if not tie or not supply:
            return
        self._sold_dearer |= supply.sell > supply.buy
        is_offered = supply.is_sound(self._grid.frequency) and not supply.leave
        self._supplied_at = min(self._supplied_at, tick) if is_offered else math.inf
        if tie.closed != self._closed:
            self._note_breaker(tick, tie)

    @interpreted
    def _note_switching(self, tick: float, switching: Switching, state: PlantState) -> None:
        self._switching, tick = switching, round(tick, 5)  # the instant just before an event is that of the event
        is_open = bool(self._dark) and self._dark[-1]["to"] is None
        if switching.cut and not is_open:
            self._dark.append({"from": tick, "to": None, "nodes": set(), "reason": switching.reason})
        if switching.cut:
            self._dark[-1]["nodes"].update(switching.cut)
        elif is_open:
            self._dark[-1]["to"] = tick
        for k, meters in zip(self._grid.engines, state.meters, strict=True):
            if meters.left <= 0:
                self._ran_dry.setdefault(k, tick)

    @interpreted
    def _note_breaker(self, tick: float, tie: Tie) -> None:
        assert self._grid.utility is not None
        self._closed = tie.closed
        if not tie.closed:
            self._islanded.append([tick, None])
        else:
            self._islanded[-1][1] = tick
            self._reconnections.append(
                {
                    "t": time_of(tick, self._tick),
                    "node": self._grid.names[self._grid.utility],
                    "angle_deg": math.degrees(tie.angle_gap),
                    "frequency_hz": tie.omega_gap / math.tau,
                    "voltage": tie.voltage_gap,
                    "after": time_of(max(0.0, tick - self._supplied_at), self._tick),
                }
            )

    def _add(self, state: PlantState, ticks: float) -> None:
        sums, output, conditions = self._sums, state.output.tolist(), state.conditions
        demand = add_up(conditions.demand[::2].tolist())
        sums["demand"] += ticks * demand
        if state.switching and state.switching.is_cut:
            served = add_up((conditions.demand * state.switching.served)[::2].tolist())
            self._unserved, demand = self._unserved + ticks * (demand - served), served
        sums["losses"] += ticks * (add_up(output[::2]) - demand)
        for k, traits in self._units:
            p = output[2 * k]
            self._made[k] += ticks * p
            if not (traits.engine and state.switching and k in state.switching.off):
                self._costs[k] += ticks * conditions.bill(self._grid, k, p)
            if traits.ties:
                sums["imported" if p > 0 else "exported"] += ticks * abs(p)
            elif traits.stores:
                sums["discharged" if p > 0 else "charged"] += ticks * abs(p)
            else:
                sums["shed" if traits.sheds else "generated"] += ticks * p
            if traits.renewable:
                sums["curtailed"] += ticks * max(state.limits[k][1] - p, 0.0)

    def figures(self) -> dict[str, Any]:
        """The summary's `energy`, `generators`, `islanded`, `reconnections` and `dark`."""
        hours, kilowatts = self._tick / 3600, 1e3 * self._grid.base_mva
        costs: dict[str, float] = {}
        generators = self._generators()
        for k, traits in self._units:
            cost = generators[self._grid.names[k]]["cost"] if traits.engine else self._costs[k] * hours
            costs[traits.name] = costs.get(traits.name, 0.0) + cost
        energy = {f"{name}_kwh": self._sums[name] * hours * kilowatts for name in _ENERGIES}
        energy["renewable_kwh"] = hours * kilowatts * add_up(self._made[k] for k, own in self._units if own.renewable)
        energy["dark_kwh"] = self._unserved * hours * kilowatts
        energy["fuel_l"] = math.fsum(own["fuel_l"] or 0.0 for own in generators.values())
        energy["starts"] = sum(own["starts"] for own in generators.values())
        times = [[None if tick is None else time_of(tick, self._tick) for tick in span] for span in self._islanded]
        return {
            "energy": {"cost": math.fsum(costs.values()), **energy, "cost_by_kind": costs},
            "islanded": [{"from": start, "to": end} for start, end in times],
            "reconnections": self._reconnections,
            "generators": generators,
            "dark": [self._period(period) for period in self._dark],
        }

    def _generators(self) -> dict[str, dict[str, Any]]:
        assert self._last
        hours, found = self._tick / 3600, {}
        for k, meters in zip(self._grid.engines, self._last.meters, strict=False):
            node = self._grid.nodes[k]
            cost = node.fuel.price * meters.burnt if node.fuel else self._costs[k] * hours
            found[node.id] = {
                "kwh": self._made[k] * hours * 1e3 * self._grid.base_mva,
                "hours": meters.seconds_on / 3600,
                "starts": meters.starts,
                "fuel_l": meters.burnt if node.fuel else None,
                "left_l": meters.left if meters.left < math.inf else None,
                "dry_at": time_of(self._ran_dry[k], self._tick) if k in self._ran_dry else None,
                "cost": cost + (node.start.cost * meters.starts if node.start else 0.0),
            }
        return found

    def _period(self, period: dict[str, Any]) -> dict[str, Any]:
        times = {key: None if period[key] is None else time_of(period[key], self._tick) for key in ("from", "to")}
        return period | times | {"nodes": [self._grid.names[k] for k in sorted(period["nodes"])[:MAX_NAMED]]}

    def darkness(self, allowed: float | None) -> Finding | None:
        """The longest period. None if there was none, and none was allowed for."""
        if not self._dark:
            return Finding(0.0) if allowed else None
        lengths = [(self._time if own["to"] is None else own["to"]) - own["from"] for own in self._dark]
        longest = self._period(self._dark[lengths.index(max(lengths))])
        place = {"t": longest["from"], "node": longest["nodes"][0]}
        seconds = time_of(max(lengths), self._tick)
        return Finding(seconds, place, held=None if allowed else False)

    def never_left(self, spans: list[Span]) -> list[str]:
        """The planned outages in which the breaker stayed closed."""
        return [
            f"the planned outage at {span.event.at:g} s, in which the breaker never opened"
            for span in spans
            if span.event.outage
            and span.event.outage.planned
            and not any((start or 0) <= span.end and (end or math.inf) > span.start for start, end in self._islanded)
        ]

    def reconnection(self) -> Finding | None:
        """Whether it is tied again, and after how long. None if it never left, or the supply is not back."""
        if not self._islanded or self._supplied_at == math.inf or self._grid.utility is None:
            return None
        if self._closed:
            return Finding(self._reconnections[-1]["after"], held=True)
        delay = self._grid.nodes[self._grid.utility].given["reconnect_delay"]
        if time_of(self._time - self._supplied_at, self._tick) <= delay:
            return Finding(None, {"detail": f"the utility's reconnect_delay of {delay:g} s"}, held=False, known=False)
        return Finding(None, held=False)

    def warnings(self, simulation: Simulation) -> list[str]:
        assert self._last
        grid, found, supply = self._grid, [], self._last.conditions.supply
        for k, traits in self._units:
            shed = self._last.output.item(2 * k)
            if traits.sheds and not simulation.roster.seats[k].alive and shed > 0.01 * self._last.limits[k][1]:
                found.append(
                    f"Node {grid.names[k]} still sheds {grid.power_text(shed)}, needed or not: "
                    "its agent is dead, and its last command stays in force."
                )
        found += [f"{grid.names[k]} ran dry at {time_of(at, self._tick):g} s." for k, at in self._ran_dry.items()]
        if supply and supply.live and not self._closed and not supply.is_sound(grid.frequency):
            found.append("The breaker stays open, since the supply is outside the range in which a site may join it.")
        if self._sold_dearer:
            found.append(
                "`sell` was above `buy`; check that they are not swapped. The costs of the run are at the true prices. "
                "Only `market` chooses the cheaper side. Other laws and the central optimum take `buy` for both."
            )
        return found
