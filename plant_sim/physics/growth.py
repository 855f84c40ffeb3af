"""Modes that grow in the grid's own equations, with the setpoints held.

An L-stable step damps whatever is fast beside it, even a mode that really grows. So they are found apart from it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, splu

from .integrator import Model, amplification
from .matrices import scaled_rows
from .network import Floats, Phasors

SLOWEST = 0.01  # 1/s; below it, a mode cannot be told from the neutral ones
FAITHFUL = 0.1  # a step shows a mode if it has its growth right within this share
DENSE_UP_TO = 2500  # states; above it only modes that stand out are found
COLUMNS = 64  # of a dense matrix with a row for each state, at a time
SHIFTS = (10.0, 100.0, 1000.0)  # 1/s, around which those are sought


class Growth(NamedTuple):
    rate: float  # 1/s
    frequency: float  # Hz
    node: str  # where it is largest

    def __str__(self) -> str:
        swing = f", swinging at {self.frequency:.3g} Hz" * bool(self.frequency)
        return f"the grid's own equations have a mode that grows at {self.rate:.3g} /s{swing}"


def hides(step: float, eigenvalue: complex) -> bool:
    shown = np.log(max(abs(amplification(eigenvalue * step)), 1e-300)) / step
    return bool(abs(shown - eigenvalue.real) > FAITHFUL * eigenvalue.real)


def growing_modes(model: Model, state: Floats, constant: Floats) -> list[tuple[complex, int]]:
    """Each eigenvalue, fastest growth first, with the busbar whose angle or voltage moves most."""
    lags, matrix = _linearised(model, state, constant)
    try:
        values, shape = (_all_modes if np.count_nonzero(lags) <= DENSE_UP_TO else _outstanding_modes)(lags, matrix)
    except (RuntimeError, np.linalg.LinAlgError):  # on the edge of a voltage collapse, which the next step will show
        return []
    order = [k for k in np.argsort(-values.real).tolist() if values[k].real > SLOWEST]
    return [(complex(values[k]), int(np.abs(shape(k)[: 2 * len(model.instant)]).argmax()) // 2) for k in order]


def _linearised(model: Model, state: Floats, constant: Floats) -> tuple[Floats, Any]:
    """T and A of T dy/dt = A y, where y is the state and then each ω that has inertia. T is diagonal."""
    machines, vector, size = model.machines, model.vector, len(state)
    busbars = slice(1, 2 * len(model.instant), 2)
    voltage, q = state[busbars], (model.equations.power(state) + constant)[busbars]
    own = machines.inverter + machines.generator * (machines.excitation_gain * voltage - q / voltage)
    forces = scaled_rows(model.equations.jacobian(state), vector(1.0, ~machines.inverter, 1.0)).tocoo()
    heavy, places = np.flatnonzero(machines.inertia), np.arange(size)
    speeds, acts_on = size + np.arange(len(heavy)), places.copy()
    acts_on[2 * heavy] = speeds  # a heavy node's power moves its ω, and that its angle
    rows, columns, values = map(
        np.concatenate,
        zip(
            (acts_on[forces.row], forces.col, -forces.data),
            (places, places, -vector(0.0, own)),
            (2 * heavy, speeds, np.ones(len(heavy))),
            (speeds, speeds, -machines.damping[heavy]),
            strict=True,
        ),
    )
    angles = np.where(machines.inertia > 0, 1.0, machines.damping * ~model.instant)
    lags = vector(angles, machines.excitation_gain * machines.tau_u * voltage, model.moving)
    return np.r_[lags, machines.inertia[heavy]], sparse.csr_array((values, (rows, columns)), (size + len(heavy),) * 2)


Modes = tuple[Phasors, Callable[[int], Phasors]]  # eigenvalues, and the shape of each


def _all_modes(lags: Floats, matrix: Any) -> Modes:
    moving, bound = np.flatnonzero(lags), np.flatnonzero(lags == 0)
    solve, pull = splu(sparse.csc_array(matrix[bound][:, bound])).solve, sparse.csc_array(matrix[bound][:, moving])
    reduced, back = matrix[moving][:, moving].toarray(), matrix[moving][:, bound]
    for first in range(0, len(moving) if len(bound) else 0, COLUMNS):
        reduced[:, first : first + COLUMNS] -= back @ solve(pull[:, first : first + COLUMNS].toarray())
    reduced /= lags[moving, None]
    if np.linalg.eigvals(reduced).real.max(initial=0.0) <= SLOWEST:  # the shapes take as long again
        return np.zeros(0, complex), [].__getitem__
    values, shapes = np.linalg.eig(reduced)

    def shape(k: int) -> Phasors:
        whole = np.zeros(len(lags), complex)
        whole[moving], force = shapes[:, k], pull @ shapes[:, k]
        whole[bound] = -solve(force.real) - 1j * solve(force.imag)
        return whole

    return values.astype(complex), shape


def _outstanding_modes(lags: Floats, matrix: Any) -> Modes:
    """The Cayley transform, (s + σ)/(s − σ), takes just the modes that grow to outside the unit circle."""
    values: list[complex] = []
    shapes: list[Phasors] = []
    for shift in SHIFTS:
        solve = splu(sparse.csc_array(matrix - sparse.diags(shift * lags))).solve
        cayley = LinearOperator(matrix.shape, lambda y, s=shift, f=solve: y + 2 * s * f(lags * y), dtype=float)
        start = np.random.default_rng(0).normal(size=len(lags))
        try:
            found = eigs(cayley, k=2, v0=start, ncv=24, maxiter=6, tol=1e-7)
        except ArpackNoConvergence as partial:
            found = partial.eigenvalues, partial.eigenvectors
        for image, shape in zip(found[0], found[1].T, strict=True):
            if abs(image) > 1.001:
                values.append(shift * (image + 1) / (image - 1))
                shapes.append(shape)
    return np.array(values, complex), shapes.__getitem__
