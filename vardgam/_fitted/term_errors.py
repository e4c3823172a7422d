"""The errors of one term's coefficients, and of the named ones, under either kind of inference."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._linalg.compiled import Floats, Integers
from .._linalg.random_gram import placed
from .._terms.term import Term
from .._uncertainty.uncertainty import PendingUncertainty, Uncertainty
from .model import FittedModel

Errors = tuple[Floats, sparse.csr_matrix]


def term_errors(fitted: FittedModel, term: Term) -> Errors:
    """`Posterior.factor` and `local` for a term's columns; the factor's last row is the
    intercept's."""
    known = fitted.unconditional
    if known is not None and (opened := known.term(fitted.design.terms.index(term))) is not None:
        assert known.between is not None
        size = len(opened.shift)
        covariance = np.empty((size + 1, size + 1))
        covariance[:size, :size] = opened.covariance
        covariance[-1, -1] = known.between.covariance[0, 0]
        covariance[-1, :size] = covariance[:size, -1] = opened.with_intercept
        shift = np.append(opened.shift, known.between.shift)
        return np.column_stack([covariance_root(covariance), shift]), sparse.csr_matrix((size, 0))
    return spread_errors(fitted, term)


def spread_errors(fitted: FittedModel, term: Term) -> Errors:
    """The same, from the errors of all coefficients together."""
    columns = fitted.design.columns(term)
    spread, size = fitted.spread, columns.stop - columns.start
    low, high = np.searchsorted(spread.columns, [columns.start, columns.stop])
    own = spread.columns[low:high] - columns.start
    factor = np.zeros((size + 1, spread.factor.shape[1]))
    factor[own], local = spread.factor[low:high], placed(spread.local[low:high], own, size)
    factor[-1] = spread.factor[0]
    return np.column_stack([factor, np.append(spread.shift[columns], spread.shift[0])]), local


def covariance_root(covariance: Floats) -> Floats:
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0))
    inverse = np.divide(1, sd, out=np.zeros(len(sd)), where=sd > 0)
    values, vectors = np.linalg.eigh(covariance * inverse * inverse[:, None])
    return sd[:, None] * vectors * np.sqrt(np.maximum(values, 0))


class CoefficientErrors:
    """The mean squared errors of combinations of some of the layout's `columns`."""

    def __init__(self, fitted: FittedModel, columns: Integers) -> None:
        place = np.full(fitted.design.layout.width, -1)
        place[columns] = np.arange(len(columns))
        # Covariances of disjoint sets of columns, and one factor across all of them.
        self._blocks: list[tuple[Integers, Floats]] = []
        if fitted.unconditional is not None:
            self._factor = self._gather(fitted, fitted.unconditional, place)[columns, None]
            return
        posterior = fitted.estimate.posterior
        at = place[posterior.columns]
        self._factor = np.zeros((len(columns), posterior.factor.shape[1]))
        self._factor[at[at >= 0]] = posterior.factor[at >= 0]

    def _gather(
        self, fitted: FittedModel, known: Uncertainty | PendingUncertainty, place: Integers
    ) -> Floats:
        """Fill the blocks, and return every column's shift."""
        design, between = fitted.design, known.between
        assert between is not None
        shift, apart = np.zeros(len(place)), place >= 0
        shift[0], apart[between.columns] = between.shift, False
        listed = place[between.columns] >= 0
        self._blocks.append(
            (place[between.columns][listed], between.covariance[np.ix_(listed, listed)])
        )
        for at, term in enumerate(design.terms):
            if (opened := known.term(at)) is not None:
                shift[columns := design.columns(term)] = opened.shift
                if (own := apart[columns]).any():
                    self._blocks.append((place[columns][own], opened.covariance[np.ix_(own, own)]))
        return shift

    def variances(self) -> Floats:
        found = np.einsum("ij,ij->i", self._factor, self._factor)
        for at, covariance in self._blocks:
            found[at] += covariance.diagonal()
        return np.maximum(found, 0.0)

    def times(self, matrix: Floats) -> Floats:
        """The matrix of mean squared errors, times another."""
        found = self._factor @ (self._factor.T @ matrix)
        for at, covariance in self._blocks:
            found[at] += covariance @ matrix[at]
        return found
