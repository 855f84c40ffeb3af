"""What the root does with its part's outlook: it works out the cheapest schedule, and what each unit is to bid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .....core import scheduling
from .....core.linear_program import Effort, Floats, NoSolution
from .....core.scheduling import Cover, Source, Starts, Store, Tank, Task, Utility
from ....outlook import Outlook
from ..starting import MARGIN, PLANNED_MARGIN, SCARCE
from . import tables
from .own_outlook import Tie
from .reserve import Need, Reserve
from .settings import slots_ordered
from .tables import Offer

EFFORT = Effort(gap=0.002, nodes=30)
FINE = 12  # the steps that are one slot long. As many more are two, and in all those a unit is wholly on or off
PENALTY, EAGERNESS = 1000.0, 1e-5  # times the highest price
PIECES = 4  # of a curved cost
CLOSING_SECONDS = 60.0  # that a reconnection takes
CLEAR = 0.03  # of a switched load's price, by which the planned one keeps clear of it
SLACK = 0.01  # that it keeps beyond the generators' own margin, so that none starts by itself
TRACE = 1e-12  # p.u., to which the losses of an idle part fade. The solver could not be scaled to them
NEGLIGIBLE = 1e-3  # of the highest demand


class Load(NamedTuple):
    """One that can be shed, or several at about one price."""

    share: float  # of all such demand
    price: float
    is_switched: bool


class Planner:
    def __init__(
        self, outlook: list[float], edges: list[float], parameters: Mapping[str, Any], own: Outlook, tie: Tie | None
    ) -> None:
        """`edges` are those of the outlook's slots. Of its `own` it takes the run's end, and the forecasts' error."""
        slots, head = len(edges) - 1, tables.SERIES + 3 * (len(edges) - 1)
        self._outlook, self._parameters, self._tie = outlook, parameters, tie
        self._highest, self._ordered = parameters["highest_price"], slots_ordered(parameters["plan"])
        self._edges = np.array(edges)
        self._demand, self._sheddable, self._renewable = np.reshape(outlook[tables.SERIES : head], (3, slots))
        self._demand += outlook[tables.UNMET]
        self._demand[np.abs(self._demand) < TRACE] = 0.0
        offers = [Offer(*outlook[row : row + tables.OFFER]) for row in range(head, len(outlook), tables.OFFER)]
        self._stores = [offer for offer in offers if offer.kind == tables.STORE]
        self._units = [offer for offer in offers if offer.kind != tables.STORE]
        tiers = [tables.Tier(*row) for row in np.reshape(outlook[tables.TIERS : tables.SERIES], (-1, tables.TIER))]
        self._loads = [
            Load(power / sum(own.power for own in tiers), tier.cost / tier.power, is_switched)
            for tier in tiers
            for power, is_switched in ((tier.power - tier.switched, False), (tier.switched, True))
            if power > NEGLIGIBLE * tier.power
        ]
        # The far future is planned in longer steps, and nothing after the run's end, unless the agents outlive it.
        self._hours = np.diff(self._edges.clip(max=own.end if own.end > edges[0] else np.inf)) / 3600
        count, fine = np.count_nonzero(self._hours), max(FINE, self._ordered)
        firsts = np.r_[:fine, fine : fine + 2 * FINE : 2, fine + 2 * FINE : 10 * fine : 4, 10 * fine : count : 8]
        self._firsts, self._count = firsts[firsts < count], count
        self._tied, back_at = self._supply()
        firm = self._demand - self._sheddable
        self._reserve = Reserve(parameters["reserve"], self._edges, firm, self._renewable, own.error, offers)
        self._kept = self._reserve.floors(self._tied, back_at)
        self._imports = self._tied * (tie.imports if tie else 0.0)

    def unheld(self) -> Floats:
        """1 in each slot in which the reserve is beyond the units, however full the stores are."""
        return self._reserve.unheld(self._tied, self._imports)

    def _supply(self) -> tuple[Floats, float]:
        """1 in each slot in which it is tied throughout, and when an outage that was not planned is taken to end."""
        now = self._edges[0]
        if not self._tie:
            return np.zeros(len(self._hours)), now
        ahead, off_for, delay = self._tie.ahead, self._tie.off_for, self._tie.delay
        tied = np.array(ahead.supply) > 1 - 1e-9
        if not off_for or not tied[0]:
            return tied.astype(float), now
        # Nothing tells how long it will last, so it is taken to go on for as long again, and for as long as was feared.
        left = max(off_for, self._parameters["reserve"]["outage"] - off_for, self._parameters["plan"]["slot"])
        back_at = now + (left if delay is None else delay + CLOSING_SECONDS)
        return (tied & (self._edges[:-1] >= back_at)).astype(float), back_at

    def _means(self, values: Any) -> Floats:
        """Over each step."""
        hours = self._hours[: self._count]
        sums = np.add.reduceat(np.array(values)[: self._count] * hours, self._firsts)
        return np.divide(sums, np.add.reduceat(hours, self._firsts))

    def _peaks(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values[: self._count], self._firsts)

    def schedule(self) -> list[float]:
        """The table to send. If the solver fails it has no orders, so that every unit bids as with no plan."""
        head = [self._outlook[tables.ROUND], (self._edges[0] + 1e-6) // self._parameters["plan"]["slot"]]
        least = NEGLIGIBLE * np.abs(self._demand).max()
        try:
            found = self._cheapest(least)
        except (NoSolution, ValueError):
            return [float(own) for own in (*head, 1, 0, *[0] * self._ordered)]
        is_short = any(self._parameters["reserve"].values()) and (found.uncovered[0] > least or self.unheld()[0])
        has_units = bool(self._units or self._stores or self._tie)  # loads that are cut off have nothing to complain of
        ceiling = self._ceiling(found, least)
        steps = np.minimum(np.arange(self._ordered), len(found.prices) - 1)
        nothing = np.zeros(len(found.prices))
        rows: list[tuple[float, list[Floats]]] = []
        for offer, on, power, scarcity in zip(self._units, found.on, found.powers, found.scarcity, strict=False):
            adds = np.clip(scarcity, 0.0, max(ceiling - offer.last_price, 0.0))
            rows.append((offer.id, [on, power, nothing + adds, nothing, nothing]))
        for k, offer in enumerate(self._stores):
            worth = np.minimum(found.worths[k], ceiling * offer.efficiency)
            rows.append((offer.id, [nothing + 1, found.discharges[k], worth, self._kept[k], found.energies[k]]))
        if self._tie:
            rows.append((self._tie.id, [nothing + 1, found.imports, nothing, nothing, nothing]))
        table = [
            *head,
            has_units and found.unbalanced.max() > least,
            has_units and is_short,
            *self._prices(found, least).clip(-ceiling, ceiling)[steps],
        ]
        for unit, columns in rows:
            table += [unit, *np.transpose([own[steps] for own in columns]).ravel()]
        return [float(own) for own in table]

    def _cheapest(self, least: float) -> scheduling.Schedule:
        task = self._task()
        found = scheduling.cheapest(task, EFFORT)
        if any(source.starts for source in task.sources) and self._unserved(found)[: self._ordered].max() > least:
            task.decided = max(FINE, self._ordered)  # the search may have been cut short, and this one is smaller
            found = scheduling.cheapest(task, EFFORT)
        if found.wasted[: self._ordered].max() > least:  # no bid could follow that
            found = scheduling.cheapest(replace(task, one_way=True), EFFORT)
        return found

    def _unserved(self, found: scheduling.Schedule) -> Floats:
        return sum(found.powers[len(self._units) + 1 :], found.unbalanced)

    def _prices(self, found: scheduling.Schedule, least: float) -> Floats:
        """Those at which the market sheds the switched loads that the plan does. A dual knows nothing of them."""
        prices = found.prices
        for load, shed in zip(self._loads, found.powers[len(self._units) + 1 :], strict=True):
            if load.is_switched:
                lowest, highest = (1 + CLEAR) * load.price, (1 - CLEAR) * load.price
                prices = np.where(shed > least, np.maximum(prices, lowest), np.minimum(prices, highest))
        return prices

    def _ceiling(self, found: scheduling.Schedule, least: float) -> float:
        """Of what units bid. They outbid a load only if the plan sheds, and never to fill a reserve while tied."""
        highest = (1 + SCARCE) / 2 * self._highest
        sheds = self._unserved(found).max() > least
        if not self._loads or (sheds and not (self._tied[0] and found.uncovered.max() > least)):
            return float(highest)
        prices = [offer.last_price for offer in self._units] + (self._tie.ahead.buy if self._tie else [])
        prices += [offer.first_price / offer.efficiency for offer in self._stores]
        return float(min(highest, max(0.6 * min(load.price for load in self._loads), 1.02 * max(prices, default=0.0))))

    def _task(self) -> Task:
        hours = np.add.reduceat(self._hours[: self._count], self._firsts)
        nothing, ones = np.zeros(len(hours)), np.ones(len(hours))
        sources = [self._source(offer, ones) for offer in self._units]
        sources.append(Source(nothing, self._means(self._renewable), 0.0, [(0.0, 0.0)]))
        sheddable = self._means(self._sheddable)
        for share, price, is_switched in self._loads:
            power = share * sheddable
            sources.append(Source(power * is_switched, power, 0.0, [(0.0, price)], is_switched=is_switched))
        stores = [
            Store(-own.p_min * ones, own.p_max * ones, own.content, own.room, own.efficiency, own.first_price)
            for own in self._stores
        ]
        utility, tied = None, self._means(self._tied)
        if tie := self._tie:
            buy, sell = self._means(tie.ahead.buy), self._means(tie.ahead.sell)
            utility = Utility(tie.imports * tied, tie.exports * tied, buy, sell)
        task = Task(hours, [self._means(self._demand)], sources, stores, utility, PENALTY * self._highest)
        # What is kept in a slot must be there when it begins. In an outage less is needed as it goes on.
        task.floors = [self._peaks(np.maximum(own, np.append(own[1:], 0.0))) for own in self._kept]
        task.covers = [self._cover(*own, len(sources)) for own in self._needs()]
        task.eagerness, task.decided = EAGERNESS * self._highest, max(FINE, self._ordered) + FINE
        return task

    def _source(self, offer: Offer, ones: Floats) -> Source:
        count = 1 if offer.last_price <= offer.first_price else PIECES
        powers = np.linspace(offer.p_min, offer.p_max, count, endpoint=False)
        prices = offer.first_price + (offer.last_price - offer.first_price) * (np.arange(count) + 0.5) / count
        idle = offer.idle - (prices[0] - offer.first_price) * offer.p_min
        source = Source(offer.p_min * ones, offer.p_max * ones, idle, list(zip(powers, prices, strict=True)))
        if offer.content >= 0:
            litres = max(offer.content - self._reserve.fuel(offer) * self._tied[0], 0.0)
            source = source._replace(tank=Tank(litres, offer.idle_fuel, offer.fuel_slope))
        if offer.kind == tables.STARTS:
            starts = Starts(offer.is_on > 0.5, offer.held, offer.start_cost, offer.min_run, offer.min_rest)
            source = source._replace(starts=starts)
        return source

    def _needs(self) -> list[Need]:
        needs = self._reserve.needs(self._tied, self._imports)
        if bridge := self._parameters.get("bridge"):
            share = 1 - PLANNED_MARGIN - SLACK
            net = _slot_peaks(self._demand - share * self._renewable) - self._imports
            least = (1 - self._tied) * MARGIN * self._demand  # sun and wind cannot hold an island
            needs.append(Need(np.maximum(net, least), share, 1.5 * bridge / 3600))
        return needs

    def _cover(self, need: Floats, share: float, lasting: float, without: Offer | None, sources: int) -> Cover:
        units = [share * offer.p_max * (offer is not without) for offer in self._units]
        stores = [share * (offer is not without) for offer in self._stores]
        ready = (min(own.p_max, own.room * own.efficiency / lasting) for own in self._stores)
        most = sum(units) + sum(part * power for part, power in zip(stores, ready, strict=True))
        return Cover(self._peaks(need).clip(max=most), units + [0.0] * (sources - len(units)), stores, lasting)


def _slot_peaks(means: Floats) -> Floats:
    """Within each slot, by the slope that its neighbours show. A step between two slots gives neither a slope."""
    changes = np.diff(np.pad(means, 1, "edge"))
    before, after = changes[:-1], changes[1:]
    rise = np.minimum(np.abs(before + after) / 2, 2 * np.minimum(np.abs(before), np.abs(after)))
    highest: Floats = means + (before * after > 0) * rise / 2
    return highest
