"""Degrees of freedom for errors that rest on the variances of random effects (Satterthwaite, 1946).

A treatment that was given to three of six groups has 4, however many rows the groups hold.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from .._linalg import low_rank
from .._linalg.compiled import Floats, Integers
from .._linalg.ridge import Penalty
from .adjustment import AdjustmentModel
from .cavity import Group


class GroupVariances:
    """How well the adjustment model's random effects are known."""

    def __init__(self, model: AdjustmentModel) -> None:
        layout, self._n_fixed = model.scores.structure.layout, len(model.fixed_columns)
        self._model = model
        self._sets: list[tuple[Integers, float]] = []
        if not len(owner := layout.owner[model.columns[self._n_fixed :]]):
            return
        ridge, ties = model.penalty(model.ridge)
        self._penalty = Penalty(ridge[self._n_fixed :], ties)
        self._precision = sparse.diags(self._penalty.ridge).tocsr() + (0 if ties is None else ties)
        # Correlated effects have a variance each. The bends of random curves share one.
        tied = [(each.blocks, len(each.blocks)) for each in layout.correlated]
        tied += [(blocks, 1) for blocks in layout.random_curves]
        alone = set(owner.tolist()).difference(*(blocks.tolist() for blocks, _ in tied))
        for blocks, variances in [*tied, *((np.array([each]), 1) for each in sorted(alone))]:
            if len(at := np.flatnonzero(np.isin(owner, blocks))):
                self._sets.append((at, self._information(at) / variances))

    def _information(self, at: Integers) -> float:
        """tr(H²), for the matrix H that shrinks the effects of some of the random columns."""
        solution, rows = self._model.solution, self._n_fixed + at
        factor, local = solution.factor[rows], solution.scaled_local(1.0)[rows]
        precision, edf = self._precision[at][:, at], max(float(solution.edf[rows].sum()), 1e-100)
        left = low_rank.trace_of_square(factor, local, precision)
        # The bounds hold exactly, and take over where a variance near 0 leaves only rounding.
        return min(max(2 * edf - len(at) + left, edf**2 / len(at)), edf)

    def df(self, group: Group, combinations: Floats) -> float:
        """The least among some combinations of the group's probes; inf without random effects."""
        if not self._sets:
            return math.inf
        variance = np.einsum("ij,ij->j", combinations, group.covariance @ combinations)
        loadings = group.random_probes @ combinations[:, variance > 0]
        shares = self._model.noise * loadings * self._penalty.times(loadings)
        shares /= variance[variance > 0]
        inverse = sum(shares[at].sum(axis=0) ** 2 / known for at, known in self._sets)
        return max(1 / max(float(np.max(inverse, initial=0.0)), 1e-100), 1.0)
