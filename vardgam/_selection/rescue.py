"""Effects beyond doubt that VARD dropped all the same, and their return to the model.

Coordinate descent weighs one block at a time. It misses columns that matter only together, a
factor whose levels are each weak, and a wave that no gentle curve resembles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers
from .._linalg.rank import independent
from .._linalg.ridge import solve_ridge
from .._posterior.posterior import Refit
from .._posterior.random_effect_prior import RandomEffectPrior
from .._posterior.scores import ScoresAtFit
from .._uncertainty.adjustment import AdjustmentModel
from .._uncertainty.cavity import Group
from .._uncertainty.dropped_prior import LARGEST_DROPPED_CURVE
from .._uncertainty.sandwich import sandwich
from .._uncertainty.tests.fixed_terms import columns_needed, term_p_values
from .._uncertainty.tests.random_effects import random_p_values
from .context import InferenceContext
from .rule import overdispersion

# The share of `error_rate` that these tests get where α is capped, which spends the rest.
_SHARE_OF_ERROR = 0.02
# The dropped slopes and levels are fitted all at once only up to this share of the rows and
# this number; that is cheap beside the folds, and leaves rows to estimate the noise.
_MOST_LINES_SHARE, _MOST_LINES = 0.6, 2_500
# A column whose estimate is correlated more than this with one that returns comes with it.
_TIED = 0.5
# The quick look ignores the other terms, which hides part of an effect: it lets more through.
_LENIENCE = 30.0
# Beyond this many columns a background model is dear, and a random effect must first look likely.
_MOST_UNSCREENED = 500
# Up to this dispersion, the excess of counts may be the dropped random effect's own.
_SLIGHT_OVERDISPERSION = 1.2
# Each round costs a refit. So many sure effects that VARD missed do not occur.
_MAX_ROUNDS = 50


def rescue(
    context: InferenceContext, selection: Selection, refit_of: Callable[[Selection], Refit]
) -> Selection:
    """The selection with every term that a test puts beyond doubt."""
    settings = context.settings
    level = settings.error_rate / max(selection.problem.layout.candidates, 1)
    level *= 1.0 if settings.is_robust else _SHARE_OF_ERROR
    for _ in range(_MAX_ROUNDS):
        search = _Candidates(context, selection, refit_of(selection), level)
        if (found := search.lines() or search.one_block() or search.random_effect()) is None:
            break
        selection = selection.including(*found)
    return selection


class _Candidates:
    """Each method returns blocks to add, with their least r²/σ², or None."""

    def __init__(
        self, context: InferenceContext, selection: Selection, refit: Refit, level: float
    ) -> None:
        self._context, self._selection, self._refit, self._level = context, selection, refit, level
        self._scores = ScoresAtFit.of(context.structure, selection, refit, None)
        self._robust: AdjustmentModel | None = None

    def _robust_tests(self, term: int) -> tuple[float, float]:
        """With the sandwich, under which no single far-out row can pass for an effect."""
        if self._robust is None:
            meat = sandwich(self._selection.problem, self._refit, self._context.clusters)
            scores = ScoresAtFit.of(
                self._context.structure, self._selection, self._refit, meat.bread
            )
            self._robust = AdjustmentModel.of(scores, meat)
        group = Group(self._robust, np.sort(columns_needed(self._scores, term)))
        return term_p_values(self._robust, group, term)

    def _candidate_lines(self) -> Integers:
        """Dropped slopes and levels, with margins before their interactions."""
        scores, structure = self._scores, self._context.structure
        layout = structure.layout
        dropped = structure.plain & ~scores.supported & ~self._context.barred
        dropped &= scores.rotated.gram[layout.column[:-1]] > 0
        if dropped.sum() > min(_MOST_LINES_SHARE * scores.rows, _MOST_LINES):
            several = np.bincount(structure.term_of[dropped], minlength=len(structure.blocks)) > 1
            several[[each for margins in structure.margins for each in margins]] = True
            dropped &= several[structure.term_of] | structure.in_interaction
        if dropped.sum() > min(scores.rows, _MOST_LINES):
            return layout.index[:0]
        blocks = np.flatnonzero(dropped)
        return layout.column[blocks[np.argsort(structure.in_interaction[blocks], kind="stable")]]

    def lines(self) -> tuple[Integers, Floats] | None:
        """Wald's test of each term's dropped slopes and levels, with all of them fitted freely."""
        scores, context = self._scores, self._context
        structure, posterior = context.structure, scores.posterior
        layout = structure.layout
        if not len(lines := self._candidate_lines()):
            return None
        columns = np.union1d(posterior.columns, lines)
        normal, owner = scores.working.normal(layout, columns), layout.owner[columns]
        plain = structure.plain[owner]
        new = np.searchsorted(columns, lines)
        order = np.concatenate([np.flatnonzero(plain & scores.supported[owner]), new])
        used = np.ones(len(columns), dtype=bool)
        used[order] = independent(normal.gram[np.ix_(order, order)], normal.squares[order])
        ridge = np.divide(
            posterior.noise, posterior.variance[owner], out=np.zeros(len(plain)), where=~plain
        )[used]
        normal, penalty = (
            normal.take(used),
            RandomEffectPrior(layout, columns[used]).penalty(ridge, posterior.correlations),
        )
        mean, factor, _, edf, _ = solve_ridge(normal, *penalty)
        new = np.searchsorted(columns[used], lines[used[new]])
        blocks, df = owner[used][new], scores.rows - float(edf.sum())
        pearson = float(scores.working.squares - mean @ normal.score - mean @ penalty.times(mean))
        noise = 1.0 if context.binary else overdispersion(pearson, df)
        if scores.has_dispersion:
            noise = max(pearson / max(df, 1.0), self._selection.noise_floor)
        if not len(new) or (scores.has_dispersion and df < 1):
            return None

        estimate, covariance = mean[new], factor[new] @ factor[new].T
        terms, member, size = np.unique(
            structure.term_of[blocks], return_inverse=True, return_counts=True
        )
        wald = np.bincount(member, estimate**2 / covariance.diagonal())
        for at in np.flatnonzero(size > 1):
            own = member == at
            wald[at] = estimate[own] @ np.linalg.solve(covariance[np.ix_(own, own)], estimate[own])
        known = not scores.has_dispersion and noise == 1
        p = special.fdtrc(size, 1e9 if known else df, wald / size / noise)
        sure = p < self._level
        if context.settings.is_robust:
            sure[sure] = [self._robust_tests(term)[0] < self._level for term in terms[sure]]
        if not sure.any():
            return None
        sd = np.sqrt(covariance.diagonal())
        returning = (abs(covariance / sd / sd[:, None])[sure[member]] > _TIED).any(axis=0)
        # A term's columns share a prior variance, which shrinks many weak levels together.
        shared = np.bincount(member, estimate**2 / noise + sd**2) / size
        return blocks[returning], shared[member[returning]]

    def one_block(self) -> tuple[Integers, Floats] | None:
        """The surest dropped block, by a quick look at its scores and then by its term's test."""
        scores, structure = self._scores, self._context.structure
        layout = structure.layout
        for block in self._suspects():
            term = int(structure.term_of[block])
            p_any, p_curve = self._robust_tests(term)
            if (p_curve if structure.curved[block] else p_any) < self._level:
                squares = scores.rotated.gram[layout.column[block] : layout.column[block + 1]]
                return np.array([block]), np.array([LARGEST_DROPPED_CURVE / squares.sum()])
        return None

    def random_effect(self) -> tuple[Integers, Floats] | None:
        """The surest dropped random effect. Overdispersed counts would pass for any of them."""
        scores, structure = self._scores, self._context.structure
        layout = structure.layout
        dropped = layout.indicator & ~scores.supported & self._selection.informed
        if dropped.any() and layout.fixed_columns > _MOST_UNSCREENED:
            dropped &= layout.total(scores.z_squared) > layout.size
        if not dropped.any():
            return None
        if not (scores.has_dispersion or self._context.binary):
            pearson = float(scores.working.rss(layout.raw(scores.posterior.coef)))
            if overdispersion(pearson, scores.df) > _SLIGHT_OVERDISPERSION:
                return None
        # The sweep is so strict with a random effect that its share of the error is unspent.
        level = self._context.settings.error_rate / layout.candidates
        model, found = AdjustmentModel.of(scores, None), []
        for term in np.unique(structure.term_of[dropped]).tolist():
            p_any, p_curve = random_p_values(model, term)
            p = p_curve if scores.supported[structure.blocks[term]].any() else p_any
            found += [(p, term)] * bool(p < level)
        if not found:
            return None
        blocks = np.flatnonzero(dropped & (structure.term_of == min(found)[1]))
        return blocks, np.zeros(len(blocks))

    def _suspects(self) -> Iterator[int]:
        """Dropped blocks whose few largest columns would explain much, surest first."""
        scores, structure = self._scores, self._context.structure
        layout, selected = structure.layout, self._selection.selected
        # A term's test says nothing of one block where a like one is in already.
        like = 2 * structure.term_of + structure.curved
        open_ = ~np.isin(like, like[scores.supported | selected]) & ~layout.indicator
        open_ &= ~self._context.barred
        if not self._context.settings.is_robust:
            open_ &= structure.curved  # the cap on α has let in the lines that count alone
        columns = np.flatnonzero(open_[layout.owner])
        columns = columns[np.lexsort((-scores.rotated.gram[columns], layout.owner[columns]))]
        owner, z_squared = layout.owner[columns], scores.z_squared[columns]
        first = np.searchsorted(owner, owner)
        running = np.cumsum(z_squared)
        total, count = running - (running - z_squared)[first], np.arange(len(owner)) - first + 1
        large = total > special.chdtri(1, min(_LENIENCE * self._level, 0.01))
        p = special.chdtrc(count[large], total[large])
        order = np.lexsort((-total[large], p))
        yield from dict.fromkeys(owner[large][order[p[order] < _LENIENCE * self._level]].tolist())
