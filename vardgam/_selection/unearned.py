"""Selected blocks that owe their place to what the engine cannot see.

The engine takes the noise to be equal, and knows nothing of margins. So it can select a bend that
only follows the noisiest rows, or a product that stands in for a main effect. It also takes
a baseline hazard, cut points or a model's other predictors as known.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.selection import Selection
from .._engine.sweep import would_enter
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.gram import gram_of
from .._linalg.rank import triangular_root
from .._posterior.scores import ScoresAtFit
from .._uncertainty.models import AdjustmentModels
from .context import InferenceContext
from .design_effects import own_effects
from .refits import JointRefits
from .rule import entry_threshold


def unearned_blocks(context: InferenceContext, selection: Selection, refits: JointRefits) -> Flags:
    """Those that would not enter at this α, once that is allowed for."""
    structure, layout = context.structure, context.structure.layout
    chosen = selection.selected & ~layout.unpenalised & ~layout.indicator & ~structure.required
    chosen &= selection.least == 0
    unearned = np.zeros(len(chosen), dtype=bool)
    for term in np.unique(structure.term_of[chosen & structure.plain & structure.in_interaction]):
        own = chosen & structure.plain & (structure.term_of == term)
        unearned |= own & _stands_in(
            refits.models(selection).scores, int(term), own, selection.alpha
        )
    if chosen.any() and not unearned.any() and (profiled := refits.profiled(selection)):
        unearned = chosen & ~_enters_when_profiled(profiled, selection, chosen)
        unearned = refits.confirmed(selection, unearned)
    if context.settings.is_robust and chosen.any() and not unearned.any():
        models = refits.models(selection)
        assert models.sandwich is not None
        # Clustered scores say nothing of the clusters' own effects.
        chosen &= ~own_effects(structure, models.sandwich.confined[layout.column[:-1]])
        if context.settings.has_dependent_rows:
            # The folds have raised α for the dependence already, which must not count twice.
            enough = entry_threshold(layout, context.settings.error_rate)
            share = min(enough * models.scores.posterior.noise / selection.alpha, 1.0)
            selection = replace(selection, block_alphas=selection.block_alphas * share)
        unearned = chosen & ~_enters_when_robust(models, selection, chosen)
    return unearned


def _stands_in(scores: ScoresAtFit, term: int, own: Flags, alpha: float) -> bool:
    """Whether an interaction's selected columns explain less than α each, given its margins."""
    structure, posterior = scores.structure, scores.posterior
    margins, owner = structure.plain_columns(structure.margins[term]), structure.layout.owner
    if scores.supported[owner[margins]].all():
        return False
    columns = np.concatenate([[0], margins, np.flatnonzero(own[owner])])
    gram = scores.gram.block(columns, columns)
    root, leading = triangular_root(gram)
    score = scores.score[columns] + gram @ posterior.coef[columns]
    steps = np.linalg.solve(root[leading], score[leading])[int(leading[: 1 + len(margins)].sum()) :]
    return bool(steps @ steps <= alpha * max(len(steps), 1))


def _entry_scores(selection: Selection) -> Floats:
    """The scores by which the rotated columns enter."""
    layout, rotated = selection.problem.layout, selection.rotated
    residual = selection.linearised.working.residual_score(layout.raw(selection.coef))
    mean = rotated.from_layout(selection.coef)
    return rotated.basis.transposed_times(residual) + rotated.gram * mean


def _axes(selection: Selection, block: int) -> tuple[Integers, Floats]:
    """The intercept and a block's columns; and its rotated columns as combinations of those."""
    first, last = selection.problem.layout.column[block : block + 2]
    return np.append(0, np.arange(first, last)), selection.rotated.turn.block(first, last)[1].T


def _enters_when_profiled(scores: ScoresAtFit, selection: Selection, chosen: Flags) -> Flags:
    """The engine's own test of entry, on the information that the nuisance parameters leave."""
    layout, eta = selection.problem.layout, _entry_scores(selection)
    plain = gram_of(layout, selection.linearised.working)
    for block in np.flatnonzero(chosen).tolist():
        columns, axes = _axes(selection, block)
        left, whole = (
            np.sum(each.block(columns, columns) @ axes * axes, axis=0).clip(1e-300)
            for each in (scores.gram, plain)
        )
        eta[columns[1:]] *= np.sqrt(np.minimum(left / whole, 1.0))
    gram = selection.rotated.gram
    return would_enter(layout.column, gram, eta * chosen[layout.owner], selection.block_alphas)


def _enters_when_robust(models: AdjustmentModels, selection: Selection, chosen: Flags) -> Flags:
    """The engine's own test of entry, with each score scaled down to the variance it assumes."""
    scores, sandwich, layout = models.scores, models.sandwich, selection.problem.layout
    assert sandwich is not None
    eta, gram = _entry_scores(selection), selection.rotated.gram
    noise = scores.posterior.noise
    if not scores.has_dispersion:
        noise = max(float(sandwich.meat.diagonal(layout.index[:1])[0] / scores.squares[0]), 1.0)
    plain = scores.gram if scores.information is None else gram_of(layout, scores.working)
    for block in np.flatnonzero(chosen).tolist():
        columns, axes = _axes(selection, block)
        variance = sandwich.correction * sandwich.meat.block(columns, columns)
        if sandwich.rows is not None:
            values = layout.values(sandwich.rows.raw, columns)
            excess = sandwich.rows.excess_without(scores.posterior, columns[1:], values[1:])
            variance = variance + values * excess @ values.T
        variance = np.sum(variance @ axes * axes, axis=0)
        # `gram` will not do for this: the meat has no random effects integrated out.
        assumed = np.sum(plain.block(columns, columns) @ axes * axes, axis=0).clip(0)
        eta[columns[1:]] *= np.sqrt(np.minimum(noise * assumed / variance.clip(1e-300), 1.0))
    return would_enter(layout.column, gram, eta * chosen[layout.owner], selection.block_alphas)
