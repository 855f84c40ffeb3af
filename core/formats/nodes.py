"""A node of a grid file. Which keys each kind has is declared in `core.kinds`."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..costs import Cost, CostConfig, flat_spot, make_cost, two_slopes
from ..declared import REQUIRED
from ..errors import Problem
from ..kinds import ALL, KINDS, traits_of
from ..kinds.kind import Given, Kind
from .cost_curves import NOT_CONVEX, CostSpec
from .declared_keys import field_of, model_of
from .quantities import Level, Nominal, PerUnit, Placed, Power, Reactive
from .values import NodeId, Number

_OWN_KEYS = {key: parameter for kind in reversed(ALL) for key, parameter in kind.keys.items()}
_IDEAL_KEYS = _OWN_KEYS.keys() - {key for kind in ALL if kind.real for key in kind.keys}


class EveryNode(Placed):
    place_key = "id"

    id: NodeId = Field(description="a number, or a name of up to 64 characters")
    kind: Literal[*KINDS]  # type: ignore[valid-type]
    at: NodeId | None = Field(None, description="the node whose busbar it is on, with no line")
    voltage: Nominal | None = Field(None, description="nominal, line to line; left out: the grid's")
    damping: Annotated[PerUnit, Field(ge=0)] = Field(0.0, description="A, in p.u. per rad/s; it makes a unit ideal")
    u_min: Level | None = None
    u_max: Level | None = None
    u_start: Level = Field(1.0, description="a generator's or a utility's voltage at the start; elsewhere a guess")
    p_load: Power = 0.0
    q_load: Reactive = 0.0
    power_factor: Annotated[Number, Field(ge=-1, le=1)] | None = Field(None, description="below 0 if it leads")
    g_shunt: Power = Field(0.0, description="what a shunt draws at nominal voltage")
    b_shunt: Reactive = Field(0.0, description="what a shunt supplies at nominal voltage")
    g_ii: PerUnit | None = Field(None, description="the admittance matrix's diagonal, in place of a shunt")
    b_ii: PerUnit | None = None


def _field(key: str) -> Any:
    """Whether a key is required is for its kind to say, and so is a default on which the kinds differ."""
    defaults = {kind.keys[key].default for kind in ALL if key in kind.keys}
    default = defaults.pop() if len(defaults) == 1 and REQUIRED not in defaults else None
    return field_of(key, replace(_OWN_KEYS[key], default=default))


if TYPE_CHECKING:

    class AnyKind(EveryNode):
        cost: CostSpec | None = None
        shed: Any = None
        fuel: Any = None
        start: Any = None
        p_min: float = 0.0

        def __getattr__(self, key: str) -> float | None: ...

else:
    AnyKind = model_of("AnyKind", EveryNode, {key: _field(key) for kind in ALL for key in kind.keys})


class Node(AnyKind):
    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        self._check_keys_of_kind()
        self._check_power()
        self._check_voltage()
        if self.traits.check:
            self.traits.check(self.given)
        if self.power_factor is not None and (not self.power_factor or "q_load" in self.model_fields_set):
            raise Problem("give either `q_load`, or a `power_factor` other than 0.", "power_factor")
        return self

    def _check_keys_of_kind(self) -> None:
        traits, given = self.traits, self.model_fields_set
        ideal = not KINDS[self.kind].real and KINDS[self.kind].has_cost
        if ideal and not self.damping and (not traits.real or "damping" in given or given & _IDEAL_KEYS):
            raise Problem("a unit needs damping. Give a value above 0.", "damping")
        if self.damping and traits.real and not traits.sheds:
            raise Problem(f"a node of kind {self.kind} has no `damping`. Remove it.", "damping")
        if self.cost and self.price is not None:
            raise Problem("a unit has a `price` or a `cost`. Keep one.", "price")
        if self.fuel and "fuel" in traits.keys and (self.cost or self.price is not None):
            key = "cost" if self.cost else "price"
            raise Problem(f"`fuel` already says what generating costs. Remove `{key}`.", key)
        for key, parameter in traits.keys.items():
            if parameter.default is REQUIRED and key not in given and not (key == "cost" and given & {"price", "fuel"}):
                remedy = "Add it, or a `price` such as 0.45 /kWh." if key == "cost" else "Add it."
                raise Problem(f"a node of kind {self.kind} needs this key. {remedy}", key)
        for key in given:
            if key in _OWN_KEYS and key not in traits.keys:
                which = f"a node of kind {self.kind}" + " with `damping`" * (ideal and not traits.real)
                raise Problem(f"{which} has no `{key}`. Remove it, or change the kind.", key)

    def _check_power(self) -> None:
        low, high = self.power_limits
        if self.traits.real and (self.p_max or 0.0) < 0:
            raise Problem("p_max cannot be negative. Remove the sign.", "p_max")
        if low > high:
            raise Problem("p_min is above p_max. Check that they are not swapped.", "p_min")
        if self.traits.real and self.rating and max(high, -low) > self.rating * (1 + 1e-9):
            raise Problem("the unit's power is above its rating. Check both, and their units.", "p_max")
        if self.reactive_limits[0] > self.reactive_limits[1]:
            raise Problem("q_min is above q_max. Check that they are not swapped.", "q_min")
        if self.cost and self.cost.function and low == high:
            raise Problem("a cost function needs a range of power. Put p_max above p_min.", "p_max")
        polynomial = self.cost_curve if self.cost and self.cost.polynomial and self.cost_is_curved else None
        if polynomial and (p := flat_spot(polynomial, low, high)) is not None:
            raise Problem(NOT_CONVEX.format(p), "cost")

    def _check_voltage(self) -> None:
        low, high = (self.u_min or 0.0, self.u_max or math.inf) if self.traits.real else self.voltage_limits
        if low > high:
            raise Problem(f"the lower limit {low:g} is above the upper limit {high:g}. Correct one.", "u_min")
        if self.traits.sets_excitation and not low <= self.u_start <= high:
            raise Problem(f"{self.u_start:g} is outside the limits. Use {low:g} to {high:g}.", "u_start")
        for diagonal, shunt in (("g_ii", "g_shunt"), ("b_ii", "b_shunt")):
            if getattr(self, diagonal) is not None and (getattr(self, shunt) or self.at):
                other = "at" if self.at else shunt
                raise Problem(f"`{diagonal}` already includes the shunt. Give it or `{other}`, not both.", other)

    @cached_property
    def traits(self) -> Kind:
        variant = "engine" if self.fuel or self.start else "switched" if self.shed and self.shed.switched else ""
        return traits_of(self.kind, not self.damping if KINDS[self.kind].has_cost else bool(self.shed), variant)

    @property
    def given(self) -> Given:
        """Its demand, and what its kind declares."""
        values = {"p_load": self.p_load} | {name: constant.default for name, constant in self.traits.constants.items()}
        for key, parameter in self.traits.keys.items():
            values[key] = getattr(self, key) if key in self.model_fields_set else parameter.default
        return values

    @property
    def is_unit(self) -> bool:
        return self.traits.has_cost

    @property
    def holds_voltage(self) -> bool:
        return self.traits.forms_grid

    @property
    def is_stiff(self) -> bool:
        """It supplies whatever its busbar needs, so a busbar has room for one."""
        return self.traits.forms_grid and not self.traits.sets_droop_voltage

    @property
    def demand(self) -> tuple[float, float]:
        """Active and reactive, at the start."""
        factor = self.power_factor
        return self.p_load, self.p_load * math.sqrt(1 - factor**2) / factor if factor else self.q_load

    @property
    def reactive_limits(self) -> tuple[float, float]:
        """Those that are stated. A real unit's rating limits it further."""
        free = math.inf if self.traits.forms_grid or self.traits.sets_droop_voltage else 0.0
        return 0.0 - free if self.q_min is None else self.q_min, free if self.q_max is None else self.q_max

    @property
    def limits_ideal_output(self) -> bool:
        """It is an ideal unit with a rating or a reactive limit, which only its agent can hold."""
        return self.is_unit and not self.traits.real and (self.rating, self.q_min, self.q_max) != (None,) * 3

    @property
    def q_start(self) -> float:
        """A flexible node's reactive generation at the start."""
        return min(max(0.0, self.reactive_limits[0]), self.reactive_limits[1])

    @property
    def reactance(self) -> float:
        """ΔX = X_d − X'_d."""
        return (self.x_d or 0.0) - (self.x_d_transient or 0.0)

    @cached_property
    def power_limits(self) -> tuple[float, float]:
        """With its starting demand, and before any event."""
        return self.traits.power_range(self.given)

    @property
    def voltage_limits(self) -> tuple[float, float]:
        """Unless told otherwise, 2% around the start where the voltage is held, and elsewhere 5% around 1."""
        centre, band = (self.u_start, 0.02) if self.holds_voltage else (1.0, 0.05)
        return self.u_min or centre * (1 - band), self.u_max or centre * (1 + band)

    @property
    def cost_is_curved(self) -> bool:
        """As opposed to straight, whole or in pieces."""
        return bool(self.cost and (self.cost.function or (not self.cost.points and any(self.cost.terms[2:]))))

    @property
    def cost_config(self) -> CostConfig | None:
        """What `make_cost` takes, as plain data."""
        cost, fuel = self.cost, self.fuel
        if fuel:
            price = fuel.price * (fuel.full - fuel.idle) / self.p_max
            return two_slopes(price, price, fuel.price * fuel.idle)
        if cost and cost.function:
            return {"function": cost.function, "low": self.p_min, "high": self.power_limits[1]}
        if cost and cost.points:
            return [[float(p), value] for p, value in cost.points]
        if cost:
            return cost.terms if self.cost_is_curved else two_slopes(cost.terms[1], cost.terms[1], cost.terms[0])
        return two_slopes(*self.traits.prices(self.given)) if self.is_unit else None

    @cached_property
    def cost_curve(self) -> Cost | None:
        return make_cost(config) if (config := self.cost_config) else None

    def without_unit(self) -> "Node":
        kept: dict[str, Any] = {key: getattr(self, key) for key in ("id", "at", "g_shunt", "b_shunt", "g_ii", "b_ii")}
        return Node.model_construct(kind="load", p_load=self.demand[0], q_load=self.demand[1], **kept)
