"""What a random effect's scores say of its variance, with the other terms adjusted for."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg import low_rank
from ..._linalg.compiled import Floats, Integers
from ..._linalg.ridge import solve_ridge
from ..._posterior.random_effect_prior import RandomEffectPrior
from ..adjustment import AdjustmentModel
from . import weighted_chi2

# Columns with less than this share of their squares left are determined by the other terms.
_NEGLIGIBLE = 1e-10
# Up to this many columns get their exact law. That of more is close to a scaled χ².
_MOST_EXACT = 300


def random_p_values(model: AdjustmentModel, term: int) -> tuple[float, float]:
    """Any effect; and for random curves, more than a line in each group."""
    structure = model.scores.structure
    own = np.arange(len(structure.curved))[structure.blocks[term]]
    is_curve = structure.layout.companion[own] > 0
    # A prior would weigh the gentlest bend above all others, so two get a test of their own.
    bends = [each for each in np.split(own[is_curve], [1, 2]) if len(each)]
    any_effect = _scores(model, own, [*own[~is_curve, None], *bends])
    curved = _scores(model, own[is_curve], bends) if bends else []
    return _joined(any_effect), _joined(curved)


def with_dropped_variances(model: AdjustmentModel) -> AdjustmentModel:
    """With each dropped random effect as large as its scores suggest, plus half a standard error.

    Residuals alone understate an effect that another has taken up, as intercepts do with slopes.
    """
    scores = model.scores
    layout = scores.structure.layout
    owner, ridge = layout.owner[model.columns], model.ridge.copy()
    for term in np.unique(scores.structure.term_of[layout.indicator & ~scores.supported]):
        blocks = np.flatnonzero((scores.structure.term_of == term) & ~scores.supported)
        for block, law in zip(blocks, _scores(model, blocks, [*blocks[:, None]]), strict=True):
            if law is not None and (excess := law.statistic - law.total) > 0:
                variance = excess / law.second + 0.5 * math.sqrt(2 / law.second)
                ridge[owner == block] = np.minimum(ridge[owner == block], 1 / variance)
    if np.array_equal(ridge, model.ridge):
        return model
    ridge_in_variance = np.where(ridge < model.ridge, ridge, model.ridge_in_variance)
    return replace(model, ridge=ridge, ridge_in_variance=ridge_in_variance)


class _Scores(NamedTuple):
    """A sum of squared scores over σ². With no effect it is a weighted sum of χ².

    Attributes
    ----------
    total, second
        The sums of those weights, and of their squares.
    weights
        None where they are many.
    df
        That of σ².
    """

    statistic: float
    total: float
    second: float
    weights: Floats | None
    df: float

    @property
    def p_value(self) -> float:
        if self.weights is None:
            return weighted_chi2.by_moments(self.statistic, self.total, self.second, self.df)
        return weighted_chi2.tail(self.statistic, self.weights, self.df)


def _joined(scores: list[_Scores | None]) -> float:
    known = [each.p_value for each in scores if each is not None]
    return weighted_chi2.combine(known) if known else math.nan


def _scores(
    model: AdjustmentModel, absent: Integers, tested: list[Integers]
) -> list[_Scores | None]:
    """For each set of `tested` blocks, against the model without the `absent` ones."""
    scores, normal, n_fixed = model.scores, model.normal, len(model.fixed_columns)
    layout, posterior, square = scores.structure.layout, scores.posterior, normal.random.matrix
    owner, own = layout.owner[model.columns], posterior.coef[model.columns]
    # The scores of the residuals without any random effect.
    own[:n_fixed] = 0.0
    score = normal.score + model.penalty(model.ridge_in_variance).times(own)
    score += np.concatenate([own[n_fixed:] @ normal.random_cross, square @ own[n_fixed:]])

    stays = ~np.isin(owner, absent)
    ties = RandomEffectPrior(layout, model.columns[stays])
    penalty = ties.penalty(model.ridge[stays], posterior.correlations)
    rest = solve_ridge(normal._replace(score=score).take(stays), *penalty)
    local, laws = rest.scaled_local(1.0)[n_fixed:], []
    for blocks in tested:
        at = np.flatnonzero(np.isin(owner[n_fixed:], blocks))
        dense, linked = normal.random_cross[at], square[at][:, stays[n_fixed:]]
        left = score[n_fixed + at] - dense @ rest.mean[:n_fixed] - linked @ rest.mean[n_fixed:]
        shared = dense @ rest.factor[:n_fixed] + linked @ rest.factor[n_fixed:]
        statistic = float(left @ left) / model.noise
        df = model.df if scores.has_dispersion else math.inf
        laws.append(_law(statistic, square[at][:, at], shared, linked @ local, df))
    return laws


def _law(
    statistic: float, square: sparse.csr_matrix, shared: Floats, local: sparse.csr_matrix, df: float
) -> _Scores | None:
    """For scores of variance square - shared @ shared.T - local @ local.T, which may be huge."""
    whole = float(square.diagonal().sum())
    total = whole - low_rank.trace(shared, local)
    if not total > _NEGLIGIBLE * whole:
        return None
    if len(shared) <= _MOST_EXACT:
        variance = (square - local @ local.T).toarray() - shared @ shared.T
        weights = np.linalg.eigvalsh(variance).astype(float)
        return _Scores(statistic, total, float(weights @ weights), weights, df)
    second = square.power(2).sum() + low_rank.trace_of_square(shared, local)
    second -= 2 * (np.sum(square @ shared * shared) + (square @ local).multiply(local).sum())
    return _Scores(statistic, total, max(float(second), total**2 / len(shared)), None, df)
