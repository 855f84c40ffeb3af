"""A run shows nothing about an event that came after its end, or too near it to have an effect."""

from collections.abc import Iterable

from ..core.checks import CHECKS
from ..core.formats.events import Event
from ..core.formats.scenario import Scenario


def unshown(scenario: Scenario, events: Iterable[Event], end: float) -> list[str]:
    """What is not over before the seconds that are judged. A profile may run on past them."""
    # Without the check of frequency nothing has to come to rest, and an event need only come.
    margin = scenario.tick if scenario.expect.limit(CHECKS["frequency"]) is None else scenario.expect.last
    latest = max(0.0, end - margin) + 1e-9
    late = []
    for event in events:
        name = f"{event.kind} at {event.at:g} s"
        if event.at > latest:
            late.append(name)
        elif event.until is not None and event.until > latest:
            late.append(f"the end of {name}, at {event.until:g} s")
        elif event.until is None and event.load and event.at + event.load.over > latest:
            late.append(f"the end of the ramp of {name}")
    return late
