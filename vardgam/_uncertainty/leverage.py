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
# Dense rows are formed for so many cells at once.
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class InfluentialRows:
    """The rows of most leverage: their raw columns, scores, weights, and variances in the meat.

    `noisiest` is the largest variance over the weight, among all rows.
    """

    raw: Rows
    score: Floats
    weight: Floats
    leverage: Floats
    variance: Floats
    noisiest: float

    def __add__(self, other: InfluentialRows) -> InfluentialRows:
        pairs = zip(self._vectors, other._vectors, strict=True)
        score, weight, leverage, variance = map(np.concatenate, pairs)
        noisiest = max(self.noisiest, other.noisiest)
        return InfluentialRows(self.raw + other.raw, score, weight, leverage, variance, noisiest)

    @property
    def _vectors(self) -> tuple[Floats, ...]:
        return self.score, self.weight, self.leverage, self.variance

    def excess_without(self, posterior: Posterior, columns: Integers, values: Floats) -> Floats:
        """What each row's variance gains if some `columns` are truly 0. `values` is (those, rows).

        It is then the squared residual without them, over 1 - h. A few noisy rows can so not make
        an effect, and vouch for it too. No row is taken to be noisier than the noisiest.
        """
        place = posterior.columns.searchsorted(columns).clip(max=len(posterior.columns) - 1)
        factor = posterior.factor[place] * (posterior.columns[place] == columns)[:, None]
        own = np.einsum("ij,ij->j", factor @ factor.T @ values, values)
        own *= self.weight / posterior.noise
        left = 1 - np.maximum(self.leverage - own, 0.0)
        score = self.score + self.weight * (posterior.coef[columns] @ values)
        variance = np.minimum(score**2 / left.clip(1e-9), self.noisiest * self.weight)
        return (variance - self.variance) * (left > 1 - _MOST_LEVERAGE)


class Leverages(NamedTuple):
    """Roots of a covariance over σ²: `factor` for the `columns`, and a sparse one and perhaps a
    sketch of the first for the raw columns."""

    layout: Layout
    columns: Integers
    factor: Floats
    sketch: Floats | None
    local: sparse.csr_matrix
    noise: float
    least: float
    is_penalised: bool

    @classmethod
    def of(cls, layout: Layout, posterior: Posterior, rows: int) -> Leverages:
        columns, root = posterior.columns, math.sqrt(posterior.noise)
        factor, sketch, local = posterior.factor / root, None, posterior.local
        if rows > _MOST_EXACT and layout.candidates and factor.shape[1] > _DIRECTIONS:
            turn = np.random.default_rng(0).normal(size=(factor.shape[1], _DIRECTIONS))
            sketch = (layout.matrix[:, columns] @ (factor @ turn)).T / math.sqrt(_DIRECTIONS)
        if local.nnz:
            local = (layout.matrix[:, columns] @ local / root).tocsr()
        least, is_penalised = posterior.edf.sum() / _MOST_INFLUENTIAL, bool(layout.candidates)
        return cls(layout, columns, factor, sketch, local, posterior.noise, least, is_penalised)

    def _exact(self, rows: Rows) -> Floats:
        """The squared length of each row times the factor."""
        fixed = int(self.columns.searchsorted(self.layout.fixed_columns))
        squares, step = (
            np.empty(len(rows)),
            max(_CELLS_AT_ONCE // max(self.factor.shape[1], fixed), 1),
        )
        for top in range(0, len(rows), step):
            some = (
                rows if step >= len(rows) else rows.take(np.arange(top, min(top + step, len(rows))))
            )
            image = self.layout.values(some, self.columns[:fixed]).T @ self.factor[:fixed]
            if fixed < len(self.columns):
                place = self.layout.random_place(self.columns[fixed:])
                image += some.random_matrix(place) @ self.factor[fixed:]
            squares[top : top + step] = np.einsum("ij,ij->i", image, image)
        return squares

    def _rough(self, rows: Rows) -> Floats:
        return self._exact(rows) if self.sketch is None else np.sum(rows.times(self.sketch) ** 2, 0)

    def of_rows(self, rows: Rows, weight: Floats) -> Floats:
        """Rough leverages, without those of random effects."""
        return np.minimum(weight * self._rough(rows), 1.0)

    def variances(
        self, rows: Rows, score: Floats, weight: Floats, absorbed: Floats | float = 0.0
    ) -> tuple[Floats, InfluentialRows]:
        """Those of the rows' scores. A group's own effect is shrunk, and counts only once.

        So does the leverage of `absorbed` effects, except in plain least squares or likelihood,
        where it counts as that of their dummies would. Twice would double the variance of a panel
        of two periods.
        """
        shared, own = weight * self._rough(rows), 0 * weight
        if self.sketch is not None:
            large = np.flatnonzero(shared > self.least / 4)
            shared[large] = weight[large] * self._exact(rows.take(large))
        if self.local.nnz:
            own = weight * row_squares(rows.matrix(self.local.getnnz(axis=1) > 0) @ self.local)
        leverage = np.minimum(shared + own + absorbed, 1.0)
        shared = shared if self.is_penalised else shared + absorbed
        known = leverage < _MOST_LEVERAGE
        left = np.where(known, (1 - leverage) * (1 - shared), 1.0)
        variance = np.where(known, score**2 / left, self.noise * weight)
        at = np.flatnonzero(leverage - absorbed > self.least)
        noisiest = float(np.max(variance / weight.clip(1e-300), initial=0.0))
        return variance, InfluentialRows(
            rows.take(at), score[at], weight[at], leverage[at], variance[at], noisiest
        )
