"""The grid file: nodes and the lines between them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from ..declared import Signal
from ..errors import Problem, listing
from ..graph import Edge, components, name_parts
from ..kinds import traits_of
from ..sums import add_up
from ..units import with_prefix
from .lines import Line as Line
from .nodes import Node
from .quantities import DEFAULT_BASE_MVA, Base, Nominal, Quantity
from .values import FORMAT, SITE_FORMAT, Format, Hertz, Model, Positive

MAX_NODES = 100_000
SITE_BAND = (0.9, 1.1)  # EN 50160's range for a supply voltage


class Grid(Model):
    format: Format = FORMAT
    name: str = ""
    source: str = Field("", description="where the data came from")
    frequency: Hertz = Field(50.0, description="nominal, in Hz")
    voltage: Nominal | None = Field(None, description="nominal, line to line, of the nodes that state none")
    base_mva: Positive = DEFAULT_BASE_MVA
    nodes: Annotated[list[Node], Field(min_length=2, max_length=MAX_NODES)]
    lines: list[Line] = []

    _base: Base = PrivateAttr(Base())

    @model_validator(mode="wrap")
    @classmethod
    def _on_its_base(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return handler(data)
        base = Base.of(data)
        with base.entered():
            grid = handler(data | {"base_mva": base.watts / 1e6} if base.chosen else data)
        grid._base = base
        if "base_mva" not in grid.model_fields_set and grid.in_physical_units:
            raise Problem("the grid mixes units with bare powers. Give every power a unit, or state this.", "base_mva")
        grid._check_ends()
        grid._check_busbars()
        grid._check_parts()
        return grid

    @model_serializer(mode="wrap")
    def _as_written(self, handler: SerializerFunctionWrapHandler) -> Any:
        data = {"format": self.least_format} | {key: item for key, item in handler(self).items() if key != "format"}
        if self._base.chosen:
            data.pop("base_mva", None)  # or bare numbers would be let in
        elif self.in_physical_units:
            data["base_mva"] = self.base_mva
        return {key: data[key] for key in Grid.model_fields if key in data}

    def _check_ends(self) -> None:
        seen: set[str] = set()
        for position, node in enumerate(self.nodes):
            if node.id in seen:
                raise Problem(f"node {node.id} is defined twice. Give each its own id.", "nodes", position, "id")
            seen.add(node.id)
        for position, line in enumerate(self.lines):
            for key, name in (("from", line.start), ("to", line.end)):
                self.require(name, "lines", position, key)
                if host := self.node(name).at:
                    message = f"node {name} is on the busbar of {host}. End the line there."
                    raise Problem(message, "lines", position, key)
            a, b = self.nominal(line.start), self.nominal(line.end)
            if a and b and abs(a - b) > 1e-9 * a and not line.transformer:
                raise Problem(
                    f"the line joins {with_prefix(a, 'V')} to {with_prefix(b, 'V')}. Correct a node's `voltage`, "
                    "or make it a transformer: {rating: 400 kVA, uk: 6%, ur: 1%}.",
                    "lines",
                    position,
                )

    def _check_busbars(self) -> None:
        holders: dict[str, str] = {}
        for position, node in enumerate(self.nodes):
            if node.at:
                self.require(node.at, "nodes", position, "at")
                if self.node(node.at).at:
                    message = f"node {node.at} has no busbar of its own. Name a node that has no `at`."
                    raise Problem(message, "nodes", position, "at")
                if node.voltage and node.voltage != (self.node(node.at).voltage or self.voltage):
                    message = f"the busbar of {node.at} has another voltage. Remove this key, or add a transformer."
                    raise Problem(message, "nodes", position, "voltage")
            if node.is_stiff and (other := holders.setdefault(node.at or node.id, node.id)) != node.id:
                message = f"node {other} already fixes this busbar's voltage. Make one `flexible`, or add a line."
                raise Problem(message, "nodes", position)
            if node.traits.ties and position != self.utility:
                raise Problem("a site has one utility, and this is the second. Keep one.", "nodes", position, "kind")

    def _check_parts(self) -> None:
        parts = self.islands()
        for part in parts:
            if not any(self.node(name).holds_voltage for name in part):
                more = ", storage, a utility (solar only follows a voltage)" * self.is_site
                raise Problem(
                    f"the island {name_parts([part])} has no unit that holds a voltage. "
                    f"Add a generator, an inverter{more} or a line to it.",
                    "lines" if len(parts) > 1 else "nodes",
                )
        if len(parts) > 1:
            raise Problem(f"the grid falls into parts: {name_parts(parts)}. Join them, or keep one.", "lines")
        holders = [k for k, node in enumerate(self.nodes) if node.holds_voltage]
        if not any(self.nodes[k].running for k in holders):
            message = "a run starts in steady state, and no unit would hold the site. Let one run at the start."
            raise Problem(message, "nodes", holders[0], "running")

    @property
    def base(self) -> Base:
        return self._base

    @cached_property
    def is_site(self) -> bool:
        """It has real units."""
        return any(node.traits.real for node in self.nodes)

    @cached_property
    def in_physical_units(self) -> bool:
        parts: list[Model] = [self, *self.nodes, *self.lines]
        return any(isinstance(value, Quantity) and value.unit != "%" for part in parts for value in vars(part).values())

    @cached_property
    def states_limits(self) -> bool:
        """It has ratings of lines, or reactive limits at ideal units that hold a voltage."""
        return any(line.limit for line in self.lines) or any(
            node.holds_voltage and (node.q_min, node.q_max) != (None, None) for node in self.nodes
        )

    @cached_property
    def least_format(self) -> int:
        bent = all(node.cost_is_curved for node in self.nodes if node.is_unit)
        new = self.is_site or self.in_physical_units or self.states_limits or self.sharing or not bent
        return max(self.format, SITE_FORMAT if new else FORMAT)

    @cached_property
    def utility(self) -> int | None:
        return next((position for position, node in enumerate(self.nodes) if node.traits.ties), None)

    @cached_property
    def recorded(self) -> dict[str, Signal]:
        """The readings that the trace has a column for. Any site's has those of storage."""
        kinds = [*[traits_of("storage", real=True)] * self.is_site, *(node.traits for node in self.nodes)]
        return {name: reading for kind in kinds for name, reading in kind.recorded.items()}

    @cached_property
    def engines(self) -> list[int]:
        """The generators that burn fuel, or start and stop."""
        return [position for position, node in enumerate(self.nodes) if node.traits.engine]

    @cached_property
    def total_rating(self) -> float:
        """Of a site's own real units. It is the scale of whatever has no rating itself."""
        own = add_up(node.rating or 0.0 for node in self.nodes if node.traits.real)
        return own or add_up(abs(node.p_load) for node in self.nodes) or 1.0

    @cached_property
    def sharing(self) -> list[Edge]:
        """Each node that is on another's busbar, after that other."""
        return [(node.at, node.id) for node in self.nodes if node.at]

    @cached_property
    def connections(self) -> list[Edge]:
        return self.edges + self.sharing

    def islands(self, opened: Iterable[int] = ()) -> list[list[str]]:
        """The parts that it falls into with these lines open."""
        without = set(opened)
        return components(self.names, (edge for k, edge in enumerate(self.connections) if k not in without))

    def nominal(self, name: str) -> float | None:
        """A node's nominal voltage, in volts."""
        return self._base.voltages.get(name, self._base.volts)

    def voltage_band(self, node: Node) -> tuple[float, float]:
        """What a node's voltage should be within."""
        if self.is_site and (node.traits.real or not node.holds_voltage):
            return node.u_min or SITE_BAND[0], node.u_max or SITE_BAND[1]
        return node.voltage_limits

    def power_text(self, power: float, unit: str = "W") -> str:
        """In the grid's own terms. `unit` is W, var or VA."""
        return with_prefix(power * self.base_mva * 1e6, unit) if self.in_physical_units else f"{power:.4g} p.u."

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
