"""The cheapest schedule of a site's units over a row of slots: unit commitment with storage.

A planning agent solves it with forecasts, and the judge of a run with what really happened. Powers are in p.u., times
in hours, and each array has an entry for each slot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .linear_program import Effort, Floats, LinearProgram, Places, Term


class Starts(NamedTuple):
    is_on: bool  # before the first slot
    held: float  # for how long it must stay so
    cost: float
    min_run: float
    min_rest: float


class Tank(NamedTuple):
    litres: float
    idle: float  # an hour
    slope: float  # for each p.u. hour


class Source(NamedTuple):
    """A generator, the sun, the wind, or demand that is shed."""

    low: Floats  # while it is on
    high: Floats
    idle: float  # its cost an hour at no power, while it is on
    pieces: Sequence[tuple[float, float]]  # of its convex cost: the power from which each price holds
    starts: Starts | None = None  # without, it is always on
    tank: Tank | None = None
    zone: int = 0
    is_switched: bool = False  # it gives `low` or nothing, in each slot as it likes


class Store(NamedTuple):
    intake: Floats  # the most
    output: Floats
    energy: float  # above its least charge, at the start
    room: float  # between its least charge and its most
    efficiency: float
    worth: float  # of what it holds at the end
    zone: int = 0


class Utility(NamedTuple):
    imports: Floats  # the most
    exports: Floats
    buy: Floats
    sell: Floats
    zone: int = 0


class Line(NamedTuple):
    zones: tuple[int, int]
    rating: Floats


class Cover(NamedTuple):
    """Capacity to keep on line: the sources that are on, and what the stores could give for a while."""

    need: Floats
    sources: Sequence[Floats | float]  # what each counts for while it is on
    stores: Sequence[float]  # the share of each one's power that counts
    lasting: float  # for how long a store must be able to give it


@dataclass
class Task:
    hours: Floats
    demand: Sequence[Floats]  # of each zone
    sources: list[Source]
    stores: list[Store]
    utility: Utility | None
    penalty: float  # the price of what cannot be had. It falls with time, so that the nearest need is met first
    lines: list[Line] = field(default_factory=list)
    covers: list[Cover] = field(default_factory=list)
    floors: Sequence[Floats] = ()  # what each store should hold at each slot's end
    one_way: bool = False  # a store cannot waste energy by giving and taking within one of the decided slots
    eagerness: float = 0.0  # a reward for each p.u. hour that is stored for an hour, to break ties
    decided: int | None = None  # the slots in which on and off are whole. In later ones a unit can be partly on


class Schedule(NamedTuple):
    cost: float  # without penalties
    bound: float  # below which no schedule's cost can be, penalties included
    unbalanced: Floats  # demand that is not met, or power that has nowhere to go
    uncovered: Floats  # what the covers and the floors lack, as a power
    wasted: Floats  # the power that stores both give and take
    prices: Floats  # of the first zone
    on: list[Floats]  # of each source
    powers: list[Floats]
    scarcity: list[float]  # what its tank adds to its price
    discharges: list[Floats]  # of each store
    energies: list[Floats]  # at each slot's end
    worths: list[Floats]  # of what it holds
    imports: Floats


def cheapest(task: Task, effort: Effort) -> Schedule:
    """Raises NoSolution if the solver fails. What cannot be had is no failure: it is `unbalanced` or `uncovered`."""
    model = _Model(task)
    values, duals, bound = model.program.solve(effort)

    def total(terms: Sequence[Term]) -> Floats:
        return sum((np.multiply(factors, values[own]) for factors, own in terms), np.zeros(len(task.hours)))

    costs = model.program.costs(values)
    for own in (*model.energies, *(own for _, own in model.unbalanced + model.uncovered)):
        costs[own] = 0.0
    tanks = zip(task.sources, model.tanks, strict=True)
    return Schedule(
        float(costs.sum()),
        bound,
        total(model.unbalanced),
        total(model.uncovered),
        sum((np.minimum(values[given], values[taken]) for (_, given), (_, taken) in model.discharges), 0 * task.hours),
        duals[model.balances[0]] / task.hours,
        [values[own] for own in model.on],
        [total(own) for own in model.powers],
        [source.tank.slope * float(duals[row].sum()) if source.tank else 0.0 for source, row in tanks],
        [total(own) for own in model.discharges],
        [values[own] for own in model.energies],
        [store.worth - duals[rows] for store, rows in zip(task.stores, model.bookkeeping, strict=True)],
        total(model.imports),
    )


def area(pieces: Sequence[tuple[float, float]], power: Floats) -> Floats:
    """The cost of that power, less that of none."""
    parts = [price * (power.clip(a, b) - np.clip(0.0, a, b)) for a, b, price in _spans(pieces)]
    return sum(parts, np.zeros_like(power, float))


def _spans(pieces: Sequence[tuple[float, float]]) -> list[tuple[float, float, float]]:
    ends = [start for start, _ in pieces[1:]]
    return list(zip([-np.inf, *ends], [*ends, np.inf], (price for _, price in pieces), strict=True))


class _Model:
    def __init__(self, task: Task) -> None:
        self._task, self._hours, self.program = task, task.hours, LinearProgram()
        self._count, self._begins = len(task.hours), np.cumsum(task.hours) - task.hours
        self._zeros = np.zeros(self._count)
        self._whole = np.arange(self._count) < (self._count if task.decided is None else task.decided)
        sizes = [np.abs(task.demand).sum(axis=0).max(), *(store.output.max() for store in task.stores)]
        self._size = float(max(sizes) or max((source.high.max() for source in task.sources), default=0.0) or 1.0)
        self._penalty = task.penalty * (2 - self._begins / task.hours.sum())
        self.on: list[Places] = []
        self.energies: list[Places] = []
        self.tanks: list[Places] = []
        self.bookkeeping: list[Places] = []
        self.unbalanced: list[Term] = []
        self.uncovered: list[Term] = []
        self.balances = [self.program.rows(demand, equal=True) for demand in task.demand]
        self.powers = [self._supplies(source.zone, self._source(source)) for source in task.sources]
        self.discharges = [self._supplies(store.zone, self._store(store)) for store in task.stores]
        self.imports = self._supplies(task.utility.zone, self._utility(task.utility)) if task.utility else []
        for rows in self.balances:
            for side in (1.0, -1.0):
                self.unbalanced.append((1.0, self._power(np.inf, self._penalty)))
                self.program.add(rows, side, self.unbalanced[-1][1])
        for line in task.lines:
            flow = self.program.variables(self._count, -line.rating, line.rating, 0.0, self._size)
            for zone, side in zip(line.zones, (-1.0, 1.0), strict=True):
                self._supplies(zone, [(side, flow)])
        if any(source.starts for source in task.sources):
            self._take_turns()
        for cover in task.covers:
            self._cover(cover)
        for energy, floor in zip(self.energies, task.floors, strict=False):
            self.program.rows(floor, (1.0, energy), (1.0, self._lack()))

    def _power(self, most: Floats | float, price: Floats | float) -> Places:
        return self.program.variables(self._count, 0.0, most, price * self._hours, self._size)

    def _lack(self) -> Places:
        """Cheaper than demand that is not met, even if it lasts through every slot."""
        self.uncovered.append((1.0, self._power(np.inf, self._penalty / 4 / max(self._hours.sum(), 1.0))))
        return self.uncovered[-1][1]

    def _supplies(self, zone: int, terms: list[Term]) -> list[Term]:
        for term in terms:
            self.program.add(self.balances[zone], *term)
        return terms

    def _source(self, source: Source) -> list[Term]:
        low, high = source.low, source.high
        on = self._commitment(source, (source.idle * (high > 0) + area(source.pieces, low)) * self._hours)
        terms: list[Term] = [(low, on)]
        for a, b, price in _spans(source.pieces):
            width = high.clip(a, b) - low.clip(a, b)
            terms.append((1.0, self._power(width, price)))
            if source.starts or source.tank:
                self.program.rows(self._zeros, (width, on), (-1.0, terms[-1][1]))
        tank = self.program.rows(np.array([-source.tank.litres] if source.tank else []))
        if source.tank:
            self.program.add(tank, -source.tank.idle * (high > 0) * self._hours, on)
            for factors, own in terms:
                self.program.add(tank, np.multiply(factors, -source.tank.slope * self._hours), own)
        self.on.append(on)
        self.tanks.append(tank)
        return terms

    def _commitment(self, source: Source, cost: Floats) -> Places:
        program, count, starts, can_run = self.program, self._count, source.starts, source.high > 0
        if source.is_switched:
            return program.variables(count, 0.0, can_run, cost, 1.0, self._whole)
        if not starts:  # it runs, unless its tank could be dry by then
            tank = source.tank or Tank(np.inf, 0.0, 0.0)
            most = np.cumsum((tank.idle * can_run + tank.slope * source.high) * self._hours)
            on = program.variables(count, most <= tank.litres, 1.0, cost, 1.0, whole=True)
            if source.tank:
                program.rows(self._zeros[1:], (1.0, on[:-1]), (-1.0, on[1:]))
            return on
        # Times are rounded to the nearest slot's edge, and never bind across a time at which it cannot run.
        is_held = (self._begins + self._hours / 2 < starts.held) & np.logical_and.accumulate(
            can_run | ~np.bool_(starts.is_on)
        )
        on = program.variables(
            count, is_held & starts.is_on, can_run & ~(is_held & (not starts.is_on)), cost, 1.0, self._whole
        )
        up, down = (program.variables(count, 0.0, 1.0, price, 1.0) for price in (starts.cost, 0.0))
        changes = program.rows(
            np.r_[float(starts.is_on), self._zeros[1:]], (1.0, on), (-1.0, up), (1.0, down), equal=True
        )
        program.add(changes[1:], -1.0, on[:-1])
        runs, rests = program.rows(self._zeros, (1.0, on)), program.rows(self._zeros - 1, (-1.0, on))
        middles = self._begins + self._hours / 2
        for rows, change, least in ((runs, up, starts.min_run), (rests, down, starts.min_rest)):
            for back in range(count):
                binds = np.flatnonzero((middles[back:] - self._begins[: count - back] < least) | (back == 0))
                if not len(binds):
                    break
                binds = binds[can_run[binds + back]]
                program.add(rows[binds + back], -1.0, change[binds])
        return on

    def _store(self, store: Store) -> list[Term]:
        program, hours, efficiency = self.program, self._hours, store.efficiency
        given, taken = (
            self._power(store.output, store.worth / efficiency),
            self._power(store.intake, -store.worth * efficiency),
        )
        energy = program.variables(self._count, 0.0, store.room, -self._task.eagerness * hours, self._size)
        moved = (hours / efficiency, given), (-hours * efficiency, taken)
        rows = program.rows(np.r_[store.energy, self._zeros[1:]], (1.0, energy), *moved, equal=True)
        program.add(rows[1:], -1.0, energy[:-1])
        # Where it pays to waste energy, it can still only take turns at giving and taking.
        if self._task.one_way:
            gives = program.variables(self._count, 0.0, 1.0, 0.0, 1.0, self._whole)
            program.rows(self._zeros, (store.output, gives), (-1.0, given))
            program.rows(-store.intake, (-store.intake, gives), (-1.0, taken))
        else:
            program.rows(-store.intake * store.output, (-store.intake, given), (-store.output, taken))
        self.energies.append(energy)
        self.bookkeeping.append(rows)
        return [(1.0, given), (-1.0, taken)]

    def _utility(self, utility: Utility) -> list[Term]:
        bought, sold = self._power(utility.imports, utility.buy), self._power(utility.exports, -utility.sell)
        if len(slots := np.flatnonzero(utility.sell > utility.buy)):  # it cannot do both at once
            buys = self.program.variables(len(slots), 0.0, 1.0, 0.0, 1.0, self._whole[slots])
            self.program.rows(self._zeros[slots], (utility.imports[slots], buys), (-1.0, bought[slots]))
            self.program.rows(-utility.exports[slots], (-utility.exports[slots], buys), (-1.0, sold[slots]))
        return [(1.0, bought), (-1.0, sold)]

    def _take_turns(self) -> None:
        """A generator that is on for part of a slot leaves the rest of it to the stores, the utility and shedding.

        Without this it could run at its best load all the time, and never pay for what a battery loses meanwhile.
        """
        task = self._task
        price = min(source.pieces[0][1] for source in task.sources if source.starts)
        net = sum(task.demand, self._zeros)
        terms = [own[0] for own in (*self.discharges, self.imports) if own] + self.unbalanced[::2]
        for source, powers in zip(task.sources, self.powers, strict=True):
            if not source.starts and (source.pieces[-1][1] <= price or source.low.min() < 0):
                net = net - source.high
            elif not source.starts:
                terms += powers
        for source, on in zip(task.sources, self.on, strict=True):
            if source.starts:
                terms.append((np.minimum(source.high, net.clip(0)), on))
        self.program.rows(net, *terms, implied=self._whole)

    def _cover(self, cover: Cover) -> None:
        program = self.program
        rows = program.rows(cover.need, *zip(cover.sources, self.on, strict=True), (1.0, self._lack()))
        for store, energy, share in zip(self._task.stores, self.energies, cover.stores, strict=True):
            if share:
                ready, lasting = self._power(store.output, 0.0), -cover.lasting / store.efficiency
                program.add(rows, share, ready)
                program.rows(self._zeros, (1.0, energy), (lasting, ready))
                program.rows(self._zeros[1:], (1.0, energy[:-1]), (lasting, ready[1:]))
