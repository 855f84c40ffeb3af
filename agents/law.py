"""The interface of a control law. A law does no I/O and reads no clock."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ..core.declared import Parameter, Signal
from ..core.messages import Measurement, Message, plain_number
from .node import LocalNode, Start
from .outlook import Forecast, Outlook

if TYPE_CHECKING:
    from random import Random

Inbox = Mapping[str, Message]


class _Totals(NamedTuple):
    """Programs unpack these five, so no field may be added."""

    nodes: int
    price: float  # at the start
    flexibility: float  # Σ 1/C'' over the units that can move
    highest_price: float  # the largest marginal cost within any unit's limits
    susceptance: float  # Σ |B_ii|


class Totals(_Totals):
    """Figures of the whole grid. They serve once, to work out default parameters before the agents start."""

    stores: int = 0  # how many storages there are
    longest_start: float | None = None  # in seconds, if any generator starts and stops
    longest_rest: float = 0.0  # of their `min_rest`


class Law(ABC):
    """One node's controller. Each tick `step` updates the outputs, and `send` then gives each neighbour's message."""

    default_tick: ClassVar[float] = 0.05
    default_quiet: ClassVar[float] = 2.0  # seconds: the `every` of a trigger that states none
    # Each is a `Parameter`, or only its default. None stands for a number that is worked out if left out.
    defaults: ClassVar[Mapping[str, Any]] = {}
    message_fields: ClassVar[Mapping[str, Signal] | None] = None  # left out: those of its first message
    states: ClassVar[tuple[str, ...]] = ()  # attributes to record as columns of the trace
    reads_flows: ClassVar[bool] = True  # False spares the plant from sending line flows
    needs_flows: ClassVar[bool] = True  # False if it reads them only where they are measured, as they are at no device
    equal_prices: ClassVar[bool] = True  # whether to expect the prices to agree at rest
    optimal: ClassVar[bool] = False  # whether it seeks the AC optimum: it then starts there, and is checked against it
    two_way: ClassVar[bool] = False  # whether it needs every link both ways, and with no weight
    compiled: ClassVar[bool] = False  # of a user's law: whether the local engine may compile it
    refuses: ClassVar[Mapping[str, str]] = {}  # why it cannot have `guard`, or `analyze`
    unit_lists: ClassVar[tuple[str, ...]] = ()  # the bare `defaults` whose dimension is `units`

    # The outputs.
    p_gen: float  # p_g
    setpoint: float  # U_f at a generator, U at an inverter, q_g at a flexible node
    run: bool | None = None  # at a generator with `start`: whether it is to run. None leaves it as it is
    price: float | None = None  # λ, for the record
    distrusted: Sequence[str] = ()  # the neighbours that it takes for liars, for the record

    longest_quiet: float = 0.0  # set before `start`: the seconds for which `trigger` lets a sound link say nothing
    life_seed: str = ""  # set before `start`: what `random` is seeded with
    in_real_time: bool = False  # its ticks follow the wall clock, so work in a thread must not be waited for
    outlook = Outlook({})  # set before `start`: what `forecast` draws on
    _unwatched: ClassVar[tuple[str, ...]] = ()
    _on_unit_scale: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        if isinstance(states := cls.states, list):  # compiled code takes only a tuple for a constant
            cls.states = tuple(states)
        fields = _declared_fields(cls).items()
        cls._unwatched = tuple(name for name, own in fields if own.dimension == "tick")
        cls._on_unit_scale = tuple(name for name, own in fields if own.dimension in ("share", "flag", "frequency"))

    def __init__(self, node: LocalNode, parameters: Mapping[str, Any], tick: float) -> None:
        self.node = node
        self.parameters = parameters
        self.tick = tick

    @cached_property
    def random(self) -> "Random":
        """Its own stream of random numbers: a function of the scenario's seed, the node and the tick of its start."""
        from random import Random  # few agents need it

        return Random(self.life_seed)

    def forecast(self, measured: Measurement, slot: float, count: int, start: float | None = None) -> Forecast:
        """Of its own node, for `count` slots of `slot` seconds, from the run's second `start` or else from now."""
        if not slot > 0:
            raise ValueError(f"a forecast's slot must be above 0 s, not {slot}")
        first = measured["tick"] * self.tick if start is None else start
        return self.outlook.between([first + k * slot for k in range(count + 1)], self.node, measured)

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        """Complete and check the parameters. Raise ValueError for a wrong one."""
        return parameters

    @classmethod  # noqa: B027
    def check_node(cls, node: LocalNode) -> None:
        """Raise ValueError, before the run, if the law cannot work at this node."""

    @classmethod
    def remarks(cls, states: Mapping[str, Mapping[str, float]]) -> list[str]:
        """Warnings for the run's summary, from the last `states` of each node that has any."""
        return []

    def start(self, start: Start, measured: Measurement) -> None:  # noqa: B027
        """Set the state for a grid at rest. `p_gen` and `setpoint` already hold the values in force."""

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        """Set the state after a restart, from the setpoints in force and the neighbours heard since."""
        node = self.node
        start = Start(node.cost.marginal(self.p_gen) if node.cost else 0.0, dict.fromkeys(node.neighbours, 0.0))
        if self.optimal:
            start.neighbour_prices = {name: [start.price, 0.0] for name in node.neighbours}
            start.line_prices = [0.0] * len(node.line_limits)
        self.start(start, measured)

    @abstractmethod
    def step(self, measured: Measurement, inbox: Inbox) -> None:
        """`inbox` holds each neighbour's newest message, however old; its `tick` says when it was sent."""

    def send(self, neighbour: str) -> Message:
        """A new map of numbers, lists or arrays, with the same keys and shapes every time."""
        return {}

    def assume(self, neighbour: str) -> Message:
        """What stands in for a neighbour's message until its first one arrives."""
        return self.send(neighbour)

    def watched(self, message: Message) -> Iterable[tuple[float, float]]:
        """(value, scale) pairs. Under `trigger`, a message goes out once a value has moved by a share of its scale.

        Each entry of a vector is watched, on the scale of the largest.
        """
        keys, absolute = [key for key in sorted(message) if key not in self._unwatched], self._on_unit_scale
        return [(message[key], 1.0 if key in absolute else message[key]) for key in keys]

    def _state_values(self) -> list[float]:
        """It is here so that each class's names are constants to the compiler, where nodes run different laws."""
        return [float(plain_number(getattr(self, name))) for name in self.states]


def parameters_of(law: type[Law]) -> dict[str, Parameter]:
    return {
        name: own if isinstance(own, Parameter) else Parameter(own, "units" if name in law.unit_lists else "number")
        for name, own in law.defaults.items()
    }


def fields_of(law: Law) -> dict[str, Signal] | None:
    """Those of this agent's messages, if its law declares them."""
    node = law.node
    holds = {"station": node.is_station, "node": not node.is_station, **law.parameters, "site": node.on_site}
    fields = _declared_fields(type(law)).items()
    return {name: own for name, own in fields if all(map(holds.get, own.only))} if fields else None


def _declared_fields(law: type[Law]) -> Mapping[str, Signal]:
    """A law that is older than the attribute may use its name for something else."""
    fields = law.message_fields
    return fields if isinstance(fields, Mapping) and all(type(own) is Signal for own in fields.values()) else {}
