"""A few ticks in which the usual faults are all in force. Code that suits their state suits most runs of a study."""

from typing import Any

from ...core.formats.scenario import Scenario
from .validation import load

PRIMER_TICKS = 12


def primer_of(scenario: Scenario) -> Scenario:
    """The same grid, laws and links. Raises InputError if they cannot have these events."""
    grid, tick, data = scenario.grid, scenario.tick, scenario.plain()
    units = [node for node in grid.nodes if node.is_unit and not node.shed and not node.traits.ties]
    faults: list[dict[str, Any]] = [
        {"load": {"by": 0.01, "over": 1000 * tick}},
        {"link": {"delay": 2 * tick, "drop": 0.3}},
        {"crash": grid.names[-1]},
        *({"trip": {"unit": node.id}} for node in units[1:][-1:]),
        *({"outage": node.id} for node in grid.nodes if node.traits.ties),
        *({"trip": {"line": list(ends)}} for ends in grid.edges[-1:]),
    ]
    profiles = [event.plain() for event in scenario.events if event.profile and not event.at]
    data["events"] = [*profiles, *(fault | {"at": (2 + min(n, 6)) * tick} for n, fault in enumerate(faults))]
    data["expect"].pop("during", None)
    if scenario.controller.start == "steady_state":  # which takes a run of its own to find
        del data["controller"]["start"]
    return load(data | {"duration": 2000 * tick, "sample": tick}, [])
