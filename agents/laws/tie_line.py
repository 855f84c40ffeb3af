"""How a law keeps a site in step with its utility, by neighbours' messages alone. See docs/sites.md.

The utility's agent sets a frequency reference, and the agents pass it on: the newest wins. Each unit then controls
its frequency less that reference, and the utility's agent its import less its schedule.

Prices take seconds to cross a large site, which is too slow for frequency. So each unit first trims its own setpoint,
and the law sees that trim as its error, and takes it over at its own pace.
"""

from collections import deque

from ...core.declared import Signal
from ...core.messages import Measurement, Message
from ...core.units import clip, ticks
from ..law import Inbox
from ..node import LocalNode
from .control_blocks import Freshness

PULL = 0.15  # 1/s, from the angle gap to the reference
PULL_SECONDS = 30.0  # in which it closes any gap, unless something holds it open
MAX_BIAS = 0.2  # rad/s: less than the pull at a wide gap, so that it never keeps the angle turning
EXCHANGE_WEIGHT = 0.35  # of an error in the import, against the frequency error that would move as much power
MAX_SLIP = 0.6  # rad/s
SILENCE_SECONDS = 5.0
PROBE_SECONDS = 4.0
TRIM_RATE = 0.7  # 1/s, times the unit's droop
TRIM_SECONDS = 30.0  # in which a trim dies away
TRIM_WEIGHT = 0.4  # as for the exchange
STILL = 0.05  # of a frequency error: it moves more than this in a probe's time, unless something else holds it
MOVED = 0.25  # of an accepted frequency, which is then probed again
LEAST_PUSH = 0.25  # rad, of error times seconds: a small error is probed for longer, as a slow return looks still
SMOOTHING_SECONDS = 0.5  # since a step of a unit's own power shakes its busbar's frequency

REFERENCE = {
    "omega_ref": Signal("frequency", "ω_ref, as last heard", only=("site",)),
    "ref_tick": Signal("tick", "at which the utility's agent set it", only=("site",)),
}


class TieLine:
    def __init__(
        self, node: LocalNode, tick: float, p_gen: float, now: int, quiet: float = 0.0, *, in_step: bool = False
    ) -> None:
        """With `in_step` the trim runs on behind a limit, so that all units' trims come back to zero together."""
        self._node, self._tick = node, tick
        self._reach = (node.rating or 0.0) if in_step else 0.0
        self.droops = node.traits.has_cost and not (node.traits.ties or node.traits.sheds)
        self.trim = self._wanted = 0.0  # within the unit's limits, and within its reach
        self.reference = 0.0  # ω_ref
        self.deviation = 0.0  # ω − ω_ref
        self.hears_utility = True
        self.tied = True  # as last heard
        self.scheduled = clip(p_gen, node.p_min, node.p_max)
        self._heard, self._origin = 0.0, now - 1  # the newest reference, and the tick at which the utility set it
        self._freshness = Freshness(tick, SILENCE_SECONDS, quiet)
        self._probe, self._synchroniser = Probe(tick), Synchroniser(tick)

    def step(self, measured: Measurement, inbox: Inbox, price_push: float) -> float:
        """The error that the law is to bring to zero, in rad/s. `price_push` is ±1 while the price is capped.

        At the utility it stands for the import beyond the schedule, and at a unit for its trim. Either is scaled to the
        frequency that would move as much power.
        """
        node = self._node
        if node.traits.ties:
            self._heard, self._origin = self._synchroniser.step(measured), measured["tick"]
            self.reference, self.tied = self._heard, bool(measured["breaker"])
            self.deviation = measured["omega"] - self.reference
            excess = measured["p_out"] - self.scheduled
            return 0.0 if excess * price_push > 0 else -EXCHANGE_WEIGHT * excess / node.damping
        for message in inbox.values():
            if self._origin < message["ref_tick"] < measured["tick"]:
                self._heard, self._origin = message["omega_ref"], int(message["ref_tick"])
                self.tied = message.get("tied", 1.0) > 0.5
        self.hears_utility = self._freshness.note(self._origin)
        if self.hears_utility:
            self.reference = self._heard
            self._probe.restart()
        elif node.site_has_utility:
            self.reference, self._wanted = self._probe.step(measured["omega"], self._wanted)
        self.deviation = measured["omega"] - self.reference
        if not self.droops:
            return self.deviation
        trim = self._wanted - self._tick * (TRIM_RATE * node.damping * self.deviation + self._wanted / TRIM_SECONDS)
        low, high = min(node.p_min - self.scheduled, 0.0), max(node.p_max - self.scheduled, 0.0)
        self._wanted = clip(trim, min(low, -self._reach), max(high, self._reach))
        self.trim = clip(trim, low, high)
        return -TRIM_WEIGHT * self.trim / node.damping

    def setpoint(self, scheduled: float) -> float:
        """The setpoint at which the unit gives `scheduled` at the reference frequency, in spite of its droop."""
        self.scheduled = scheduled
        return scheduled + self.trim + self._node.damping * self.reference if self.droops else scheduled

    def message(self) -> Message:
        return {"omega_ref": self._heard, "ref_tick": self._origin}


class Synchroniser:
    """The reference of the utility's agent, which pulls an island into step with the supply.

    While a price is on its way the trims leave an error in the frequency, and that holds the gap open. So a gap that
    outlasts the pull is integrated too.
    """

    def __init__(self, tick: float) -> None:
        self._patience, self._pace = ticks(PULL_SECONDS, tick), tick * PULL**2 / 4  # critically damped
        self._waited, self._bias = 0, 0.0

    def step(self, utility: Measurement) -> float:
        gap = utility["angle_gap"]
        self._waited = self._waited + 1 if utility["supply"] and not utility["breaker"] else 0
        self._bias = clip(self._bias + self._pace * gap, -MAX_BIAS, MAX_BIAS) if self._waited > self._patience else 0.0
        if not utility["supply"]:
            return 0.0
        return utility["supply_omega"] + clip(PULL * gap + self._bias, -MAX_SLIP, MAX_SLIP)


class Probe:
    """The reference of an agent that no longer hears of the utility, and so cannot tell whether the site is tied.

    It aims for nominal frequency. If that has no effect, the utility holds the frequency, and to push on would only
    wind up: it then accepts that frequency, for as long as it lasts.
    """

    def __init__(self, tick: float) -> None:
        self._length, self._pace = ticks(PROBE_SECONDS, tick), tick / (tick + SMOOTHING_SECONDS)
        self._trims: deque[float] = deque(maxlen=self._length + 1)
        self._least_push = LEAST_PUSH / tick
        self.restart()

    def restart(self) -> None:
        self._omega = self._first = 0.0
        self._before = 0.0  # the trim, a probe's time before the frequency came to stand
        self._accepted = False
        self._count = 0
        self._trims.clear()

    def step(self, omega: float, trim: float) -> tuple[float, float]:
        """The reference, and the trim without what a probe in vain has wound up."""
        self._omega += self._pace * (omega - self._omega)
        self._trims.append(trim)
        if abs(self._omega - self._first) > (MOVED if self._accepted else STILL) * abs(self._first):
            self._first, self._count, self._before, self._accepted = self._omega, 0, self._trims[0], False
        if self._accepted:
            return self._omega, trim
        self._count += 1
        self._accepted = self._count > self._length and self._count * abs(self._first) > self._least_push
        return (self._omega, self._before) if self._accepted else (0.0, trim)
