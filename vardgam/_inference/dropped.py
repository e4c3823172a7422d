"""The priors that dropped blocks get in the background model.

They are given as signal-to-noise ratios, r² v/σ²: the z² to expect of a block, less 1.
"""

from __future__ import annotations

import math

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .evidence import Evidence

# As good as no prior.
FLAT = 1e6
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


def admit_dropped(evidence: Evidence, ridge: Floats, for_predictions: bool) -> Flags:
    """Give dropped columns their place in `ridge`, and say which of them are flat.

    A dropped interaction gets in only `for_predictions`: it changes what its margins mean.
    """
    structure, squares, held = evidence.structure, evidence.squares, evidence.supported
    layout, flat = structure.layout, np.zeros(len(ridge), dtype=bool)
    largest = np.maximum.reduceat(squares, layout.column[:-1])
    count = int(np.isfinite(ridge[: layout.body]).sum())
    allowance = _PREDICTION_ALLOWANCE if for_predictions else 1.0
    for block in np.flatnonzero(~held & layout.indicator):
        own = layout.index[layout.column[block] : layout.column[block + 1]]
        ratio = allowance * _plausible_ratio(evidence.z_squared[own])
        ridge[own] = max(squares[own].mean(), np.finfo(float).tiny) / ratio

    def ratio_of(like: Flags, dropped: int, share: float) -> float:
        """For the dropped blocks among some like ones, with `dropped` drawing on `share`."""
        plausible = allowance * _plausible_ratio(_block_z_squared(evidence, np.flatnonzero(like)))
        room = share * max(evidence.df - 2, 0.1)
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
    curves = candidates & structure.curved
    if 0 < _CURVE_COLUMNS * (dropped := int((curves & ~held).sum())) <= _MOST_WITH_CURVES - count:
        ratio = ratio_of(curves, dropped, _CURVES_SHARE)
        ratio = min(ratio, allowance * LARGEST_DROPPED_CURVE)
        for block in np.flatnonzero(curves & ~held):
            own = layout.index[layout.column[block] : layout.column[block + 1]]
            own = own[np.argsort(-squares[own], kind="stable")[:_CURVE_COLUMNS]]
            ridge[own] = largest[block] / ratio
    return flat


def _block_z_squared(evidence: Evidence, blocks: Integers) -> Floats:
    """1 + each block's apparent ratio: from its prior if it stayed, and else from its scores.

    Selected blocks must count, or the dropped ones would look smaller than noise. Huge ones are
    left out, since they say nothing of effects near the threshold.
    """
    layout, gram, posterior = evidence.structure.layout, evidence.rotated.gram, evidence.posterior
    largest = np.maximum.reduceat(gram, layout.column[:-1])
    share = gram / np.maximum(largest, np.finfo(float).tiny)[layout.owner]
    excess = layout.total(np.sqrt(share) * (evidence.z_squared - 1))[blocks]
    ratio = np.where(
        evidence.supported[blocks],
        posterior.variance[blocks] * largest[blocks] / posterior.noise,
        excess / layout.total(share**1.5)[blocks],
    )
    return (
        1 + np.minimum(ratio, LARGEST_DROPPED_CURVE)[(ratio < _HUGE) | ~evidence.supported[blocks]]
    )


def _plausible_ratio(z_squared: Floats) -> float:
    """The ratio that some blocks could share: their mean z² less 1, plus half its error."""
    return max(float(z_squared.mean()) - 1, 0.0) + 0.5 * math.sqrt(2 / len(z_squared))
