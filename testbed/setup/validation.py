"""Checking: from a scenario's document to a `Scenario` that suits its law."""

from collections.abc import Mapping
from typing import Any

from ...agents.registry import find_law
from ...core import plugins
from ...core.costs import flat_spot
from ...core.errors import InputError, Problem
from ...core.formats.cost_curves import NOT_CONVEX
from ...core.formats.document import Map, locate
from ...core.formats.expect import STANDARD
from ...core.formats.scenario import SAMPLES, Scenario, sample_for
from ...core.formats.values import SITE_FORMAT, validate
from ...core.units import split
from ...readers.scenario import Override, Source, read_scenario
from .case_grid import derive_grid
from .law_parameters import given_parameters, laws_of


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario: a file, a built-in name, a dict with a file's keys, or another scenario.

    `overrides` maps dotted keys to values, as in `{"network.drop": "30%"}`. Raises InputError.
    """
    return load(source, named_overrides(overrides))


def named_overrides(overrides: Mapping[str, Any] | None) -> list[Override]:
    return [(key, value, f"override {key}") for key, value in (overrides or {}).items()]


def load(source: Source, overrides: list[Override]) -> Scenario:
    if isinstance(source, Scenario) and not overrides:
        return source
    return _check(read_scenario(source, overrides))


def _check(data: Map) -> Scenario:
    has_tick = data.get("tick") is not None
    _give_tick(data, has_tick)
    if data.get("plant") is not None:
        derive_grid(data)
    _with_its_sample(data)
    scenario = validate(Scenario, data)
    if scenario.has_newest_defaults:  # only a checked grid tells whether it is a site
        _give_default(data, "controller", "law", "market")
        _give_default(data, "expect", "ride_through", STANDARD)
        _give_tick(data, has_tick)
        scenario = validate(Scenario, data)
    scenario._document = data
    given_parameters(scenario, laws_of(scenario))
    _check_cost_functions(scenario)
    return scenario


def _give_tick(data: Map, has_tick: bool) -> None:
    controller = data.get("controller")
    name = controller.get("law") if isinstance(controller, Map) else None
    try:
        law = find_law(name if isinstance(name, str) else "robust")
    except Problem as problem:
        raise InputError(f"{locate(data, ('controller', 'law'))}: {problem}") from None
    if not has_tick:
        data["tick"] = law.default_tick


def _with_its_sample(data: Map) -> None:
    is_new = (split(data.get("format")) or (0, ""))[0] > SITE_FORMAT
    if is_new and data.get("sample") is None and (sample := sample_for(data.get("duration"))) > SAMPLES[0]:
        data["sample"], data["fine_sample"] = sample, data.get("fine_sample") or SAMPLES[0]


def _give_default(data: Map, part: str, key: str, value: str) -> None:
    if data.get(part) is None:
        data[part] = Map(data.place)
    if data[part].get(key) is None:
        data[part][key] = value


def _check_cost_functions(scenario: Scenario) -> None:
    for position, node in enumerate(scenario.grid.nodes):
        if not node.cost or not node.cost.function:
            continue
        try:
            assert node.cost_curve
            if (p := flat_spot(node.cost_curve, *node.power_limits)) is not None:
                raise Problem(NOT_CONVEX.format(p))
        except Exception as error:
            text = (
                str(error) if isinstance(error, Problem) else f"the function failed: {plugins.describe(error)}. Fix it."
            )
            raise scenario.explain(Problem(text, "grid", "nodes", position, "cost", "function")) from None
