"""The market with a plan. The plan only shapes bids and asks generators to run: the market still holds the frequency.

With no plan, or a stale one, every unit bids as it would without.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .....core.compiling import interpreted
from .....core.messages import Measurement, Message
from .....core.units import clip, ticks
from ....law import Inbox
from ....node import Start
from ..curves import Curve
from ..law import Market
from ..starting import stored
from . import rounds, tables
from .own_outlook import OwnOutlook
from .settings import slots_ordered, slots_seen
from .tables import Order

if TYPE_CHECKING:
    from concurrent.futures import Future

SOLVING_SECONDS = 5.0  # from a complete outlook to its schedule, however soon the solver ends
EDGE = 0.005  # of the planned price: by so much a unit bids under it up to its planned power, and over it beyond
EMERGENCY = 1.5  # times the highest price: a reserve is sold only after every load that can be shed
LANDING_HOURS = 1 / 60  # a store eases on to its reserve
LEAD_SECONDS = 10.0  # by which a generator is on line before its slot
DRIFT = 0.05  # of a store's capacity
NO_ORDER = Order(0.0, 0.0, 0.0, 0.0, 0.0)


class PlanningMarket(Market):
    message_fields = {**Market.message_fields, **rounds.FIELDS}
    states = (*Market.states, "planned", "planned_charge", "plan_age", "plans_short", "reserves_short")

    @classmethod
    def remarks(cls, states: Mapping[str, Mapping[str, float]]) -> list[str]:
        told = {
            "plans_short": "found no schedule that balances the demand, and made do with the nearest, or with none",
            "reserves_short": "could not hold the whole reserve, and held what it could",
        }
        counts = {name: max((own[name] for own in states.values()), default=0) for name in told}
        found = [f"In {count:.0f} of its rounds, the plan {told[name]}." for name, count in counts.items() if count]
        if without := [name for name, own in states.items() if own["plan_age"] < 0]:
            found.append(f"At the end {len(without)} of the agents had no plan, such as that of {without[0]}.")
        return found

    def start(self, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        node, plan = self.node, self.parameters["plan"]
        self._slot, self._seen, self._ordered = float(plan["slot"]), slots_seen(plan), slots_ordered(plan)
        self._highest = float(self.parameters["highest_price"])
        self._mine = OwnOutlook(node, self.outlook, self.tick, self._highest, measured)
        self._rounds = rounds.Rounds(node.neighbours, self.tick, plan["every"], self._seen, self._ordered)
        self._solving: Future[list[float]] | None = None
        self._answer, self._ready_at = [-1.0], math.inf  # the solver's, and the tick at which it is taken
        self._followed, self._orders = [-1.0], [NO_ORDER]  # the schedule that it has read, and its own part
        self._order, self._planned_price, self._is_planned, self._is_wanted = NO_ORDER, 0.0, False, False
        self.planned = self.planned_charge = self.plans_short = self.reserves_short = 0.0
        self.plan_age = self._drifted_from = -1.0
        self._drifts = 0

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        now, own = measured["tick"], self._rounds
        self._read_plan(measured)
        super().step(measured, inbox)
        self._mine.observe(measured)
        if self._has_drifted(measured):
            self._drifts, self._drifted_from = self._drifts + 1, own.schedule[tables.ROUND]
        census = self._mine.census(measured, self._drifts + (self._starting.surprises if self._starting else 0))
        if now >= self._ready_at:
            self._take_answer()
        if own.begins(now, self._sides, self._tree.parent, census, self._span):
            self._look_ahead(measured, census)
        if own.carry(now, self._sides):
            self._ask_solver(measured)

    def _has_drifted(self, measured: Measurement) -> bool:
        """A store calls for a new plan when its charge leaves the old one: once, and not in that plan's first slot."""
        if not self.node.traits.stores or not self._is_planned or self.plan_age < self._slot:
            return False
        is_new = self._drifted_from != self._rounds.schedule[tables.ROUND]
        return is_new and abs(measured["charge"] - self.planned_charge) > DRIFT

    def _edges(self) -> list[float]:
        """Of the round's slots. The first is what is left of the one in which it began."""
        began = self._rounds.number * self.tick
        first = int((began + 1e-6) // self._slot)
        return [began, *((first + k) * self._slot for k in range(1, self._seen + 1))]

    @interpreted
    def _look_ahead(self, measured: Measurement, census: float) -> None:
        self._rounds.begin(self._mine.table(measured, self._edges(), self._rounds.number, census))

    @interpreted
    def _ask_solver(self, measured: Measurement) -> None:
        """In real time the solver has a thread of its own, so that no tick waits for it."""
        if self._ready_at < math.inf:
            return
        edges, self._ready_at = self._edges(), float(measured["tick"] + ticks(SOLVING_SECONDS, self.tick))
        given = list(self._rounds.outlook), edges, self.parameters, self.outlook, self._mine.tie(measured, edges)
        if not self.in_real_time:
            self._answer = _schedule(*given)
            return
        from concurrent.futures import ThreadPoolExecutor

        thread = ThreadPoolExecutor(1)
        self._solving = thread.submit(_schedule, *given)
        thread.shutdown(wait=False)

    def _take_answer(self) -> None:
        if self._solving is not None:
            if not self._solving.done():
                return
            self._answer, self._solving = self._solving.result(), None
        self._ready_at = math.inf
        if self._answer[tables.ROUND] > self._rounds.schedule[tables.ROUND]:
            self._rounds.schedule = self._answer

    def _read_plan(self, measured: Measurement) -> None:
        node, schedule, time = self.node, self._rounds.schedule, measured["tick"] * self.tick + 1e-6
        if schedule[tables.ROUND] < 0:
            return
        if schedule[tables.ROUND] != self._followed[tables.ROUND]:
            self._followed, self._orders = schedule, tables.orders_in(schedule, self._ordered, self._mine.id)
            self.plans_short += schedule[tables.UNBALANCED] > 0
            self.reserves_short += schedule[tables.UNCOVERED] > 0
        place = time / self._slot - schedule[tables.FIRST_SLOT]
        slot = math.floor(place)
        is_fresh = 0 <= slot < self._ordered
        self.plan_age = time - 1e-6 - schedule[tables.ROUND] * self.tick if is_fresh else -1.0
        self._is_planned = is_fresh and len(self._orders) > 0
        self._order = self._orders[slot] if self._is_planned else NO_ORDER
        self.planned = self._order.power
        if not self._is_planned:
            return
        self._planned_price = schedule[tables.PRICES + slot]
        if node.traits.stores:
            left = (slot + 1 - place) * self._slot / 3600 * self._order.power
            efficiency = node.nameplate["efficiency"]
            energy = self._order.energy + (left / efficiency if left > 0 else left * efficiency)
            self.planned_charge = node.nameplate["charge_min"] + energy / node.nameplate["capacity"]
        elif node.start:
            soon = math.floor(place + (node.start["time"] + LEAD_SECONDS) / self._slot)
            self._is_wanted = any(self._orders[k].is_on > 0.5 for k in range(slot, min(soon + 1, self._ordered)))

    def _planned_run(self) -> bool | None:
        return self._is_wanted if self._is_planned else None

    def _kept(self) -> float | None:
        return self._order.kept if self._is_planned else None

    def _bid(self, measured: Measurement) -> Curve | None:
        node, order, price = self.node, self._order, self._planned_price
        fixed = super()._bid(measured)
        if fixed is not None or not self._is_planned or not node.cost or not (node.traits.stores or order.worth > 0):
            return fixed
        edge = EDGE * max(abs(price), 0.01 * self._highest)
        under, over, power = price - edge, price + edge, clip(order.power, node.p_min, node.p_max)
        if not node.traits.stores:
            dearer = node.cost.marginal(power) + order.worth
            if order.is_on < 0.5:
                return self._unit.stairs([(node.p_max, dearer)])
            return self._unit.stairs([(power, min(dearer, under)), (node.p_max, max(dearer, over))])
        efficiency = node.nameplate["efficiency"]
        taking, giving = order.worth * efficiency, order.worth / efficiency
        free = node.p_max
        if order.kept > 0:
            free = clip((stored(node, measured) - order.kept) * efficiency / LANDING_HOURS, 0.0, node.p_max)
        steps = [
            (min(power, 0.0), min(taking, under)),
            (min(max(power, 0.0), free), min(giving, under) if power > 0 else max(taking, over)),
            (free, max(giving, over)),
            (node.p_max, EMERGENCY * self._highest),
        ]
        return self._unit.stairs(steps)

    def send(self, neighbour: str) -> Message:
        message = super().send(neighbour)
        self._rounds.tell(self._sides, neighbour, message)
        return message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        pairs = super().watched(message)
        for key in ("round", "census", "has_outlook", "has_schedule"):
            pairs.append((message[key], 0.0))
        pairs.append((1.0 if "outlook" in message or "schedule" in message else 0.0, 0.0))
        return pairs


def _schedule(*given: Any) -> list[float]:
    from .planner import Planner  # only a root loads NumPy and SciPy

    return Planner(*given).schedule()
