"""The size of each number in the loop, in its own unit, so that no step or threshold depends on a currency or a base.

The plant's are known. A law does not declare its units, so the size of one of its floats is its value, or how far it
moves when the readings move by their own sizes, whichever is more.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ...agents import law_state
from ...core.messages import Message
from ...plant_sim.physics.network import Flags, Floats
from .closed_loop import Loop
from .plant_vector import sensed_in

KICK = 1e-4  # of each reading's size
WATCHED = 5  # ticks from a float's first move; an unstable law would swell its sizes in many more
# Nothing moves a float of this size, so its effect on the others, which rounding then hides, changes no mode.
UNMOVED = 1e-60


class Probe(NamedTuple):
    """For each entry of the loop's vector."""

    sizes: Floats  # powers of two, which scale a number without rounding it
    movable: Flags


def probe(loop: Loop) -> Probe:
    values, responses = np.abs(loop.law_vector()), _responses(loop) / KICK
    sizes = np.r_[loop.plant.sizes(), np.maximum(np.maximum(values, responses), UNMOVED)]
    return Probe(np.exp2(np.round(np.log2(sizes))), np.r_[np.ones(loop.plant.size, bool), responses > 0])


def _responses(loop: Loop) -> Floats:
    """The laws run without the plant, and are kicked both ways, since a float at a limit can move in only one."""
    readings = loop.readings()
    still, up, down = (loop.laws_alone(_kicked(loop, readings, share)) for share in (0.0, KICK, -KICK))
    largest = np.zeros(len(loop.labels) - loop.plant.size)
    ticks_moved = np.zeros(len(largest), int)
    for tick, (centre, above, below) in enumerate(zip(still, up, down, strict=False), 1):
        moves = np.nan_to_num(np.maximum(np.abs(above - centre), np.abs(below - centre)), posinf=0.0)
        largest = np.where(ticks_moved < WATCHED, np.maximum(largest, moves), largest)
        ticks_moved += largest > 0
        if tick >= WATCHED and not (ticks_moved[largest > 0] < WATCHED).any():  # it has passed through every buffer
            break
    return largest


def _kicked(loop: Loop, readings: list[Message], share: float) -> list[Message]:
    kicked, random = deepcopy(readings), np.random.default_rng(0)
    for node, reading in enumerate(kicked):
        for path in sensed_in(reading):
            kick = share * loop.plant.reading_size(node, path[0]) * random.uniform(0.5, 1.5) * random.choice((-1, 1))
            law_state.write(reading, path, law_state.read(reading, path) + float(kick))
    return kicked
