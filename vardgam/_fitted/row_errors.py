"""The errors of the linear predictor at some rows, as loadings on independent normal sources."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data.chunks import Run, chunks
from .._linalg.compiled import Flags, Floats
from .._linalg.random_gram import row_squares
from .._posterior.random_effect_prior import prior_covariance
from .._terms.raw import filled
from .._terms.term import Term
from .._uncertainty.uncertainty import PredictionCovariance, Uncertainty
from .model import FittedModel
from .newdata import NewRows
from .term_errors import covariance_root, spread_errors

_MOST_CELLS = 2_000_000


class Loadings(NamedTuple):
    """Of some rows: on the sources that all rows share, and on those of single groups."""

    shared: Floats
    groups: sparse.csr_matrix

    @property
    def variance(self) -> Floats:
        return np.einsum("ij,ij->i", self.shared, self.shared) + row_squares(self.groups)


class _NewGroups:
    """Groups that the fit has not seen. Their effects in some terms are drawn from the prior."""

    def __init__(self, fitted: FittedModel, terms: list[Term], frames: Sequence[NewRows]) -> None:
        design, posterior = fitted.design, fitted.estimate.posterior
        self._components = [design.components[term.component] for term in terms]
        codes = np.concatenate([self._components[0].group_codes(f.part.values) for f in frames])
        self._codes = np.unique(codes[codes < 0])
        blocks = [design.blocks(t).start + at for t in terms for at in range(len(t.blocks))]
        prior = prior_covariance(design.layout, posterior.variance, posterior.correlations, blocks)
        self._root, self.sources = covariance_root(prior), len(self._codes) * len(blocks)

    def loadings(self, values: Run) -> sparse.csr_matrix:
        codes, size = self._components[0].group_codes(values), len(self._root)
        at = np.flatnonzero(codes < 0)
        lanes = np.hstack(
            [each.group_columns(filled(each, values)[0])[at] for each in self._components]
        )
        columns = size * self._codes.searchsorted(codes[at])[:, None] + np.arange(size)
        entries = (lanes @ self._root).ravel(), (np.repeat(at, size), columns.ravel())
        return sparse.csr_matrix(entries, (len(codes), self.sources))


class RowErrors:
    """`frames` are all that will be asked about, so that a new group is one source in them all."""

    def __init__(self, fitted: FittedModel, frames: Sequence[NewRows]) -> None:
        self._fitted, design, spread = fitted, fitted.design, fitted.spread
        basis = design.layout.matrix[:, spread.columns]
        self._factor = np.column_stack([basis @ spread.factor, design.layout.raw(spread.shift)])
        self._own = (basis @ spread.local).tocsr()
        self._needed = (basis.getnnz(axis=1) > 0) | (self._factor[:, -1] != 0)
        random = [term for term in fitted.selected_terms if term.has_role("random")]
        together = defaultdict(list)
        for term in random:
            together[design.components[term.component].bundle or term].append(term)
        found = (_NewGroups(fitted, terms, frames) for terms in together.values())
        self._new = [each for each in found if each.sources]

    @property
    def sources(self) -> tuple[int, int]:
        """How many there are of each sort."""
        return self._factor.shape[1], self._own.shape[1] + sum(each.sources for each in self._new)

    def of(self, rows: NewRows) -> Iterator[tuple[slice, Loadings]]:
        """A run of rows at a time. The runs depend only on the number of rows."""
        design, part, unknown = self._fitted.design, rows.part, self._unknown_terms(rows)
        wanted = np.logical_or.reduceat(self._needed, design.groups.raw[:-1])
        components = np.flatnonzero(wanted[1:]).tolist()
        step = max(_MOST_CELLS // self._factor.shape[1], 1)
        for chunk in chunks(design.groups, len(part)):
            count = chunk.stop - chunk.start
            whole = design.rows(Run(part.values, chunk), count, components).matrix(self._needed)
            for top in range(0, count, step):
                matrix = whole[top : top + step]
                run = slice(chunk.start + top, chunk.start + top + matrix.shape[0])
                shared, own = matrix @ self._factor, matrix @ self._own
                for lacking, raw, errors, centre in unknown:
                    at = np.flatnonzero(lacking[run])
                    shared[at] -= matrix[at][:, raw] @ errors - centre
                new = [each.loadings(Run(part.values, run)) for each in self._new]
                yield run, Loadings(shared, sparse.hstack([own, *new], "csr") if new else own)

    def _unknown_terms(self, rows: NewRows) -> list[tuple[Flags, slice, Floats, Floats]]:
        """Dropped terms whose value some rows lack. There they count as 0, their average.

        For each: those rows, its raw columns, and their part of the errors with what centres it.
        """
        design, found = self._fitted.design, []
        for term in design.terms if rows.unknown else ():
            lacking = [rows.unknown[at] for at in design.variables_of([term]) if at in rows.unknown]
            if lacking and term.blocks:
                errors = spread_errors(self._fitted, term)[0][:-1]
                raw = slice(*design.groups.raw[term.component + 1 : term.component + 3])
                own = design.transform(term) @ errors
                found.append((np.any(lacking, axis=0), raw, own, term.centre @ errors))
        return found


def without_terms(fitted: FittedModel, terms: Sequence[Term], with_errors: bool) -> FittedModel:
    """The model with those terms at exactly 0. It is good for predictions only."""
    if not terms:
        return fitted
    design, estimate = fitted.design, fitted.estimate
    stays = np.ones(len(estimate.selected), dtype=bool)
    for term in terms:
        stays[design.blocks(term)] = False
    live = stays[design.layout.owner]
    posterior = replace(estimate.posterior, coef=estimate.posterior.coef * live)
    estimate = replace(estimate, selected=estimate.selected & stays, posterior=posterior)
    if not with_errors:
        return replace(fitted, estimate=estimate, uncertainty=None)
    columns, factor, local, shift = fitted.spread
    left = live[columns]
    spread = PredictionCovariance(columns[left], factor[left], local[left], shift * live)
    posterior = replace(posterior, columns=spread.columns, factor=spread.factor, local=spread.local)
    df = np.empty(0) if fitted.unconditional is None else fitted.unconditional.df
    uncertainty = Uncertainty(np.empty((0, 2)), df, None, None, spread)
    return replace(fitted, estimate=replace(estimate, posterior=posterior), uncertainty=uncertainty)
