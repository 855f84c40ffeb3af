"""A baseline: a microgrid central controller at a station, with a link to every node. See docs/model.md.

Each node reports its frequency and its supply curve. The centre integrates the area control error into the power that
is needed, shares that out by merit order, and sends each unit its setpoint. A unit that hears no centre keeps its last
setpoint, and so is left with its droop.
"""

from typing import Any

from ...core.declared import Signal
from ...core.messages import Measurement, Message
from ...core.units import clip
from ..law import Inbox, Totals
from ..node import LocalNode, Start
from .control_blocks import lag, mean_of, positive
from .droop import Droop
from .market.curves import Curve, added, flat, power_at, price_for, raised, rising, thinned
from .market.link import Link
from .market.reference import UNSOUND, Reference
from .market.unit import Unit, lagged
from .reactive_sharing import SHARE, ReactiveSharing
from .tie_line import Probe

CORNERS = 6
SECONDS_PER_DELAY = 4.0  # added to the integral time for each second of delay one way, which the loop meets twice
FALLBACK_SECONDS = 5.0  # in which a unit with no centre returns to the nominal frequency as its reference
NEWS = 0.05  # of a unit's size: the scale on which a trigger watches its powers
_NODE, _STATION = ("node",), ("station",)


class Centre:
    """The part that runs at a station."""

    def __init__(self, node: LocalNode, tick: float, integral_time: float, price: float) -> None:
        self._node, self._tick, self._integral_time = node, tick, integral_time
        self._probe = Probe(tick)
        self.price, self.omega_ref, self.pulling = price, 0.0, 0.0
        self.orders: dict[str, float] = {}  # for the nodes that it hears

    def step(self, reports: Inbox, delay: float) -> None:
        """Its integrator is the sum of its orders, so a unit that falls silent takes its own part away."""
        needed = bias = weighted = overdraw = 0.0
        bids: dict[str, Curve] = {}
        total, hears_utility = flat(0.0), False
        for name, report in reports.items():
            bids[name] = rising(report["bid"])
            total = added(total, bids[name])
            needed += self.orders[name] if name in self.orders else report["power"]
            overdraw += report["overdraw"]
            bias, weighted = bias + report["bias"], weighted + report["bias"] * report["omega"]
            if report["ties"] > 0.5:
                hears_utility, self.omega_ref, self.pulling = True, report["omega_ref"], report["pulling"]
        omega = weighted / bias if bias > 0 else 0.0
        if hears_utility:
            self._probe.restart()
        elif self._node.site_has_utility and abs(omega) < UNSOUND:
            self.pulling, (self.omega_ref, needed) = 0.0, self._probe.step(omega, needed)
        else:
            self.pulling = self.omega_ref = 0.0
        error = overdraw + bias * (self.omega_ref - omega)  # the area control error, as a shortage
        needed += self._tick / (self._integral_time + SECONDS_PER_DELAY * delay) * error
        if len(total) > 1:
            self.price = price_for(total, needed)
        self.orders = {name: power_at(bid, self.price) for name, bid in bids.items()}


class Central(Droop):
    default_tick = 0.1
    defaults = {
        **Droop.defaults,
        "integral_time": lag(None, "of the centre, on links with no delay", "4 s, and on a site 1.5 s"),
        "tau_setpoint": lag(0.5, "in which a unit follows the centre"),
        "highest_price": positive(None, "the scale of prices", "the highest marginal cost", "price"),
    }
    message_fields = {
        "ready": Signal("flag", "0 until the sender has something to say"),
        "omega_ref": Signal("frequency", "the frequency to hold, which the utility's agent sets"),
        "pulling": Signal("flag", "1 while the island is being brought into step"),
        "power": Signal("power", "the unit's setpoint: the one in force, or from the centre the new one"),
        "bid": Signal("number", "the price and power of each corner of its supply curve", only=_NODE, vector=True),
        "omega": Signal("frequency", "ω", only=_NODE),
        "bias": Signal("number", "the power that its droop gives for each rad/s", only=_NODE),
        "ties": Signal("flag", "1 at the utility", only=_NODE),
        "overdraw": Signal("power", "the import beyond its setpoint", only=_NODE),
        "lambda": Signal("price", "the price of the dispatch", only=_STATION),
        **SHARE,
    }
    two_way = True
    refuses = {
        "guard": "the centre has nothing to hold a report against. Use `robust` for that",
        "analyze": "its merit order is a staircase, which has no useful slope. Use `gridflock margin` or `sweep`",
    }

    price: float

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        return parameters | {"highest_price": parameters["highest_price"] or totals.highest_price}

    @classmethod
    def check_node(cls, node: LocalNode) -> None:
        if len(node.stations) != (0 if node.is_station else len(node.neighbours)):
            raise ValueError("each of its links must join a station and a node. Write `communication: star`.")

    def start(self, start: Start, measured: Measurement) -> None:
        super().start(start, measured)
        node, h, quiet = self.node, self.tick, self.longest_quiet
        self.price, self._toll = start.price, 2 * self.parameters["highest_price"]
        self._links = {name: Link(node, name, h, quiet) for name in node.neighbours}
        self._sharing = ReactiveSharing(node, h, start.reactive_share, quiet, levels=True) if node.on_site else None
        self._omega_ref = self._pulling = 0.0
        self._unit, self._tie = Unit(node, h, 1e-3 * self._toll, self.p_gen, measured), Reference(node, h)
        self._order = self._unit.plan = self._unit.plan if node.real else self._power_at_nominal
        self._omega, self._overdraw, self._bid = measured["omega"], 0.0, flat(0.0)
        self._is_ready = False
        seconds = self.parameters["integral_time"] or (1.5 if node.on_site else 4.0)
        self._centre = Centre(node, h, seconds, start.price) if node.is_station else None

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        super().rejoin(measured, heard)
        if heard and self._sharing:
            self._sharing.share = mean_of(heard, "share")

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        now = measured["tick"]
        live = {name: own for name, own in inbox.items() if self._links[name].is_live(now, own) and own["ready"] > 0.5}
        if centre := self._centre:
            centre.step(live, max((self._links[name].delay for name in live), default=0.0))
            self.price, self._omega_ref, self._pulling = centre.price, centre.omega_ref, centre.pulling
        else:
            self._obey(measured, live)
        if self._sharing:
            self.setpoint = self._sharing.step(measured, inbox, self.setpoint)

    def _obey(self, measured: Measurement, centres: Inbox) -> None:
        node, unit, h = self.node, self._unit, self.tick
        self._omega_ref, self._pulling, delay = lagged(self._omega_ref, 0.0, h, FALLBACK_SECONDS), 0.0, 0.0
        for name, told in centres.items():  # any further ones stand by
            self._order, self.price, delay = told["power"], told["lambda"], self._links[name].delay
            self._omega_ref, self._pulling = told["omega_ref"], told["pulling"]
            break
        if node.traits.ties:
            self._tie.step(measured, None, 2 * delay, unit)
            self._omega_ref, self._pulling = self._tie.omega, float(self._tie.is_pulling)
        self._omega, self._is_ready = measured["omega"], True
        offer = unit.offer(measured, 0.0, 1.0, self._toll if self._pulling > 0.5 else None)
        self._bid = thinned(raised(offer, unit.giving), self.price, CORNERS)
        if not node.cost:
            return
        is_free = node.traits.renewable and self.price > self._bid[-1][0]  # it follows the sun unless it is curtailed
        wanted = lagged(unit.plan, node.p_max if is_free else self._order, h, self.parameters["tau_setpoint"])
        unit.plan = clip(wanted, 0.0 if node.traits.sheds else node.p_min, node.p_max)
        if node.real:
            self.p_gen = unit.command(self._omega_ref)
            self._overdraw = measured["p_out"] - unit.plan if node.traits.ties else 0.0
        else:
            self._follow(unit.plan + (self._gain + node.damping) * self._omega_ref - self._gain * self._omega)
            self._droop_voltage(measured)

    def send(self, neighbour: str) -> Message:
        return self._orders_for(neighbour) if self.node.is_station else self._report()

    def assume(self, neighbour: str) -> Message:
        return (self._report() if self.node.is_station else self._orders_for(neighbour)) | {"ready": 0.0}

    def _orders_for(self, name: str) -> Message:
        if self._centre and name in self._centre.orders:
            message = self._either_way(True, self._centre.orders[name])
        else:
            message = self._either_way(False, 0.0)
        message["lambda"] = self.price
        return message

    def _report(self) -> Message:
        node, bid = self.node, self._bid
        message = self._either_way(self._is_ready, self._unit.plan)
        message["bid"] = [[bid[k][0], bid[k][1]] for k in [min(k, len(bid) - 1) for k in range(CORNERS)]]
        has_droop = not node.tripped and (self._unit.droops or not node.real)
        message["omega"], message["bias"] = self._omega, self._gain + node.damping if has_droop else 0.0
        message["ties"], message["overdraw"] = float(node.traits.ties), self._overdraw
        return message

    def _either_way(self, is_ready: bool, power: float) -> Message:
        message = {"ready": float(is_ready), "omega_ref": self._omega_ref, "pulling": self._pulling, "power": power}
        if self._sharing:
            message["share"] = self._sharing.share
        return message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        size = NEWS * (abs(message["power"]) if self.node.is_station else self._unit.size)
        pairs = [(message["ready"], 0.0), (message["pulling"], 0.0), (message["omega_ref"], 1.0)]
        pairs += [(message["power"], size), (message.get("share", 0.0), 1.0)]
        if not self.node.is_station:
            pairs += [(message["omega"], NEWS), (message["overdraw"], size)]
            for corner in message["bid"]:
                pairs += [(corner[0], corner[0]), (corner[1], size)]
        return pairs
