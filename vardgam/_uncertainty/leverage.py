"""Each row's variance for HC3 (MacKinnon and White, 1985), and for tests under their null.

A fit follows a row of leverage h, whose residual then understates its noise. The residual of the
fit without that row is 1/(1 - h) times as large.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg.compiled import Floats, Integers
from .._linalg.layout import Layout
from .._linalg.random_gram import row_squares
from .._linalg.rows import Rows
from .._posterior.posterior import Posterior

# A row is influential with this share of the sum of all leverages, so there are no more than that.
_MOST_INFLUENTIAL = 2_000
# Beyond so many rows, leverages are found exactly only where this many random directions show them.
_MOST_EXACT, _DIRECTIONS = 20_000, 8
# A row that the fit follows more closely says nothing of its own noise, and gets the model's.
_MOST_LEVERAGE = 0.999


@dataclass(frozen=True, eq=False)
class InfluentialRows:
    """The rows of most leverage: their raw columns, scores, weights, and variances in the meat.

    `noisiest` is the largest variance over the weight, among all rows.
    """

    raw: sparse.csr_matrix
    score: Floats
    weight: Floats
    leverage: Floats
    variance: Floats
    noisiest: float

    def __add__(self, other: InfluentialRows) -> InfluentialRows:
        pairs = zip(self._vectors, other._vectors, strict=True)
        score, weight, leverage, variance = map(np.concatenate, pairs)
        raw, noisiest = (
            sparse.vstack([self.raw, other.raw], "csr"),
            max(self.noisiest, other.noisiest),
        )
        return InfluentialRows(raw, score, weight, leverage, variance, noisiest)

    @property
    def _vectors(self) -> tuple[Floats, ...]:
        return self.score, self.weight, self.leverage, self.variance

    def values(self, layout: Layout, columns: Integers) -> Floats:
        return self.raw @ layout.matrix[:, columns].toarray()

    def excess_without(self, posterior: Posterior, columns: Integers, values: Floats) -> Floats:
        """What each row's variance gains if some `columns`, which have these `values`, are truly 0.

        It is then the squared residual without them, over 1 - h. A few noisy rows can so not make
        an effect, and vouch for it too. No row is taken to be noisier than the noisiest.
        """
        held = np.isin(columns, posterior.columns)
        moves = values[:, held] @ posterior.factor[posterior.columns.searchsorted(columns[held])]
        own = self.weight * np.sum(moves**2, axis=1) / posterior.noise
        left = 1 - np.maximum(self.leverage - own, 0.0)
        score = self.score + self.weight * (values @ posterior.coef[columns])
        variance = np.minimum(score**2 / left.clip(1e-9), self.noisiest * self.weight)
        return (variance - self.variance) * (left > 1 - _MOST_LEVERAGE)


class Leverages(NamedTuple):
    """Roots of the raw coefficients' covariance over σ²: dense, a sketch of that, and sparse."""

    factor: Floats
    sketch: Floats
    local: sparse.csr_matrix
    noise: float
    least: float
    is_penalised: bool

    @classmethod
    def of(cls, layout: Layout, posterior: Posterior, rows: int) -> Leverages:
        basis = layout.matrix[:, posterior.columns] / math.sqrt(posterior.noise)
        sketch = factor = basis @ posterior.factor
        if rows > _MOST_EXACT and layout.candidates and factor.shape[1] > _DIRECTIONS:
            turn = np.random.default_rng(0).normal(size=(factor.shape[1], _DIRECTIONS))
            sketch = factor @ turn / math.sqrt(_DIRECTIONS)
        least = float(posterior.edf.sum()) / _MOST_INFLUENTIAL
        local = (basis @ posterior.local).tocsr()
        return cls(factor, sketch, local, posterior.noise, least, bool(layout.candidates))

    def of_rows(self, rows: Rows, weight: Floats) -> Floats:
        """Rough leverages, without those of random effects."""
        return np.minimum(weight * _squares(rows, self.sketch, np.arange(len(rows))), 1.0)

    def variances(
        self, rows: Rows, score: Floats, weight: Floats, absorbed: Floats | float = 0.0
    ) -> tuple[Floats, InfluentialRows]:
        """Those of the rows' scores. A group's own effect is shrunk, and counts only once.

        So does the leverage of `absorbed` effects, except in plain least squares or likelihood,
        where it counts as that of their dummies would. Twice would double the variance of a panel
        of two periods.
        """
        shared, own = weight * _squares(rows, self.sketch, np.arange(len(rows))), 0 * weight
        if self.sketch.shape != self.factor.shape:
            large = np.flatnonzero(shared > self.least / 4)
            shared[large] = weight[large] * _squares(rows, self.factor, large)
        if self.local.nnz:
            own = weight * row_squares(rows.matrix(self.local.getnnz(axis=1) > 0) @ self.local)
        leverage = np.minimum(shared + own + absorbed, 1.0)
        shared = shared if self.is_penalised else shared + absorbed
        known = leverage < _MOST_LEVERAGE
        left = np.where(known, (1 - leverage) * (1 - shared), 1.0)
        variance = np.where(known, score**2 / left, self.noise * weight)
        at = np.flatnonzero(leverage - absorbed > self.least)
        raw = Rows(rows.groups, rows.start[:, at], rows.value[:, at]).matrix(
            np.ones(rows.groups.width, bool)
        )
        noisiest = float(np.max(variance / weight.clip(1e-300), initial=0.0))
        return variance, InfluentialRows(
            raw, score[at], weight[at], leverage[at], variance[at], noisiest
        )


def _squares(rows: Rows, factor: Floats, chosen: Integers) -> Floats:
    """The squared length of each chosen row times the factor."""
    runs = np.array_split(factor.T, factor.shape[1] // 100 + 1)
    return np.sum([np.sum(rows.times(run, chosen) ** 2, axis=0) for run in runs], axis=0)
