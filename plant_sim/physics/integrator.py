"""One implicit step of the grid: a two-stage, second-order, L-stable Runge-Kutta method (SDIRK).

A stage of length g from a base (θ̃, ω̃, Ũ) has ω = (θ − θ̃)/g. Substituting that leaves two equations a node:

    every node   p + (M/g² + A/g)(θ − θ̃) − M ω̃/g − p_g + p_ℓ = 0
    generator    q + (U/ΔX)(τ (U − Ũ)/g + U − U_f) = 0
    inverter     U − setpoint = 0
    load         q + q_ℓ = 0

They hold for M = 0 and A = 0 too, and both stages share one matrix. A real unit adds what it delivers to those, and
(x − x̃)/g − f(x) = 0 for each of its own states.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...core.compiling import interpreted
from .network import Flags, Floats, interleave
from .newton import Equations, Newton, NoSolution
from .units.ideal import Machines

GAMMA = 1 - math.sqrt(0.5)
_EXTRAPOLATION = (1 - GAMMA) / GAMMA
JUMP_PARTS = 32


def amplification(z: Any) -> Any:
    """What one step multiplies a mode by, where z is its eigenvalue times the step. The truth is exp(z)."""
    return (1 + (1 - 2 * GAMMA) * z) / (1 - GAMMA * z) ** 2


class Model(NamedTuple):
    """The grid's equations, while no breaker moves."""

    equations: Equations
    machines: Machines
    instant: Flags  # busbars whose angle is algebraic
    moving: Flags  # real units' states that are not

    def vector(self, angles: Any, voltages: Any, units: Any = 0.0) -> Floats:
        busbars = interleave(np.broadcast_to(angles, self.instant.shape), voltages)
        return np.concatenate((busbars, np.broadcast_to(units, self.moving.shape)))


class Stepper:
    @interpreted
    def __init__(self, model: Model, step: float) -> None:
        self._step, self._stage = step, GAMMA * step
        g, machines, vector = self._stage, model.machines, model.vector
        field_lag = machines.excitation_gain * machines.tau_u / g
        self._angle_lag = vector(machines.inertia / g**2 + machines.damping / g, 0.0, model.moving / g)
        self._field_lag = vector(0.0, field_lag)
        self._momentum = vector(machines.inertia / g, 0.0)
        self._linear = self._angle_lag + vector(0.0, machines.inverter)
        self._by_setpoint = vector(0.0, machines.excitation_gain)
        self._stage_rate = vector(~model.instant / g, 0.0, model.moving / g)
        # An algebraic angle jumps with the demand. A site's steps vary, so its ω is taken after any such jump.
        self._from_stage = len(model.moving) > 0
        self._mean_rate = vector(model.instant / (step - g if self._from_stage else step), 0.0)
        weight, square = vector(1.0, ~machines.inverter, 1.0), vector(0.0, field_lag + machines.excitation_gain)
        self.newton = Newton(model.equations, weight, square)

    def advance(self, state: Floats, rate: Floats, inputs: Floats, constant: Floats) -> tuple[Floats, Floats]:
        """The next state and rate. `rate` has ω in the angles' places, and `inputs` the setpoints in the voltages'."""
        solve, g = self.newton.solve, self._stage
        linear = self._linear - self._by_setpoint * inputs
        first = solve(
            state + g * rate,
            linear - self._field_lag * state,
            constant - self._angle_lag * state - self._momentum * rate,
        )
        moved = first - state
        base = state + _EXTRAPOLATION * moved
        base_rate = (1 - _EXTRAPOLATION) * rate + _EXTRAPOLATION / g * moved
        second = solve(
            first + (self._step - g) * rate,
            linear - self._field_lag * base,
            constant - self._angle_lag * base - self._momentum * base_rate,
        )
        turned = second - (first if self._from_stage else state)
        return second, (second - base) * self._stage_rate + turned * self._mean_rate


def solve_algebraic(model: Model, state: Floats, constant: Floats) -> Floats:
    """The state just after an event: what has dynamics stays, and the rest jumps."""
    free = model.vector(model.instant, ~(model.machines.generator | model.machines.inverter), ~model.moving)
    newton, wanted = Newton(model.equations, free, 0 * free), np.where(free, constant, -state)
    with suppress(NoSolution):
        return newton.solve(state, 1 - free, wanted)
    # From afar Newton's method can miss a solution that is there, so let the change come on gradually.
    change = np.where(free, model.equations.power(state) + constant, 0.0)
    for left in np.linspace(1, 0, JUMP_PARTS + 1)[1:]:
        state = newton.solve(state, 1 - free, wanted - left * change)
    return state
