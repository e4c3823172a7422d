"""What a random effect's scores say of its variance, with the other terms in the background."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg.compiled import Floats, Integers
from .._linalg.ridge import solve_ridge
from . import low_rank, weighted_chi2
from .background import Background
from .ties import Ties

# Columns with less than this share of their squares left are determined by the other terms.
_NEGLIGIBLE = 1e-10
# Up to this many columns get their exact law. That of more is close to a scaled χ².
_MOST_EXACT = 300
# After this many, a standard error has all but stopped moving.
_ROUNDS = 3


def random_p_values(background: Background, term: int) -> tuple[float, float]:
    """Any effect; and for random curves, more than a line in each group."""
    structure = background.evidence.structure
    own = np.arange(len(structure.curved))[structure.blocks[term]]
    is_curve = structure.layout.companion[own] > 0
    # A prior would weigh the gentlest bend above all others, so two get a test of their own.
    bends = [each for each in np.split(own[is_curve], [1, 2]) if len(each)]
    any_effect = _scores(background, own, [*own[~is_curve, None], *bends])
    curved = _scores(background, own[is_curve], bends) if bends else []
    return _joined(any_effect), _joined(curved)


def with_dropped_variances(background: Background) -> Background:
    """With each dropped random effect as large as its scores suggest, plus half a standard error.

    Residuals alone understate an effect that another has taken up, as intercepts do with slopes.
    σ² then holds a part of it too, and falls from round to round.
    """
    for _ in range(_ROUNDS):
        if background is (background := _widened(background)):
            break
    return background


def _widened(background: Background) -> Background:
    evidence = background.evidence
    layout = evidence.structure.layout
    owner, ridge = layout.owner[background.columns], background.ridge.copy()
    for term in np.unique(evidence.structure.term_of[layout.indicator & ~evidence.supported]):
        blocks = np.flatnonzero((evidence.structure.term_of == term) & ~evidence.supported)
        for block, found in zip(
            blocks, _scores(background, blocks, [*blocks[:, None]]), strict=True
        ):
            if found is not None and (excess := found.statistic - found.total) > 0:
                variance = excess / found.second + 0.5 * math.sqrt(2 / found.second)
                ridge[owner == block] = np.minimum(ridge[owner == block], 1 / variance)
    if np.array_equal(ridge, background.ridge):
        return background
    believed = np.where(ridge < background.ridge, ridge, background.believed)
    return replace(background, ridge=ridge, believed=believed)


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
    background: Background, absent: Integers, tested: list[Integers]
) -> list[_Scores | None]:
    """For each set of `tested` blocks, against the model without the `absent` ones."""
    evidence, normal, body = background.evidence, background.normal, len(background.body)
    layout, posterior, square = evidence.structure.layout, evidence.posterior, normal.tail.matrix
    owner, own = layout.owner[background.columns], posterior.coef[background.columns]
    # The scores of the residuals without any random effect.
    own[:body] = 0.0
    score = normal.score + background.penalty(background.believed).times(own)
    score += np.concatenate([own[body:] @ normal.tail_cross, square @ own[body:]])

    stays = ~np.isin(owner, absent)
    ties = Ties(layout, background.columns[stays])
    penalty = ties.penalty(background.ridge[stays], posterior.correlations)
    rest = solve_ridge(normal._replace(score=score).take(stays), *penalty)
    local, found = rest.scaled_local(1.0)[body:], []
    for blocks in tested:
        at = np.flatnonzero(np.isin(owner[body:], blocks))
        dense, linked = normal.tail_cross[at], square[at][:, stays[body:]]
        left = score[body + at] - dense @ rest.mean[:body] - linked @ rest.mean[body:]
        shared = dense @ rest.factor[:body] + linked @ rest.factor[body:]
        statistic = float(left @ left) / background.noise
        df = background.df if evidence.has_dispersion else math.inf
        found.append(_law(statistic, square[at][:, at], shared, linked @ local, df))
    return found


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
