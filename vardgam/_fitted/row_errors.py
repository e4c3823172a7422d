"""The linear predictor of some rows, as combinations of quantities whose errors are known."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from .._data.chunks import Run, chunks
from .._linalg.compiled import Floats, Integers
from .._linalg.dense_rows import DenseForm
from .._linalg.rank import triangular_root
from .._posterior.random_effect_prior import prior_covariance
from .._terms.raw import filled
from .._terms.term import Term
from .._uncertainty.errors import Errors
from .model import FittedModel
from .newdata import NewRows
from .population import together

_MOST_CELLS = 2_000_000


class _NewGroups:
    """Groups that the fit has not seen. Their effects in some terms are drawn from the prior."""

    def __init__(self, fitted: FittedModel, terms: list[Term], frames: Sequence[NewRows]) -> None:
        design, posterior = fitted.design, fitted.estimate.posterior
        self._components = [design.components[term.component] for term in terms]
        codes = np.concatenate([self._components[0].group_codes(f.part.values) for f in frames])
        self._codes = np.unique(codes[codes < 0])
        blocks = [design.blocks(t).start + at for t in terms for at in range(len(t.blocks))]
        prior = prior_covariance(design.layout, posterior.variance, posterior.correlations, blocks)
        self._root = triangular_root(prior)[0]
        self.sources = len(self._codes) * self._root.shape[1]
        self.df = max(len(terms[0].blocks[0].block.centre) - 1, 1)

    def weights(self, values: Run) -> sparse.csr_matrix:
        """The rows' weights on independent sources of variance 1."""
        codes, size = self._components[0].group_codes(values), self._root.shape[1]
        at = np.flatnonzero(codes < 0)
        lanes = np.hstack(
            [each.group_columns(filled(each, values)[0])[at] for each in self._components]
        )
        columns = size * self._codes.searchsorted(codes[at])[:, None] + np.arange(size)
        entries = (lanes @ self._root).ravel(), (np.repeat(at, size), columns.ravel())
        return sparse.csr_matrix(entries, (len(codes), self.sources))


class RowErrors:
    """`errors.of(weights)` gives the errors of rows, or of any combination of their `weights`.

    `frames` are all that will be asked about, so that a new group is one source in them all.
    `for_means` is as in `FittedModel.errors`. `also` (any, raw columns) are further combinations of
    the whole model's coefficients, which the method of that name picks.

    Attributes
    ----------
    errors
        Those of the raw columns; of the terms whose values some rows lack; of `also`; of new
        groups; of absorbed effects; and of the variances that a population's mean rests on.
    """

    def __init__(
        self,
        fitted: FittedModel,
        frames: Sequence[NewRows],
        for_means: bool = False,
        also: Floats | None = None,
    ) -> None:
        self._fitted, self._design = fitted, (design := fitted.design)
        terms = [term for term in design.terms if term not in fitted.excluded]
        unknown = {variable for rows in frames for variable in rows.unknown}
        self._lacking = [t for t in terms if t.blocks and unknown & {*design.variables_of([t])}]
        sets = together(design, fitted.selected_terms)
        self._new = [_NewGroups(fitted, each, frames) for each in sets]
        self._new = [each for each in self._new if each.sources]

        lacking = [design.layout.index[design.columns(term)] for term in self._lacking]
        basis = sparse.vstack(
            [design.layout.matrix, *(sparse.eye(design.layout.width).tocsr()[at] for at in lacking)]
        )
        self._also = slice(basis.shape[0], basis.shape[0] + (0 if also is None else len(also)))
        if also is not None:
            is_included = np.append([term in terms for term in design.terms], True)
            included = sparse.diags(
                1.0 * is_included[design.structure.term_of[design.layout.owner]]
            )
            basis = sparse.vstack(
                [basis @ included, sparse.csr_matrix(also @ design.layout.matrix)]
            )
            terms = list(design.terms)
        columns = np.concatenate([[0], *(design.layout.index[design.columns(t)] for t in terms)])
        self.errors = fitted.errors(terms, "means" if for_means else "effects").of(
            basis.tocsc()[:, columns].tocsr()
        )
        self._needed = self.errors.variance[: design.groups.width] > 0
        for each in self._new:
            df = each.df if fitted.allows_for_groups(for_means) else math.inf
            self.errors = self.errors.with_sources(each.sources, df)
        self._absorbed = fitted.absorbed
        if self._absorbed is not None:
            self.errors = self.errors.with_sources(self._absorbed.sources, math.inf)
        if fitted.population:
            self.errors = self.errors.with_sources(fitted.population.sources, math.inf)

    def weights(self, rows: NewRows) -> Iterator[tuple[slice, sparse.csr_matrix]]:
        """A run of rows at a time. The runs depend only on the number of rows."""
        design, part, loadings = self._design, rows.part, self.errors.loadings
        wanted = np.logical_or.reduceat(self._needed, design.groups.raw[:-1])
        components = np.flatnonzero(wanted[1:]).tolist()
        step = max(_MOST_CELLS // (loadings.shared.shape[1] + design.layout.fixed_columns), 1)
        groups = DenseForm(design.groups).groups if design.absorbed else design.groups
        for chunk in chunks(groups, len(part)):
            values, count = Run(part.values, chunk), chunk.stop - chunk.start
            whole = [design.rows(values, count, components).matrix(self._needed)]
            whole += [self._taken_out(term, rows, chunk) for term in self._lacking]
            if more := self._also.stop - self._also.start:
                whole.append(sparse.csr_matrix((count, more)))
            whole += [each.weights(values) for each in self._new]
            if self._absorbed is not None:
                factors = design.factors(values)
                whole[0] -= sparse.csr_matrix(factors.times(self._absorbed.regression))
                whole.append(self._absorbed.weights(factors))
            matrix = sparse.hstack(whole, "csr") if len(whole) > 1 else whole[0]
            if population := self._fitted.population:
                linear = self._fitted.conditional_linear(part.take(chunk))
                _, slope, by_variance = population.average(values, linear)
                whole = [sparse.diags(slope) @ matrix, sparse.csr_matrix(by_variance)]
                matrix = sparse.hstack(whole, "csr")
            for top in range(0, count, step):
                run = slice(chunk.start + top, min(chunk.start + top + step, chunk.stop))
                yield run, matrix[top : top + step]

    def also(self, chosen: Integers) -> sparse.csr_matrix:
        """The weights of some of those combinations."""
        entries = np.ones(len(chosen)), self._also.start + chosen, np.arange(len(chosen) + 1)
        return sparse.csr_matrix(entries, (len(chosen), len(self.errors.variance)))

    def of(self, rows: NewRows) -> Iterator[tuple[slice, Errors]]:
        return ((run, self.errors.of(weights)) for run, weights in self.weights(rows))

    def _taken_out(self, term: Term, rows: NewRows, run: slice) -> sparse.csr_matrix:
        """Weights that cancel a dropped term in the rows that lack its value. There it counts as
        0, its average."""
        design, count = self._design, run.stop - run.start
        lacking = np.zeros((count, 1))
        for variable in rows.unknown.keys() & design.variables_of([term]):
            lacking[rows.unknown[variable][run]] = 1.0
        columns = design.term_columns(term, Run(rows.part.values, run), count)
        return sparse.csr_matrix(lacking) @ sparse.csr_matrix(term.centre) - columns.multiply(
            lacking
        )
