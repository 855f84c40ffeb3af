"""One agent of the market.

Each tick it hears the supply curve of each side of the tree, adds its own unit's, and finds the price at which nothing
more is needed: the merit order, with no integrator to wait for. It tells each neighbour the sum of all the other sides.
"""

from typing import Any, ClassVar

from ....core.declared import Signal
from ....core.messages import Measurement, Message
from ....core.units import clip
from ...law import Inbox, Law, Totals
from ...node import Start
from ..control_blocks import mean_of, positive, setpoint_bounds
from ..reactive_sharing import SHARE, ReactiveSharing
from . import starting, tree
from .choices import Side, Switch
from .curves import Curve, added, flat, price_for, thinned
from .link import Link
from .planning import settings
from .reference import Reference
from .unit import Unit, lagged

CORNERS = 16  # of a curve in a message, four of which may be a toll's
KEYS = tuple((f"c{k}", f"p{k}") for k in range(CORNERS))
# A plan follows its share with this lag, and with more for each second that news takes to cross the tree.
LAG_SECONDS, IDEAL_LAG_SECONDS, LAG_PER_AGE = 1.0, 6.0, 0.7
TOLL = 2.0  # times the highest price, on power beyond a line's rating
BRIDGE_SECONDS = 120.0
NEWS = 0.05  # of a curve's range: the scale on which a trigger watches its powers


class Market(Law):
    default_tick = 0.1
    default_quiet = 8.0
    defaults = {
        "highest_price": positive(None, "the scale of prices", "the highest marginal cost", "price"),
        "bridge": positive(
            None,
            "for how long storage must be able to give its power, to count as spare",
            "2 min and twice the longest `start.time`",
            "time",
        ),
        "plan": settings.PLAN,
        "reserve": settings.RESERVE,
    }
    message_fields = {
        **tree.FIELDS,
        "omega_ref": Signal("frequency", "the frequency to hold"),
        "pulling": Signal("flag", "1 while the island is being brought into step"),
        "age": Signal(
            "number", "the seconds since the oldest news in its curve left its unit, or −1 if it has no unit"
        ),
        "span": Signal("number", "the greatest such age that any unit on its side sees"),
        **{price: Signal("price", "of each corner of its side's supply curve") for price, _ in KEYS},
        **{power: Signal("power", "what that side would give more at that price") for _, power in KEYS},
        **SHARE,
        **starting.FIELDS,
    }
    states: ClassVar[tuple[str, ...]] = ("plan", "root")
    needs_flows = False
    two_way = True
    equal_prices = False  # they part across a line that is at its rating
    refuses = {
        "guard": "a supply curve answers no other message, so nothing shows a false one. Use `robust` for that",
        "analyze": "its merit order is a staircase, which has no useful slope. Use `gridflock margin` or `sweep`",
    }

    price: float

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        tuned = {"highest_price": parameters["highest_price"] or totals.highest_price}
        if totals.longest_start is not None:
            tuned |= {
                "bridge": parameters["bridge"] or BRIDGE_SECONDS + 2 * totals.longest_start,
                "stores": totals.stores,
                "rest": totals.longest_rest,
            }
        return tuned | settings.completed(parameters)

    @property
    def plan(self) -> float:
        return self._unit.plan

    @property
    def root(self) -> int:
        return self._tree.root

    def start(self, start: Start, measured: Measurement) -> None:
        node, h, quiet = self.node, self.tick, self.longest_quiet
        self.price, self._toll = start.price, TOLL * self.parameters["highest_price"]
        self._unit = Unit(node, h, 1e-3 * self._toll, self.p_gen, measured)
        self._tree, self._reference = tree.Tree(node, measured["tick"]), Reference(node, h)
        self._links = {name: Link(node, name, h, quiet) for name in node.neighbours}
        self._sharing = ReactiveSharing(node, h, start.reactive_share, quiet, levels=True) if node.on_site else None
        self._own = flat(0.0)
        self._sides: dict[str, Message] = {}  # the messages of its neighbours in the tree
        self._gave = self._unit.giving  # as long ago as the oldest news
        self._age = self._span = self._short_for = 0.0
        self._blank: Message = {name: 0.0 for name in Market.message_fields if name not in starting.FIELDS}
        if not node.on_site:
            del self._blank["share"]
        self._starting = starting.Starting(node, h, self.parameters) if self.parameters.get("bridge") else None
        self._switch = Switch(node, h, self.parameters["highest_price"], measured) if node.traits.switched else None
        self._side = Side(node) if node.traits.ties else None

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        if heard:
            self._reference.omega = mean_of(heard, "omega_ref")
            if self._sharing:
                self._sharing.share = mean_of(heard, "share")

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        node, unit, now = self.node, self._unit, measured["tick"]
        live = {name: heard for name, heard in inbox.items() if self._links[name].is_live(now, heard)}
        self._sides = {name: live[name] for name in self._tree.step(now, live)}
        self._age, self._span = self._oldest(None), self._widest(None)
        lag = (LAG_SECONDS if node.on_site else IDEAL_LAG_SECONDS) + LAG_PER_AGE * self._span

        parent = self._tree.parent if self._tree.root == tree.UTILITY else None
        unit.plan = self._reference.step(measured, None if parent is None else live[parent], self._age, unit)
        error = measured["omega"] - self._reference.omega

        toll = self._toll if self._reference.is_pulling else None
        total = self._own = unit.offer(measured, error, lag, toll, self._bid(measured))
        for name, heard in self._sides.items():
            link = self._links[name]
            link.measure(measured, self._age)
            link.side = link.inward(_curve_in(heard), self._toll)
            total = added(total, link.side)
        # The others' news is old. Against what it gives now, power that has passed between them would count twice.
        self._gave = lagged(self._gave, unit.giving, self.tick, max(self._age, 0.0))
        if len(total) > 1:
            self.price = price_for(total, self._gave - unit.giving)

        if node.cost:
            unit.follow(self._price_for_unit(), error, lag)
            self.p_gen = unit.command(self._reference.omega)
        if self._switch:
            self._switch.step(measured, total, self._span)
            self.p_gen = unit.plan = node.p_max if self._switch.is_off else 0.0
        if self._starting:
            self._starting.weigh(measured, self._kept())
            if node.start:
                planned = self._planned_run()
                self.run = self._starting.decide(measured, self._sides, self.price, error, self._span, planned)
        if self._sharing:
            self.setpoint = self._sharing.step(measured, inbox, self.setpoint)
        if node.cost and not node.real:
            self.setpoint = clip(
                self.setpoint, *setpoint_bounds(node, self.setpoint, measured, self.tick / (self.tick + 2.5))
            )

    def _bid(self, measured: Measurement) -> Curve | None:
        """None if its unit bids its costs."""
        if self._switch and self._switch.is_off:
            return flat(self.node.p_max)
        if self._starting and (power := self._starting.bid()) is not None:
            return flat(power)
        if self._side and self._side.is_choosing(measured):
            others = flat(0.0)
            for name in self._sides:
                others = added(others, self._links[name].side)
            return self._unit.stairs([(self.node.p_max, self._side.price(others, self._gave))])
        return None

    def _planned_run(self) -> bool | None:
        """Whether a plan wants its generator to run."""
        return None

    def _kept(self) -> float | None:
        """The energy that a plan has its unit keep in reserve."""
        return None

    def _price_for_unit(self) -> float:
        """A load sheds only once the shortage has outlasted the age of the news. Meanwhile its relay stands guard."""
        if not self.node.traits.sheds:
            return self.price
        self._short_for = self._short_for + self.tick if self.price > self._own[0][0] else 0.0
        return self.price if self._short_for > self._span or self._unit.is_shedding else self._own[0][0]

    def _oldest(self, but: str | None) -> float:
        oldest = 0.0 if self.node.cost else -1.0
        for name, heard in self._sides.items():
            if name != but and heard["age"] >= 0:
                oldest = max(oldest, heard["age"] + self._links[name].delay)
        return oldest

    def _widest(self, but: str | None) -> float:
        """All units take the same lag from this, so that what one gives up another takes on."""
        widest = self._age if self.node.cost else 0.0
        for name, heard in self._sides.items():
            if name != but:
                widest = max(widest, heard["span"])
        return widest

    def send(self, neighbour: str) -> Message:
        message = dict(self._blank)
        self._tree.tell(neighbour, message)
        message["omega_ref"], message["pulling"] = self._reference.omega, 1.0 if self._reference.is_pulling else 0.0
        if self._sharing:
            message["share"] = self._sharing.share
        if self._starting:
            self._starting.tell(self._sides, neighbour, message)
        if message["role"]:
            message["age"], message["span"] = self._oldest(neighbour), self._widest(neighbour)
            curve = self._own
            for name in self._sides:
                if name != neighbour:
                    curve = added(curve, self._links[name].side)
            curve = self._links[neighbour].outward(thinned(curve, self.price, CORNERS - 4), self._toll)
            for k, (price, power) in enumerate(KEYS):
                message[price], message[power] = curve[min(k, len(curve) - 1)]
        return message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        size = NEWS * max(message[KEYS[-1][1]] - message[KEYS[0][1]], self._unit.size)
        pairs = [(message["omega_ref"], 1.0), (message.get("share", 0.0), 1.0)]
        for key in ("root", "distance", "role", "pulling"):
            pairs.append((message[key], 0.0))
        if self._starting:
            pairs.append((message["spare"], size))
            pairs.append((message["relief"], size))
            pairs.append((message["lasts"], message["lasts"] / NEWS**2))
            for key in ("stores", "next_on", "next_off"):
                pairs.append((message[key], 0.0))
        for price, power in KEYS:
            pairs.append((message[price], message[price]))
            pairs.append((message[power], size))
        return pairs


def _curve_in(message: Message) -> Curve:
    """A short curve repeats its last corner. Whatever was sent, the result rises."""
    curve: Curve = [(message[KEYS[0][0]], message[KEYS[0][1]])]
    for price, power in KEYS:
        last_price, last_power = curve[-1]
        if message[price] > last_price or message[power] > last_power:
            curve.append((max(message[price], last_price), max(message[power], last_power)))
    return curve
