"""Score tests that a random effect's variance is 0, with the other terms in the background."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from .._linalg.compiled import Floats, Integers
from .._linalg.ridge import solve_ridge
from . import weighted_chi2
from .background import Background
from .ties import Ties

# Columns with less than this share of their squares left are determined by the other terms.
_NEGLIGIBLE = 1e-10
# Up to this many columns get their exact law. That of more is close to a scaled χ².
_MOST_EXACT = 300


def random_p_values(background: Background, term: int) -> tuple[float, float]:
    """Any effect; and for random curves, more than a line in each group."""
    structure = background.evidence.structure
    own = np.arange(len(structure.curved))[structure.blocks[term]]
    is_curve = structure.layout.companion[own] > 0
    # A prior would weigh the gentlest bend above all others, so two get a test of their own.
    bends = [each for each in np.split(own[is_curve], [1, 2]) if len(each)]
    any_effect = _p_values(background, own, [*own[~is_curve, None], *bends])
    curved = _p_values(background, own[is_curve], bends) if bends else []
    return _joined(any_effect), _joined(curved)


def _joined(p_values: list[float]) -> float:
    known = [p for p in p_values if not math.isnan(p)]
    return weighted_chi2.combine(known) if known else math.nan


def _p_values(background: Background, absent: Integers, tested: list[Integers]) -> list[float]:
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
        found.append(_tail_area(statistic, square[at][:, at], shared, linked @ local, df))
    return found


def _tail_area(
    statistic: float, square: sparse.csr_matrix, shared: Floats, local: sparse.csr_matrix, df: float
) -> float:
    """For scores of variance square - shared @ shared.T - local @ local.T, which may be huge."""
    whole = float(square.diagonal().sum())
    total = whole - float(np.sum(shared**2) + local.power(2).sum())
    if not total > _NEGLIGIBLE * whole:
        return math.nan
    if len(shared) <= _MOST_EXACT:
        variance = (square - local @ local.T).toarray() - shared @ shared.T
        return weighted_chi2.tail(statistic, np.linalg.eigvalsh(variance).astype(float), df)
    narrow = local if local.shape[1] <= local.shape[0] else local.T
    second = square.power(2).sum() + (narrow.T @ narrow).power(2).sum()
    second += np.sum((shared.T @ shared) ** 2) + 2 * np.sum((local.T @ shared) ** 2)
    second -= 2 * (np.sum(square @ shared * shared) + (square @ local).multiply(local).sum())
    return weighted_chi2.by_moments(
        statistic, total, max(float(second), total**2 / len(shared)), df
    )
