"""Two tests of a term, "any effect?" and "more than a line?", neither of which asks the selection.

Each sums squared scores with weights that are fixed before the response is seen, so that its law
is known: a weighted sum of χ².
"""

from __future__ import annotations

import math

import numpy as np

from ..._linalg.compiled import Floats, Integers
from ..._linalg.rank import independent, part_of
from ..._linalg.ridge import inverse_root
from ..._posterior.scores import ScoresAtFit
from ..adjustment import AdjustmentModel
from ..cavity import Cavity, Group
from . import weighted_chi2
from .dependent_levels import can_weigh, wald_p_value

# No one prior has power against both a gentle bend and a wave, so each test joins several. A pair
# (k, c) gives half weight to a direction with c times the information of the curve's k-th.
PRIORS_OF_ANY = (0, 10.0), (1, 1.0), (4, 1.0)
_PRIORS_OF_CURVES = PRIORS_OF_ANY[1:]


def related_columns(scores: ScoresAtFit, term: int) -> tuple[Integers, Integers]:
    """The slopes and levels of a term's margins, and the selected ones of its interactions."""
    structure = scores.structure
    if not (structure.margins[term] or structure.interactions[term]):
        return structure.layout.index[:0], structure.layout.index[:0]
    above = structure.plain_columns(structure.interactions[term])
    above = above[scores.supported[structure.layout.owner[above]]]
    return structure.plain_columns(structure.margins[term]), above


def columns_needed(scores: ScoresAtFit, term: int) -> Integers:
    """The columns of a term's cavity: its margins', its own, then its interactions'."""
    below, above = related_columns(scores, term)
    return np.concatenate([below, scores.structure.columns(term), above])


def term_p_values(
    model: AdjustmentModel, group: Group, term: int, most_df: float = math.inf
) -> tuple[float, float]:
    """The two p-values; NaN where there is nothing to test.

    Slopes and levels are tested after those of their margins, and before those of their
    interactions, as in an analysis of variance of type II.
    """
    scores = model.scores
    structure, columns = scores.structure, columns_needed(scores, term)
    layout, first = structure.layout, len(related_columns(scores, term)[0])
    own = first + np.arange(len(structure.columns(term)))
    cavity, squares, owner = group.cavity(columns), scores.squares[columns], layout.owner[columns]
    plain = np.concatenate([np.arange(first), own[structure.plain[owner[own]]]])
    plain = plain[independent(part_of(cavity.information, plain), squares[plain])]
    margins, lines = plain[plain < first], plain[plain >= first]
    curves = own[~structure.plain[owner[own]] & (squares[own] > 0)]

    # A cluster's residuals say nothing of the error of an effect that is fitted to it alone.
    if model.sandwich and len(lines) and model.sandwich.confined[columns[own]].mean() >= 0.5:
        return math.nan, math.nan

    line = cavity.of(lines, margins)
    line_axes = inverse_root(line.information)
    curve = cavity.of(curves, plain)
    block_squares = np.bincount(owner[curves] - owner[own[0]], squares[curves])
    strength, curve_axes = curve.axes(
        squares[curves], 1 / block_squares[owner[curves] - owner[own[0]]]
    )
    df = min(model.test_df, most_df)
    everything = cavity.of(own, margins), columns[own]
    if not len(strength):
        alone = group.under_null(line.along(line_axes), *everything)
        if model.sandwich and can_weigh(model.sandwich, len(alone.score), df):
            return wald_p_value(model.sandwich, group, alone, scores.rows), math.nan
        return _p_value(alone, np.ones((1, line_axes.shape[1])), df), math.nan

    def weights(priors: tuple[tuple[int, float], ...], count: int) -> Floats:
        """A row for each prior, which begins with a 1 for each of `count` slopes and levels."""
        halves = dict.fromkeys(c * strength[min(k, len(strength) - 1)] for k, c in priors)
        rows = np.ones((len(halves), count + len(strength)))
        rows[:, count:] = strength / np.add.outer(list(halves), strength)
        return rows

    bent = group.under_null(curve.along(curve_axes), curve, columns[curves])
    p_curve = _p_value(bent, weights(_PRIORS_OF_CURVES, 0), df)
    if not len(lines):
        return p_curve, p_curve
    # The curve's axes, from which the line was taken out, beside the line's.
    both = cavity.of(np.concatenate([lines, curves]), margins)
    axes = np.zeros((len(both.score), line_axes.shape[1] + len(strength)))
    axes[: len(lines), : line_axes.shape[1]] = line_axes
    axes[len(lines) :, line_axes.shape[1] :] = curve_axes
    overlap = line_axes.T @ both.information[: len(lines), len(lines) :] @ curve_axes
    axes[: len(lines), line_axes.shape[1] :] = -line_axes @ overlap
    whole = group.under_null(both.along(axes), *everything)
    return _p_value(whole, weights(PRIORS_OF_ANY, line_axes.shape[1]), df), p_curve


def _p_value(cavity: Cavity, weights: Floats, df: float) -> float:
    """That of the tests with each row of `weights`, combined."""
    root = np.sqrt(weights)
    spectra = np.linalg.eigvalsh(cavity.variance * root[:, None] * root[:, :, None])
    pairs = zip(weights @ cavity.score**2, spectra, strict=True)
    return weighted_chi2.combine([weighted_chi2.tail(*each, df) for each in pairs])
