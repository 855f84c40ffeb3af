"""The moments of a site's profiles at which its net demand is highest and lowest."""

from typing import Any, NamedTuple

import numpy as np

from ...core.formats.events import Event
from ...core.formats.scenario import Scenario
from ...plant_sim.plant import Floats


class OperatingPoint(NamedTuple):
    name: str  # empty if the site has only one
    events: list[dict[str, Any]]  # profiles that hold that moment's values from the start
    demand: dict[str, float]  # of each node
    words: str = ""


def operating_points(scenario: Scenario) -> list[OperatingPoint]:
    """The highest comes first. Net demand is demand less the sun and wind that are available."""
    grid = scenario.grid
    events = sorted((event for event in scenario.events if event.profile and grid.is_site), key=lambda event: event.at)
    if not events:
        return [OperatingPoint("", [], {node.id: node.p_load for node in grid.nodes})]
    profiles = [profile for event in events if (profile := event.profile)]
    series = [np.array(profile.points).T for profile in profiles]
    times = np.unique(np.concatenate([event.at + own[0] for event, own in zip(events, series, strict=True)]))
    values = [_values(event, own, times) for event, own in zip(events, series, strict=True)]
    demand = {node.id: np.full(1, float(node.p_load)) for node in grid.nodes}
    free = {node.id: np.full(1, node.power_limits[1]) for node in grid.nodes if node.traits.renewable}
    behind_meters = np.zeros(len(times))
    for profile, own in zip(profiles, values, strict=True):
        power, node = own * profile.scale * profile.per_unit(grid.base_mva), grid.node(profile.node)
        if profile.of == "demand":
            demand[node.id] = np.where(np.isnan(own), demand[node.id], power)
        elif profile.is_source and node.id in free:
            free[node.id] = np.where(np.isnan(own), free[node.id], power.clip(0, node.power_limits[1]))
        elif profile.is_source and (node.shed or not node.is_unit):
            behind_meters += np.nan_to_num(power)
    net = sum(demand.values(), -behind_meters) - sum(free.values())

    def point(name: str, at: int) -> OperatingPoint:
        held = [
            {"profile": {"node": own.node, "of": own.of, "unit": own.unit, "scale": own.scale, "points": [[0, value]]}}
            for own, value in zip(profiles, (float(own[at]) for own in values), strict=True)
            if not np.isnan(value)
        ]
        now = {node: float(own[min(at, len(own) - 1)]) for node, own in demand.items()}
        when = f"{times[at] / 3600:.4g} h" if times[-1] >= 7200 else f"{times[at]:g} s"
        return OperatingPoint(name, held, now, f"{grid.power_text(float(net[at]))} at {when}")

    highest, lowest = int(net.argmax()), int(net.argmin())
    if highest == lowest:
        return [point("", highest)]
    return [point("highest net demand", highest), point("lowest net demand", lowest)]


def _values(event: Event, series: Floats, times: Floats) -> Floats:
    """In the profile's own unit, and NaN while it is not in force."""
    assert event.profile
    own = event.at + series[0]
    held = series[1][np.maximum(np.searchsorted(own, times, "right") - 1, 0)]
    values = held if event.profile.hold else np.interp(times, own, series[1])
    return np.where((times >= event.at) & (times < (event.until or np.inf)), values, np.nan)
