"""Columns that other columns determine."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .compiled import Flags, Floats, Integers

# A column with less than this share of its square left is determined by others, up to rounding.
_DETERMINED = 1e-11


def part_of(matrix: Floats, rows: Integers, columns: Integers | None = None) -> Floats:
    """Some rows and columns, by default the same. For a small matrix `np.ix_` is far slower."""
    return matrix[rows[:, None], rows if columns is None else columns]


def whole_root(gram: Floats, squares: Floats) -> Floats | None:
    """Cholesky's factor, in the usual case that all columns are independent."""
    if not len(gram):
        return gram
    lower, failed = lapack.dpotrf(gram, lower=True)
    is_whole = (
        not failed and ((lower.diagonal() ** 2 > _DETERMINED * squares) & (squares > 0)).all()
    )
    return lower if is_whole else None


def independent(gram: Floats, squares: Floats) -> Flags:
    """Flag the columns that are linearly independent of the earlier ones, by Cholesky.

    `gram` may be what is left once other columns are taken out. `squares` are the columns' sums
    of squares before that, which set the scale of the rounding error.
    """
    if whole_root(gram, squares) is not None:
        return np.ones(len(gram), dtype=bool)
    is_independent, left = np.zeros(len(gram), dtype=bool), np.flatnonzero(squares > 0)
    root = np.sqrt(squares[left])
    matrix = part_of(gram, left) / root / root[:, None]
    while (alive := matrix.diagonal() > _DETERMINED).any():
        left, matrix = left[alive], matrix[np.ix_(alive, alive)]
        lower, failed = lapack.dpotrf(matrix, lower=True)
        sound = failed - 1 if failed else len(left)
        weak = np.flatnonzero(lower.diagonal()[:sound] ** 2 <= _DETERMINED)
        sound = max(int(weak[0]) if len(weak) else sound, 1)
        is_independent[left[:sound]] = True
        if sound + 1 >= len(left):
            break
        lower = lapack.dpotrf(matrix[:sound, :sound], lower=True)[0]
        part = lapack.dtrtrs(lower, matrix[:sound, sound + 1 :], lower=True)[0]
        left, matrix = left[sound + 1 :], matrix[sound + 1 :, sound + 1 :] - part.T @ part
    return is_independent


def triangular_root(covariance: Floats) -> tuple[Floats, Flags]:
    """Cholesky's factor of a covariance that may be singular; and which rows bring a column."""
    if (whole := whole_root(covariance, covariance.diagonal())) is not None:
        return np.ascontiguousarray(whole), np.ones(len(whole), dtype=bool)
    leading = independent(covariance, covariance.diagonal())
    if not leading.any():
        return covariance[:, :0], leading
    while (factored := lapack.dpotrf(covariance[np.ix_(leading, leading)], lower=True))[1]:
        leading[np.flatnonzero(leading)[factored[1] - 1]] = False  # determined, up to rounding
    lower = factored[0]
    root = np.empty((len(covariance), len(lower)))
    root[leading] = lower
    root[~leading] = lapack.dtrtrs(lower, covariance[np.ix_(leading, ~leading)], lower=True)[0].T
    return root, leading


def orthonormal(columns: Floats) -> Floats:
    """What Gram and Schmidt's method makes of the leading columns, by Householder's reflections."""
    if not (count := min(columns.shape)):
        return columns[:, :0]
    packed, scales, *_ = lapack.dgeqrf(columns[:, :count], lwork=(room := 64 * count))
    signs = np.where(packed.diagonal() < 0, -1.0, 1.0)
    return lapack.dorgqr(packed, scales, lwork=room, overwrite_a=True)[0] * signs
