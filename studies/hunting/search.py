"""Which schedules to try next, and how to make a failing one small. Nothing here runs one.

Hypothesis steers and shrinks too, but one example at a time in one process. Here a round's runs share the cores or a
cluster, and depend on the seed and the earlier rounds alone, so that a search resumes from its kept results.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from random import Random
from typing import NamedTuple

from .drawing import SMALLEST, draw_schedule, vary_schedule
from .faults import Fault, Faults, Space

FIRST_ROUND, GROWTH = 8, 0.25  # a later round is this share of all runs so far
PARENTS = 3  # for each measure of nearness
SHRINK_RUNS = 300

Nearness = Mapping[str, float]


class Trial(NamedTuple):
    faults: Faults
    is_fresh: bool  # drawn without regard to any result


def next_round(space: Space, seed: int, tried: Sequence[tuple[Faults, Nearness]], calm: Nearness) -> list[Trial]:
    """Every other schedule is new. The rest vary one that came nearest to some limit, and nearer than `calm` did."""
    parents: list[Faults] = []
    for name in sorted({name for _, nearness in tried for name in nearness}):
        nearer = [own for own in tried if own[1].get(name, 0.0) > 1.01 * calm.get(name, 0.0) + 1e-6]
        parents += [faults for faults, _ in sorted(nearer, key=lambda own: -own[1][name])[:PARENTS]]
    trials = []
    for number in range(len(tried), len(tried) + max(FIRST_ROUND, int(GROWTH * len(tried)))):
        draw, is_fresh = Random(f"{seed} {number}"), number % 2 == 0 or not parents
        faults = draw_schedule(space, draw) if is_fresh else vary_schedule(space, draw, draw.choice(parents))
        trials.append(Trial(faults, is_fresh))
    return trials


def shrink(space: Space, faults: Faults, fails: Callable[[Faults], bool]) -> tuple[Faults, bool]:
    """Take any step to a simpler schedule that still fails. Also returns whether no such step is left."""
    passed: set[Faults] = set()
    runs = 0
    while True:
        for simpler in _simpler(space, faults):
            if simpler in passed:
                continue
            if (runs := runs + 1) > SHRINK_RUNS:
                return faults, False
            if fails(simpler):
                faults = simpler
                break
            passed.add(simpler)
        else:
            return faults, True


def _simpler(space: Space, faults: Faults) -> Iterator[Faults]:
    """Fewer faults first, then smaller places, then shorter times, and then milder sizes."""
    if len(faults) > 1:
        yield from ((fault,) for fault in faults)
        yield from (faults[:k] + faults[k + 1 :] for k in range(len(faults)))
    for step in (_plainer, _shorter, _milder):
        for k, fault in enumerate(faults):
            yield from ((*faults[:k], other, *faults[k + 1 :]) for other in step(space, fault) if other != fault)


def _plainer(space: Space, fault: Fault) -> Iterator[Fault]:
    nodes, sizes = fault.nodes, fault.sizes
    if len(sizes) > 1:
        yield from (fault._replace(sizes=sizes[:k] + sizes[k + 1 :]) for k in range(len(sizes)))
    if fault.kind == "partition" and len(nodes) > 1:
        yield from (fault._replace(nodes=nodes[:k] + nodes[k + 1 :]) for k in range(min(len(nodes), 12)))
    if fault.kind in ("link", "narrow") and len(nodes) < 2:
        links = [
            (a, b)
            for a, b in space.scenario.links
            if ((a,) == nodes if nodes else a < b or (b, a) not in space.scenario.weights)
        ]
        yield from (fault._replace(nodes=link) for link in links[:12])


def _shorter(_space: Space, fault: Fault) -> Iterator[Fault]:
    length = fault.end - fault.start
    for kept in dict.fromkeys(max(1, length * sixteenths // 16) for sixteenths in (0, 8, 12)):
        yield fault._replace(end=fault.start + kept)
        yield fault._replace(start=fault.end - kept)
        yield fault._replace(start=(middle := fault.start + (length - kept) // 2), end=middle + kept)


def _milder(_space: Space, fault: Fault) -> Iterator[Fault]:
    for k, (aspect, size) in enumerate(fault.sizes):
        for less in (size / 8, size / 2, size * 0.75):
            if less >= SMALLEST:
                yield fault._replace(sizes=(*fault.sizes[:k], (aspect, less), *fault.sizes[k + 1 :]))
