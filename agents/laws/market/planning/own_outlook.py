"""What a node tells the planner of itself: its forecast, corrected by what it has measured, and its unit's state."""

import math
from typing import NamedTuple
from zlib import crc32

from .....core.messages import Measurement
from .....core.units import clip
from ....node import LocalNode
from ....outlook import Forecast, Outlook
from ..starting import stored
from ..unit import lagged
from . import tables
from .tables import Offer

FADING_SECONDS = 3 * 3600.0  # in which what a forecast is off by now is taken to fall to 1/e
UNMET_SECONDS = 30.0  # over which the losses are averaged
DIM = 0.05  # of its p_max: less sun than this says nothing of the forecast


class Tie(NamedTuple):
    """What the utility's agent knows of its supply. It is the root of all who hear it, so this is never sent."""

    id: float
    ahead: Forecast
    exports: float  # the most
    imports: float
    off_for: float  # the seconds since its breaker opened
    delay: float | None  # of a reconnection, if the supply is there


class OwnOutlook:
    def __init__(self, node: LocalNode, outlook: Outlook, tick: float, highest_price: float, now: Measurement) -> None:
        self._node, self._outlook, self._tick, self._highest_price = node, outlook, tick, highest_price
        self.id = float(crc32(node.id.encode()))
        self._since, self._count, self._demand, self._available = now["tick"], 0, 0.0, 0.0  # sums since its last look
        self._more_demand, self._share_available = 0.0, 1.0
        self._unmet, self._tied_at = self._balance(now), now["tick"]

    def _balance(self, measured: Measurement) -> float:
        """Summed over a part of the site, it is the part's losses and what it gives to nodes that are not heard."""
        return (measured["p_out"] if self._node.real else measured["p_gen"]) - measured["p_load"]

    def observe(self, measured: Measurement) -> None:
        self._count += 1
        self._demand += measured["p_load"]
        self._available += self._node.p_max
        self._unmet = lagged(self._unmet, self._balance(measured), self._tick, UNMET_SECONDS)
        if self._node.traits.ties and measured["breaker"]:
            self._tied_at = measured["tick"]

    def tie(self, measured: Measurement, edges: list[float]) -> Tie | None:
        node, plate = self._node, self._node.nameplate
        if not node.traits.ties:
            return None
        ahead, off_for = self._outlook.between(edges, node, measured), (measured["tick"] - self._tied_at) * self._tick
        delay = plate["reconnect_delay"] if measured["supply"] else None
        return Tie(self.id, ahead, plate["export_limit"], node.p_max or plate["import_limit"], off_for, delay)

    def census(self, measured: Measurement, surprises: int) -> float:
        """It changes with whatever calls for a new plan. The sum over the tree also tells who is in it."""
        node = self._node
        if node.traits.ties:
            state = measured["breaker"] + 2 * measured["supply"]
        elif node.traits.engine:
            state = measured["state"] == "tripped" or measured["state"] == "dry"
        else:
            state = node.tripped
        return (1.0 + self.id % 1e6) * (1 + state + 4 * surprises)

    def table(self, measured: Measurement, edges: list[float], number: int, census: float) -> list[float]:
        node, slots = self._node, len(edges) - 1
        self._compare(measured)
        ahead = self._outlook.between(edges, node, measured)
        fading = [math.exp((edges[0] - edge) / FADING_SECONDS) for edge in edges[:-1]]
        demand = [own + self._more_demand * left for own, left in zip(ahead.demand, fading, strict=True)]
        tiers, sheddable, renewable = [0.0] * tables.TIER * tables.SHED_TIERS, [0.0] * slots, [0.0] * slots
        if node.traits.sheds and node.cost:
            sheddable = [node.nameplate["share"] * max(own, 0.0) for own in demand]
            price, size = node.cost.marginal(0.0), max(sheddable)
            at = tables.TIER * int(clip(1.5 * math.log2(self._highest_price / price), 0, tables.SHED_TIERS - 1))
            tiers[at : at + tables.TIER] = tables.Tier(size, size * price, size * node.traits.switched)
        if node.traits.renewable and not node.tripped:
            factors = (1 + (self._share_available - 1) * left for left in fading)
            most = node.nameplate["p_max"]
            renewable = [min(own * factor, most) for own, factor in zip(ahead.available, factors, strict=True)]
        offer = self._offer(measured) or ()
        return [float(own) for own in (number, census, self._unmet, *tiers, *demand, *sheddable, *renewable, *offer)]

    def _compare(self, measured: Measurement) -> None:
        """What it has measured since its last look, with the forecast for that time."""
        outlook, period = self._outlook, (self._since * self._tick, measured["tick"] * self._tick)
        if self._count and period[1] > period[0]:
            if "demand" in outlook.series:
                self._more_demand = self._demand / self._count - outlook.mean("demand", *period)
            if "available" in outlook.series and self._node.traits.renewable:
                expected, dim = outlook.mean("available", *period), DIM * self._node.nameplate["p_max"]
                self._share_available = (self._available / self._count + dim) / (expected + dim) if dim else 1.0
        self._since, self._count = measured["tick"], 1
        self._demand, self._available = measured["p_load"], self._node.p_max

    def _offer(self, measured: Measurement) -> Offer | None:
        node, traits, plate, cost = self._node, self._node.traits, self._node.nameplate, self._node.cost
        state = measured.get("state", "tripped" if node.tripped else "running")
        if not cost or traits.sheds or traits.renewable or traits.ties or state in ("tripped", "dry"):
            return None
        if traits.stores:
            room = (plate["charge_max"] - plate["charge_min"]) * plate["capacity"]
            energy = min(stored(node, measured), room)
            most = node.p_max if energy > plate["p_max"] / 60 else plate["p_max"]  # an event may have capped it
            offer = Offer(self.id, tables.STORE, -plate["p_max"], most, plate["price"])
            return offer._replace(content=energy, room=room, efficiency=plate["efficiency"])
        low, high = (node.p_min, node.p_max) if state == "running" else (plate["p_min"], plate["p_max"])
        low = min(plate["p_min"], high) if traits.engine else low
        prices = cost.marginal(low), cost.marginal(max(high - 1e-9 * (high - low), low))
        offer = Offer(self.id, tables.SOURCE, low, high, *prices, cost.value(low) - prices[0] * low)
        if "fuel" in measured:
            slope = (node.fuel["full"] - node.fuel["idle"]) / plate["p_max"]
            offer = offer._replace(content=measured["fuel"], idle_fuel=node.fuel["idle"], fuel_slope=slope)
        if not (start := node.start):
            return offer
        held = {
            "starting": start["min_run"],
            "synchronising": start["min_run"],
            "unloading": start["min_rest"] + start["time"],
            "resting": measured["wait"] + start["time"],
            "off": start["time"],
        }
        return offer._replace(
            kind=tables.STARTS,
            is_on=state not in ("unloading", "resting", "off"),
            held=held.get(state, measured["wait"]) / 3600,
            start_time=start["time"] / 3600,
            start_cost=start["cost"] + cost.value(0.0) * start["time"] / 3600,
            min_run=start["min_run"] / 3600,
            min_rest=(start["min_rest"] + start["time"]) / 3600,
        )
