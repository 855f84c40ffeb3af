"""What can happen during a run, as a scenario's `events` describe it."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from .. import units
from ..errors import InputError, Problem, given_at, listing
from ..graph import Edge, adjacency
from .document import adopt
from .file_keys import File
from .grid import Grid
from .lies import Lie
from .link_keys import Delay, Rate, Recording
from .profile import Profile
from .quantities import (
    DEVIATION,
    POWER,
    REACTIVE,
    VOLTAGE,
    Base,
    Deviation,
    Level,
    Placed,
    Power,
    Quantity,
    Reactive,
    Volume,
    as_written,
    current_base,
)
from .values import Fraction, Model, NodeId, Pair, Period, Ratio, Seconds, validate

Sensor = Literal["omega", "voltage", "loss_share", "p_load", "q"]
Mention = tuple[str, tuple[str | int, ...]]
_SENSED = {"omega": DEVIATION, "voltage": VOLTAGE, "loss_share": POWER, "p_load": POWER, "q": REACTIVE}


def _read_errors(errors: dict[str, Any]) -> dict[str, float]:
    read = {}
    for sensor, value in errors.items():
        try:
            read[sensor] = _SENSED[sensor].read(value)
        except ValueError as error:
            raise Problem(str(error), sensor) from None
    return read


Errors = Annotated[
    dict[Sensor, Any],
    AfterValidator(_read_errors),
    PlainSerializer(lambda errors: {sensor: as_written(value) for sensor, value in errors.items()}),
]


class Burst(Model):
    drop: Fraction = Field(description="the share of time that is lost in bursts")
    length: Period


class ChannelFaults(Model):
    """Faults of a channel. An event changes those that it gives, and leaves the rest as they are."""

    delay: Delay | None = None
    jitter: Delay | None = Field(None, description="adds between 0 and this to each message's delay")
    drop: Fraction | None = None
    burst: Burst | None = None
    duplicate: Fraction | None = None


class FaultSpec(ChannelFaults):
    """Faults of a link between agents. An event changes those that it gives, and leaves the rest as they are."""

    rate: Rate | None = Field(None, description="of each direction; a message takes its size over this")
    queue: Annotated[int, Field(ge=0, le=1000)] | None = Field(
        None, description="how many messages can wait for the rate, past which the oldest is dropped; left out: 10"
    )
    trace: Annotated[
        Recording | None,
        File.RECORDING,
        Field(description="a file: the output of ping, or a CSV file of time and delay"),
    ] = None


class LinkFault(FaultSpec):
    """`between` takes both directions. `from` and `to` take one, and either may be left out. None means all links."""

    between: Pair | None = None
    sender: NodeId | None = Field(None, alias="from")
    receiver: NodeId | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if self.between and (self.sender or self.receiver):
            raise Problem("`between` is both directions, `from` and `to` are one. Keep one form.", "between")
        return self

    def covers(self, sender: str, receiver: str) -> bool:
        if self.between:
            return self.between in ([sender, receiver], [receiver, sender])
        return self.sender in (None, sender) and self.receiver in (None, receiver)


class SetpointFault(ChannelFaults):
    node: NodeId | None = Field(None, description="left out: every node")


class MeasurementFault(SetpointFault, Placed):
    noise: Errors = Field({}, description="standard deviation of each reading")
    bias: Errors = {}

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        for sensor, deviation in self.noise.items():
            if deviation < 0:
                raise Problem(f"{deviation:g} is too small. Use 0 or more.", "noise", sensor)
        return self


class LoadChange(Model):
    node: NodeId | None = Field(None, description="left out: every node, with `by`")
    p: Power = 0.0
    q: Reactive = 0.0
    by: Ratio = Field(0.0, description="a share of the starting demand, active and reactive")
    over: Seconds = Field(0.0, description="the length of a ramp")

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.node is None and (self.p or self.q or not self.by):
            raise Problem("the change has no node. Add one, or scale every node with, say, `by: 5%`.", "node")
        return self


class Availability(Model):
    node: NodeId
    p_max: Annotated[Power, Field(ge=0)]


class Outage(Model):
    node: NodeId
    planned: bool = Field(False, description="the agents first bring the exchange to zero")

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return data if isinstance(data, dict | Outage) else {"node": data}


class HandSwitch(Model):
    node: NodeId
    run: bool = Field(description="whether the generator is to run, whatever its agent says")


class Refuel(Model):
    node: NodeId
    add: Annotated[Volume, Field(gt=0)] | None = Field(None, description="left out: the tank is filled")

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return data if isinstance(data, dict | Refuel) else {"node": data}


class SupplyChange(Placed):
    node: NodeId
    frequency: Deviation | None = Field(None, description="the deviation from nominal")
    voltage: Level | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.frequency is None and self.voltage is None:
            raise Problem("this changes nothing. Give `frequency`, `voltage` or both.")
        if self.frequency and not isinstance(self.frequency, Quantity):
            raise Problem("a frequency needs its unit. Write, say, -30 mHz.", "frequency")
        return self


class Trip(Model):
    line: Pair | None = Field(None, description="every line between these two nodes")
    unit: NodeId | None = None

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        if (self.line is None) == (self.unit is None):
            raise Problem("a trip takes one of `line` and `unit`. Write {line: [1, 2]} or {unit: 5}.")
        return self


class Setting(Protocol):
    """What an event is checked against."""

    @property
    def grid(self) -> Grid: ...

    @property
    def neighbours(self) -> dict[str, list[str]]: ...

    @property
    def weights(self) -> dict[Edge, float]: ...

    @property
    def station_names(self) -> list[str]: ...

    @property
    def external(self) -> Collection[str]: ...

    @property
    def programs(self) -> Collection[str]: ...

    @property
    def darkens(self) -> int: ...

    def require_agent(self, name: str, *path: str | int) -> None: ...


def _check_unit(change: Availability | Trip, setting: Setting) -> None:
    name = change.node if isinstance(change, Availability) else change.unit
    traits = setting.grid.node(name).traits if name else None
    if traits and traits.ties and isinstance(change, Trip):
        raise Problem(f"node {name} is the utility. Take it away with `outage: {name}`.")
    if traits and (not traits.has_cost or traits.sheds):
        raise Problem(f"node {name} is a load, not a unit. Change its demand with `load`.")


def _check_hand_switch(switch: HandSwitch, setting: Setting) -> None:
    if not setting.grid.node(switch.node).start:
        raise Problem(f"node {switch.node} is no generator that starts and stops. Give it `start`, or use `trip`.")


def _check_refuel(refuel: Refuel, setting: Setting) -> None:
    if not ((fuel := setting.grid.node(refuel.node).fuel) and fuel.tank):
        raise Problem(f"node {refuel.node} has no tank. Name a generator whose `fuel` has one.")


def _check_utility(change: Outage | SupplyChange | Profile, setting: Setting) -> None:
    grid = setting.grid
    if not grid.node(change.node).traits.ties:
        remedy = "Add a node of that kind" if grid.utility is None else f"Name {grid.names[grid.utility]}"
        raise Problem(f"node {change.node} is not a utility. {remedy}.")


def _check_supply(change: SupplyChange, setting: Setting) -> None:
    """Its sizes are judged here, since an operator's event is first read with no grid at hand."""
    _check_utility(change, setting)
    if abs(change.frequency or 0.0) > 0.1 * math.tau * setting.grid.frequency:
        raise Problem("this is the deviation from nominal, of at most 10%. Write, say, -30 mHz.", "frequency")
    if not 0.5 <= (change.voltage or 1.0) <= 1.5:
        raise Problem(f"this is {change.voltage:.0%} of the utility's nominal voltage. Use 50% to 150%.", "voltage")


def _check_outage(outage: Outage, setting: Setting) -> None:
    _check_utility(outage, setting)
    if setting.darkens < 2 and not any(node.holds_voltage and not node.traits.ties for node in setting.grid.nodes):
        raise Problem(
            "no unit can hold the site without the utility, since solar only follows a voltage. "
            "Add storage, a generator or an inverter to the grid, or let it go dark with `expect.dark_time`."
        )


def _check_profile(profile: Profile, setting: Setting) -> None:
    if profile.is_tariff:
        _check_utility(profile, setting)
    follows = setting.grid.node(profile.node).traits.follows
    if profile.is_source and follows not in ("", profile.of):
        raise Problem(f"node {profile.node} follows no profile of {profile.of}. Write `of: {follows}`.", "of")
    if setting.grid.base.chosen and not profile.unit and any(value for _, value in profile.points):
        example = "/kWh" if profile.is_tariff else "kvar" if profile.of == "reactive" else "kW"
        raise Problem(f"the values would be p.u., and this grid is in physical units. Add, say, `unit: {example}`.")


def _check_trip(trip: Trip, setting: Setting) -> None:
    _check_unit(trip, setting)
    grid = setting.grid
    if trip.line and not _tripped_lines(trip, grid):
        a, b = trip.line
        known = listing(adjacency(grid.names, grid.edges)[a])
        raise Problem(f"there is no line from {a} to {b}. Node {a} has lines to: {known}.", "line")


def _tripped_lines(trip: Trip, grid: Grid) -> list[int]:
    return [k for k, edge in enumerate(grid.edges) if {*edge} == {*trip.line}] if trip.line else []


def _boundary(island: list[str], grid: Grid) -> list[int]:
    inside = set(island)
    return [k for k, (a, b) in enumerate(grid.edges) if (a in inside) != (b in inside)]


def _require_link(a: str | None, b: str | None, setting: Setting) -> None:
    """None stands for anyone."""
    near = setting.neighbours.get(a or b or "", [])
    tried = [(a, b)] if a and b else [(a or other, b or other) for other in near] if a or b else setting.weights
    if not any(link in setting.weights for link in tried):
        ends = f" from {a}" * bool(a) + f" to {b}" * bool(b)
        others = listing(other for other in near if (a, other) in setting.weights)
        remedy = f"Node {a} talks to: {others}" if others else "Add one under `communication`"
        raise Problem(f"there is no link{ends}. {remedy}.")


def _check_link(fault: LinkFault, setting: Setting) -> None:
    a, b = fault.between or (fault.sender, fault.receiver)
    if not (fault.between and (b, a) in setting.weights):
        _require_link(a, b, setting)


def _check_lie(lie: Lie, setting: Setting) -> None:
    _require_link(lie.node, None, setting)
    for name in lie.to or ():
        _require_link(lie.node, name, setting)


def _check_partition(groups: list[list[str]], _setting: Setting) -> None:
    members = [name for group in groups for name in group]
    if len(members) != len(set(members)):
        raise Problem("a node is listed twice. Put each in one group.")


def _check_crash(name: str, setting: Setting) -> None:
    if name in setting.external and name not in setting.programs:
        raise Problem(
            "gridflock can crash only an agent that it starts. Give it a `command` or an `image`, or cut its links."
        )


@dataclass(frozen=True)
class Effect:
    """What a kind of event does. Each function takes the event's own part first."""

    fault: bool = False  # `inject heal` ends it, and charts shade it
    on_grid: bool = False  # the plant applies it
    on_links: bool = False  # it can change what the links do to messages
    on_agents: bool = False  # it can name a station
    planned: bool = False  # those whom it touches have its times from the start, and keep to them on their own
    check: Callable[[Any, Setting], None] | None = None  # raises Problem
    opens: Callable[[Any, Grid], list[int]] | None = None  # the lines that it opens
    moves_for: Callable[[Any], float] | None = None  # for how long after its start it goes on changing


Nodes = Annotated[list[NodeId], Field(min_length=1)]


# Each kind of event is declared here, with its `Effect`.
class Event(Model):
    at: Seconds = 0.0
    until: Seconds | None = Field(None, description="when the event is undone; left out: never")
    load: Annotated[LoadChange | None, Effect(on_grid=True, moves_for=lambda load: load.over)] = None
    profile: Annotated[
        Profile | None, Effect(on_grid=True, check=_check_profile, moves_for=lambda profile: profile.points[-1][0])
    ] = None
    available: Annotated[Availability | None, Effect(on_grid=True, check=_check_unit)] = None
    trip: Annotated[
        Trip | None, Effect(fault=True, on_grid=True, on_links=True, check=_check_trip, opens=_tripped_lines)
    ] = None
    island: Annotated[Nodes | None, Effect(fault=True, on_grid=True, on_links=True, opens=_boundary)] = None
    outage: Annotated[Outage | None, Effect(fault=True, on_grid=True, check=_check_outage)] = None
    utility: Annotated[SupplyChange | None, Effect(on_grid=True, check=_check_supply)] = None
    generator: Annotated[HandSwitch | None, Effect(fault=True, on_grid=True, check=_check_hand_switch)] = None
    refuel: Annotated[Refuel | None, Effect(on_grid=True, check=_check_refuel)] = None
    link: Annotated[
        LinkFault | None, Effect(fault=True, on_links=True, on_agents=True, planned=True, check=_check_link)
    ] = None
    partition: Annotated[
        Annotated[list[Nodes], Field(min_length=1)] | None,
        Effect(fault=True, on_links=True, on_agents=True, check=_check_partition),
    ] = None
    crash: Annotated[NodeId | None, Effect(fault=True, on_agents=True, check=_check_crash)] = None
    lie: Annotated[Lie | None, Effect(fault=True, on_agents=True, planned=True, check=_check_lie)] = None
    measurement: Annotated[MeasurementFault | None, Effect(fault=True, planned=True)] = None
    setpoint: Annotated[SetpointFault | None, Effect(fault=True, planned=True)] = None

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in EFFECTS) != 1:
            raise Problem(f"an event does exactly one thing. Give it one of: {', '.join(EFFECTS)}.")
        if self.until is not None and self.until <= self.at:
            raise Problem(f"the event ends before it starts. Use a time after {self.at:g} s.", "until")
        if self.until is not None and self.refuel:
            raise Problem("a delivery of fuel is not undone. Leave its end out.", "until")
        return self

    @cached_property
    def kind(self) -> str:
        return next(kind for kind in EFFECTS if getattr(self, kind) is not None)

    @property
    def effect(self) -> Effect:
        return EFFECTS[self.kind]

    @property
    def moves_for(self) -> float:
        return self.effect.moves_for(getattr(self, self.kind)) if self.effect.moves_for else 0.0

    def opens(self, grid: Grid) -> list[int]:
        return self.effect.opens(getattr(self, self.kind), grid) if self.effect.opens else []

    def check(self, setting: Setting, *path: str | int) -> None:
        """Raise Problem, at a place under `path`, if the event does not fit the scenario."""
        own = getattr(self, self.kind)
        for name, place in _mentions(own, (self.kind,)):
            if name in setting.station_names and not self.effect.on_agents:
                raise Problem(f"{name} is a station, which has no place on the grid. Name a node.", *path, *place)
            (setting.require_agent if self.effect.on_agents else setting.grid.require)(name, *path, *place)
        try:
            if self.effect.check:
                self.effect.check(own, setting)
        except Problem as problem:
            raise Problem(str(problem), *path, self.kind, *problem.path) from None


EFFECTS = {
    kind: effect for kind, field in Event.model_fields.items() for effect in field.metadata if type(effect) is Effect
}


def _mentions(value: object, path: tuple[str | int, ...]) -> Iterator[Mention]:
    """Each node that an event names, with its place in the event."""
    # Outside a profile and a lie's field, node ids are the only text in an event.
    if isinstance(value, Profile):
        yield value.node, (*path, "node")
    elif isinstance(value, str):
        yield value, path
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from _mentions(item, (*path, position))
    elif isinstance(value, Model) and not isinstance(value, Recording):
        for key, field in type(value).model_fields.items():
            if key != "field":
                yield from _mentions(getattr(value, key), (*path, field.alias or key))


def parse_injection(data: object, lasting: object, at: float, base: Base | None = None) -> Event:
    """An operator's event, starting at `at`. With no `base`, only its form is checked. Raises InputError."""
    if not isinstance(data, dict) or "at" in data or "until" in data:
        raise InputError("give one event without `at` and `until`, such as 'crash: 8'. For its length use --for.")
    with given_at("--for"):
        until = None if lasting is None else round(at + units.seconds(lasting), 9)
    if until == at:
        raise InputError("--for: the event would not last at all. Use a time above 0.")
    try:
        with (base or current_base()).entered():
            return validate(Event, adopt(data | {"at": at, "until": until}, "the event"))
    except RecursionError:
        raise InputError("the event is nested too deeply. Simplify it.") from None
