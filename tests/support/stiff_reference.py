"""A site's equations under SciPy's Radau, with the setpoints of a recorded run. It shares no solver with the plant.

Radau takes no algebraic states, so those are solved for at each call. Nor has it relays.
"""

import random

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import lu_factor, lu_solve

from gridflock import load_scenario
from gridflock.plant_sim.simulation import Simulation
from gridflock.testbed.setup.run_setup import prepare

from . import simulate
from .sites import random_site

NUDGE = 1e-6  # seconds


class Reduced:
    """dx/dt of the units' states, for as long as the setpoints and the demand hold."""

    def __init__(self, plant):
        self._equations, self._constant = plant.model.equations, plant._drive()[1]
        self.moving = plant.model.vector(False, False, plant.model.moving).astype(bool)
        self._state, self._bound = plant.state.copy(), ~self.moving
        # The angle that the busbars' keep near.
        holders = [own.start for unit, _, own in plant.real.running if unit.node.holds_voltage]
        self._leader = holders[not plant.real.utility.tie.closed]
        self._factorise()

    def _factorise(self):
        self._matrix = self._equations.jacobian(self._state).toarray()
        self._factors = lu_factor(self._matrix[self._bound][:, self._bound])

    def whole(self, x):
        state = self._state
        before = state[self._leader]
        state[self.moving] = x
        state[: 2 * self._equations.size : 2] += state[self._leader] - before
        for count in range(1, 200):
            self._residual = self._equations.power(state) + self._constant
            correction = lu_solve(self._factors, self._residual[self._bound])
            if np.abs(correction).max() < 1e-11:
                return state.copy()
            state[self._bound] -= correction
            if count % 5 == 0:
                self._factorise()
        raise AssertionError("the reference found no solution")

    def rate(self, _t, x):
        self.whole(x)
        return -self._residual[self.moving]

    def jacobian(self, _t, x):
        self.whole(x)
        self._factorise()
        matrix, moving, bound = self._matrix, self.moving, self._bound
        return matrix[moving][:, bound] @ lu_solve(self._factors, matrix[bound][:, moving]) - matrix[moving][:, moving]


def reference_peaks(run):
    """The largest deviation of the frequency, and the lowest and the highest voltage, from a sample at each tick."""
    simulation = Simulation(run.scenario, prepare(run.scenario).setup)
    plant, tick, found = simulation.plant, run.scenario.tick, []
    busbars = 2 * plant.network.size
    for simulation.tick in range(run.scenario.ticks):
        simulation.begin()
        for node, command in enumerate(
            zip(run.p_gen[simulation.tick + 1], run["setpoint"][simulation.tick + 1], strict=True)
        ):
            plant.command(node, *map(float, command))
        own = Reduced(plant)
        accuracy = {"rtol": 1e-6, "atol": 1e-7, "jac": own.jacobian, "dense_output": True}
        course = solve_ivp(own.rate, (0, tick), plant.state[own.moving], "Radau", **accuracy)
        assert course.success
        own = Reduced(plant)  # back at the start of the tick
        # Its own steps are short wherever anything is quick.
        for t in np.unique(np.linspace(course.t[:-1], course.t[1:], 4)):
            x = course.sol(t)
            rate, now = own.rate(t, x), own.whole(x)
            omega = (own.whole(x + NUDGE * rate) - now)[:busbars:2] / NUDGE
            found.append((np.abs(omega).max(), -now[1:busbars:2].min(), now[1:busbars:2].max()))
        plant.state = own.whole(course.y[:, -1])
    omega, lowest, highest = np.max(found, axis=0)
    return omega, -lowest, highest


def peak_errors(seed, folder):
    """A random site loses its utility, or gains demand. Returns each peak's error, as a share of its deviation."""
    draw, grid = random.Random(seed), random_site(seed)
    for node in grid["nodes"]:
        node.pop("shed", None)
    tick, at = draw.choice((0.05, 0.1, 0.25, 0.5, 1)), 1
    events = draw.choice(([{"outage": "grid"}], [{"load": {"by": 0.3}}], [{"outage": "grid"}, {"load": {"by": 0.1}}]))
    scenario = {
        "grid": grid,
        "tick": tick,
        "sample": tick,
        "duration": at + 1,
        "events": [own | {"at": at} for own in events],
    }
    run = simulate(folder, load_scenario(scenario))
    if run.summary["outcome"] != "finished":
        return None
    omega, lowest, highest = reference_peaks(run)
    voltages = [peak["value"] for peak in run.summary["peaks"] if peak["column"] == "voltage"]
    reach = max(1 - lowest, highest - 1)
    errors = abs(min(voltages) - lowest) / reach, abs(max(voltages) - highest) / reach
    return abs(run.summary["peak_frequency"] - omega) / max(omega, 0.01), *errors
