"""Degrees of freedom for errors that rest on the variances of random effects (Satterthwaite, 1946).

A treatment that was given to three of six groups has 4, however many rows the groups hold.
Maximum likelihood makes such a variance too small. The errors stay those of lme4, and the degrees
of freedom fall until a 95% interval is as wide as with the restricted variance.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse, special

from .._linalg import low_rank
from .._linalg.compiled import Floats, Integers
from .._linalg.ridge import Penalty
from .._posterior.marginal.modes import solve_random
from .adjustment import AdjustmentModel
from .cavity import Group

# A variance that is too small by less than this share is as good as right.
_NEGLIGIBLE = 1e-6


class GroupVariances:
    """How well the adjustment model's random effects are known."""

    def __init__(self, model: AdjustmentModel) -> None:
        layout, self._n_fixed = model.scores.structure.layout, len(model.fixed_columns)
        self._model = model
        self._sets: list[tuple[Integers, Floats, float]] = []
        if not len(owner := layout.owner[model.columns[self._n_fixed :]]):
            return
        ridge, ties = model.penalty(model.ridge)
        self._penalty = Penalty(ridge[self._n_fixed :], ties)
        self._precision = sparse.diags(self._penalty.ridge).tocsr() + (0 if ties is None else ties)
        taken = np.zeros(len(owner))
        if not model.scores.is_restricted:
            given = solve_random(model.normal.random, self._penalty, taken).edf[1:]
            taken = (given - model.solution.edf[self._n_fixed :]) * model.scores.supported[owner]
        # Correlated effects have a variance each. The bends of random curves share one.
        tied = [np.split(each.blocks, len(each.blocks)) for each in layout.correlated]
        tied += [[blocks] for blocks in layout.random_curves]
        alone = set(owner.tolist()).difference(*(np.concatenate(each).tolist() for each in tied))
        for variances in [*tied, *([np.array([each])] for each in sorted(alone))]:
            places = [at for each in variances if len(at := np.flatnonzero(np.isin(owner, each)))]
            if places:
                at, known = np.concatenate(places), np.array(list(map(self._information, places)))
                errors = np.repeat(known**-0.5, list(map(len, places)))
                self._sets.append((at, errors, max(taken[at].sum(), 0.0) / known.sum()))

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
        # A set's share is as unsure as the variances of the effects that it rests on.
        inverse = sum(
            (
                shares[at].sum(axis=0)
                * (errors @ abs(shares[at]))
                / abs(shares[at]).sum(axis=0).clip(1e-300)
            )
            ** 2
            for at, errors, _ in self._sets
        )
        df = max(1 / max(float(np.max(inverse, initial=0.0)), 1e-100), 1.0)
        short = np.max(sum(shares[at].sum(axis=0) * by for at, _, by in self._sets), initial=0.0)
        if not short > _NEGLIGIBLE:
            return df
        quantile = special.stdtrit(min(df, 1e9), 0.975) * math.sqrt(1 + short)
        return max(float(special.stdtridf(0.975, quantile)), 1.0)
