"""Double selection (Belloni, Chernozhukov and Hansen, 2014): terms that predict a kept one stay.

Selection drops a term that is tied strongly to a treatment and weakly to the response. The
treatment's estimate then takes up that term's effect.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._engine.fold_state import FoldState
from .._engine.irls import Linearised
from .._engine.path import PATH_TOLERANCE
from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats
from .._linalg.least_squares import scores
from .._posterior.posterior import FLAT
from .context import InferenceContext
from .design_effects import Grouping, groupings
from .rule import entry_threshold

# Each kept column costs a regression. A factor of more levels is a control, not a treatment.
_MOST_COLUMNS = 25
# The regression's noise is estimated downward from the column's variance, to this share of it.
_LEAST_NOISE = 1e-4
# Each step lowers α by a tenth or more, and there are seldom more than five.
_MAX_STEPS = 30


def with_confounders(
    context: InferenceContext, selection: Selection
) -> tuple[Selection, dict[int, list[int]]]:
    """The selection with them, and for each kept term the dropped terms that stay for its sake."""
    structure, layout = context.structure, selection.problem.layout
    found: dict[int, list[int]] = {}
    before = selection.selected
    candidates = ~layout.unpenalised & ~structure.required
    groups = cache(partial(groupings, structure, selection, context.clusters))
    for term in np.unique(structure.term_of[layout.unpenalised])[1:].tolist():
        columns = structure.plain_columns([term])
        columns = columns[selection.rotated.gram[columns] > 0]
        if not 0 < len(columns) <= _MOST_COLUMNS or not candidates.any():
            continue
        # The term predicts itself, and so do its interactions.
        barred = np.isin(structure.term_of, [term, *structure.interactions[term]]) | context.barred
        needed = [_predictors(context, selection, groups(), barred, each) for each in columns]
        least = np.max(needed, axis=0)
        blocks = np.flatnonzero((least > 0) & ~layout.unpenalised)
        # A random effect is not a fixed confounder: its variance is left to the evidence.
        selection = selection.including(blocks, least[blocks] * ~layout.indicator[blocks])
        if added := np.unique(structure.term_of[blocks[~before[blocks]]]).tolist():
            found[term] = added
    return selection, found


def _predictors(
    context: InferenceContext,
    selection: Selection,
    groups: list[Grouping],
    barred: Flags,
    column: int,
) -> Floats:
    """The r²/σ² that a block needs to take a kept column's place; 0 if it is no predictor."""
    structure, layout = context.structure, selection.problem.layout
    unit = np.zeros(layout.width)
    unit[column] = 1.0
    working = selection.linearised.working.explaining(raw := layout.raw(unit))
    fit = FoldState(replace(layout, unpenalised=layout.unpenalised & ~barred), None)
    fit.adopt(Linearised(working, 0.0, None))
    fit.clear()
    threshold = entry_threshold(layout, context.settings.error_rate)
    rows = working.count - selection.problem.source.spent.absorbed
    gram = fit.prepared.storage.gram
    variance = float(gram[column]) / rows

    def noise_by_block(left: Floats, squares: float, df: float) -> Floats:
        factors = [each.inflation(left, squares) for each in groups]
        inflation = np.max([np.ones(len(barred)), *factors], axis=0)
        return max(squares / df, _LEAST_NOISE * variance) * inflation

    centred = raw.copy()
    centred[0] -= working.residual_score(0 * raw)[0] / working.weight_sum
    noise = noise_by_block(centred, variance * rows, rows)
    # Random effects come last: they would stand in for every term that is constant in a group.
    for _ in range(_MAX_STEPS):
        alphas = threshold * noise * np.where(barred | layout.indicator, 1e12, ~layout.unpenalised)
        fit.solve(alphas, context.settings.max_sweeps, PATH_TOLERANCE)
        used, squares = layout.size[fit.variance > 0].sum(), float(working.rss(fit.raw))
        before, noise = noise, noise_by_block(raw - fit.raw, squares, max(rows - used, rows / 2))
        if (noise > 0.9 * before).all():
            break
    least = np.where(layout.unpenalised, 0.0, fit.variance) * threshold / before.min()
    score = scores([(working, fit.prepared)], [fit.state])[0]
    z_squared = np.divide(score**2, gram * noise[layout.owner], np.zeros(len(gram)), where=gram > 0)
    # Many levels can each say little and all together much. A factor is then one, like its groups.
    is_level = structure.plain & ~layout.unpenalised
    sets = np.where(is_level, len(barred) + structure.term_of, np.arange(len(barred)))
    total, count = (np.bincount(sets[layout.owner], each)[sets] for each in (z_squared, None))
    excess = (total / count - 1) * np.sqrt(count)
    least[(layout.indicator | is_level) & (count > 1) & ~barred & (excess > threshold - 1)] = 1.0
    # A level that was dropped or shrunk would leave its share of the confounding behind.
    lines = is_level & np.isin(structure.term_of, structure.term_of[is_level & (least > 0)])
    squares_of = selection.rotated.gram[layout.column[:-1]]
    lines = (lines | layout.lines_of(least > 0)) & (squares_of > 0)
    least[lines] = FLAT / squares_of[lines]
    return least
