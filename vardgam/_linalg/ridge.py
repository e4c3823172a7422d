"""Ridge regression from normal equations. This is the one place where the tail is eliminated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .compiled import Flags, Floats


class Normal(NamedTuple):
    """The normal equations of some columns: m before the tail, then t of it (all or none).

    Attributes
    ----------
    gram : (m, m)
    tail_cross : (t, m)
    tail_gram : (t,)
    score : (m + t,)
    """

    gram: Floats
    tail_cross: Floats
    tail_gram: Floats
    score: Floats

    @property
    def squares(self) -> Floats:
        """The diagonal of all m + t columns."""
        return np.concatenate([self.gram.diagonal(), self.tail_gram])

    def take(self, chosen: Flags, with_tail: bool = True) -> Normal:
        """The equations of some of the m columns, and of all of the tail or none."""
        own, tail = np.split(self.score, [len(self.gram)])
        rows = slice(None if with_tail else 0)
        return Normal(
            self.gram[np.ix_(chosen, chosen)],
            self.tail_cross[rows, chosen],
            self.tail_gram[rows],
            np.concatenate([own[chosen], tail[rows]]),
        )


class Ridge(NamedTuple):
    """The solution of (G + diag(ridge)) mean = score, with each column's degrees of freedom.

    That matrix's inverse is factor @ factor.T + diag(diagonal).
    """

    mean: Floats
    factor: Floats
    diagonal: Floats
    edf: Floats

    def inverse_times(self, matrix: Floats) -> Floats:
        return self.factor @ (self.factor.T @ matrix) + self.diagonal[:, None] * matrix


def _eliminate_tail(normal: Normal, ridge: Floats) -> tuple[Floats, Floats, Floats]:
    """The matrix that is left for the body, the tail's inverse, and its regression on the body."""
    body = len(normal.gram)
    matrix = normal.gram.copy()
    matrix.flat[:: body + 1] += np.minimum(ridge[:body], 1e200)
    inverse = 1 / (normal.tail_gram + ridge[body:])
    regression = normal.tail_cross * inverse[:, None]
    if len(inverse):
        matrix -= normal.tail_cross.T @ regression
    return matrix, inverse, regression


def ridge_mean(normal: Normal, ridge: Floats) -> Floats:
    """The solution alone: 0 where `ridge` is inf, and everywhere if the matrix is singular."""
    matrix, inverse, regression = _eliminate_tail(normal, ridge)
    own, tail = np.split(normal.score, [len(matrix)])
    _, mean, failed = lapack.dposv(matrix.T, own - tail @ regression, lower=True, overwrite_a=True)
    if failed:
        return np.zeros(len(ridge))
    return np.concatenate([mean, inverse * tail - regression @ mean]) * np.isfinite(ridge)


def solve_ridge(normal: Normal, ridge: Floats) -> Ridge:
    matrix, inverse, regression = _eliminate_tail(normal, ridge)
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    jitter = 1e-12
    while failed and jitter < 1:
        # Weights that span many decades, as under separation, can leave it singular to rounding.
        lift = jitter * normal.gram.diagonal() + np.finfo(float).tiny
        lower, failed = lapack.dpotrf(matrix + np.diag(lift), lower=True)
        jitter *= 100
    factor = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T
    if len(inverse):
        factor = np.vstack([factor, -regression @ factor])
    diagonal = np.concatenate([np.zeros(len(matrix)), inverse])
    mean = factor @ (normal.score @ factor) + diagonal * normal.score
    edf = 1 - ridge * (np.einsum("ij,ij->i", factor, factor) + diagonal)
    return Ridge(mean, factor, diagonal, np.maximum(edf, 0.0))


def inverse_root(gram: Floats, ridge: Floats) -> Floats:
    """A matrix that, times its transpose, is the inverse of gram + diag(ridge)."""
    if not (size := len(gram)):
        return gram
    return solve_ridge(Normal(gram, gram[:0], np.empty(0), np.zeros(size)), ridge).factor


def ridge_inverse(gram: Floats, ridge: Floats) -> Floats:
    root = inverse_root(gram, ridge)
    return root @ root.T
