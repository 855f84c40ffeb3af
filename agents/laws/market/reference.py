"""The frequency that the units hold: the supply's while tied, and on an island one that pulls it into step."""

from ....core.messages import Measurement, Message
from ....core.units import clip
from ...node import LocalNode
from ..tie_line import Probe
from .unit import Unit

PULL, PULL_SECONDS = 0.6, 0.8  # the gain on the angle gap is the first, over the second plus the age of the news
MAX_SLIP = 0.9  # rad/s
PATIENCE_SECONDS = 3.0  # for which it keeps the last reference, while the tree mends
UNSOUND = 3.0  # rad/s: no supply is so far from nominal, so an island that stands there is short


class Reference:
    def __init__(self, node: LocalNode, tick: float) -> None:
        self._node, self._tick, self._probe = node, tick, Probe(tick)
        self.omega = self._unheard = 0.0
        self.is_pulling = False

    def step(self, measured: Measurement, from_utility: Message | None, age: float, unit: Unit) -> float:
        """Returns the unit's plan, without what it wound up in vain against a supply that it could not hear of."""
        plan = unit.plan
        self._unheard += self._tick
        self.is_pulling = from_utility is not None and from_utility["pulling"] > 0.5
        if self._node.traits.ties:
            self.is_pulling = measured["supply"] and not measured["breaker"]
            slip = clip(PULL / (PULL_SECONDS + age) * measured["angle_gap"], -MAX_SLIP, MAX_SLIP)
            self.omega = measured["supply_omega"] + slip if measured["supply"] else 0.0
        elif from_utility is not None:
            self.omega, self._unheard = from_utility["omega_ref"], 0.0
            self._probe.restart()
        elif self._node.site_has_utility and abs(measured["omega"]) < UNSOUND:
            omega, plan = self._probe.step(measured["omega"], plan)
            self.omega = omega if self._unheard > PATIENCE_SECONDS else self.omega
        else:
            self.omega = 0.0
        return plan
