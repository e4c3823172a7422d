"""Ridge regression from normal equations. Only here are the random columns eliminated."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from .compiled import Flags, Floats, Integers, kernel
from .layout import Map
from .random_gram import NO_RANDOM, Links, RandomGram, placed, row_squares
from .rank import orthonormal

# The finite penalty that stands in for an infinite one.
_LARGEST_RIDGE = 1e200
# Beyond so many loose columns, that many conjugate steps cost less than their dense factor.
_MOST_LOOSE, _MAX_CONJUGATE_STEPS = 400, 100


class Normal(NamedTuple):
    """The normal equations of some columns: m fixed ones, then t random ones.

    Attributes
    ----------
    gram : (m, m)
    random_cross : (t, m)
    score : (m + t,)
    """

    gram: Floats
    random_cross: Floats
    random: RandomGram
    score: Floats

    @property
    def squares(self) -> Floats:
        """The diagonal of all m + t columns."""
        return np.concatenate([self.gram.diagonal(), self.random.diagonal])

    def times(self, vector: Floats) -> Floats:
        """The Gram matrix of all m + t columns, times a vector."""
        if not len(self.random):
            return blas.dsymv(1.0, self.gram.T, vector)
        fixed, random = np.split(vector, [len(self.gram)])
        own = self.random.diagonal * random + self.random_cross @ fixed
        if self.random.links is not None:
            own += self.random.links @ random
        return np.concatenate([self.gram @ fixed + random @ self.random_cross, own])

    def take(self, chosen: Flags) -> Normal:
        """The equations of some of the m + t columns."""
        fixed, random = chosen[: len(self.gram)], chosen[len(self.gram) :]
        return Normal(
            self.gram[fixed].compress(fixed, axis=1),
            self.random_cross[random].compress(fixed, axis=1),
            self.random if random.all() else self.random.take(random),
            self.score[chosen],
        )


class Penalty(NamedTuple):
    """σ² times the prior's precision: its diagonal, and the `ties` among random columns."""

    ridge: Floats
    ties: Links = None

    def times(self, matrix: Floats) -> Floats:
        product = (self.ridge * matrix.T).T
        if self.ties is not None:
            product[-self.ties.shape[0] :] += self.ties @ matrix[-self.ties.shape[0] :]
        return product


class Ridge(NamedTuple):
    """The solution of (G + penalty) mean = score, with each column's degrees of freedom.

    That matrix's inverse is factor @ factor.T + local @ local.T. `local` is sparse, and None
    without random columns.
    """

    mean: Floats
    factor: Floats
    local: Links
    edf: Floats
    log_det: float

    def inverse_times(self, matrix: Floats) -> Floats:
        if self.local is not None:
            return self.factor @ (self.factor.T @ matrix) + self.local @ (self.local.T @ matrix)
        if not matrix.size:
            return matrix.copy()
        # Without random columns the factor is a triangle, which halves the work.
        rows = blas.dtrmm(1.0, self.factor.T, np.atleast_2d(matrix.T), side=1, lower=1, trans_a=1)
        rows = blas.dtrmm(1.0, self.factor.T, rows, side=1, lower=1, overwrite_b=1)
        return rows.T.reshape(matrix.shape)

    def inverse_at(self, rows: Integers, columns: Integers) -> Floats:
        """Entries of the inverse, for pairs of random columns."""
        assert self.local is not None
        own = np.asarray(self.local[rows].multiply(self.local[columns]).sum(axis=1)).ravel()
        return own + np.einsum("ij,ij->i", self.factor[rows], self.factor[columns])

    def scaled_local(self, noise: float) -> sparse.csr_matrix:
        """`local` times √noise: the sparse factor of the posterior covariance."""
        if self.local is None:
            return sparse.csr_matrix((len(self.mean), 0))
        return self.local * np.sqrt(noise)


class _Eliminated:
    """The Schur complement: equations for the fixed and loose columns, with the cells eliminated.

    Attributes
    ----------
    matrix, squares
        Their matrix, and the diagonal of their Gram matrix.
    """

    def __init__(self, normal: Normal, ridge: Floats, ties: Links) -> None:
        self._fixed = fixed = len(normal.gram)
        ridge, self.log_det = np.minimum(ridge, _LARGEST_RIDGE), 0.0
        self.matrix, self.squares = normal.gram.copy(), normal.gram.diagonal()
        self.matrix.flat[:: fixed + 1] += ridge[:fixed]
        self.local: Links = None
        if not len(normal.random):
            return
        cells = normal.random.cells
        root, self.log_det = cells.inverse_root(ridge[fixed:], ties)
        self.local = placed(root, fixed + cells.inner, len(ridge))
        self._dense = np.concatenate([np.arange(fixed), fixed + cells.loose])
        self._transposed, self._inner = root.T, fixed + cells.inner
        self._loose_half: Links = None
        self._half = half = self._transposed @ normal.random_cross[cells.inner]
        self.matrix -= half.T @ half
        if len(loose := cells.loose):
            self._loose_half = link = (self._transposed @ cells.cross).tocsr()
            corner = cells.loose_square.copy()
            corner.flat[:: len(loose) + 1] += ridge[fixed + loose]
            _subtract_square(*Map.of_rows(link.T.tocsr()), *Map.of_rows(link), corner)
            if ties is not None:
                corner += ties[loose][:, loose].toarray()
            side = normal.random_cross[loose] - link.T @ half
            self.matrix = np.block([[self.matrix, side.T], [side, corner]])
            self.squares = normal.squares[self._dense]

    def reduced(self, score: Floats) -> Floats:
        """The right-hand side that goes with `matrix`."""
        if self.local is None:
            return score
        inner = self._transposed @ score[self._inner]
        loose = [] if self._loose_half is None else self._loose_half.T @ inner
        return score[self._dense] - np.concatenate([inner @ self._half, loose])

    def expanded(self, dense: Floats) -> Floats:
        """Back-substitute a solution for `matrix` into all columns, with the cells' scores at 0."""
        if self.local is None:
            return dense
        image = self._half @ dense[: self._fixed]
        if self._loose_half is not None:  # several times faster than scipy's product
            loose = np.ascontiguousarray(dense[self._fixed :])
            image += Map.of_rows(self._loose_half).transposed_times(loose)
        coef = self.local @ np.negative(image, out=image)
        coef[self._dense] = dense
        return coef

    def own(self, score: Floats) -> Floats | float:
        """The solution of the cells alone."""
        return 0.0 if self.local is None else self.local @ (self._transposed @ score[self._inner])


@kernel
def _subtract_square(
    column_start: Integers,
    row: Integers,
    by_columns: Floats,
    row_start: Integers,
    column: Integers,
    by_rows: Floats,
    out: Floats,
) -> None:
    """out -= A'A for a sparse A, stored both ways so that each row of `out` stays in the cache.

    scipy would first find that product's pattern.
    """
    for own in range(len(out)):
        for left in range(column_start[own], column_start[own + 1]):
            for right in range(row_start[row[left]], row_start[row[left] + 1]):
                out[own, column[right]] -= by_columns[left] * by_rows[right]


class Factored:
    """The Cholesky factor of G + diag(ridge). If that is singular, `solve` gives 0."""

    def __init__(self, normal: Normal, ridge: Floats) -> None:
        self._left = _Eliminated(normal, ridge, None)
        self._lower, self._failed = lapack.dpotrf(
            self._left.matrix.T, lower=True, clean=False, overwrite_a=True
        )

    def solve(self, score: Floats) -> Floats:
        if self._failed:
            return np.zeros(len(score))
        half = blas.dtrsv(self._lower, self._left.reduced(score), lower=True)
        dense = blas.dtrsv(self._lower, half, lower=True, trans=True, overwrite_x=True)
        return self._left.expanded(dense) + self._left.own(score)


def ridge_mean(normal: Normal, ridge: Floats) -> Floats:
    """The ridge solution alone, accurate enough for a start. It is 0 where `ridge` is inf."""
    if len(normal.random) and len(normal.random.cells.loose) > _MOST_LOOSE:
        return _iterated_mean(normal, ridge)
    return Factored(normal, ridge).solve(normal.score) * np.isfinite(ridge)


def _iterated_mean(normal: Normal, ridge: Floats) -> Floats:
    """`ridge_mean` by conjugate gradients, which avoid the fill-in of crossed effects."""
    from scipy.sparse.linalg import LinearOperator, cg

    fixed, held = len(normal.gram), np.minimum(ridge, _LARGEST_RIDGE)
    factor = Factored(Normal(normal.gram, normal.gram[:0], NO_RANDOM, np.empty(0)), held[:fixed])
    squares, shape = normal.random.diagonal + held[fixed:], (len(ridge),) * 2

    def roughly(score: Floats) -> Floats:
        return np.concatenate([factor.solve(score[:fixed]), score[fixed:] / squares])

    matrix = LinearOperator(shape, lambda mean: normal.times(mean) + held * mean, dtype=float)
    score, guide = normal.score * np.isfinite(ridge), LinearOperator(shape, roughly, dtype=float)
    mean, _ = cg(matrix, score, M=guide, maxiter=_MAX_CONJUGATE_STEPS, atol=0.0)
    return mean * np.isfinite(ridge)


def _cholesky(matrix: Floats, squares: Floats) -> tuple[Floats, float]:
    """Cholesky's lower factor, and the matrix's log determinant."""
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    jitter = 1e-12
    while failed and jitter < 1:
        # Weights that span many decades, as under separation, can leave it singular to rounding.
        lift = jitter * squares + np.finfo(float).tiny
        lower, failed = lapack.dpotrf(matrix + np.diag(lift), lower=True)
        jitter *= 100
    return lower, math.nan if failed else 2 * float(np.log(lower.diagonal()).sum())


def _inverse_cholesky(matrix: Floats, squares: Floats) -> tuple[Floats, float]:
    """The transposed inverse of Cholesky's factor, and the matrix's log determinant."""
    lower, log_det = _cholesky(matrix, squares)
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T, log_det


def solve_ridge(normal: Normal, ridge: Floats, ties: Links = None) -> Ridge:
    left = _Eliminated(normal, ridge, ties)
    root, log_det = _inverse_cholesky(left.matrix, left.squares)
    factor = left.expanded(root)
    mean = factor @ (normal.score @ factor) + left.own(normal.score)
    return _with_edf(Ridge(mean, factor, left.local, mean, left.log_det + log_det), ridge, ties)


def log_determinant(normal: Normal, ridge: Floats, ties: Links = None) -> float:
    """`Ridge.log_det` alone."""
    left = _Eliminated(normal, ridge, ties)
    return left.log_det + _cholesky(left.matrix, left.squares)[1]


def given_fixed(solution: Ridge, fixed: int, penalty: Penalty, score: Floats) -> Ridge:
    """The solution for that `score` with the first columns held at 0. It has no `log_det`."""
    held = orthonormal(solution.factor[:fixed].T)
    factor = solution.factor - solution.factor @ held @ held.T
    factor[:fixed] = 0.0
    given = solution._replace(factor=factor, log_det=math.nan)
    return _with_edf(given._replace(mean=given.inverse_times(score)), *penalty)


def _with_edf(solution: Ridge, ridge: Floats, ties: Links) -> Ridge:
    variance = np.einsum("ij,ij->i", solution.factor, solution.factor)
    if solution.local is not None:
        variance += row_squares(solution.local)
    solution = solution._replace(edf=1 - ridge * variance)
    if ties is not None:
        pairs, fixed = ties.tocoo(), len(ridge) - ties.shape[0]
        shared = pairs.data * solution.inverse_at(fixed + pairs.row, fixed + pairs.col)
        solution.edf[fixed:] -= np.bincount(pairs.row, shared, ties.shape[0])
        return solution  # a correlated column's share can be below 0
    return solution._replace(edf=np.maximum(solution.edf, 0.0))


def inverse_root(gram: Floats, ridge: Floats | None = None) -> Floats:
    """A matrix that, times its transpose, is the inverse of gram + diag(ridge)."""
    if not len(gram):
        return gram
    matrix = gram if ridge is None else gram + np.diag(np.minimum(ridge, _LARGEST_RIDGE))
    return _inverse_cholesky(matrix, gram.diagonal())[0]


def ridge_inverse(gram: Floats, ridge: Floats | None = None) -> Floats:
    root = inverse_root(gram, ridge)
    return root @ root.T
