"""Selection beside random effects. The fixed blocks are judged with those integrated out.

The sweep weighs a block against the others as they stand. A random effect can take up any term that
is constant in its groups, so it would leave such a term nothing to explain. Here a pilot gives the
random effects' variances, and the engine runs on the generalised least squares that they imply.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._engine.likelihood import Likelihood
from .._engine.path import Path
from .._engine.selection import Selection
from .._engine.solver import Solver, prefers_columns
from .._engine.source import Batch
from .._engine.sweep import would_enter
from .._engine.tuning import Curve
from .._families.gaussian import Gaussian
from .._families.link import Link
from .._linalg.compiled import Floats, Integers
from .._linalg.dense_rows import CELLS_AT_ONCE, DenseForm
from .._linalg.layout import Layout, Map
from .._linalg.ridge import solve_ridge
from .._linalg.rotation import Rotated
from .._linalg.rows import LANES
from .._posterior.posterior import Refit
from .candidates import Candidates
from .context import InferenceContext
from .group_folds import GroupFolds
from .pilot import pilot
from .residualised import Regression, ResidualisedSource
from .settings import Settings

# Residualised rows up to so many cells are made once.
_KEPT_CELLS = 5 * CELLS_AT_ONCE


@dataclass(frozen=True)
class _KnownNoise(Gaussian):
    """The least squares that stands in for a family whose dispersion is 1."""

    has_dispersion = False


@dataclass(frozen=True)
class _SureNoise(_KnownNoise):
    """The same for a family that cannot be overdispersed."""

    may_overdisperse = False


def integrates(layout: Layout, settings: Settings) -> bool:
    """The mean field is the paper's own solution, in which all blocks are alike."""
    return bool(layout.indicator.any()) and settings.select and settings.posterior != "meanfield"


def candidates_of(path: Path, context: InferenceContext) -> Candidates:
    """The problem that the engine is to select on, from the model's initial fit."""
    if integrates(path.solver.layout, context.settings):
        return Integrated(path, context)
    return Candidates(path)


class Integrated(Candidates):
    """The engine selects among the fixed blocks. The random ones face its test of entry once."""

    def __init__(self, start: Path, context: InferenceContext) -> None:
        solver, layout = start.solver, start.solver.layout
        self._model = Selection.of(solver, start.start)
        # Its covariance has a row for each group, and is not needed.
        refit = pilot(start, context)
        refit = refit._replace(posterior=replace(refit.posterior, factor=np.empty((0, 0))))
        self._solver, self._pilot = solver, refit
        posterior, working = self._pilot.posterior, self._pilot.linearised.working
        self._random = posterior.columns[posterior.columns >= layout.fixed_columns]
        ridge = posterior.noise / posterior.variance[layout.owner[self._random]]
        self._regression = _regression(layout, self._pilot, self._random, ridge)
        self._information, self._scores = _cavities(layout, self._pilot, self._random, ridge)

        form, given = DenseForm(layout.groups), solver.source.at_hand or solver.source
        by_columns = solver.problem.whole is not None and prefers_columns(
            form.groups, given.count, given.folds
        )
        is_small = (given.count + 2 * len(ridge)) * layout.groups.fixed_width <= _KEPT_CELLS
        folds = None
        if given.folds:
            place, leading = self._regression.place, self._leading(context)
            folds = GroupFolds.of(given, place, leading)
        source = ResidualisedSource(
            given,
            given.whole() if by_columns or (is_small and given.at_hand) else None,
            self._pilot.working_likelihood,
            self._regression,
            form,
            folds,
            working.weight_sum / given.count,
        )
        family = _KnownNoise if solver.likelihood.family.may_overdisperse else _SureNoise
        fixed = int((~layout.indicator).sum())
        reduced = Solver(
            layout.fixed_part(form.groups),
            source,
            Likelihood(
                Gaussian() if solver.likelihood.family.has_dispersion else family(Link("Identity")),
                0.0,
                0.0,
            ),
            solver.workers,
            by_columns=by_columns,
            max_sweeps=solver.max_sweeps,
            required=solver.required[:fixed],
            barred=[each[:fixed] for each in solver.barred],
        )
        super().__init__(Path(reduced))

    def _leading(self, context: InferenceContext) -> Integers | None:
        """The place of the effect with the highest edf, if the folds may follow its groups."""
        if context.clusters or not context.settings.random_folds:
            return None
        layout = self._solver.layout
        block = np.argmax(np.where(layout.indicator, layout.total(self._pilot.posterior.edf), -1))
        return layout.random_place(np.flatnonzero(layout.owner == block))

    def _random_blocks(self, alpha: float) -> tuple[Floats, Floats]:
        """Every block's α, and the prior variances of the random ones that enter at theirs."""
        alphas = self._solver.block_alphas(alpha, self.path.solver.noise)
        layout, variance = self._solver.layout, self._pilot.posterior.variance
        enters = would_enter(layout.column, self._information, self._scores, alphas)
        return alphas, np.where(enters & layout.indicator, variance, 0.0)

    def _lifted(self, fixed: Floats, variance: Floats) -> Floats:
        """All coefficients, from those of the reduced problem."""
        layout, (constant, effects, means, *_) = self._solver.layout, self._regression
        raw = -self.path.solver.layout.raw(fixed)
        raw[:LANES] = 0.0, 1.0, 0.0, 0.0
        coef = np.pad(fixed, (0, layout.width - len(fixed)))
        coef[0] += (constant - means) @ raw
        coef[self._random] = effects @ raw * (variance > 0)[layout.owner[self._random]]
        return coef

    def coef(self, alpha: float) -> Floats:
        return self._lifted(super().coef(alpha), self._random_blocks(alpha)[1])

    def selection(self, alpha: float) -> Selection:
        fixed, (alphas, variance) = super().selection(alpha), self._random_blocks(alpha)
        variance[: len(fixed.variance)] = fixed.variance
        return replace(
            self._model,
            likelihood=self._pilot.likelihood,
            linearised=self._pilot.linearised,
            rotated=_joined(fixed.rotated, self._model.rotated),
            alpha=alpha,
            block_alphas=alphas,
            variance=variance,
            coef=self._lifted(fixed.coef, variance),
            noise=self._pilot.posterior.noise,
        )

    def curve(self, curve: Curve) -> Curve:
        working, deviance, point = self._pilot.linearised
        weight = self._solver.problem.total(_weight_sum)
        size, rest = self.path.solver.full.working.weight_sum / weight, 0.0
        if self._pilot.marginal and point is not None:
            rest = (deviance - float(working.rss(self._solver.layout.raw(point)))) / weight
        return curve._replace(mean=size * curve.mean + rest, sd=size * curve.sd)


def _weight_sum(batch: Batch) -> float:
    return float(batch.weight.sum())


def _regression(layout: Layout, refit: Refit, random: Integers, ridge: Floats) -> Regression:
    working = refit.linearised.working
    normal = working.normal(layout, np.append(0, random))
    sums, cross = working.raw_products(layout.random_raw[random - layout.fixed_columns])
    sums[1], cross[:, 1] = normal.score[0], normal.score[1:]
    solution = solve_ridge(normal, np.append(0.0, ridge))
    coef = solution.inverse_times(np.vstack([sums, cross]))
    means = sums / working.weight_sum
    return Regression(coef[0], coef[1:], means, ridge, layout.random_place(random))


def _cavities(
    layout: Layout, refit: Refit, random: Integers, ridge: Floats
) -> tuple[Floats, Floats]:
    """Each random column's information and score, were it alone left out of the pilot."""
    information, scores = np.zeros((2, layout.width))
    shrunk = np.maximum(1 - refit.posterior.edf[random], 1e-12)
    information[random] = ridge * (1 - shrunk) / shrunk
    scores[random] = ridge * refit.posterior.coef[random] / shrunk
    return information, scores


def _joined(fixed: Rotated, whole: Rotated) -> Rotated:
    """The fixed columns of one, and the random columns of the other."""

    def maps(first: Map, rest: Map) -> Map:
        return rest._replace(data=np.append(first.data, rest.data[len(first.data) :]))

    gram = np.append(fixed.gram, whole.gram[len(fixed.gram) :])
    gram[0] = whole.gram[0]
    return Rotated(maps(fixed.basis, whole.basis), maps(fixed.turn, whole.turn), gram)
