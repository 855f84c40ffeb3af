"""Whether each of the paper's conditions holds in a whole neighbourhood of a resting point."""

from typing import NamedTuple

import numpy as np

from ...plant_sim.physics.network import Floats, interleave
from .conditions import Snapshot, Theory, moved
from .differences import SMOOTH_STEP
from .plant_vector import power_size

TOLERANCE = 1e-8  # of the largest eigenvalue

Move = dict[str, Floats]


class Finding(NamedTuple):
    holds: bool
    least_eigenvalue: float


def conditions_near(theory: Theory, rest: Snapshot) -> dict[str, Finding]:
    """Those that apply, by the names in `TITLES`."""
    curvatures = theory.hessian(rest)
    findings = {"hessian": Finding(bool(curvatures[0] > TOLERANCE * curvatures[-1]), float(curvatures[0]))}
    of_plant, of_controller = _moves(theory, rest)
    moves, known = of_plant + of_controller, _sizes(theory, rest)
    sizes = np.array([known.get(next(iter(move)), 1.0) for move in moves])
    ends = [
        [theory.pairs(moved(rest, move, side * SMOOTH_STEP * size)) for side in (1, -1)]
        for move, size in zip(moves, sizes.tolist(), strict=True)
    ]
    for name in theory.pairs(rest):
        # The plant is judged alone, with its inverters' voltages held.
        used = ends[: len(of_plant)] if name == "plant" else ends
        a, b = (np.array([up[name][k] - down[name][k] for up, down in used]) / (2 * SMOOTH_STEP) for k in (0, 1))
        form = (a @ b.T + b @ a.T) / 2
        values = np.linalg.eigvalsh(form)
        holds = bool(values[0] >= -TOLERANCE * np.abs(values).max())
        in_own_units = form / np.outer(sizes[: len(used)], sizes[: len(used)])
        findings[name] = Finding(holds, 0.0 if holds else float(np.linalg.eigvalsh(in_own_units)[0]))
    return findings


def _sizes(theory: Theory, rest: Snapshot) -> dict[str, float]:
    """Moves of these sizes weigh the same against each other in any currency and on any base."""
    grid = theory.plant.grid
    costs = [(node.cost_curve, p) for node, p in zip(grid.nodes, rest.p_gen.tolist(), strict=True)]
    power = power_size(grid)
    spread = power * float(np.median([cost.curvature(p) for cost, p in costs if cost]))  # 0 if most costs are straight
    return {"p_gen": power, "price": spread or max(abs(cost.marginal(p)) for cost, p in costs if cost) or 1.0}


def _moves(theory: Theory, rest: Snapshot) -> tuple[list[Move], list[Move]]:
    """The directions in which the state can leave its rest, with the loads' equations still holding."""
    plant = theory.plant
    machines, unit = plant.machines, np.eye(plant.network.size)
    jacobian, instant = plant.network.jacobian(rest.state).toarray(), machines.instant(plant.network)
    bound = interleave(instant, ~(machines.generator | machines.inverter)).astype(bool)
    follow = np.diag(~bound).astype(float)  # from a move of the free entries to that of the whole state
    follow[np.ix_(bound, ~bound)] = -np.linalg.lstsq(jacobian[bound][:, bound], jacobian[bound][:, ~bound])[0]
    damped = (machines.inertia == 0) & ~instant

    def move(state: Floats, omega: Floats) -> Move:
        state, omega = follow @ state, omega.copy()
        omega[damped] = -(jacobian @ state)[::2][damped] / machines.damping[damped]
        falls = theory.field_loss(rest.state + SMOOTH_STEP * state) - theory.field_loss(
            rest.state - SMOOTH_STEP * state
        )
        return {"state": state, "omega": (follow @ interleave(omega, -falls / (2 * SMOOTH_STEP)))[::2]}

    zero, units = np.zeros(len(unit)), machines.inertia > 0
    of_plant = [move(interleave(row, zero), zero) for row in unit[~instant]]
    of_plant += [move(interleave(zero, row), zero) for row in unit[machines.generator]]
    of_plant += [move(interleave(zero, zero), row) for row in unit[units]]
    of_controller = [move(interleave(zero, row), zero) for row in unit[machines.inverter]]
    of_controller += [{"price": row} for row in unit]
    of_controller += [{name: row} for row in unit[units] for name in ("p_gen", "mu_low")]
    return of_plant, of_controller
