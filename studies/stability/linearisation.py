"""The derivative of one tick. Sensors, each law and the plant are differenced apart, and joined by the chain rule."""

from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...agents import law_state
from ...core.messages import Message
from ...plant_sim.physics.network import Floats
from .closed_loop import Loop, Member
from .differences import in_units, sided_derivatives, smooth_derivative
from .linear import Linear
from .plant_vector import sensed_in
from .sizes import Probe, probe

NUDGE = 1e-7
CHECK_SECONDS = 2.0


class Sides(NamedTuple):
    """A system for each side of the limits that are just touched. They are equal if there are none."""

    one: Linear
    other: Linear
    sizes: Floats  # the systems' states are the loop's vector divided by these


def linearise(loop: Loop) -> Sides:
    loop.refactorise()
    point, size = loop.plant.read(), len(loop.labels)
    readings = loop.readings()
    sensed = list(map(sensed_in, readings))
    probed = probe(loop)
    of_plant = probed.sizes[: loop.plant.size]
    of_readings = [
        np.array([loop.plant.reading_size(node, path[0]) for path in own]) for node, own in enumerate(sensed)
    ]

    def sense(vector: Floats) -> Floats:
        loop.plant.write(vector)
        return np.array(
            [law_state.read(r, path) for r, paths in zip(loop.readings(), sensed, strict=True) for path in paths]
        )

    def advance(vector: Floats) -> Floats:
        loop.tell("differentiating the plant")
        loop.plant.write(vector)
        loop.plant.advance()
        return loop.plant.read()

    def derivatives(at: Floats) -> list[Any]:
        advance(at)  # factorises here, and not at a moved point
        return [
            sparse.csr_array(smooth_derivative(in_units(function, of_plant, of_result), at / of_plant))
            for function, of_result in ((advance, of_plant), (sense, np.concatenate(of_readings)))
        ]

    def aside(move: Floats) -> list[Any]:
        at = advance(point + move)  # the units' own states follow their setpoints off the corner
        loop.refactorise()
        return derivatives(at)

    outwards = loop.plant.outwards()
    plants = [aside(outwards), aside(-outwards)] if outwards.any() else [derivatives(point)] * 2
    laws = [
        _law_block(loop, node, reading, sensed[node], probed, of_readings[node])
        for node, reading in enumerate(readings)
    ]
    loop.plant.write(point)

    firsts = list(accumulate(map(len, sensed), initial=size))
    physical = sparse.diags(np.isin(np.arange(size), loop.plant.physical).astype(float))

    def system(side: int) -> Linear:
        # The laws read the vector and then the sensors, and write the inputs, their own states and others' inboxes.
        moving, sensors = plants[side]
        sensors.resize((sensors.shape[0], size))
        reading_all = sparse.vstack((sparse.identity(size), sensors))
        then_plant = sparse.block_diag((moving, sparse.identity(size - loop.plant.size)))
        rows, columns, values = [], [], []
        for node, (written, sides) in enumerate(laws):
            read = np.r_[loop.starts[node] : loop.starts[node + 1], firsts[node] : firsts[node + 1]]
            row, column = np.nonzero(sides[side])
            rows.append(np.array(written)[row])
            columns.append(read[column])
            values.append(sides[side][row, column])
        places = np.concatenate(rows), np.concatenate(columns)
        control = sparse.csr_array((np.concatenate(values), places), (size, firsts[-1])) @ reading_all
        return Linear(
            sparse.csr_array(then_plant @ (physical + control)), np.array(loop.delays), loop.labels, loop.tick
        )

    return Sides(system(0), system(1), probed.sizes)


def _law_block(
    loop: Loop, node: int, reading: Message, sensed: list[law_state.Path], probed: Probe, of_readings: Floats
) -> tuple[list[int], tuple[Floats, Floats]]:
    """Where in the vector a node writes, and the derivative of that by its own floats and its readings."""
    member = loop.members[node]
    loop.tell(f"differentiating the law of node {node + 1} of {len(loop.members)}")
    own = {loop.starts[node] + k: path for k, path in enumerate(member.paths) if path[0] == "law"}
    sent = {
        loop.starts[other] + k: (name, *path[2:])
        for name in member.law.node.out_neighbours
        for other in [loop.index[name]]
        for k, path in enumerate(loop.members[other].paths)
        if path[:2] == ("inbox", member.name)
    }
    paths = [*member.paths, *(("reading", *path) for path in sensed)]

    def parts(member: Member, reading: Message) -> dict[str, Any]:
        return vars(member) | {"reading": reading}

    point = np.array([law_state.read(parts(member, reading), path) for path in paths])
    fresh_member, fresh_reading = member.copier(), law_state.copier(reading, ())
    states_in = law_state.reader(vars(member), list(own.values()))

    def step(vector: Floats) -> Floats:
        copy, measured = fresh_member(), fresh_reading()
        holder = parts(copy, measured)
        for index in np.flatnonzero(vector != point):
            law_state.write(holder, paths[index], float(vector[index]))
        try:
            messages = copy.step(measured)
            states = states_in(holder)
            return np.array(
                [*loop.command(node, copy.law), *states, *(law_state.read(messages, p) for p in sent.values())]
            )
        except Exception:  # a moved constant may be outside what the law can take
            return np.full(2 + len(own) + len(sent), np.nan)

    written = [*loop.plant.inputs[2 * node : 2 * node + 2], *own, *sent]
    held = slice(loop.starts[node], loop.starts[node + 1])
    of_point, movable = np.r_[probed.sizes[held], of_readings], np.r_[probed.movable[held], [True] * len(sensed)]
    return written, sided_derivatives(in_units(step, of_point, probed.sizes[written]), point / of_point, movable)


def mismatch(loop: Loop, sides: Sides) -> float:
    """How far the real code strays from the linear system after a nudge, as a share of the response.

    It shows what the derivative of one tick misses: counters, random numbers, state kept outside the law's object.
    """
    nudge = np.zeros(len(loop.labels))
    nudge[loop.plant.angles] = NUDGE * np.random.default_rng(0).normal(size=len(loop.plant.angles))
    predicted, ticks = nudge, 0
    while (
        ticks < min(500, max(20, CHECK_SECONDS / loop.tick))
        and np.abs(predicted[loop.plant.physical]).max() < 1e4 * NUDGE
    ):
        predicted, ticks = sides.one.matrix @ predicted, ticks + 1
    actual = (loop.preview(ticks, nudge * sides.sizes) - loop.preview(ticks)) / sides.sizes
    plant = slice(loop.plant.size)
    return float(np.linalg.norm((actual - predicted)[plant]) / np.linalg.norm(predicted[plant]))
