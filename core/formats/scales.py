"""The units in which a grid's results are shown: physical ones if its file has them, and p.u. if not."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ..declared import Dimension
from ..units import with_prefix
from .grid import Grid

MEGAWATTS_FROM = 5.0  # MW, at a grid's largest unit or load


class Scale(NamedTuple):
    unit: str
    factor: float = 1.0  # from the trace's own unit
    offset: float = 0.0

    def text(self, value: float, form: str = "z.4g") -> str:
        return f"{self.offset + self.factor * value:{form}} {self.unit}".rstrip()


class Scales(NamedTuple):
    power: Scale = Scale("p.u.")
    price: Scale = Scale("")
    frequency: Scale = Scale("mHz", 1e3 / math.tau)
    voltage: Scale = Scale("p.u.")  # for one axis: every node is referred to the most common nominal voltage
    volts: Mapping[str, float] = {}  # each node's nominal voltage, if all have one

    @classmethod
    def of(cls, grid: Grid) -> "Scales":
        if not grid.in_physical_units:
            return cls()
        largest = max(max(node.power_limits[1], node.p_load) for node in grid.nodes)
        unit, factor = (
            ("MW", grid.base_mva) if largest * grid.base_mva >= MEGAWATTS_FROM else ("kW", 1e3 * grid.base_mva)
        )
        scales = cls(Scale(unit, factor), Scale(f"/{unit}h", 1 / factor), Scale("Hz", 1 / math.tau, grid.frequency))
        volts = {name: float(nominal) for name in grid.names if (nominal := grid.nominal(name))}
        if len(volts) < len(grid.nodes):
            return scales
        counts = Counter(volts.values())
        level = min(counts, key=lambda nominal: (-counts[nominal], nominal))
        return scales._replace(voltage=Scale("V", level) if level < 1e3 else Scale("kV", level / 1e3), volts=volts)

    @property
    def physical(self) -> bool:
        return self.power.unit != "p.u."

    @property
    def reactive(self) -> Scale:
        return self.power._replace(unit=self.power.unit.replace("W", "var"))

    @property
    def apparent(self) -> Scale:
        return self.power._replace(unit=self.power.unit.replace("W", "VA"))

    def of_dimension(self, dimension: Dimension) -> Scale:
        energy = self.power._replace(unit=f"{self.power.unit}h" if self.physical else "p.u. h")
        scales = {"share": Scale("%", 100.0), "power": self.power, "reactive power": self.reactive, "energy": energy}
        scales["volume"] = Scale("L")
        return scales.get(dimension, Scale(""))

    def voltage_text(self, value: float, node: str | None = None, form: str = ".4g") -> str:
        """At that node's own nominal voltage. `form` is for p.u."""
        if node and self.volts:
            return with_prefix(value * self.volts[node], "V")
        return self.voltage.text(value, "z.4g" if self.volts else form)


PER_UNIT = Scales()
