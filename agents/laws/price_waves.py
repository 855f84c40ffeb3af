"""How `opf` carries prices across strong lines quickly, and across series capacitors at all. See docs/opf.md.

Prices obey the equations of a network of resistors, and a node that takes its neighbours' last prices as given makes
them diffuse through it. That takes minutes where some lines are far stronger than others, and diverges where a
reactance is negative. So each end also tells the drop in price that it sees along the line, and keeps to the other's
drop but for a share of the mismatch. The link then acts as a transmission line, and at rest nothing is changed.
"""

from ...core.declared import Signal
from ...core.messages import Message, has_numbers

DROPS = {
    "lambda_drop": Signal("number", "the drop in λ that it sees towards the receiver, in p.u.", optional=True),
    "eta_drop": Signal("number", "likewise in η", optional=True),
    "strain": Signal("number", "the flow into its end of the line, over the line's admittance", optional=True),
}
IMPEDANCE = 10.0  # of the link on an idle line, over the line's own. At ½ prices diffuse.
# A flow adds terms that feed the waves, and the line's own resistance must outweigh them. Half of this figure does not.
BY_STRAIN = 8.0
# A negative resistance feeds them too, so such a link is made to absorb them.
CAPACITOR_IMPEDANCE, CAPACITOR_LAG = 20.0, 2.0  # the lag is in ages of a message


class PriceWave:
    """On the link to one neighbour. Prices are λ − jη."""

    def __init__(self) -> None:
        self.share = 1 + 0j  # of a change in this node's price that shows as a drop at once
        self._price = self._drop = 0j  # the neighbour's
        self._strain = 0.0
        self._begun = False

    def hear(self, heard: Message, admittance: complex, flow: complex, weight: float, age: int) -> None:
        """Call it once a tick. `admittance` is b − jg of the lines, and `weight` the trust in the link."""
        price, size = complex(heard["lambda"], -heard["eta"]), abs(admittance)
        self._strain = abs(flow) / size if size else 0.0
        if not size or weight < 0.5 or not has_numbers(heard, ("lambda_drop", "eta_drop", "strain")):
            self.share, self._price, self._drop, self._begun = 1 + 0j, price, 0j, False
            return
        drop = complex(heard["lambda_drop"], -heard["eta_drop"])
        # Both ends must take the same impedance.
        impedance = max(0.5, 1 / (1 / IMPEDANCE + BY_STRAIN * max(self._strain, heard["strain"])))
        if admittance.real < 0:
            impedance = CAPACITOR_IMPEDANCE
            if self._begun:
                pace = 1 / (CAPACITOR_LAG * max(1, age))
                price, drop = self._price + pace * (price - self._price), self._drop + pace * (drop - self._drop)
        self._price, self._drop, self._begun = price, drop, True
        # Turned by the line's own angle, all links conduct alike, whatever their r/x.
        self.share = 1 / (1 + (impedance - 0.5) * admittance / size)

    def drop(self, own: complex) -> complex:
        """From this end's price to the neighbour's."""
        return self.share * (own - self._price + self._drop) - self._drop

    def told(self, own: complex) -> Message:
        drop = self.drop(own)
        return {"lambda_drop": drop.real, "eta_drop": -drop.imag, "strain": self._strain}
