"""What the plant's solvers do differently because a grid is large."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, sparse

from gridflock.plant_sim.physics import growth
from gridflock.plant_sim.physics.newton import Newton


def test_small_moves_at_very_many_busbars_need_no_new_factorisation():
    states = 200_000
    equations = SimpleNamespace(size=states // 2, power=np.sin, jacobian=lambda state: sparse.diags(np.cos(state)))
    zeros = np.zeros(states)
    newton = Newton(equations, zeros + 1, zeros)
    newton.solve(zeros, zeros, zeros)
    first = newton.inverse
    assert np.abs(newton.solve(zeros, zeros, zeros - 0.005) - np.arcsin(0.005)).max() < 1e-10
    assert newton.inverse is first


@pytest.mark.parametrize("bound", [0, 40])
def test_modes_found_a_few_columns_at_a_time_are_those_of_the_whole_pencil(bound):
    draw, moving = np.random.default_rng(1), 2 * growth.COLUMNS + 5
    matrix = draw.normal(size=(moving + bound, moving + bound))
    lags = draw.permutation(np.r_[draw.uniform(1, 2, moving), np.zeros(bound)])
    values, shape = growth._all_modes(lags, sparse.csr_array(matrix))
    true = linalg.eigvals(matrix, np.diag(lags))
    assert np.sort(values.real) == pytest.approx(np.sort(true[abs(true) < 1e9].real), abs=1e-6)
    fastest = values.real.argmax()
    assert matrix @ shape(fastest) == pytest.approx(values[fastest] * lags * shape(fastest), abs=1e-6)
