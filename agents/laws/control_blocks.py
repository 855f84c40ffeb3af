"""Pieces that several laws use."""

import math

from ...core.costs import Cost
from ...core.declared import Dimension, Parameter
from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ...core.units import clip
from ..law import Inbox
from ..node import LocalNode

HANDOVER_SECONDS = 5.0
FADE_SECONDS = 5.0
CENTRE_SECONDS, SITE_CENTRE_SECONDS = 10.0, 20.0
QUIET_SPELLS = 5  # of `trigger`, which a sound link may take besides: the messages that end them can be lost


def positive(default: float | None, meaning: str, source: str = "", dimension: Dimension = "number") -> Parameter:
    return Parameter(default, dimension, meaning, source, above=0)


def lag(default: float | None, meaning: str, source: str = "") -> Parameter:
    return positive(default, meaning, source, "time")


def gain(default: float | None, meaning: str, source: str = "") -> Parameter:
    """0 turns its term off."""
    return Parameter(default, "number", meaning, source, least=0)


def mean_of(heard: Inbox, field: str) -> float:
    return float(add_up(message[field] for message in heard.values())) / len(heard)


def weighted_mean(node: LocalNode, heard: Inbox, field: str, own: float) -> float:
    """By the links' weights. It is `own` at a node that hears no one."""
    total = weights = 0.0
    for name, message in heard.items():
        total += node.in_neighbours[name] * message[field]
        weights += node.in_neighbours[name]
    return total / weights if heard else own


def pushes_on_limit(node: LocalNode, p_gen: float, error: float) -> bool:
    """Whether integrating this error would only wind up. The utility's limits are for the others to hold."""
    if node.traits.ties:
        return False
    return p_gen >= node.p_max if error < 0 else p_gen <= node.p_min


def setpoint_bounds(node: LocalNode, setpoint: float, measured: Measurement, pace: float = 1.0) -> tuple[float, float]:
    """Those that keep an ideal unit's voltage within its limits."""
    if node.traits.sets_terminal_voltage:
        return node.u_min, node.u_max
    voltage, q = measured["voltage"], measured["q"]
    if node.traits.sets_reactive_power:
        # The reactive power that would bring the voltage to each limit, as far as there is any.
        step = node.reactive_gain * pace
        low, high = (setpoint + step * (limit - voltage) for limit in (node.u_min, node.u_max))
        return clip(low, node.q_min, node.q_max), clip(high, node.q_min, node.q_max)
    return node.excitation(node.u_min, voltage, q), node.excitation(node.u_max, voltage, q)


class Proximal(Cost):
    """A unit's cost plus (c/2)(p − p̄)², where p̄ follows p. That gives a straight cost a slope, and vanishes at rest."""

    def __init__(self, node: LocalNode, p_gen: float, tick: float) -> None:
        self._node, self._pace = node, tick / (SITE_CENTRE_SECONDS if node.on_site else CENTRE_SECONDS)
        self._reach = tick * node.ramp if node.ramp else None
        self.centre = self._last = p_gen

    @property
    def _own(self) -> Cost:
        assert self._node.cost
        return self._node.cost

    @property
    def stiffening(self) -> float:
        return self._node.stiffening

    def value(self, p: float) -> float:
        return self._own.value(p) + self.stiffening * (p - self.centre) ** 2 / 2

    def marginal(self, p: float) -> float:
        return self._own.marginal(p) + self.stiffening * (p - self.centre)

    def curvature(self, p: float) -> float:
        return self._own.curvature(p) + self.stiffening

    def solve(self, slope: float, target: float, low: float, high: float) -> float:
        """Call it once a tick, since p̄ then moves."""
        if self._reach:
            low, high = (clip(self._last + way * self._reach, low, high) for way in (-1, 1))
        c = self.stiffening
        self._last = self._own.solve(slope + c, target + c * self.centre, low, high)
        self.centre += self._pace * (self._last - self.centre)
        return self._last


def working_cost(node: LocalNode, p_gen: float, tick: float) -> Cost | None:
    """The cost that a law dispatches by, which is strictly convex."""
    return Proximal(node, p_gen, tick) if node.stiffening or node.ramp else node.cost


def frequency_weight(node: LocalNode, curvature: float) -> float:
    """γ, the price of a frequency error. A real unit needs none, since it droops by itself."""
    return 0.0 if node.real and not node.traits.sheds else curvature * node.damping


class Handover:
    """An offset on the price that lets a restarted unit carry on where it is, and then dies away."""

    def __init__(self, tick: float) -> None:
        self.offset = 0.0
        self._decay = math.exp(-tick / HANDOVER_SECONDS)

    def begin(self, node: LocalNode, p_gen: float, price: float) -> None:
        if node.cost and node.p_min < p_gen < node.p_max:
            self.offset = node.cost.marginal(p_gen) - price

    def take(self) -> float:
        offset = self.offset
        self.offset *= self._decay
        return offset


class Freshness:
    """Whether news still comes: within `silence` seconds, or ten of its usual gaps if that is longer."""

    def __init__(self, tick: float, silence: float, quiet: float = 0.0) -> None:
        """`quiet` is the law's `longest_quiet`."""
        self._least_patience = max((silence + QUIET_SPELLS * quiet) / tick, 5)
        self._newest: int | None = None
        self._waited = 0
        self._usual_wait = 0.0

    def note(self, stamp: int) -> bool:
        """Call it once a tick, with the tick of the newest news."""
        patience = max(self._least_patience, 10 * self._usual_wait)
        self._waited += 1
        if stamp != self._newest:
            self._usual_wait += (min(self._waited, patience) - self._usual_wait) / 20
            self._newest, self._waited = stamp, 0
        return self._waited < patience


class Trust:
    """How far a link counts, from 0 to 1. It fades out while nothing new arrives, and back in afterwards."""

    def __init__(self, tick: float, silence: float, quiet: float = 0.0) -> None:
        self.level = 1.0
        self._fade = tick / FADE_SECONDS
        self._freshness = Freshness(tick, silence, quiet)

    def weigh(self, heard: Message) -> float:
        """Call it once a tick. The lower of the two ends' levels counts, so they agree if only one is deaf."""
        self.level = clip(self.level + (self._fade if self._freshness.note(heard["tick"]) else -self._fade), 0.0, 1.0)
        return clip(heard["trust"], 0.0, self.level)
