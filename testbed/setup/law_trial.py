"""A law that cannot work should say so before the run, and not in twelve processes."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...agents.agent import Agent
from ...agents.law import Law, fields_of
from ...agents.node import LocalNode
from ...agents.registry import BUILT_IN
from ...agents.sending import Trigger
from ...core.errors import Problem, listing
from ...core.formats.grid import Grid
from ...core.formats.scenario import Controller, Scenario
from ...core.messages import Message, encode, envelope, require_fit
from ...core.plugins import describe
from ...core.vectors import Form, has_form, plain_fields, plain_value, shape_of, shape_text
from ...record.trace import plant_columns

# What these fields are taken to be, in a law that declares none.
_USUAL = {"lambda": "price", "eta": "price", "nu": "power", "omega_ref": "frequency", "omega": "frequency"}


def largest_message(configs: list[dict[str, Any]]) -> int:
    """The bytes of the fields, among the first messages."""
    return max((len(encode(message)) for config in configs for message in _try(config).messages), default=0)


class Trial(NamedTuple):
    """What an agent showed before its first tick."""

    dimensions: dict[str, str]  # of each field that it must send
    optional: set[str]
    is_declared: bool
    messages: list[Message]  # to each receiver
    expects: dict[str, Form]  # of each sender: what it assumes of it
    form: Form


def _refusal(scenario: Scenario, name: str | None, message: str) -> Problem:
    own = scenario.controller.nodes.get(name or "")
    return Problem(message, "controller", *(("nodes", name or "") if own and own.law else ()), "law")


def check_classes(scenario: Scenario, laws: Mapping[str, type[Law]]) -> None:
    for reference, law in laws.items():
        name = next((name for name, own in scenario.laws.items() if own == reference), None)
        if fault := _fault_of(law, scenario.grid):
            raise _refusal(scenario, name, fault)
    for (a, b), weight in scenario.weights.items():
        for name in (a, b):
            if laws[scenario.laws[name]].two_way and (weight != 1 or (b, a) not in scenario.weights):
                fault = "goes one way only" if (b, a) not in scenario.weights else f"has the weight {weight:g}"
                raise Problem(
                    f"the law {Path(scenario.laws[name]).name} needs two-way links with no weight, and that from {a} "
                    f"to {b} {fault}. Write it as [{a}, {b}], or choose `dapi` or `consensus`.",
                    "communication",
                )


def _fault_of(law: type[Law], grid: Grid) -> str | None:
    states: Any = law.states
    if not isinstance(states, tuple | list) or not all(isinstance(x, str) and x.isidentifier() for x in states):
        return '`states` is not a tuple of names. Write it as in ("effort",).'
    for state in states:
        if state in plant_columns(grid) or states.count(state) > 1:
            return f"the trace already has a column '{state}'. Rename that state."
    for name in law.defaults:
        if name in Controller.model_fields:
            return f"a law cannot have a parameter '{name}', which is the scenario's own key. Rename it."
    return None


def try_laws(
    scenario: Scenario, laws: Mapping[str, type[Law]], configs: list[dict[str, Any]]
) -> dict[str, dict[str, str]]:
    """The fields that each agent sends, with their dimensions. An agent that hears others gets `hears` in its config.

    Agents of one *part*, which is a law at nodes or at stations, must all send the same fields.
    """
    parts = {name: (law, name in scenario.station_names) for name, law in scenario.laws.items()}
    is_proven = not scenario.controller.nodes and len(set(parts.values())) == 1 and scenario.controller.law in BUILT_IN
    first: dict[tuple[str, bool], Trial] = {}
    trials: dict[str, Trial] = {}
    for config, (name, part) in zip(configs, parts.items(), strict=True):
        try:
            _check_node(laws[part[0]], config)
            trials[name] = trial = first[part] if is_proven and first else _try(config)
            if trial.messages or is_proven:
                _check_messages(name, trial, first.setdefault(part, trial))
        except ValueError as error:
            raise _refusal(scenario, name, str(error)) from None
    for sender, name in () if is_proven else scenario.links:
        sent = first[parts[sender]].form
        wanted = sent if parts[sender] == parts[name] else trials[name].expects[sender]
        if lacking := [key for key, shape in wanted.items() if sent.get(key) != shape]:
            reason = (
                f"node {name} expects {listing(lacking)} from node {sender}, which sends {listing(sent) or 'nothing'}"
                f"{', in other shapes' * all(key in sent for key in lacking)}. Send what it expects, say in `assume` "
                f"what it expects of that neighbour, or leave that link out of `communication`."
            )
            raise _refusal(scenario, sender if sender in scenario.controller.nodes else name, reason)
        if wanted != trials[name].form:
            hears = configs[scenario.agents[name]].setdefault("hears", {})
            hears[sender] = {key: list(shape) for key, shape in wanted.items()}
    return {name: first.get(part, trials[name]).dimensions for name, part in parts.items()}


def _check_node(law: type[Law], config: dict[str, Any]) -> None:
    try:
        law.check_node(LocalNode.from_config(config["node"]))
    except Exception as error:
        reason = error if isinstance(error, ValueError) else f"{describe(error)}. Fix the law."
        raise ValueError(f"the law cannot work at node {config['node']['id']}: {reason}") from None


def _try(config: dict[str, Any]) -> Trial:
    try:
        agent = Agent(config, epoch=1)
        agent.hello([])
        law, declared = agent.law, fields_of(agent.law) or {}
        if "trigger" in config and agent.receivers:
            Trigger(config["trigger"], config["tick"]).fires(0, law, plain_fields(law.send(agent.receivers[0])))
        messages = [plain_fields(law.send(neighbour)) for neighbour in agent.receivers]
        expects = {name: _form_of(law.assume(name)) for name in agent.incoming}
    except Exception as error:
        name = config["node"]["id"]
        raise ValueError(f"the law failed at node {name}, before tick 0: {describe(error)}. Fix the law.") from None
    optional = {name for name, field in declared.items() if field.optional}
    dimensions = {key: declared[key].dimension if key in declared else _USUAL.get(key, "number") for key in agent.form}
    expects = {name: {key: own[key] for key in own if key not in optional} for name, own in expects.items()}
    return Trial(dimensions, optional, bool(declared), messages, expects, agent.form)


def _form_of(assumed: Message) -> Form:
    """A law may mark what it only assumes in ways that no link would carry."""
    form = {}
    for key, value in assumed.items():
        with suppress(TypeError, ValueError):
            form[key] = shape_of(plain_value(value))
    return form


def _check_messages(name: str, trial: Trial, first: Trial) -> None:
    for message in trial.messages:
        if odd := (first.form.keys() ^ message.keys()) - first.optional:
            remedy = "All must have the same fields" + ", which are its `message_fields`" * first.is_declared
            raise ValueError(f"at node {name} the messages differ in {listing(sorted(map(str, odd)))}. {remedy}.")
        for key, value in message.items():
            shape = shape_of(value)
            if key in envelope(0, 0):
                raise ValueError(f"the message field '{key}' belongs to the envelope. Rename it.")
            if not isinstance(key, str) or not has_form(message, {key: shape}):
                raise ValueError(f"at node {name} the field {key!r} is not a named, finite number. Send only those.")
            if first.form.get(key, shape) != shape:
                sizes = f"{shape_text(shape)}, and elsewhere {shape_text(first.form[key])}"
                raise ValueError(f"at node {name} the field {key!r} holds {sizes}. Give it one shape.")
        try:
            require_fit(message)
        except ValueError as error:
            raise ValueError(f"at node {name} {error}. Send fewer numbers.") from None
