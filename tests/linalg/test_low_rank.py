import numpy as np
import pytest
from scipy import sparse

from vardgam._linalg import low_rank


@pytest.mark.parametrize("columns", [0, 4, 20])
def test_the_traces_are_those_of_the_dense_matrix(columns):
    rng = np.random.default_rng(0)
    factor, root = rng.normal(size=(9, 3)), rng.normal(size=(9, 9))
    local = rng.normal(size=(9, columns)) * (rng.random((9, columns)) < 0.3)
    dense, precision = factor @ factor.T + local @ local.T, root @ root.T
    parts = factor, sparse.csr_matrix(local)
    assert low_rank.trace(*parts) == pytest.approx(np.trace(dense))
    assert low_rank.trace_of_square(*parts) == pytest.approx(np.trace(dense @ dense))
    found = low_rank.trace_of_square(*parts, sparse.csr_matrix(precision))
    assert found == pytest.approx(np.trace(dense @ precision @ dense @ precision))
    found = low_rank.trace_of_square(*parts, sparse.diags(precision.diagonal()).tocsr())
    scaled = precision.diagonal()[:, None] * dense
    assert found == pytest.approx(np.trace(scaled @ scaled))
