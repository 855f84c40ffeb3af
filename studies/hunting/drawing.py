"""Random schedules of faults, and random changes to one. This is the only generator of faults."""

from random import Random

from ...core.units import ticks
from .faults import Fault, Faults, Space

AT_THE_BOUND = 0.3  # the share of sizes that are drawn there: a loss of 100% is another thing than one of 99%
SMALLEST = 0.02  # share of a bound


def draw_schedule(space: Space, draw: Random) -> Faults:
    faults: list[Fault] = []
    for _ in range(draw.randint(1, space.most)):
        faults.append(_fault(space, draw, draw.choice(faults) if faults and draw.random() < 0.5 else None))
    return tuple(faults)


def vary_schedule(space: Space, draw: Random, faults: Faults) -> Faults:
    """One of its faults gets a companion, gives way to another, or changes its place, its time or its size."""
    others = list(faults)
    fault = others.pop(draw.randrange(len(others)))
    start, end = _period(space, draw, draw.choice(faults))
    choices = [
        [*faults[: space.most - 1], _fault(space, draw, fault)],
        [*others, _fault(space, draw, draw.choice(faults))],
        [*others, _moved(space, draw, fault)],
        [*others, fault._replace(start=start, end=end)],
        [*others, _worse(space, draw, fault)],
    ]
    return tuple(draw.choice(choices))


def _moved(space: Space, draw: Random, fault: Fault) -> Fault:
    """A lie stays where it is, if the other agent sends no such field."""
    place = _place(space, draw, fault.kind, None)
    return fault if fault.field and fault.field not in space.fields[place[0]] else fault._replace(nodes=place)


def _worse(space: Space, draw: Random, fault: Fault) -> Fault:
    sizes = tuple((aspect, min(1.0, size * draw.uniform(1, 3))) for aspect, size in fault.sizes)
    return fault._replace(start=draw.randint(0, fault.start), end=draw.randint(fault.end, space.ticks), sizes=sizes)


def _fault(space: Space, draw: Random, near: Fault | None) -> Fault:
    """One that is `near` another meets it in time and in place, as the faults that break a law often do."""
    kind = draw.choice(space.kinds)
    aspects = space.aspects(kind)
    chosen = draw.sample(aspects, min(len(aspects), 1 if kind in ("lie", "demand") else draw.randint(1, 3)))
    sizes = tuple((own, 1.0 if draw.random() < AT_THE_BOUND else draw.uniform(SMALLEST, 1)) for own in sorted(chosen))
    place = _place(space, draw, kind, near)
    field = draw.choice(space.fields[place[0]]) if kind == "lie" else ""
    return Fault(kind, place, *_period(space, draw, near), sizes, field)


def _place(space: Space, draw: Random, kind: str, near: Fault | None) -> tuple[str, ...]:
    grid, neighbours = space.scenario.grid, space.scenario.neighbours
    node = draw.choice(near.nodes if near and near.nodes else list(neighbours))
    node = draw.choice([node, *neighbours[node]]) if near else node
    if node not in (places := space.places(kind)):
        node = draw.choice(list(places))
    match kind:
        case "link" | "narrow":
            return draw.choice([(), (node,), *[(node, draw.choice(places[node]))] * 2])
        case "partition":
            part, size = [node], draw.randint(1, len(grid.nodes) // 2)
            for member in part:
                part += [other for other in neighbours[member] if other not in part][: size - len(part)]
            return tuple(part)
        case "demand":
            return ()
        case "outage":
            return (grid.names[grid.utility or 0],)
        case "trip":
            return (draw.choice(space.units),)
    return (node,)


def _period(space: Space, draw: Random, near: Fault | None) -> tuple[int, int]:
    """Of any length from a tick up. Many cover the start or the end of another fault, or of a scenario's event."""
    last = space.ticks
    length = draw.choice([draw.randint(1, last), round(last ** draw.random())])
    moments = [ticks(t, space.scenario.tick) for t in space.moments] if not near else [near.start, near.end]
    start = draw.randint(0, last - length)
    if moments and (near or draw.random() < 0.4):
        start = min(max(0, draw.choice(moments) - draw.randint(0, length)), last - length)
    return start, start + length
