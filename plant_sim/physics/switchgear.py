"""A site's breakers together: which islands are dark, who may close, and in which order the site comes back.

It stands for interlocks that are wired from breaker to breaker. So it needs no agent and no message, and no fault of a
link can make two units close onto one dead busbar.
"""

import math

import numpy as np

from ...core.errors import Collapse
from ...core.formats.grid import Grid
from ...core.kinds.kind import STAGE_SECONDS
from ..plant import Conditions, Switching
from .collapse import gone_dark
from .network import Floats, Network, interleave
from .units.engine import Engine
from .units.real import RealUnits
from .units.sheddable_load import SheddableLoad
from .units.unit import Unit

MARGIN = 1.05  # on the demand that cannot be shed, which waits until the units on line can give so much


class Switchgear:
    def __init__(self, grid: Grid, real: RealUnits, darkens: int) -> None:
        """`darkens` is a scenario's."""
        self._grid, self._real, self._darkens = grid, real, darkens
        self._places = {unit.position: (at, own) for unit, at, own in real.placed}
        self._dark: set[int] = set()  # nodes with no voltage
        self._cut: set[int] = set()  # those, and the nodes whose demand waits for more units
        self._reason = ""
        self.switching = self._switching()

    def settle(
        self, conditions: Conditions, network: Network, state: Floats, rate: Floats, failure: Collapse | None = None
    ) -> tuple[Floats, Floats]:
        """Move every breaker that is due, and return the state and rate after that.

        An island goes dark if no unit holds it, or if it has had that `failure`. Raises Collapse if that is for good.
        """
        self._conditions, self._network, self._state, self._rate = conditions, network, state.copy(), rate.copy()
        grid = self._grid
        for names in grid.islands(conditions.opened):
            island = [grid.index[name] for name in names]
            units = self._units_of(island)
            if failure and failure.node in names:
                self._throw_off(island, units, failure)
            self._settle(island, units)
        self._real.regroup()
        self.switching = self._switching()
        return self._state, self._rate

    def _units_of(self, island: list[int]) -> list[Unit]:
        inside = set(island)
        return [unit for unit in self._real.units if unit.position in inside]

    def _settle(self, island: list[int], units: list[Unit]) -> None:
        for unit in units:
            if unit.is_tripped and unit.on_line:
                unit.open()
        self._take_stock(units)
        if not self._dark.issuperset(island):
            self._close_in_step([unit for unit in units if not unit.is_dark])
        if not self._is_held(island, units):
            self._darken(island, units)
            self._take_stock(units)
            self._energise(island, units)
        if self._is_held(island, units):
            self._restore(island, units)
        elif not self._darkens or not (self._conditions.mends or any(unit.is_coming for unit in units)):
            raise self._for_good(island, units)
        is_tied = any(unit.node.traits.ties and unit.holds for unit in units)
        for unit in units:
            if isinstance(unit, Engine):
                has_help = self._has_ideal_holder(island) or any(other.is_firm for other in units if other is not unit)
                unit.find_itself(island, not has_help, is_tied, self._conditions)

    def _take_stock(self, units: list[Unit]) -> None:
        for unit in units:
            if isinstance(unit, Engine) and not unit.on_line:
                unit.take_stock()

    def _has_ideal_holder(self, island: list[int]) -> bool:
        nodes, tripped = self._grid.nodes, self._conditions.tripped
        return any(nodes[k].holds_voltage and not nodes[k].traits.real and k not in tripped for k in island)

    def _is_held(self, island: list[int], units: list[Unit]) -> bool:
        return any(unit.holds for unit in units) or self._has_ideal_holder(island)

    def _close_in_step(self, units: list[Unit]) -> None:
        for unit in units:
            if unit.is_ready:
                at, own = self._places[unit.position]
                busbar = self._state.item(at), self._state.item(at + 1), self._rate.item(at)
                self._state[own] = unit.close(self._state[own].tolist(), *busbar)

    def _throw_off(self, island: list[int], units: list[Unit], failure: Collapse) -> None:
        """The units that could not carry an island try again only with one that had no part in that."""
        has_more = any(unit.starts_itself and unit.is_coming for unit in units)
        is_tied = any(unit.node.traits.ties and unit.holds for unit in units)
        mends = self._conditions.mends or any(unit.node.traits.ties and unit.is_coming for unit in units)
        if (
            self._darkens < 2
            or self._dark.issuperset(island)
            or is_tied
            or self._has_ideal_holder(island)
            or not (has_more or mends)
        ):
            raise failure
        for unit in units:
            if unit.holds:
                unit.open()
                unit.is_locked = not (has_more and unit.starts_itself)
        self._darken(island, units)
        self._reason = failure.reason

    def _darken(self, island: list[int], units: list[Unit]) -> None:
        """A dark island's state is held at a flat start, from which its first unit can close."""
        if self._dark.issuperset(island):
            return
        self._dark.update(island)
        self._cut.update(island)
        self._reason = "no unit held its voltage"
        busbars = np.unique(self._network.bus[island])
        self._state[2 * busbars], self._state[2 * busbars + 1] = np.array(self._network.shifts(self._grid))[busbars], 1
        self._rate[2 * busbars] = 0.0
        for unit in units:
            own = self._places[unit.position][1]
            self._state[own] = unit.darken(self._state[own].tolist())

    def _energise(self, island: list[int], units: list[Unit]) -> None:
        """One unit closes onto the dead busbar: the utility if it can, and else the largest that is ready."""
        if ready := [unit for unit in units if unit.can_energise]:
            first = max(ready, key=lambda unit: (unit.node.traits.ties, unit.size))
            at, own = self._places[first.position]
            self._state[own], turn = first.energise(self._state[own].tolist(), self._state.item(at))
            self._state[2 * np.unique(self._network.bus[island])] += turn

    def _restore(self, island: list[int], units: list[Unit]) -> None:
        """Further units follow in step. Then comes what cannot be shed, the rest by its price, and the sun last."""
        self._dark.difference_update(island)
        for unit in units:
            if unit.is_dark:
                unit.is_dark = unit.is_locked = False
                unit.follow_on()
        self._take_stock(units)
        if self._cut.isdisjoint(island) or self._is_short(island, units):
            return
        waiting, delay = [unit for unit in units if unit.wait == math.inf], STAGE_SECONDS
        loads = [unit for unit in waiting if isinstance(unit, SheddableLoad)]
        for price in sorted({load.node.shed.price for load in loads}, reverse=True):
            stage = [load for load in loads if load.node.shed.price == price]
            for load in stage:
                load.wait = delay
            delay += max(load.return_time for load in stage) + STAGE_SECONDS
        for unit in waiting:
            unit.wait = min(unit.wait, delay)
        self._cut.difference_update(island)

    def _is_short(self, island: list[int], units: list[Unit]) -> bool:
        """Whether the demand is to wait for a unit that is on its way."""
        coming = [unit for unit in units if unit.is_on_its_way]
        if not coming or self._has_ideal_holder(island) or any(unit.node.traits.ties and unit.holds for unit in units):
            return False
        firm = sum(self._conditions.demand.item(2 * k) * (1 - self._sheddable(k)) for k in island)
        limits = [unit.limits(self._state[self._places[unit.position][1]].tolist()) for unit in units if unit.holds]
        return MARGIN * firm > sum(high for _, high in limits)

    def _sheddable(self, node: int) -> float:
        shed = self._grid.nodes[node].shed
        return float(shed.share) if shed else 0.0

    def _for_good(self, island: list[int], units: list[Unit]) -> Collapse:
        names = [self._grid.names[k] for k in island]
        dry = [unit.node.id for unit in units if isinstance(unit, Engine) and unit.state == "dry"]
        return gone_dark(names, f". Out of fuel: {', '.join(dry)}" * bool(dry))

    def _switching(self) -> Switching:
        nodes, units = range(len(self._grid.nodes)), self._real.units
        # What a load can shed is still in the equations, with its relay holding all of it off.
        served = [self._sheddable(k) if k in self._cut else 1.0 for k in nodes]
        return Switching(
            lit=np.array([0.0 if k in self._dark else 1.0 for k in nodes]),
            served=interleave(served, served),
            is_cut=bool(self._cut),
            cut=sorted(self._cut),
            off={unit.position for unit in units if not unit.on_line},
            moving={
                unit.position for unit in units if isinstance(unit, Engine) and unit.state in ("loading", "unloading")
            },
            reason=self._reason,
        )
