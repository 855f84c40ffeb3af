"""What cannot be imposed on an external agent that passes its gateway by, and speaks on the run's own name."""

from collections.abc import Collection

from ..core.channel import Fates
from ..core.errors import Problem
from ..core.formats.events import Event
from ..core.formats.scenario import Scenario
from .schedule import Schedule


def require_imposed(scenario: Scenario, events: list[Event], direct: Collection[str], triggered: bool) -> None:
    """Raise Problem for a fault that no one would apply. `events` are all of the run's.

    A neighbour that has a link layer applies the faults of such an agent's links, both ways.
    """
    schedule = Schedule(scenario.model_copy(update={"events": events}))
    for a, b in scenario.links:
        if a not in direct:
            continue
        if triggered:
            missed = "the trigger"
        elif schedule.lies(a, b):
            missed = "its lie"
        elif b in direct and not Fates(b"", scenario.tick, schedule.link(a, b), schedule.traces).clean:
            missed = f"the faults of the link {a} → {b}"
        else:
            continue
        raise Problem(
            f"external agent {a} uses the run's own name, so {missed} cannot be imposed. "
            "Give it the GRIDFLOCK_RUN of its role.env; if that is the same, deploy again."
        )
