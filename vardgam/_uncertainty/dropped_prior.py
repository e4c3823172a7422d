"""The one prior that dropped blocks get in the adjustment model.

It is a signal-to-noise ratio, r² v/σ²: the z² to expect of a column, less 1. Like blocks share it,
at what their scores show plus half a standard error. The blocks of one factor or random effect
are alike, and so are all other slopes and levels, and all curves.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy import special

from .._linalg.compiled import Flags, Floats
from .._linalg.layout import Layout
from .._posterior.posterior import FLAT
from .._posterior.scores import ScoresAtFit

# The share of the rows' degrees of freedom that dropped lines may take in tests where nothing
# suggests that they matter; and dropped curves likewise. It costs that share in every variance.
_SHARE = 0.06
# A block with a larger ratio would seldom have been dropped; and one that says nothing of those.
_LARGEST, _HUGE = 15.0, 100.0
# A weak curve lies almost wholly in its block's three largest columns.
_CURVE_COLUMNS = 3
# The work grows as the cube of the columns. Dropped lines, then curves, are left out beyond these.
_MOST_WITH_LINES, _MOST_WITH_CURVES = 3_000, 1_000
_MANY_TERMS = 50
# A mean's error holds the dropped effects whole, so too narrow a prior costs coverage.
_ALLOWANCE = 2.0
# For a mean, about so many dropped blocks stand out by chance, and get a prior of their own.
_CHANCE_TO_STAND_OUT = 0.3


def admit_dropped(scores: ScoresAtFit, ridge: Floats, for_means: bool) -> Flags:
    """Give dropped columns their σ²/r² in `ridge`, and say which of them are flat.

    A dropped interaction gets in only `for_means`: it changes what its margins mean.
    """
    structure, squares, held = scores.structure, scores.squares, scores.supported
    layout, owner = structure.layout, structure.layout.owner
    largest = np.maximum.reduceat(squares, layout.column[:-1])
    candidates = ~layout.unpenalised & (largest > 0) & (for_means | ~structure.in_interaction)
    between, groups = _between_groups(scores)
    ratio, own_ratio = np.zeros(len(held)), np.zeros(len(held))
    count, apparent = (
        int(np.isfinite(ridge[: layout.fixed_columns]).sum()),
        _apparent_ratios(scores),
    )
    kinds = (
        (candidates & structure.plain, 1, _MOST_WITH_LINES, FLAT),
        (candidates & structure.curved, _CURVE_COLUMNS, _MOST_WITH_CURVES, _LARGEST),
    )
    places = (~between, scores.df), (between, groups)
    for (like, width, most, limit), (among, df) in product(kinds, places):
        like, room = like & among, max(df - 2, 0.1) * _SHARE * (not for_means)
        if not 0 < width * (dropped := int((like & ~held).sum())) <= most - count:
            continue
        count += width * dropped
        affordable = room / (dropped - room) if dropped > room else FLAT
        levels = np.bincount(structure.term_of[like & structure.plain], minlength=len(held))
        pool = np.where(levels[structure.term_of] > 2, structure.term_of, -1)
        for each in np.unique(pool[like & ~held]):
            own = apparent[like & (pool == each)]
            ratio[like & (pool == each)] = min(max(_plausible(own), affordable), limit)
        own_ratio[like] = _standing_out(scores, dropped)[like] if for_means else 0.0
    for block in np.flatnonzero(layout.indicator & ~held):
        largest[block] = max(squares[owner == block].mean(), np.finfo(float).tiny)
        ratio[block] = _plausible(scores.z_squared[owner == block] - 1)
    ratio = np.maximum(ratio, own_ratio) * ~held * (_ALLOWANCE if for_means else 1.0)
    admitted = (ratio > 0)[owner] & (_leading(squares, layout) | layout.indicator[owner])
    ridge[admitted] = largest[owner[admitted]] / ratio[owner[admitted]]
    return (ratio == FLAT)[owner]


def _between_groups(scores: ScoresAtFit) -> tuple[Flags, float]:
    """The blocks of which random effects take most of the information, and the fewest groups.

    Those blocks spend the groups' degrees of freedom, and not the rows'.
    """
    layout = scores.structure.layout
    if not (random := layout.indicator & scores.supported).any():
        return random, 0.0
    fixed, plain = layout.index[: layout.fixed_columns], np.zeros(layout.width)
    plain[fixed] = scores.gram.diagonal(fixed)
    between = 2 * layout.total(scores.squares) < layout.total(plain)
    return between, float(layout.size[random].min())


def is_crowded(scores: ScoresAtFit) -> bool:
    """Whether so many terms were dropped that the tests can adjust for under half of each."""
    structure = scores.structure
    dropped = len(structure.blocks) - len(np.unique(structure.term_of[scores.supported]))
    return bool(dropped > max(2 * _SHARE * scores.df, _MANY_TERMS))


def _plausible(ratios: Floats) -> float:
    """The ratio that some blocks could share: their mean, plus half its error."""
    known = ratios[~np.isnan(ratios)]
    return max(float(known.mean()), 0.0) + 0.5 * math.sqrt(2 / len(known))


def _leading(squares: Floats, layout: Layout) -> Flags:
    """The largest few columns of each block."""
    order = np.lexsort((-squares, layout.owner))
    return (layout.index - layout.column[layout.owner] < _CURVE_COLUMNS)[np.argsort(order)]


def _apparent_ratios(scores: ScoresAtFit) -> Floats:
    """Each block's: from its prior if it stayed, and else from its scores. NaN for a huge one.

    Selected blocks must count, or the dropped ones would look smaller than noise.
    """
    layout, gram, posterior = scores.structure.layout, scores.rotated.gram, scores.posterior
    largest = np.maximum.reduceat(gram, layout.column[:-1]).clip(np.finfo(float).tiny)
    share = gram / largest[layout.owner]
    excess = layout.total(np.sqrt(share) * (scores.z_squared - 1))
    stayed = np.where(layout.unpenalised, 0.0, posterior.variance) * largest / posterior.noise
    ratio = np.where(scores.supported, stayed, excess / layout.total(share**1.5).clip(1e-300))
    return np.where(stayed < _HUGE, np.minimum(ratio, _LARGEST), np.nan)


def _standing_out(scores: ScoresAtFit, dropped: int) -> Floats:
    """For a block that stands out among so many dropped ones, the ratio of its own scores; or 0."""
    layout, gram = scores.structure.layout, scores.rotated.gram
    share = gram / np.maximum.reduceat(gram, layout.column[:-1]).clip(1e-300)[layout.owner]
    excess = np.maximum(scores.z_squared - special.chdtri(1, _CHANCE_TO_STAND_OUT / dropped), 0)
    ratio = excess * _leading(gram, layout) / share.clip(1 / _HUGE)
    return np.maximum.reduceat(ratio, layout.column[:-1])
