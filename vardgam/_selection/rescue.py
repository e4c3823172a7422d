"""The one loop that brings back dropped terms: a quick screen, and then the term's own test.

Coordinate descent weighs one block at a time. It misses columns that matter only together, a
factor whose levels are each weak, and a wave that no gentle curve resembles. The tests are those
that `term_tests()` prints, so a class never contradicts a test that passes Bonferroni's bound.
"""

from __future__ import annotations

from operator import itemgetter

import numpy as np
from scipy import special

from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.rank import triangular_root
from .._posterior.scores import ScoresAtFit
from .._uncertainty.adjustment import AdjustmentModel
from .._uncertainty.examine import Examination
from .._uncertainty.models import AdjustmentModels
from .._uncertainty.term_refit import LEAST_CURVE_RATIO
from .._uncertainty.tests import weighted_chi2
from .._uncertainty.tests.fixed_terms import related_columns
from .context import InferenceContext
from .refits import JointRefits

# The screen's p-values are rough, so it lets through those up to this many times the level.
_LENIENCE = 3.0


def rescue(context: InferenceContext, selection: Selection, refits: JointRefits) -> Selection:
    """The selection with every term, and every bend, whose test passes Bonferroni's bound."""
    structure = context.structure
    level = context.settings.error_rate / max(len(structure.blocks), 1)
    while True:
        models = refits.models(selection)
        missing = _open_to_tests(models.scores, selection.informed & ~context.barred)
        if not (missing.any() and (suspects := _suspects(models, missing, level))):
            return selection
        tests = Examination(model := models.for_tests, suspects)
        passed = [_passing(model, missing, t, *tests.p_values(t), level) for t in suspects]
        if not (passed := sorted((each for each in passed if len(each[1])), key=itemgetter(0))):
            return selection
        # The tests adjust for dropped slopes and levels, but only in part for other blocks. So
        # those come back one at a time, since each can be why another term looks real.
        plain = [blocks for _, blocks in passed if structure.plain[blocks].all()]
        for blocks in plain if structure.plain[passed[0][1]].all() else [passed[0][1]]:
            selection = selection.including(blocks, _least_variance(model, blocks))
        selection = selection.with_entailed()


def _open_to_tests(scores: ScoresAtFit, allowed: Flags) -> Flags:
    """The dropped blocks that a test can speak for: all of a term's, or its only bends."""
    structure, held = scores.structure, scores.supported
    bends, term_of = structure.curved | (structure.layout.companion > 0), structure.term_of
    stayed, bent = (np.isin(term_of, term_of[each]) for each in (held, held & bends))
    return allowed & ~held & np.where(bends, ~bent, ~stayed)


def _suspects(models: AdjustmentModels, missing: Flags, level: float) -> list[int]:
    """The terms with `missing` blocks whose leading columns would explain much."""
    scores, structure = models.scores, models.scores.structure
    layout, term_of = structure.layout, structure.term_of
    columns = np.flatnonzero((missing & ~layout.indicator)[layout.owner])
    columns = columns[np.lexsort((-scores.rotated.gram[columns], layout.owner[columns]))]
    terms, p_values = term_of[layout.owner[columns]], np.ones(len(columns))
    for z_squared in models.rough_z_squared(columns):
        # Each column alone, and summed with those before it in its block and in its term.
        for group in (columns, layout.owner[columns], terms):
            first = np.maximum.accumulate(np.arange(len(group)) * (group != np.roll(group, 1)))
            running, count = np.cumsum(z_squared), np.arange(len(group)) - first + 1
            total = running - (running - z_squared)[first]
            large = total > count + 3
            p_values[large] = np.minimum(
                p_values[large], special.chdtrc(count[large], total[large])
            )
    suspects = terms[p_values < _LENIENCE * level]
    # Scores alone say little of a random effect, or of a product that its margins nearly span.
    below = [
        each for t in np.unique(term_of[scores.supported])[1:] for each in structure.margins[t]
    ]
    is_product = structure.in_interaction & ~np.isin(term_of, term_of[structure.curved])
    unclear = layout.indicator | is_product | np.isin(term_of, below)
    return np.union1d(suspects, term_of[missing & unclear]).tolist()


def _passing(
    model: AdjustmentModel, missing: Flags, term: int, p_any: float, p_bend: float, level: float
) -> tuple[float, Integers]:
    """The term's least p-value, and the blocks that it brings back: none, unless it passes."""
    scores, structure = model.scores, model.scores.structure
    own = np.flatnonzero(missing & (structure.term_of == term))
    lines, curves = own[structure.plain[own]], own[structure.curved[own]]
    if scores.supported[structure.blocks[term]].any():
        p_any = 1.0
    elif len(lines) and len(related_columns(scores, term)[1]):
        p_any = np.fmin(p_any, _p_beside_interactions(model, term))
    if not (p := np.fmin(p_any, p_bend)) < level:
        return p, own[:0]
    # Where the bend holds half of the evidence, a line would not do.
    if len(curves) and (p_bend < level or p_bend**2 < p_any or not len(lines)):
        leading = np.maximum.reduceat(scores.z_squared, structure.layout.column[:-1])
        return p, curves[[np.argmax(leading[curves])]]
    return p, own if structure.is_random(term) else lines


def _p_beside_interactions(model: AdjustmentModel, term: int) -> float:
    """Wald's test of a margin's slopes or levels, with its selected interactions in the model.

    A product of variables that lie far from 0 is of no use without them.
    """
    structure = model.scores.structure
    shift, covariance, *_ = Examination(model, [term]).refit(term)
    plain = structure.plain[structure.layout.owner[structure.columns(term)]]
    root = triangular_root(covariance[np.ix_(plain, plain)])[0]
    z = np.linalg.lstsq(root, shift[plain], rcond=None)[0]
    return weighted_chi2.tail(float(z @ z), np.ones(len(z)), model.test_df)


def _least_variance(model: AdjustmentModel, blocks: Integers) -> Floats | float:
    """The r²/σ² below which the evidence could shrink the blocks back to nothing."""
    structure, layout = model.scores.structure, model.scores.structure.layout
    if not structure.plain[blocks].all():
        squares = layout.total(model.scores.squares)[blocks]
        return LEAST_CURVE_RATIO / squares * ~layout.indicator[blocks]
    # A term's slopes or levels share it, which shrinks many weak levels together.
    term = int(structure.term_of[blocks[0]])
    shift, covariance, *_ = Examination(model, [term]).refit(term)
    own = layout.column[blocks] - structure.columns(term)[0]
    return float(np.mean((shift**2 + covariance.diagonal())[own]) / model.noise)
