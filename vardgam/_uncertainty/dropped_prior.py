"""The priors that dropped blocks get in the background model.

They are given as signal-to-noise ratios, r² v/σ²: the z² to expect of a block, less 1.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from .._linalg.compiled import Flags, Floats, Integers
from .._posterior.posterior import FLAT
from .._posterior.scores import ScoresAtFit

# A block with a larger ratio than this would seldom have been dropped.
LARGEST_DROPPED_CURVE = 15.0
# Ten standard errors.
_HUGE = 100.0
# The shares of the rows' degrees of freedom that dropped lines, and dropped curves, may take
# where nothing suggests that they matter. Each costs that share in every other variance.
_LINES_SHARE, _CURVES_SHARE = 0.08, 0.04
# A weak curve lies almost wholly in its block's three largest columns.
_CURVE_COLUMNS = 3
# The work grows as the cube of the columns. Dropped lines, then curves, are left out beyond these.
_MOST_WITH_LINES, _MOST_WITH_CURVES = 3_000, 1_000
# A factor with this many levels has a prior of its own. Smaller ones share that of the slopes.
_MANY_LEVELS = 10
# A prediction's error holds the dropped effects whole, so too narrow a prior costs coverage.
_PREDICTION_ALLOWANCE = 2.0
# About how many dropped blocks stand out by chance, for each column that counts: one with this
# share of the block's largest square, as a curve's first three have.
_CHANCE_TO_STAND_OUT, _LEAST_SHARE = 0.3, 0.02


def admit_dropped(scores: ScoresAtFit, ridge: Floats, for_predictions: bool) -> Flags:
    """Give dropped columns their place in `ridge`, and say which of them are flat.

    A dropped interaction gets in only `for_predictions`: it changes what its margins mean.
    """
    structure, squares, held = scores.structure, scores.squares, scores.supported
    layout, flat = structure.layout, np.zeros(len(ridge), dtype=bool)
    largest = np.maximum.reduceat(squares, layout.column[:-1])
    count = int(np.isfinite(ridge[: layout.fixed_columns]).sum())
    allowance = _PREDICTION_ALLOWANCE if for_predictions else 1.0
    for block in np.flatnonzero(~held & layout.indicator):
        own = layout.index[layout.column[block] : layout.column[block + 1]]
        ratio = allowance * _plausible_ratio(scores.z_squared[own])
        ridge[own] = max(squares[own].mean(), np.finfo(float).tiny) / ratio

    def ratio_of(like: Flags, dropped: int, share: float) -> float:
        """For the dropped blocks among some like ones, with `dropped` drawing on `share`."""
        plausible = allowance * _plausible_ratio(_block_z_squared(scores, np.flatnonzero(like)))
        room = share * max(scores.df - 2, 0.1)
        affordable = room / (dropped - room) if dropped > room else FLAT
        return plausible if for_predictions else min(max(plausible, affordable), FLAT)

    candidates = ~layout.unpenalised & (largest > 0) & (for_predictions | ~structure.in_interaction)
    lines = candidates & structure.plain
    if 0 < (dropped := int((lines & ~held).sum())) <= _MOST_WITH_LINES - count:
        count += dropped
        levels = np.bincount(structure.term_of[lines], minlength=len(structure.blocks))
        pool = np.where(levels[structure.term_of] >= _MANY_LEVELS, structure.term_of, -1)
        for each in np.unique(pool[lines & ~held]):
            ratio = ratio_of(like := lines & (pool == each), dropped, _LINES_SHARE)
            own = layout.column[:-1][like & ~held]
            ridge[own], flat[own] = squares[own] / ratio, ratio == FLAT
        if for_predictions:
            own = layout.column[:-1][lines & ~held]
            ridge[own] = np.minimum(ridge[own], _own_ridge(scores, dropped)[lines & ~held])
    curves = candidates & structure.curved
    if 0 < _CURVE_COLUMNS * (dropped := int((curves & ~held).sum())) <= _MOST_WITH_CURVES - count:
        ratio = ratio_of(curves, dropped, _CURVES_SHARE)
        ratio = min(ratio, allowance * LARGEST_DROPPED_CURVE)
        widest = _own_ridge(scores, dropped) if for_predictions else np.full(len(held), np.inf)
        for block in np.flatnonzero(curves & ~held):
            own = layout.index[layout.column[block] : layout.column[block + 1]]
            own = own[np.argsort(-squares[own], kind="stable")[:_CURVE_COLUMNS]]
            ridge[own] = min(largest[block] / ratio, widest[block])
    return flat


def _own_ridge(scores: ScoresAtFit, dropped: int) -> Floats:
    """For a block that stands out among so many dropped ones, σ²/r² from its own scores; or inf.

    A prior that it shared with blocks without an effect would be too narrow for it.
    """
    layout, gram = scores.structure.layout, scores.rotated.gram
    largest = np.maximum.reduceat(gram, layout.column[:-1])[layout.owner]
    excess = scores.z_squared - special.chdtri(1, _CHANCE_TO_STAND_OUT / dropped)
    counts = (excess > 0) & (gram > _LEAST_SHARE * largest)
    ridge = np.divide(gram, _PREDICTION_ALLOWANCE * excess, out=gram + np.inf, where=counts)
    return np.minimum.reduceat(ridge, layout.column[:-1])


def _block_z_squared(scores: ScoresAtFit, blocks: Integers) -> Floats:
    """1 + each block's apparent ratio: from its prior if it stayed, and else from its scores.

    Selected blocks must count, or the dropped ones would look smaller than noise. Huge ones are
    left out, since they say nothing of effects near the threshold.
    """
    layout, gram, posterior = scores.structure.layout, scores.rotated.gram, scores.posterior
    largest = np.maximum.reduceat(gram, layout.column[:-1])
    share = gram / np.maximum(largest, np.finfo(float).tiny)[layout.owner]
    excess = layout.total(np.sqrt(share) * (scores.z_squared - 1))[blocks]
    ratio = np.where(
        scores.supported[blocks],
        posterior.variance[blocks] * largest[blocks] / posterior.noise,
        excess / layout.total(share**1.5)[blocks],
    )
    return 1 + np.minimum(ratio, LARGEST_DROPPED_CURVE)[(ratio < _HUGE) | ~scores.supported[blocks]]


def _plausible_ratio(z_squared: Floats) -> float:
    """The ratio that some blocks could share: their mean z² less 1, plus half its error."""
    return max(float(z_squared.mean()) - 1, 0.0) + 0.5 * math.sqrt(2 / len(z_squared))
