"""What cannot be imposed on external agents that speak to their neighbours directly."""

from collections.abc import Collection

from ..core.channel import Fates
from ..core.errors import Problem
from ..core.formats.events import Event
from ..core.formats.scenario import Scenario
from .schedule import Schedule


def require_imposed(scenario: Scenario, events: list[Event], direct: Collection[str]) -> None:
    """Raise Problem for a fault that no one would apply. `events` are all of the run's."""
    schedule = Schedule(scenario.model_copy(update={"events": events}))
    for a, b in scenario.links:
        if a in direct and b in direct and not Fates(b"", scenario.tick, schedule.link(a, b), schedule.traces).clean:
            raise Problem(
                f"the link {a} → {b} has faults, and no agent of gridflock's is at either end to apply them. "
                "Keep faults off it, or take one end out of `external`.",
                "external",
            )
