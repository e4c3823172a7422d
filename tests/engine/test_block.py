import numpy as np
import pytest

from tests import reference
from vardgam._engine.block import prior_variance
from vardgam._linalg.compiled import kernel


@kernel
def solve(eta, v, alpha):
    return prior_variance(eta, v, 0, len(eta), alpha)


def test_never_worse_than_a_dense_grid_where_there_are_several_minima():
    rng, several = np.random.default_rng(0), 0
    for _ in range(1500):
        size, alpha = rng.integers(2, 9), 10 ** rng.uniform(-3, 3)
        v = 10 ** rng.uniform(-9, 3, size)
        eta = np.sqrt(v * alpha * 10 ** rng.uniform(-1, 2, size))
        values = reference.g(np.r_[0, alpha * np.geomspace(1e-7, 1e13, 4000)], eta, v, alpha)
        falls = np.r_[True, np.diff(values) < 0]
        several += (falls[:-1] & ~falls[1:]).sum() > 1
        assert reference.g(solve(eta, v, alpha), eta, v, alpha) <= values.min() + 1e-9 * alpha
    assert several > 300


@pytest.mark.parametrize(("eta", "expected"), [(6.0, (36 - 2 * 4) / 16), (2.0, 0.0), (0.0, 0.0)])
def test_one_column_has_the_closed_form(eta, expected):
    assert solve(np.array([eta]), np.array([4.0]), 2.0) == pytest.approx(expected, abs=0)
