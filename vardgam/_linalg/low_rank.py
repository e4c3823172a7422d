"""A covariance that is too large to form: factor @ factor.T + local @ local.T.

`factor` is dense and narrow, and `local` is sparse, as in `Posterior`.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .compiled import Floats


def trace(factor: Floats, local: sparse.csr_matrix) -> float:
    return float(np.sum(factor**2) + local.power(2).sum())


def trace_of_square(
    factor: Floats, local: sparse.csr_matrix, precision: sparse.csr_matrix | None = None
) -> float:
    """tr(C²) for the covariance C, or tr((PC)²) with a symmetric `precision` P."""
    if precision is not None and precision.nnz == np.count_nonzero(precision.diagonal()):
        # A diagonal one has a root, and a product of a matrix with itself costs half.
        root = np.sqrt(precision.diagonal())
        return trace_of_square(root[:, None] * factor, sparse.diags(root) @ local)
    if precision is None:
        # Either product of `local` with itself has the same norm, so take the smaller.
        narrow = local if local.shape[1] <= local.shape[0] else local.T
        image, own = factor, narrow.T @ narrow
    else:
        image, own = precision @ factor, local.T @ precision @ local
    if len(factor) < factor.shape[1]:
        dense = np.sum((image @ factor.T) * (factor @ image.T))
    else:
        dense = np.sum((factor.T @ image) ** 2)
    shared = dense + 2 * np.sum((local.T @ image) ** 2)
    return float(shared + own.data @ own.data)
