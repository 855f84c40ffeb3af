"""What an FMU's variables can be connected to, by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from operator import mul
from typing import Any, NamedTuple

from ...core import kinds
from ...core.errors import Problem, suggestion
from ...core.kinds.kind import EVERY_NODES_READINGS
from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ...core.vectors import entries
from ..law import Inbox, Law
from ..node import LocalNode, Start
from .model import Model, Port

SIGNALS = "signals"  # the parameter that maps variables to them
COMMANDS = ("p_gen", "setpoint", "price", "run")
SEND, TRACE = "send_", "trace"
_AT_START = ("node_", "start_", "measured_")  # a parameter named `q` or `time` more likely means something else


class Now(NamedTuple):
    """All that the node knows."""

    law: Law
    start: Start
    measured: Measurement
    inbox: Inbox
    own: Message  # its last message


class Source(NamedTuple):
    read: Callable[[Now], Sequence[float]]
    spare: Callable[[Now], Sequence[float]] | None = None  # what fills an array that has room for more
    field: str | None = None  # of the messages, if it comes from them


def _number(read: Callable[[Now], Any]) -> Source:
    """What a node does not have is 0."""
    return Source(lambda now: [read(now) or 0])


def _weights(now: Now) -> list[float]:
    return [now.law.node.in_neighbours[name] for name in now.inbox]


def _numeric(kind: type) -> list[str]:
    return [own.name for own in fields(kind) if own.type in (float, bool, float | None)]


def _of_node() -> dict[str, Source]:
    def reading(name: str) -> Source:
        return _number(lambda now: now.measured.get(name))

    def of(owner: Callable[[Now], object], name: str) -> Source:
        return _number(lambda now: getattr(owner(now), name))

    def cost(name: str) -> Source:
        return _number(lambda now: now.law.node.cost and getattr(now.law.node.cost, name)(now.law.p_gen))

    def flows(part: int) -> Source:
        return Source(lambda now: [flow[part] for flow in now.measured["flows"]], lambda _: [0.0])

    readings = dict.fromkeys([*EVERY_NODES_READINGS, *(name for kind in kinds.ALL for name in kind.readings)])
    traits = [name for name in dir(kinds.ALL[0]) if type(getattr(kinds.ALL[0], name)) is bool]
    return {
        **{name: reading(name) for name in readings if name not in COMMANDS},
        **{f"measured_{name}": reading(name) for name in readings},
        "flows_p": flows(0),
        "flows_q": flows(1),
        "time": _number(lambda now: now.measured["tick"] * now.law.tick),
        "marginal_cost": cost("marginal"),
        "cost_curvature": cost("curvature"),
        "neighbours": _number(lambda now: len(now.inbox)),
        "weights": Source(_weights, lambda _: [0.0]),
        "ages": Source(
            lambda now: [(now.measured["tick"] - own["tick"]) * now.law.tick for own in now.inbox.values()],
            lambda _: [0.0],
        ),
        **{f"node_{name}": of(lambda now: now.law.node.traits, name) for name in traits},
        **{f"node_{name}": of(lambda now: now.law.node, name) for name in _numeric(LocalNode)},
        **{f"start_{name}": of(lambda now: now.start, name) for name in _numeric(Start)},
    }


def _of_messages(field: str) -> dict[str, Source]:
    def own(now: Now) -> list[float]:
        return entries(now.own[field])

    def heard(now: Now) -> list[list[float]]:
        return [entries(message[field]) for message in now.inbox.values()]

    def extreme(choose: Callable[[Sequence[float]], float]) -> Source:
        return Source(lambda now: list(map(choose, zip(*heard(now), strict=True))) or own(now), field=field)

    def total(now: Now) -> list[float]:
        weights, columns = _weights(now), zip(*heard(now), strict=True)
        return [add_up(map(mul, weights, column)) for column in columns] or [0.0] * len(own(now))

    def mean(now: Now) -> list[float]:
        return [each / add_up(_weights(now)) for each in total(now)] if now.inbox else own(now)

    return {
        f"mean_{field}": Source(mean, field=field),
        f"sum_{field}": Source(total, field=field),
        f"min_{field}": extreme(min),
        f"max_{field}": extreme(max),
        f"heard_{field}": Source(lambda now: [entry for row in heard(now) for entry in row], own, field),
    }


NODE_SOURCES = _of_node()


class Wiring:
    """Raises Problem unless each input and each output is connected."""

    def __init__(self, model: Model, given: Mapping[str, Any]) -> None:
        self._model = model
        known = {name: port for port in model.ports for name in (port.name, port.key)}
        for name in given:
            if name not in known:
                problem = f"{model.name} has no input, output or parameter '{name}'."
                raise Problem(f"{problem} {suggestion(name, [port.name for port in model.ports])}", SIGNALS, name)
        self._given = {known[name]: (name, signal) for name, signal in given.items()}
        self.outputs = self._outputs()
        sources = dict(NODE_SOURCES)
        for name in self.outputs:
            sources |= _of_messages(name.removeprefix(SEND)) if name.startswith(SEND) else {}
        self.inputs = {port: self._source(port, sources) for port in model.ports if port.causality == "input"}
        self.at_start = {
            port: self._source(port, NODE_SOURCES)
            for port in model.ports
            if port.causality == "parameter" and (port in self._given or is_set_by_name(port))
        }

    def _signal(self, port: Port) -> Any:
        return self._given[port][1] if port in self._given else port.key

    def _outputs(self) -> dict[str, Port]:
        outputs: dict[str, Port] = {}
        for port in self._model.ports:
            if port.causality != "output" or (signal := str(self._signal(port))).partition("_")[0] == TRACE:
                continue
            if signal not in COMMANDS and not (signal.startswith(SEND) and signal.removeprefix(SEND).isidentifier()):
                raise self._unmapped(port, [*COMMANDS, f"{SEND}NAME", TRACE])
            if signal in outputs:
                raise self._refusal(port, f"is connected to {signal}, and so is '{outputs[signal].name}'. Keep one.")
            if signal in COMMANDS and port.size != 1:
                raise self._refusal(port, f"has {port.size} entries, and {signal} is one number. Connect another.")
            outputs[signal] = port
        return outputs

    def _source(self, port: Port, sources: Mapping[str, Source]) -> Source:
        if port.python_type is str:
            raise self._refusal(port, "is a text, and no signal is. Set it as a parameter.")
        if isinstance(signal := self._signal(port), str) and signal in sources:
            return sources[signal]
        try:
            constant = float({"true": 1, "false": 0}.get(str(signal).lower(), signal) if port in self._given else "")
        except (TypeError, ValueError):
            raise self._unmapped(port, list(sources)) from None
        return Source(lambda _: [constant] * port.size)

    def _unmapped(self, port: Port, choices: list[str]) -> Problem:
        advice = suggestion(str(self._signal(port)), choices)
        if port in self._given:
            return self._refusal(port, f"cannot be connected to '{self._signal(port)}'. {advice}")
        example = f"`controller.{SIGNALS}: {{{port.key}: {choices[0]}}}`"
        return self._refusal(port, f"is connected to nothing. Name its signal, as in {example}. {advice}")

    def _refusal(self, port: Port, text: str) -> Problem:
        path = (SIGNALS, self._given[port][0]) if port in self._given else ("law",)
        return Problem(f"the {port.causality} '{port.name}' of {self._model.name} {text}", *path)


def is_set_by_name(parameter: Port) -> bool:
    return parameter.key.startswith(_AT_START) and parameter.key in NODE_SOURCES
