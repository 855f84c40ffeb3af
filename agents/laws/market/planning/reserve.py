"""What `reserve` asks of a site's units: energy to keep in each store, and power to have on line."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .....core.linear_program import Floats
from . import tables
from .tables import Offer

MARGIN, DEVIATIONS = 0.05, 2.0  # on the demand: for an island's losses, and then so many times the forecast's error
USABLE = 0.95  # of a unit's power
STARTING_HOURS = 2 / 60  # for a generator's agent to learn that it is needed, and for it to take load
LARGEST = 6  # of the units, the loss of each of which is planned for


class Need(NamedTuple):
    """Power to have on line, in each slot."""

    power: Floats
    share: float  # of each unit's that counts
    lasting: float  # the hours for which a store must be able to give it
    without: Offer | None = None  # a unit that does not count


class Reserve:
    def __init__(
        self,
        asked: Mapping[str, Any],
        edges: Floats,
        firm: Floats,
        renewable: Floats,
        error: float,
        offers: Sequence[Offer],
    ) -> None:
        """`firm` is the demand that cannot be shed, in the slots between `edges`."""
        self._hours, self._trip, self._edges = float(asked["outage"]) / 3600, asked["trip"], edges / 3600
        self._offers, doubt = offers, MARGIN + DEVIATIONS * error
        self._stores = [offer for offer in offers if offer.kind == tables.STORE]
        self._units = [offer for offer in offers if offer.kind != tables.STORE]
        self._bare = np.maximum(firm - renewable, 0.0)
        # Some of it must come from a unit that holds a voltage, however much sun there is.
        self._need = np.maximum((1 + doubt) * firm - max(1 - doubt, 0.0) * renewable, MARGIN * firm.clip(0))
        # Stores carry the site until a generator has rested and started.
        self._bridge = STARTING_HOURS + max((offer.min_rest for offer in self._units), default=0.0)

    def fuel(self, offer: Offer) -> float:
        """The litres that a generator keeps for an outage."""
        return self._hours * (offer.idle_fuel + offer.fuel_slope * min(offer.p_max, float(self._need.max())))

    def _lasting(self, offer: Offer) -> float:
        """The power that a generator can give throughout an outage."""
        if offer.content < 0 or not offer.fuel_slope or not self._hours:
            return USABLE * offer.p_max
        return float(
            np.clip((offer.content / self._hours - offer.idle_fuel) / offer.fuel_slope, 0, USABLE * offer.p_max)
        )

    def _energy(self, need: Floats, begins: Floats, ends: Floats) -> Floats:
        """That stores must give between those hours. After the last slot the need stays as it is then."""
        lacking = np.maximum(need - sum(map(self._lasting, self._units)), 0.0)
        edges = np.append(self._edges, self._edges[-1] + 1e3 + self._hours)
        sums = np.append(0.0, np.cumsum(np.append(lacking, lacking[-1]) * np.diff(edges)))
        energy: Floats = np.interp(ends, edges, sums) - np.interp(begins, edges, sums)
        return energy.clip(0.0)

    def unheld(self, tied: Floats, imports: Floats) -> Floats:
        """1 in each slot in which full stores, with every generator, could not give it even with no margin."""
        begins, power = self._edges[:-1], sum(offer.p_max for offer in self._offers)
        is_short = np.zeros(len(begins), bool)
        if self._hours:
            most = sum(min(own.room * own.efficiency, own.p_max * self._hours) for own in self._stores)
            is_short |= (tied > 0) & (
                (self._energy(self._bare, begins, begins + self._hours) > most) | (self._bare > power)
            )
            is_short |= not power
        if self._trip:
            rest = power - max((offer.p_max for offer in self._offers), default=0.0) + imports
            is_short |= (self._bare > rest) | (rest <= 0)
        return is_short.astype(float)

    def floors(self, tied: Floats, back_at: float) -> list[Floats]:
        """What each store keeps in each slot. In an outage it is for what is left of that, to the second `back_at`."""
        begins, ends = self._edges[:-1], self._edges[1:]
        energy, has_starts = np.zeros(len(begins)), any(offer.kind == tables.STARTS for offer in self._units)
        if self._hours:
            whole = np.maximum(*(self._energy(self._need, edge, edge + self._hours) for edge in (begins, ends)))
            rest = self._energy(self._need, ends, np.minimum(back_at / 3600, ends + self._hours))
            energy += np.where(tied > 0, whole + has_starts * self._bridge * self._need, rest)
        if self._trip:
            energy += (tied == 0) * self._bridge * self._need
        return self._shared(energy)

    def _shared(self, energy: Floats) -> list[Floats]:
        """By their powers, as the market would draw on them, and as far as each has room."""
        kept: dict[int, Floats] = {}
        power = sum(offer.p_max for offer in self._stores)
        for k, offer in sorted(enumerate(self._stores), key=lambda own: own[1].room / max(own[1].p_max, 1e-12)):
            part = np.minimum(
                energy * (offer.p_max / power if power > 0 else 0.0), 0.99 * offer.room * offer.efficiency
            )
            kept[k], energy, power = part / offer.efficiency, energy - part, power - offer.p_max
        return [kept[k] for k in range(len(kept))]

    def needs(self, tied: Floats, imports: Floats) -> list[Need]:
        largest = sorted(self._offers, key=lambda offer: -offer.p_max)[: LARGEST * self._trip]
        outage = [Need(tied * self._need, USABLE, self._bridge)] if self._hours else []
        return outage + [Need(self._need - imports, USABLE, self._bridge, offer) for offer in largest]
