"""The errors of outputs that depend on a negative binomial's shape as well as on the predictors.

The shape's estimate is strongly correlated with theirs. Their errors alone would make the interval
of a truncated mean, or of a zero-inflated model's chance of a zero, far too wide.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from scipy import sparse

from .._data.chunks import Run, chunks
from .._data.reading import EncodedRows
from .._families.truncated import TruncatedNegativeBinomial
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows
from .._fitted.row_errors import RowErrors
from .._linalg.compiled import Floats
from .._uncertainty.errors import Errors, Loadings


def shape_regression(fitted: FittedModel, rows: EncodedRows) -> tuple[Floats | None, float]:
    """How the log shape follows the raw columns' coefficients, and its error given those.

    `rows` are all that were fitted. None where the shape is known, or the rows say nothing of it.
    """
    family, design = fitted.family, fitted.design
    if not family.free_shape:
        return None, 0.0
    mean = family.mean(fitted.fitted_linear(rows))
    mean = family.interior(mean, fitted.estimate.likelihood.typical)
    shared, own = family.shape_information(rows.y, mean, rows.weights)
    if not own > 0:
        return None, 0.0
    total = np.zeros(design.groups.width)
    for run in chunks(design.groups, len(rows)):
        total += design.rows(Run(rows.values, run), run.stop - run.start).project([shared[run]])[0]
    return -total / own, own**-0.5


class WithShape(RowErrors):
    """Each row's predictor, plus the shift in it that moves its mean as the shape's error does."""

    def __init__(
        self,
        fitted: FittedModel,
        frames: Sequence[NewRows],
        for_means: bool,
        regression: Floats,
        error: float,
    ) -> None:
        super().__init__(fitted, frames, for_means, regression[None])
        self._shape = sparse.hstack([self.also(np.zeros(1, dtype=int)), [[error]]], "csr")
        self.errors = self.errors.with_sources(1, math.inf)

    def weights(self, rows: NewRows) -> Iterator[tuple[slice, sparse.csr_matrix]]:
        family = cast(TruncatedNegativeBinomial, self._fitted.family)
        shift = family.shift_for_shape(family.mean(self._fitted.linear(rows.part)))
        for run, own in super().weights(rows):
            padded = sparse.hstack([own, sparse.csr_matrix((own.shape[0], 1))], "csr")
            yield run, padded + sparse.csr_matrix(shift[run, None]) @ self._shape


class WithSharedShape(RowErrors):
    """The same for the chance of a zero. `loadings` are the log shape's, on the shared sources."""

    def __init__(self, fitted: FittedModel, frames: Sequence[NewRows], loadings: Floats) -> None:
        super().__init__(fitted, frames, True)
        shared = np.vstack([self.errors.loadings.shared, loadings])
        self.errors = Errors(
            Loadings(shared, sparse.csr_matrix((len(shared), 0))), fitted.reference
        )

    def weights(self, rows: NewRows) -> Iterator[tuple[slice, sparse.csr_matrix]]:
        size = self._fitted.family.shape * np.exp(self._fitted.linear(rows.part).clip(-300, 300))
        shift = 1 - np.log1p(size) * (1 + 1 / size)
        for run, own in super().weights(rows):
            yield run, sparse.hstack([own, sparse.csr_matrix(shift[run, None])], "csr")
