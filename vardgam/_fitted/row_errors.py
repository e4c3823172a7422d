"""The errors of the linear predictor at some rows, as loadings on independent normal sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data.chunks import Run, chunks
from .._inference.uncertainty import Spread, Uncertainty
from .._linalg.compiled import Flags, Floats
from .._terms.term import Term
from .errors import spread_errors
from .model import FittedModel
from .newdata import NewRows

_MOST_CELLS = 2_000_000


class Loadings(NamedTuple):
    """Of some rows: on the sources that all rows share, and on those of single groups."""

    shared: Floats
    groups: sparse.csr_matrix

    @property
    def variance(self) -> Floats:
        own = np.asarray(self.groups.power(2).sum(axis=1)).ravel()
        return np.einsum("ij,ij->i", self.shared, self.shared) + own


class RowErrors:
    """`frames` are all that will be asked about, so that a new group is one source in them all."""

    def __init__(self, fitted: FittedModel, frames: Sequence[NewRows]) -> None:
        self._fitted, design, spread = fitted, fitted.design, fitted.spread
        basis = design.layout.matrix[:, spread.columns]
        self._factor = np.column_stack([basis @ spread.factor, design.layout.raw(spread.shift)])
        (own,) = spread.diagonal.nonzero()
        self._own = (basis[:, own] @ sparse.diags(np.sqrt(spread.diagonal[own]))).tocsr()
        self._needed = (basis.getnnz(axis=1) > 0) | (self._factor[:, -1] != 0)
        self._new: list[tuple[Term, np.ndarray]] = []
        for term in fitted.selected_terms:
            codes = [design.components[term.component].new_groups(f.part.values) for f in frames]
            new = [each[each < 0] for each in codes if each is not None]
            if sum(map(len, new)):
                self._new.append((term, np.unique(np.concatenate(new))))

    @property
    def sources(self) -> tuple[int, int]:
        """How many there are of each sort."""
        return self._factor.shape[1], self._own.shape[1] + sum(len(new) for _, new in self._new)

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
                new = [self._new_groups(*each, Run(part.values, run)) for each in self._new]
                yield run, Loadings(shared, sparse.hstack([own, *new], "csr") if new else own)

    def _new_groups(self, term: Term, new: np.ndarray, values: Run) -> sparse.csr_matrix:
        """A new group's effect is as uncertain as its prior."""
        design, posterior = self._fitted.design, self._fitted.estimate.posterior
        codes = design.components[term.component].new_groups(values)
        assert codes is not None
        at = np.flatnonzero(codes < 0)
        size = np.broadcast_to(design.components[term.component].group_size(values), len(codes))
        sd = size[at] * np.sqrt(posterior.variance[design.blocks(term)].item())
        return sparse.csr_matrix((sd, (at, new.searchsorted(codes[at]))), (len(codes), len(new)))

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
    columns, factor, diagonal, shift = fitted.spread
    left = live[columns]
    spread = Spread(columns[left], factor[left], diagonal[left], shift * live)
    posterior = replace(
        posterior, columns=spread.columns, factor=spread.factor, diagonal=spread.diagonal
    )
    uncertainty = Uncertainty(np.empty((0, 2)), None, None, spread)
    return replace(fitted, estimate=replace(estimate, posterior=posterior), uncertainty=uncertainty)
