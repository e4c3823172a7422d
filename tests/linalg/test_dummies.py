"""Least squares on dummies, by each of its ways, against a dense solution."""

import numpy as np
import pytest

from vardgam._linalg import dummies
from vardgam._linalg.dummies import Dummies, Factors


def _codes(layout):
    rng, rows = np.random.default_rng(0), np.arange(600)
    worker = rows // 4
    return {
        "one": [worker],
        "crossed": [rng.integers(0, 9, 600), worker],
        "chain": [worker, (rows + 1) // 4],
        "disconnected": [worker, worker // 30 * 8 + rng.integers(0, 8, 600)],
        "nested": [worker, worker // 5],
        "three": [worker, rng.integers(0, 40, 600), rng.integers(0, 5, 600)],
    }[layout]


@pytest.mark.parametrize("way", ["dense", "gradients", "factored"])
@pytest.mark.parametrize("layout", ["one", "crossed", "chain", "disconnected", "nested", "three"])
def test_fit_rank_and_leverage_are_those_of_the_dense_dummies(monkeypatch, layout, way):
    if way != "dense":
        monkeypatch.setattr(dummies, "_MOST_DENSE", 0)
    if way == "factored":
        monkeypatch.setattr(dummies, "_STEPS", 6)
    rng, codes = np.random.default_rng(1), _codes(layout)
    factors = Factors.of(codes, [each.max() + 1 for each in codes])
    weight, y = rng.uniform(0.2, 5, 600), rng.normal(size=600)
    root = np.sqrt(weight)
    vectors, values, _ = np.linalg.svd(factors.times(np.eye(factors.levels)) * root[:, None], False)
    basis, solver = vectors[:, values > 1e-9], Dummies(factors, weight)
    assert solver.rank == basis.shape[1]
    expected = basis @ (basis.T @ (root * y)) / root
    np.testing.assert_allclose(factors.times(solver.fit(y)), expected, atol=1e-8)
    error = abs(solver.leverages - np.sum(basis**2, axis=1))
    assert error.max() < 1e-9 if way == "dense" else error.mean() < 0.05
