"""A law that cannot work should say so before the run, and not in twelve processes."""

from typing import Any

from ...agents.agent import Agent
from ...agents.law import Law, fields_of
from ...agents.node import LocalNode
from ...agents.registry import BUILT_IN
from ...agents.sending import Trigger
from ...core.errors import Problem, listing
from ...core.formats.grid import Grid
from ...core.formats.scenario import Controller, Scenario
from ...core.messages import envelope, require_fit
from ...core.plugins import describe
from ...core.vectors import Form, has_form, plain_fields, shape_of, shape_text
from ...record.trace import plant_columns

# What these fields are taken to be, in a law that declares none.
_USUAL = {"lambda": "price", "eta": "price", "nu": "power", "omega_ref": "frequency", "omega": "frequency"}


def _refusal(message: str) -> Problem:
    return Problem(message, "controller", "law")


def check_class(law: type[Law], grid: Grid) -> None:
    states: Any = law.states
    if not isinstance(states, tuple | list) or not all(isinstance(x, str) and x.isidentifier() for x in states):
        raise _refusal('`states` is not a tuple of names. Write it as in ("effort",).')
    for state in states:
        if state in plant_columns(grid) or states.count(state) > 1:
            raise _refusal(f"the trace already has a column '{state}'. Rename that state.")
    for name in law.defaults:
        if name in Controller.model_fields:
            raise _refusal(f"a law cannot have a parameter '{name}', which is the scenario's own key. Rename it.")


def dimensions_of(law: type[Law], config: dict[str, Any], on_site: bool) -> dict[str, str]:
    """Of each field of a law that has passed `try_law`."""
    if declared := fields_of(law, config["parameters"], on_site):
        return {name: field.dimension for name, field in declared.items() if not field.optional}
    return {name: _USUAL.get(name, "number") for name in Agent(config, epoch=1).form}


def try_law(scenario: Scenario, law: type[Law], configs: list[dict[str, Any]]) -> None:
    controller, declared = scenario.controller, fields_of(law, configs[0]["parameters"], scenario.grid.is_site) or {}
    fields, optional = set(declared) or None, {name for name, field in declared.items() if field.optional}
    remedy = "All must have the same fields" + ", which are its `message_fields`" * bool(declared)
    shapes: Form = {}
    for config in configs:
        name = config["node"]["id"]
        try:
            law.check_node(LocalNode.from_config(config["node"]))
        except Exception as error:
            reason = error if isinstance(error, ValueError) else f"{describe(error)}. Fix the law."
            raise _refusal(f"the law cannot work at node {name}: {reason}") from None
        for message in _first_messages(config) if controller.nodes or controller.law not in BUILT_IN else ():
            fields = set(message) if fields is None else fields
            if odd := (fields ^ set(message)) - optional:
                odd_ones = listing(sorted(map(str, odd)))
                raise _refusal(f"at node {name} the messages differ in {odd_ones}. {remedy}.")
            for key in message:
                if key in envelope(0, 0):
                    raise _refusal(f"the message field '{key}' belongs to the envelope. Rename it.")
                shape = shape_of(message[key])
                if not isinstance(key, str) or not has_form(message, {key: shape}):
                    raise _refusal(f"at node {name} the field {key!r} is not a named, finite number. Send only those.")
                if shapes.setdefault(key, shape) != shape:
                    sizes = f"{shape_text(shape)}, and elsewhere {shape_text(shapes[key])}"
                    raise _refusal(f"at node {name} the field {key!r} holds {sizes}. Give it one shape.")
            try:
                require_fit(message)
            except ValueError as error:
                raise _refusal(f"at node {name} {error}. Send fewer numbers.") from None


def _first_messages(config: dict[str, Any]) -> list[dict[str, Any]]:
    try:
        agent = Agent(config, epoch=1)
        agent.hello([])
        if "trigger" in config:
            Trigger(config["trigger"], config["tick"]).fires(0, agent.law, agent.law.send(next(iter(agent.incoming))))
        return [plain_fields(agent.law.send(neighbour)) for neighbour in agent.incoming]
    except Exception as error:
        name = config["node"]["id"]
        raise _refusal(f"the law failed at node {name}, before tick 0: {describe(error)}. Fix the law.") from None
