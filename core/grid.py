"""The grid file: nodes, lines and costs, in per unit."""

import cmath
import math
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .costs import Cost, flat_spot, make_cost
from .errors import Problem, listing
from .graph import Edge, components, name_parts
from .schema import FORMAT, Format, Hertz, Model, NodeId, NonNegative, Number, Period, Positive

MAX_NODES = 100_000

_UNIT_KEYS = ("p_max", "cost")
_REQUIRED = {
    "generator": (*_UNIT_KEYS, "inertia", "x_d", "x_d_transient", "tau_u"),
    "inverter": (*_UNIT_KEYS, "inertia"),
    "flexible": (*_UNIT_KEYS, "q_min", "q_max"),
    "load": (),
}
NOT_CONVEX = "the cost is not strictly convex at p = {:g}. Add a quadratic term, or narrow p_min and p_max."


class CostSpec(Model):
    weight: Positive | None = Field(None, description="C(p) = p² / (2 weight): units share power by weight")
    quadratic: Number | None = Field(None, description="C(p) = quadratic p² + linear p + constant")
    linear: Number = 0.0
    constant: Number = 0.0
    polynomial: Annotated[list[Number], Field(min_length=3, max_length=20)] | None = Field(
        None, description="coefficients, lowest power first"
    )
    function: str | None = Field(None, description="file.py:name or module:name of a function of p; its code is run")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [key for key in ("weight", "quadratic", "polynomial", "function") if getattr(self, key) is not None]
        if not forms and self.linear:
            raise Problem("a linear cost is not strictly convex. Add a small `quadratic` term.", "linear")
        if len(forms) != 1 or ((self.polynomial or self.function) and (self.linear or self.constant)):
            raise Problem("a cost takes one of `weight`, `quadratic`, `polynomial` and `function`. Give exactly one.")
        if self.quadratic is not None and self.quadratic <= 0:
            raise Problem("the cost is not strictly convex. Use a value above 0.", "quadratic")
        return self

    @property
    def terms(self) -> list[float]:
        """The coefficients of any form but `function`."""
        square = 0.5 / self.weight if self.weight else self.quadratic or 0.0
        return self.polynomial or [self.constant, self.linear, square]


class Node(Model):
    id: NodeId
    kind: Literal["generator", "inverter", "flexible", "load"]
    damping: NonNegative = Field(0.0, description="A, in p.u. per rad/s")
    inertia: Positive | None = Field(None, description="M, in p.u. per rad/s²")
    x_d: Positive | None = None
    x_d_transient: NonNegative | None = None
    tau_u: Period | None = Field(None, description="a generator's open-circuit time constant")
    cost: CostSpec | None = None
    p_min: Number = 0.0
    p_max: Number | None = None
    q_min: Number | None = Field(None, description="a flexible node's least reactive generation")
    q_max: Number | None = None
    rating: Positive | None = Field(None, description="apparent power above which reports flag the unit")
    u_min: Positive | None = None
    u_max: Positive | None = None
    u_start: Positive = Field(1.0, description="a generator's voltage at the start; elsewhere a first guess")
    p_load: Number = 0.0
    q_load: Number = 0.0
    g_shunt: Number = 0.0
    b_shunt: Number = 0.0
    g_ii: Number | None = Field(None, description="the admittance matrix's diagonal, in place of a shunt")
    b_ii: Number | None = None

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        required = _REQUIRED[self.kind]
        for key in (*_REQUIRED["generator"], "q_min", "q_max"):
            if key in required and getattr(self, key) is None:
                raise Problem(f"a node of kind {self.kind} needs this key. Add it.", key)
            if key not in required and getattr(self, key) is not None:
                raise Problem(f"a node of kind {self.kind} has no `{key}`. Remove it, or change the kind.", key)
        if self.is_unit and self.damping == 0:
            raise Problem("a unit needs damping. Give a value above 0.", "damping")
        if self.kind == "generator" and self.reactance <= 0:
            raise Problem("x_d must be above x_d_transient. Check that they are not swapped.", "x_d")
        if self.p_min > self.power_limits[1]:
            raise Problem("p_min is above p_max. Check that they are not swapped.", "p_min")
        if self.reactive_limits[0] > self.reactive_limits[1]:
            raise Problem("q_min is above q_max. Check that they are not swapped.", "q_min")
        if self.cost and self.cost.function and self.p_min == self.p_max:
            raise Problem("a cost function needs a range of power. Put p_max above p_min.", "p_max")
        polynomial = self.cost_curve if self.cost and self.cost.polynomial else None
        if polynomial and (p := flat_spot(polynomial, *self.power_limits)) is not None:
            raise Problem(NOT_CONVEX.format(p), "cost")
        low, high = self.voltage_limits
        if low > high:
            raise Problem(f"the lower limit {low:g} is above the upper limit {high:g}. Correct one.", "u_min")
        if self.kind == "generator" and not low <= self.u_start <= high:
            raise Problem(f"{self.u_start:g} is outside the limits. Use {low:g} to {high:g}.", "u_start")
        for diagonal, shunt in (("g_ii", "g_shunt"), ("b_ii", "b_shunt")):
            if getattr(self, diagonal) is not None and getattr(self, shunt):
                raise Problem(f"`{diagonal}` already includes the shunt. Give it or `{shunt}`, not both.", shunt)
        return self

    @property
    def is_unit(self) -> bool:
        return self.kind != "load"

    @property
    def holds_voltage(self) -> bool:
        return self.kind in ("generator", "inverter")

    @property
    def reactive_limits(self) -> tuple[float, float]:
        return self.q_min or 0.0, self.q_max or 0.0

    @property
    def q_start(self) -> float:
        """A flexible node's reactive generation at the start."""
        return min(max(0.0, self.reactive_limits[0]), self.reactive_limits[1])

    @property
    def reactance(self) -> float:
        """ΔX = X_d − X'_d."""
        return (self.x_d or 0.0) - (self.x_d_transient or 0.0)

    @property
    def power_limits(self) -> tuple[float, float]:
        return self.p_min, self.p_max or 0.0

    @property
    def voltage_limits(self) -> tuple[float, float]:
        """Unless told otherwise, 2% around the start where the voltage is held, and elsewhere 5% around 1."""
        centre, band = (self.u_start, 0.02) if self.holds_voltage else (1.0, 0.05)
        return self.u_min or centre * (1 - band), self.u_max or centre * (1 + band)

    @property
    def cost_config(self) -> list[float] | dict[str, str | float] | None:
        """What `make_cost` takes, as plain data."""
        if self.cost and self.cost.function:
            return {"function": self.cost.function, "low": self.p_min, "high": self.power_limits[1]}
        return self.cost.terms if self.cost else None

    @cached_property
    def cost_curve(self) -> Cost | None:
        return make_cost(config) if (config := self.cost_config) else None


class Line(Model):
    start: NodeId = Field(alias="from")
    end: NodeId = Field(alias="to")
    r: Number = 0.0
    x: Number = 0.0
    g_ij: Number = Field(0.0, description="the admittance matrix's entry, in place of r and x")
    b_ij: Number = 0.0
    charging: Number = Field(0.0, description="total shunt susceptance, half at each end")
    tap: Positive = Field(1.0, description="turns ratio at the `from` end")
    shift: Number = Field(0.0, description="phase shift at the `from` end, in degrees")

    @model_validator(mode="after")
    def _has_one_impedance(self) -> Self:
        if self.start == self.end:
            raise Problem(f"the line joins node {self.end} to itself. Correct one end.", "to")
        if bool(self.r or self.x) == bool(self.g_ij or self.b_ij):
            raise Problem("a line needs either `r` and `x`, or `g_ij` and `b_ij`, not all zero. Give one pair.")
        return self

    @property
    def admittances(self) -> tuple[complex, complex, complex, complex]:
        """What the line adds to the admittance matrix at (from, from), (from, to), (to, from) and (to, to)."""
        series = 1 / complex(self.r, self.x) if self.r or self.x else -complex(self.g_ij, self.b_ij)
        ratio = cmath.rect(self.tap, math.radians(self.shift))
        own = series + 0.5j * self.charging
        return own / self.tap**2, -series / ratio.conjugate(), -series / ratio, own


class Grid(Model):
    format: Format = FORMAT
    name: str = ""
    source: str = Field("", description="where the data came from")
    frequency: Hertz = Field(50.0, description="nominal, in Hz")
    base_mva: Positive = 100.0
    nodes: Annotated[list[Node], Field(min_length=2, max_length=MAX_NODES)]
    lines: Annotated[list[Line], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_one_network(self) -> Self:
        seen: set[str] = set()
        for position, node in enumerate(self.nodes):
            if node.id in seen:
                raise Problem(f"node {node.id} is defined twice. Give each its own id.", "nodes", position, "id")
            seen.add(node.id)
        for position, line in enumerate(self.lines):
            self.require(line.start, "lines", position, "from")
            self.require(line.end, "lines", position, "to")
        parts = components(self.names, self.edges)
        for part in parts:
            if not any(self.node(name).holds_voltage for name in part):
                raise Problem(
                    f"the island {name_parts([part])} has no unit that holds a voltage. "
                    "Add a generator, an inverter or a line to it.",
                    "lines",
                )
        if len(parts) > 1:
            raise Problem(f"the grid falls into parts: {name_parts(parts)}. Join them, or keep one.", "lines")
        return self

    @cached_property
    def names(self) -> list[str]:
        return [node.id for node in self.nodes]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def edges(self) -> list[Edge]:
        return [(line.start, line.end) for line in self.lines]

    def node(self, name: str) -> Node:
        return self.nodes[self.index[name]]

    def require(self, name: str, *path: str | int) -> None:
        if name not in self.index:
            raise Problem(f"the grid has no node '{name}'. Choose from: {listing(self.names)}.", *path)
