"""Bringing the loop to its resting point, which a simulation would never reach if that point is unstable."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.errors import Collapse, InputError
from ...plant_sim.physics.network import Floats
from .closed_loop import Loop
from .linearisation import Sides, linearise

AT_REST = 1e-8  # the fastest change that is left, as a share of each state's size in a second
MAX_STEPS = 15  # derivatives in each attempt
PATIENCE = 5  # of them in a row that come no nearer to rest
REPEATS = 10
HEAD_STARTS = (0.0, 60.0, 300.0)  # seconds of simulation before each attempt
MAX_HEAD_START = 30_000  # ticks


class NoRest(Exception):
    """Its text says what was seen in place of one."""


def settle(loop: Loop, sides: Sides) -> Sides:
    """Takes the derivative at the loop's present state, and returns that at its rest. The grid may collapse."""
    for seconds in HEAD_STARTS:
        for tick in range(min(MAX_HEAD_START, round(seconds / loop.tick))):
            loop.tell(f"simulating towards rest, {tick * loop.tick:.0f} of {seconds:g} s")
            loop.advance()
        start, sides = loop.vector(), linearise(loop) if seconds else sides
        if found := _continue(loop, sides):
            return found
        loop.set_vector(start)
    label = loop.labels[int(_unrest(loop, sides, sides.sizes).argmax())]
    raise NoRest(f"After {sum(HEAD_STARTS):g} s, what moves most is `{label.quantity}` at node {label.node}")


def _unrest(loop: Loop, sides: Sides, sizes: Floats) -> Floats:
    """How fast each state still moves, where 1 is at rest."""
    return np.abs(_change(loop) / sizes * ~sides.one.counters()) / (AT_REST * max(loop.tick, 0.01))


def _continue(loop: Loop, sides: Sides) -> Sides | None:
    """Ever longer implicit steps. Unlike Newton's, they leave the neutral modes where they are."""
    span, close, sizes = 4.0, False, sides.sizes
    lefts: list[float] = []
    try:
        for _ in range(MAX_STEPS):
            sizes = np.maximum(sizes, sides.sizes)  # a float that dies away by itself takes its size with it
            lefts.append(left := _unrest(loop, sides, sizes).max())
            # One step more than is needed, so that rounding does not decide whether a limit counts as touched.
            if left < (1 if close else 1e-3):
                return sides
            if len(lefts) - int(np.argmin(lefts)) > PATIENCE:
                break
            close = close or left < 1
            _approach(loop, sides, span)
            sides, span = linearise(loop), min(span * 4, 1e5)
    except (Collapse, OverflowError, InputError, RuntimeError):  # the step led where the code cannot follow
        pass
    return None


def _approach(loop: Loop, sides: Sides, span: float) -> None:
    """Steps of `span` seconds with one derivative, which is costly, for as long as they shrink."""
    system, plant, last = sides.one, loop.plant, np.inf
    moving = ~system.counters()
    solve = splu(sparse.csc_array(sparse.identity(len(moving)) * (1 + loop.tick / span) - system.matrix)).solve
    for _ in range(REPEATS):
        move = solve(_change(loop) / sides.sizes * moving) * moving
        move[plant.angles] -= move[plant.angles].mean()
        if not (length := float(np.linalg.norm(move))) < last:
            return
        last, largest = length, np.abs(move[plant.positions]).max()
        loop.set_vector(loop.vector() + move * sides.sizes * min(1.0, 0.1 / max(largest, 1e-300)))
        # Real ticks put back within their limits the states that the step took beyond them.
        for _ in range(3):
            loop.advance()


def _change(loop: Loop) -> Floats:
    """Over one tick. Angles that turn together are at rest, as under droop."""
    change = loop.preview(1) - loop.vector()
    change[loop.plant.angles] -= change[loop.plant.angles].mean()
    return change
