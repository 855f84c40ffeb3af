"""How a site's real units share reactive power by rating, by neighbours' messages alone. See docs/sites.md.

Every node keeps a share r, the mean of its neighbours' and of its own unit's q over its rating. Each unit moves its
voltage setpoint until it gives that share. The utility's agent and any node near a voltage limit push r up or down.
"""

from ...core.declared import Signal
from ...core.kinds.kind import TIED_SHARE, VOLTAGE_DROOP
from ...core.messages import Measurement
from ...core.units import clip
from ..law import Inbox
from ..node import LocalNode
from .control_blocks import Freshness

SILENCE_SECONDS = 3.0
LAG_SECONDS = 0.1
OWN_WEIGHT = 0.2  # of a unit's own share, where a neighbour's has 1
SETPOINT_RATE = 0.015  # p.u. of voltage a second, for each unit of share
# Pushes on r: for each share of the site's rating that the utility supplies, and for each p.u. of voltage.
TIE_PUSH, LEVEL_PUSH, UNIT_PUSH, LIMIT_PUSH = 0.5, 2.0, 1.0, 10.0
APART_WEIGHT = 0.05  # of a share of 0, beside a silent neighbour: parts that each hold nominal voltage would fight
MARGIN = 0.15  # of a node's voltage band, at either end, in which it pushes

SHARE = {"share": Signal("share", "r, the reactive power over the rating", only=("site",))}


class ReactiveSharing:
    def __init__(self, node: LocalNode, tick: float, share: float, quiet: float, *, levels: bool = False) -> None:
        """With `levels`, the units of a site that has no utility push its voltage towards nominal."""
        self._level_push = UNIT_PUSH if levels and not node.site_has_utility else 0.0
        self._node, self._tick, self.share = node, tick, share
        self._freshness = {name: Freshness(tick, SILENCE_SECONDS, quiet) for name in node.neighbours}
        self.silent: list[str] = []  # the neighbours of whom no news comes
        margin = MARGIN * (node.u_max - node.u_min)
        self._band = node.u_min + margin, node.u_max - margin

    def step(self, measured: Measurement, inbox: Inbox, setpoint: float) -> float:
        """Returns the node's voltage setpoint."""
        node, voltage = self._node, measured["voltage"]
        total, weight, most = LIMIT_PUSH * (clip(voltage, *self._band) - voltage), 0.0, 1.0
        self.silent = [name for name, heard in inbox.items() if not self._freshness[name].note(heard["tick"])]
        for name, heard in inbox.items():
            if name not in self.silent:
                total += heard["share"]
                weight += 1
        if node.traits.ties and node.rating:
            if measured["breaker"]:
                total, most = total + TIE_PUSH * measured["q_out"] / node.rating, TIED_SHARE
            else:
                total += LEVEL_PUSH * ((measured["supply_voltage"] if measured["supply"] else 1.0) - voltage)
        elif node.traits.sets_droop_voltage and node.rating and not node.tripped:
            # What its limits deny it is no error, so that a unit at a limit only passes the others' share on.
            low, high = measured["q_min"] / node.rating, measured["q_max"] / node.rating
            error = clip(self.share, low, high) - measured["q_out"] / node.rating
            total += OWN_WEIGHT * (self.share - error)
            if self._level_push:
                total += self._level_push * (1 - voltage)
            weight += OWN_WEIGHT
            setpoint = clip(
                setpoint + self._tick * SETPOINT_RATE * error, node.u_min - VOLTAGE_DROOP, node.u_max + VOLTAGE_DROOP
            )
        if weight:
            if self._level_push and self.silent:
                weight += APART_WEIGHT
            self.share += self._tick / (self._tick + LAG_SECONDS) * (clip(total / weight, -most, most) - self.share)
        return setpoint
