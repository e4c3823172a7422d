"""Priors that tie blocks together: the correlated effects of `(x | g)`, and random curves.

The sweep gives every block a prior of its own. The ties come in with the joint posterior.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg.compiled import Floats, Integers
from .._linalg.layout import Layout
from .._linalg.ridge import Penalty, Ridge

Correlations = tuple[Floats, ...]


def independent_effects(layout: Layout) -> Correlations:
    return tuple(np.eye(len(each.blocks)) for each in layout.correlated)


def prior_covariance(
    layout: Layout, variance: Floats, correlations: Correlations, blocks: Sequence[int]
) -> Floats:
    """That of one group's effects in some blocks."""
    joint_correlation, sd = np.eye(len(blocks)), np.sqrt(variance[list(blocks)])
    for (members, _), correlation in zip(layout.correlated, correlations, strict=True):
        _, at, own = np.intersect1d(blocks, members, return_indices=True)
        joint_correlation[np.ix_(at, at)] = correlation[np.ix_(own, own)]
    return joint_correlation * sd * sd[:, None]


def split_covariance(covariance: Floats) -> tuple[Floats, Floats]:
    """Variances, and correlations that are 0 beside a variance of 0."""
    variance = covariance.diagonal().copy()
    sd = np.sqrt(np.where(variance > 0, variance, 1.0))
    correlation = covariance / sd / sd[:, None]
    np.fill_diagonal(correlation, 1.0)
    return variance, correlation


class _Set(NamedTuple):
    """Correlated blocks that are among the columns.

    Attributes
    ----------
    number, members
        Which of `Layout.correlated` it is, and which of that one's blocks.
    blocks, places : (members,), (members, groups)
        Where they stand among the blocks, and among the columns.
    """

    number: int
    members: Integers
    blocks: Integers
    places: Integers


class RandomEffectPrior:
    """The ties among some ascending columns. Arrays by block cover those columns' blocks."""

    def __init__(self, layout: Layout, columns: Integers) -> None:
        self._n_fixed = int(np.searchsorted(columns, layout.fixed_columns))
        self._sets: list[_Set] = []
        self._shared: list[Integers] = []
        if self._n_fixed == len(columns):
            return
        blocks, first = np.unique(layout.owner[columns], return_index=True)
        self._shared = [np.flatnonzero(np.isin(blocks, each)) for each in layout.random_curves]
        for number, (own, _) in enumerate(layout.correlated):
            _, members, at = np.intersect1d(own, blocks, return_indices=True)
            if len(members) > 1:
                places = first[at, None] + np.arange(layout.size[own[0]])
                self._sets.append(_Set(number, members, at, places))

    def pooled(self, by_block: Floats) -> Floats:
        """With each block that shares its variance given the mean of all that do."""
        pooled = by_block.copy() if self._shared else by_block
        for blocks in filter(len, self._shared):
            pooled[blocks] = by_block[blocks].mean()
        return pooled

    def penalty(self, ridge: Floats, correlations: Correlations) -> Penalty:
        """From each column's σ²/r², where r² is its prior variance on its own."""
        if not self._sets:
            return Penalty(ridge)
        diagonal, entries = ridge.copy(), []
        for number, members, _, places in self._sets:
            inverse = np.linalg.inv(correlations[number][np.ix_(members, members)])
            diagonal[places] *= inverse.diagonal()[:, None]
            left, right = np.nonzero(~np.eye(len(members), dtype=bool))
            root = np.sqrt(ridge[places])
            value = inverse[left, right, None] * root[left] * root[right]
            entries.append((value.ravel(), places[left].ravel(), places[right].ravel()))
        value, row, column = map(np.concatenate, zip(*entries, strict=True))
        shape = (len(ridge) - self._n_fixed,) * 2
        ties = sparse.csr_matrix((value, (row - self._n_fixed, column - self._n_fixed)), shape)
        return Penalty(diagonal, ties)

    def log_det(self, correlations: Correlations) -> float:
        """What the correlations add to the log determinant of the prior's covariance."""
        return sum(
            places.shape[1] * np.linalg.slogdet(correlations[number][np.ix_(members, members)])[1]
            for number, members, _, places in self._sets
        )

    def update(
        self,
        solution: Ridge,
        shift: Floats | None,
        ridge: Floats,
        correlations: Correlations,
        noise: float,
        least: Floats,
    ) -> tuple[dict[int, float], Correlations]:
        """MacKay's step for each set's covariance Σ: new r² by block, and new correlations.

        The evidence's slope in Σ is B - A, where B sums the groups' squared scores and A is what
        the model expects of that. Σ becomes T Σ T' with T² = A⁻¹B, which is MacKay's r² B/A for
        one block. Unlike EM, it can still turn a Σ whose correlation is near ±1. Under Laplace's
        method the means have a `shift` from the modes, whose squares do not count.
        """
        variances: dict[int, float] = {}
        updated = list(correlations)
        for number, members, blocks, places in self._sets:
            own, size = np.ix_(members, members), len(members)
            # In units where σ² is 1 and the prior is the identity.
            root = np.linalg.cholesky(correlations[number][own]) / np.sqrt(ridge[places[:, :1]])
            whiten = np.linalg.inv(root)
            left, right = np.repeat(places, size, axis=0), np.tile(places, (size, 1))
            unknown = solution.inverse_at(left.ravel(), right.ravel()).reshape(size, size, -1)
            expected = places.shape[1] * np.eye(size) - whiten @ unknown.sum(axis=2) @ whiten.T
            means = whiten @ solution.mean[places]
            half, inverse_half = _power(expected, 0.5), _power(expected, -0.5)
            squares = means @ means.T
            if shift is not None:
                squares = _less(squares, (shifts := whiten @ shift[places]) @ shifts.T)
            ratio = _power(inverse_half @ squares @ inverse_half / noise, 0.5)
            step = root @ inverse_half @ ratio @ half
            floor = np.sqrt(np.outer(least[blocks], least[blocks]))
            covariance = noise * floor * _power(step @ step.T / floor, 1.0, least=1.0)
            updated[number] = correlations[number].copy()
            variance, updated[number][own] = split_covariance(covariance)
            variances.update(zip(blocks.tolist(), variance, strict=True))
        return variances, tuple(updated)


def _less(squares: Floats, part: Floats) -> Floats:
    """`squares` - `part`, but no less than half of `squares` in any direction."""
    half, inverse_half = _power(squares, 0.5), _power(squares, -0.5)
    left = np.eye(len(part)) - inverse_half @ part @ inverse_half
    return half @ _power(left, 1.0, least=0.5) @ half


def _power(matrix: Floats, power: float, least: float = 0.0) -> Floats:
    """Of a symmetric matrix whose eigenvalues are raised to `least`, and clear of rounding."""
    values, vectors = np.linalg.eigh(matrix)
    least = max(least, 1e-12 * abs(values[-1]), np.finfo(float).tiny)
    return vectors * np.maximum(values, least) ** power @ vectors.T
