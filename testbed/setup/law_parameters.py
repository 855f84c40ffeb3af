"""A law's parameters: read from the scenario, and completed for each node."""

import json
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from pydantic import ValidationError

from ...agents.law import Law, Totals, parameters_of
from ...agents.registry import find_law
from ...core import units
from ...core.declared import Parameter
from ...core.errors import Problem, listing, suggestion
from ...core.formats.link_keys import Trigger
from ...core.formats.quantities import BY_NAME
from ...core.formats.scenario import Scenario
from ...core.formats.values import first_problem, node_name
from ...core.messages import plain_number
from ...core.plugins import describe

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_FOR_ALL_NODES = {
    "start": "the whole grid starts from one resting point. Move it up.",
    "nodes": "this is one node's entry already. Move it up.",
}


def laws_of(scenario: Scenario) -> dict[str, type[Law]]:
    """The class behind each name of a law in it. That of `controller.law` is the first."""
    found = {scenario.controller.law: find_law(scenario.controller.law, scenario.grid.is_site)}
    for name, law in scenario.laws.items():
        try:
            found[law] = found.get(law) or find_law(law, scenario.grid.is_site)
        except Problem as problem:
            raise scenario.explain(Problem(str(problem), "controller", "nodes", name, "law")) from None
    return found


def given_parameters(
    scenario: Scenario, laws: Mapping[str, type[Law]]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Those for all nodes, and those of each node that differs."""
    controller, first = scenario.controller, _formers(scenario)[:1]
    given, law = dict(controller.model_extra or {}), laws[controller.law]
    if "trigger" not in law.defaults:
        trigger_of(scenario, law)
        given.pop("trigger", None)
    usual = {
        name: {key: first if own.dimension == "units" else own.default for key, own in parameters_of(each).items()}
        for name, each in laws.items()
    }
    common = usual[controller.law] = usual[controller.law] | _typed(scenario, law, given)
    special = {name: usual[own] for name, own in scenario.laws.items() if own != controller.law}
    for name, entry in controller.nodes.items():
        own, its_law = entry.model_extra or {}, scenario.laws[name]
        if common.get("guard") is True and own.get("impedance") is not None:
            reason = "`guard` needs one impedance at both ends of a link. Set it for all nodes."
            raise scenario.explain(Problem(reason, "controller", "nodes", name, "impedance"))
        if name in scenario.idle and own and not entry.law:
            reason = f"node {name} is a load with no link, so it runs no law. Link it, or leave this entry out."
            raise scenario.explain(Problem(reason, "controller", "nodes", name))
        special[name] = usual[its_law] | _typed(scenario, laws[its_law], own, "nodes", name)
    return common, special


def trigger_of(scenario: Scenario, law: type[Law]) -> dict[str, Any] | None:
    """The link layer's `change` and `every`. A law that has a parameter named `trigger` keeps the key for itself."""
    given = (scenario.controller.model_extra or {}).get("trigger")
    if given is None or "trigger" in law.defaults:
        return None
    if not isinstance(given, dict):
        if str(given).lower() not in _FLAGS:
            remedy = "Write true, or, say, {change: 0.03%, every: 2 s}."
            raise scenario.explain(Problem(f"cannot read '{given}'. {remedy}", "controller", "trigger"))
        if not _FLAGS[str(given).lower()]:
            return None
        given = {}
    try:
        return Trigger.model_validate(
            {"every": law.default_quiet} | {key: own for key, own in given.items() if own is not None}
        ).model_dump()
    except ValidationError as failure:
        raise scenario.explain(first_problem(failure, "controller", "trigger")) from None


def tuned_parameters(scenario: Scenario, laws: Mapping[str, type[Law]], totals: Totals) -> dict[str, dict[str, Any]]:
    def tune(name: str, parameters: dict[str, Any], *path: str) -> dict[str, Any]:
        try:
            # As JSON, which is how they reach an agent's process.
            return dict(json.loads(json.dumps(laws[name].tune(deepcopy(parameters), totals), default=_plain)))
        except Exception as error:
            message = str(error) if isinstance(error, ValueError) else f"the law failed: {describe(error)}. Fix it."
            raise scenario.explain(Problem(message, "controller", *path, *getattr(error, "path", ()))) from None

    common, special = given_parameters(scenario, laws)
    shared = tune(scenario.controller.law, common)
    return {
        name: tune(law, special[name], "nodes", name) if name in special else shared
        for name, law in scenario.laws.items()
    }


def _plain(value: Any) -> Any:
    """A NumPy array as a list, and any library's number as Python's."""
    return list(value) if getattr(value, "ndim", 0) else plain_number(value)


def _typed(scenario: Scenario, law: type[Law], given: Mapping[str, Any], *path: str) -> dict[str, Any]:
    result, declared = {}, parameters_of(law)
    for key, value in given.items():
        try:
            if key == "trigger" and key not in law.defaults:
                raise ValueError("both ends of a link must know it, so it holds for all nodes. Move it up.")
            if key in _FOR_ALL_NODES:
                raise ValueError(_FOR_ALL_NODES[key])
            if key == "guard" and key in law.refuses:
                if _like(False, value):
                    raise ValueError(f"this law has no guard: {law.refuses[key]}.")
                continue
            if key not in law.defaults:
                known = [*law.defaults, "law", *(() if path else (*_FOR_ALL_NODES, "trigger"))]
                raise ValueError(f"unknown key '{key}'. {suggestion(key, dict.fromkeys(known))}")
            if path and declared[key].parts:
                raise ValueError("all agents must agree on it, so it holds for all nodes. Move it up.")
            if value is not None:
                result[key] = _read(scenario, declared[key], value)
        except ValueError as error:
            raise scenario.explain(Problem(str(error), "controller", *path, key, *getattr(error, "path", ()))) from None
    return result


def _read(scenario: Scenario, parameter: Parameter, value: Any) -> Any:
    if parameter.dimension == "units":
        return _units(scenario, value)
    if parameter.parts:
        return _parts(scenario, parameter.parts, value)
    if parameter.dimension == "time":
        value = units.seconds(value)
    dimension, (_, unit) = BY_NAME.get(parameter.dimension), units.split(value) or (0.0, "")
    if dimension and any(unit.replace(" ", "") in table for table, _ in dimension.scales):
        with scenario.grid.base.entered():
            value = float(dimension.read(value))
    read = _like(parameter.default, value)
    if parameter.above is not None and read <= parameter.above:
        raise ValueError(f"{read:g} is too small. Use a value above {parameter.above:g}.")
    if parameter.least is not None and read < parameter.least:
        raise ValueError(f"{read:g} is too small. Use {parameter.least:g} or more.")
    if parameter.most is not None and read > parameter.most:
        raise ValueError(f"{read:g} is too large. Use {parameter.most:g} or less.")
    return read


def _parts(scenario: Scenario, parts: Mapping[str, Parameter], value: Any) -> dict[str, Any] | None:
    """Those that are given. `true` gives none of them, and `false` is None."""
    if not isinstance(value, dict):
        if str(value).lower() not in _FLAGS:
            raise ValueError(f"expected keys and values here. Write {{key: value}}, with any of: {listing(parts)}.")
        return {} if _FLAGS[str(value).lower()] else None
    read = {}
    for key, own in value.items():
        try:
            if key not in parts:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, parts)}")
            if own is not None:
                read[key] = _read(scenario, parts[key], own)
        except ValueError as error:
            raise Problem(str(error), key) from None
    return read


def _formers(scenario: Scenario) -> list[str]:
    return [node.id for node in scenario.grid.nodes if node.traits.forms_grid]


def _units(scenario: Scenario, value: Any) -> list[str]:
    names, known = [node_name(item) for item in (value if isinstance(value, list) else [value])], _formers(scenario)
    if not names:
        raise ValueError(f"the list is empty. Name at least one of: {listing(known)}.")
    for name in names:
        if name not in known:
            raise ValueError(f"'{name}' is not a unit that forms the grid. {suggestion(name, known)}")
    return names


def _like(default: object, value: Any) -> Any:
    """`value` in the type of its default."""
    if hasattr(default, "tolist"):  # NumPy's
        default = default.tolist()
    if isinstance(default, bool):
        if str(value).lower() not in _FLAGS:
            raise ValueError(f"cannot read '{value}'. Write true or false.")
        return _FLAGS[str(value).lower()]
    if isinstance(default, str):
        return str(value)
    if isinstance(default, dict):
        if not isinstance(value, dict):
            raise ValueError("expected a map here. Write {a: b}.")
        return {str(key): item for key, item in value.items()}
    if isinstance(default, list | tuple):
        if not isinstance(value, list):
            raise ValueError("expected a list here. Write [a, b].")
        return [_like(default[0] if default else None, item) for item in value]
    text = str(value).strip()
    number = units.seconds(text) if text.endswith(("s", "min")) else units.ratio(text)
    return int(number) if isinstance(default, int) and number.is_integer() else number
