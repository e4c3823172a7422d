"""Double selection (Belloni, Chernozhukov and Hansen, 2014): terms that predict a kept one stay.

Selection drops a term that is tied strongly to a treatment and weakly to the response. The
treatment's estimate then takes up that term's effect.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.fold_state import FoldState
from .._engine.irls import Linearised
from .._engine.path import PATH_TOLERANCE
from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats
from .._linalg.layout import Layout
from .._linalg.least_squares import scores
from .._posterior.posterior import FLAT
from .context import InferenceContext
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
    for term in np.unique(structure.term_of[layout.unpenalised])[1:].tolist():
        columns = structure.plain_columns([term])
        columns = columns[selection.rotated.gram[columns] > 0]
        if not 0 < len(columns) <= _MOST_COLUMNS or not candidates.any():
            continue
        # The term predicts itself, and so do its interactions.
        barred = np.isin(structure.term_of, [term, *structure.interactions[term]]) | context.barred
        least = np.max([_predictors(context, selection, barred, each) for each in columns], axis=0)
        blocks = np.flatnonzero((least > 0) & ~layout.unpenalised)
        # A random effect is not a fixed confounder: its variance is left to the evidence.
        selection = selection.including(blocks, least[blocks] * ~layout.indicator[blocks])
        if added := np.unique(structure.term_of[blocks[~before[blocks]]]).tolist():
            found[term] = added
    return selection, found


def _predictors(
    context: InferenceContext, selection: Selection, barred: Flags, column: int
) -> Floats:
    """The r²/σ² that a block needs to take a kept column's place; 0 if it is no predictor."""
    layout, rotated = selection.problem.layout, selection.rotated
    unit = np.zeros(layout.width)
    unit[column] = 1.0
    working = selection.linearised.working.explaining(layout.raw(unit))
    fit = FoldState(replace(layout, unpenalised=layout.unpenalised & ~barred), None)
    fit.adopt(Linearised(working, 0.0, None))
    fit.clear()
    threshold, rows = entry_threshold(layout, context.settings.error_rate), working.count

    # Random effects come last: they would stand in for every term that is constant in a group.
    noise = variance = float(rotated.gram[column]) / rows
    for _ in range(_MAX_STEPS):
        _solve(fit, _alphas(fit.layout, threshold * noise, barred | layout.indicator), context)
        used = fit.layout.total(np.ones(layout.width))[fit.variance > 0].sum()
        left = float(working.rss(fit.raw)) / max(rows - used, rows / 2)
        before, noise = noise, max(left, _LEAST_NOISE * variance)
        if noise > 0.9 * before:
            break
    least = np.where(layout.unpenalised, 0.0, fit.variance) * threshold / before
    score = scores([(working, fit.prepared)], [fit.state])[0]
    gram = fit.prepared.storage.gram
    z_squared = np.divide(score**2, gram * noise, out=np.zeros(len(gram)), where=gram > 0)
    excess = (layout.total(z_squared) / layout.size - 1) * np.sqrt(layout.size)
    least[layout.indicator & ~barred & (excess > threshold - 1)] = 1.0
    lines = (context.structure.plain & (least > 0)) | layout.lines_of(least > 0)
    lines &= gram[layout.column[:-1]] > 0
    least[lines] = FLAT / gram[layout.column[:-1]][lines]
    return least


def _alphas(layout: Layout, alpha: float, barred: Flags) -> Floats:
    return np.where(barred, 1e12 * alpha, np.where(layout.unpenalised, 0.0, alpha))


def _solve(fit: FoldState, alphas: Floats, context: InferenceContext) -> None:
    tolerance, limit = PATH_TOLERANCE * alphas[alphas > 0].min(), context.settings.max_sweeps
    fit.sweeps = 0
    while fit.sweeps < limit:
        settled = fit.descend(alphas, tolerance, limit)
        if settled and not fit.screen(
            scores([(fit.working, fit.prepared)], [fit.state])[0], alphas
        ):
            return
