"""The refitted terms' errors, joined into one covariance of all coefficients.

The slopes, levels and selected curves have their covariances with each other. Any other column
follows the intercept and its own term's such columns, and has the rest of its error to itself.
The first shared source is the distance from the refits to the reported coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.random_gram import placed
from .._linalg.rank import orthonormal, part_of, triangular_root
from .._posterior.structure import Structure
from .errors import Loadings
from .term_refit import MarginShares, TermRefit
from .uncertainty import PendingUncertainty, Uncertainty


class JoinedRefits:
    """Gives the loadings of the intercept and of any terms, all on the same sources."""

    def __init__(
        self,
        structure: Structure,
        known: Uncertainty | PendingUncertainty,
        only: list[int] | None = None,
    ) -> None:
        """With `only`, it serves those fixed terms alone, and may spare the others' refits."""
        between = known.between if only is None else known.between_for(only)
        assert between is not None
        self._structure, self._known, self._between = structure, known, between
        _, columns, covariance = between
        self._root = triangular_root(covariance)[0]
        self._place = np.full(structure.layout.width, -1)
        self._place[columns] = np.arange(len(columns))

    def loadings(self, terms: Sequence[int]) -> Loadings:
        """A row for the intercept, and then for each column of the terms."""
        layout = self._structure.layout
        has_random = any(map(self._structure.is_random, terms))
        shared_count = self._random[0].shape[1] if has_random else self._root.shape[1] + 1
        own_count = layout.fixed_columns + (self._random[1].shape[1] if has_random else 0)
        count = 1 + sum(len(self._structure.columns(term)) for term in terms)
        shared, top = np.zeros((count, shared_count)), 1
        shared[0, 0], shared[0, 1 : 1 + self._root.shape[1]] = self._between.shift, self._root[0]
        entries = [(np.empty(0), layout.index[:0], layout.index[:0])]
        for term in terms:
            columns = self._structure.columns(term)
            if (refit := self._known.term(term)) is None:
                dense, local = (each[columns - layout.fixed_columns] for each in self._random)
                local, first = local.tocoo(), layout.fixed_columns
                values, rows, sources = local.data, local.row, local.col
            else:
                dense, own = self._of_fixed(refit, self._place[columns])
                (rows, sources), first = own.nonzero(), columns[0] if len(columns) else 0
                values = own[rows, sources]
            entries.append((values, rows + top, sources + first))
            shared[top : (top := top + len(columns)), : dense.shape[1]] = dense
        values, rows, sources = map(np.concatenate, zip(*entries, strict=True))
        return Loadings(shared, sparse.csr_matrix((values, (rows, sources)), (count, own_count)))

    def without_margins(self, dropped: Flags) -> sparse.csr_matrix:
        """From the coefficients' errors to those that they cause in predictions: see
        `MarginShares`. It is square, over all of the layout's columns. `dropped` marks blocks."""
        structure, width = self._structure, self._structure.layout.width
        entries = [(np.ones(width), structure.layout.index, structure.layout.index)]
        for term in np.unique(structure.term_of[dropped & structure.in_interaction]).tolist():
            if (refit := self._known.term(term)) is not None:
                columns, shares = refit.margins or self._margins_of_old_file(term)
                rows, own = np.nonzero(
                    shares * dropped[structure.layout.owner[structure.columns(term)]]
                )
                entries.append((-shares[rows, own], columns[rows], structure.columns(term)[own]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_matrix((values, (rows, columns)), (width, width))

    def _margins_of_old_file(self, term: int) -> MarginShares:
        """The same regression, as the covariance of the predictions implies it."""
        structure, own = self._structure, self._structure.columns(term)
        columns, prediction = (
            structure.plain_columns(structure.margins[term]),
            self._known.prediction,
        )
        assert prediction is not None
        left, right = (prediction.loadings(each).shared[:, :-1] for each in (columns, own))
        return MarginShares(columns, -left @ np.linalg.pinv(right))

    def _of_fixed(self, refit: TermRefit, place: Integers) -> tuple[Floats, Floats]:
        """Shared and own loadings that give the term and the intercept the refit's covariance."""
        place, covariance = np.concatenate([[0], place]), np.empty((len(place) + 1,) * 2)
        covariance[0, 0], covariance[1:, 1:] = self._between.covariance[0, 0], refit.covariance
        covariance[0, 1:] = covariance[1:, 0] = refit.with_intercept
        order = np.lexsort((place, place < 0))
        root, leading = triangular_root(part_of(covariance, order))
        root, listed = root[order.argsort()[1:]], place[order][leading & (place[order] >= 0)]
        # The first sources of that root are those of the same columns in the whole covariance.
        sources = orthonormal(self._root[listed].T)
        shared, count = np.empty((len(root), 1 + len(sources))), sources.shape[1]
        shared[:, 0], shared[:, 1:] = refit.shift, root[:, :count] @ sources.T
        return shared, root[:, count:]

    @cached_property
    def _random(self) -> tuple[Floats, sparse.csr_matrix]:
        """The random effects keep the errors that they have in a prediction. Their sources are
        turned to those of the refits, so that an effect still cancels the fixed terms' errors."""
        layout, prediction = self._structure.layout, self._known.prediction
        assert prediction is not None
        is_random = prediction.columns >= layout.fixed_columns
        both = np.flatnonzero(~is_random & (self._place[prediction.columns] >= 0))
        wanted = self._root[self._place[prediction.columns[both]]]
        sd = np.linalg.norm(wanted, axis=1, keepdims=True).clip(1e-150)
        turn, rest = _nearest_turn(prediction.factor[both] / sd, wanted / sd)
        at, count = prediction.columns[is_random] - layout.fixed_columns, len(layout.random_raw)
        shared = np.zeros((count, 1 + turn.shape[1] + rest.shape[1]))
        shared[:, 0] = prediction.shift[layout.fixed_columns :]
        shared[at, 1:] = prediction.factor[is_random] @ np.hstack([turn, rest])
        return shared, placed(prediction.local[is_random], at, count)


def _nearest_turn(given: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """The isometry T that brings `given` @ T nearest to `wanted` (the orthogonal Procrustes
    problem); and a basis of the sources that it leaves out, so that T T' + rest rest' = I."""
    span, ours = np.linalg.qr(given.T, "complete")
    count = min(*given.shape, wanted.shape[1])
    left, _, right = np.linalg.svd(ours[:count] @ wanted, full_matrices=False)
    return span[:, :count] @ left @ right, span[:, count:]
