"""The fit of all rows and the fits of the folds, with their working problems.

Moving together lets them share passes over the data: the scores of all columns in the column
form, and the cross-products of an IRLS step otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest

import numpy as np

from .._linalg.compiled import Flags, Floats
from .._linalg.layout import Layout
from .._linalg.least_squares import CrossProducts, LeastSquares
from .fold_state import FoldState
from .irls import MAX_HALVINGS, Linearised, Problem
from .likelihood import Gradient, Likelihood, held_out_part
from .reweighting import ReweightingPolicy
from .source import Source

# Beyond this, cross-products cost so much more than a deviance that every step is tried first.
_MANY_SLOTS = 30
# A fit whose step needed so many goes back too. Its huge effects cancel, and would never leave.
_HALVINGS_OF_A_WILD_STEP = 8


class FoldSet:
    """Forms the fits' working problems, and renews their gradients or their weights.

    `opening` is `Likelihood.opening`, if the caller has made that pass already. `barred` has the
    blocks that each fit may not use: the fit of all rows, then those of the folds. Without
    `with_folds` the source's folds are left to another solver.

    Attributes
    ----------
    full, folds, fits
        The fit of all rows, those of the folds, and all of them.
    """

    def __init__(
        self,
        layout: Layout,
        source: Source,
        likelihood: Likelihood,
        by_columns: bool,
        opening: Sequence[tuple[CrossProducts, float]],
        barred: Sequence[Flags],
        with_folds: bool,
    ) -> None:
        self.layout, self.source, self.likelihood = layout, source, likelihood
        self._opening, self.barred = list(opening), barred
        folds = [None, *range(source.folds * with_folds)]
        self.fits = [FoldState(layout, *each) for each in zip_longest(folds, barred[: len(folds)])]
        self.full, *self.folds = self.fits
        self.problem = Problem(layout, source, source.whole() if by_columns else None)
        self._form(self.fits, [None] * len(self.fits), self.fits)

    @property
    def takes_gradients(self) -> bool:
        """Whether the folds update by a `GradientCorrection` between changes of IRLS weights."""
        family = self.likelihood.family
        is_cheap = self.problem.whole is not None or self.source.at_hand is not None
        return bool(self.folds) and is_cheap and not (family.is_linear or family.resists_outliers)

    def _correct(self, fits: Sequence[FoldState]) -> list[FoldState]:
        """Give each fit its exact gradient, in one pass. Returns those that refuse it."""
        if not fits:
            return []
        whole, source = self.problem.whole, self.source.at_hand or self.source
        points = [fit.fold for fit in fits], self.layout.raw(np.array([f.coef for f in fits]))
        task = partial(self.likelihood.gradients, *points, whole is not None)
        gradients = source.total(task) if whole is None else task(whole)
        return [f for f, g in zip(fits, gradients, strict=True) if not f.correct(Gradient(*g))]

    def _linearise(
        self, fits: Sequence[FoldState], policy: ReweightingPolicy, shares: bool
    ) -> None:
        """One IRLS step: form working problems at the fits, halving steps that overshoot.

        Near separation the weights collapse, and the working problem says that an essential
        block is worth nothing (Hauck and Donner's effect). So where a step dropped a block and
        the deviance rose by α more than foreseen, the step is undone and the block fixed.
        """
        full, pending = self.full, {fit: fit.coef for fit in fits}
        for halvings in range(MAX_HALVINGS + 1):
            followers = []
            if halvings == 0 and shares and any(fit is not full for fit in fits):
                followers = self._followers(fits, policy)
            if followers:
                pending = {full: full.coef, **pending}
                pending.update(dict.fromkeys(followers, full.coef))
            share = 0.5**halvings
            limits = {
                fit: fit.linearised.worst_deviance(self.layout, at, share)
                for fit, at in pending.items()
            }
            if halvings == MAX_HALVINGS:
                limits = {}
            is_dear = halvings > 0 or self.layout.groups.slot[-1] > _MANY_SLOTS
            looks_first = limits and is_dear and not followers
            failed = self._overshot(pending, limits) if looks_first else {}
            if rest := [fit for fit in pending if fit not in failed]:
                failed |= self._form(rest, [pending[fit] for fit in rest], followers, limits)
            if halvings >= _HALVINGS_OF_A_WILD_STEP:
                for fit in pending:
                    if fit not in failed:
                        fit.place(pending[fit], fit.variance)
            pending = {
                fit: fit.linearised.halfway(pending[fit])
                for fit, excess in failed.items()
                if not (
                    excess > policy.alpha and fit not in followers and fit.fix_largest_dropped()
                )
            }
            if not pending:
                return

    def _followers(self, fits: Sequence[FoldState], policy: ReweightingPolicy) -> list[FoldState]:
        """The folds that are near enough to the full fit to reuse its IRLS weights."""
        full, sizes = self.full, self.full.sizes(self.full.coef)
        if not policy.corrects:
            return [fit for fit in self.folds if policy.can_follow(fit, full, sizes)]
        followers = [fit for fit in fits if fit is not full and policy.can_follow(fit, full, sizes)]
        return followers if len(followers) > 1 else []

    def _overshot(
        self, points: dict[FoldState, Floats], limits: dict[FoldState, float]
    ) -> dict[FoldState, float]:
        """The fits whose deviance exceeds its limit, and by how much. Forms no cross-products."""
        if self.problem.whole is not None:
            return {}
        raws = self.layout.raw(np.array(list(points.values())))
        task = partial(self.likelihood.deviances, [fit.fold for fit in points], raws)
        deviances = zip(points, self.source.total(task), strict=True)
        return {fit: each - limits[fit] for fit, each in deviances if not each <= limits[fit]}

    @property
    def can_share(self) -> bool:
        """Whether a fold's cross-products are the total less those of its test rows."""
        return self.problem.whole is None and self.source.partitioned and bool(self.folds)

    def _form(
        self,
        fits: Sequence[FoldState],
        points: Sequence[Floats | None],
        sharing: Sequence[FoldState],
        limits: dict[FoldState, float] | None = None,
    ) -> dict[FoldState, float]:
        """Give each fit the working problem at its point, in one pass.

        Returns those refused, with how far their deviance exceeds its limit.
        Fits in `sharing` are at the full fit's point, so theirs is the total less their own fold.
        """
        raws = [None if point is None else self.layout.raw(point) for point in points]
        problems: dict[FoldState, tuple[LeastSquares, float]]
        if (whole := self.problem.whole) is None:
            problems = self._products(dict(zip(fits, raws, strict=True)), sharing)
        else:
            columns = self.likelihood.columns
            problems = {f: columns(whole, f.fold, raw) for f, raw in zip(fits, raws, strict=True)}
        refused = {}
        for fit, point in zip(fits, points, strict=True):
            working, deviance = problems[fit]
            if limits and not deviance <= limits[fit]:
                refused[fit] = deviance - limits[fit]
            else:
                fit.adopt(Linearised(working, deviance, point))
        return refused

    def _products(
        self, raws: dict[FoldState, Floats | None], sharing: Sequence[FoldState]
    ) -> dict[FoldState, tuple[LeastSquares, float]]:
        shared = {self.full, *sharing} if sharing and self.can_share else set()
        own = [fit for fit in raws if fit not in shared]
        requests: list[tuple[Sequence[int | None], Floats | None]]
        requests = [([fit.fold], raws[fit]) for fit in own]
        if shared:
            requests.append(([held_out_part(k) for k in range(len(self.folds))], raws[self.full]))
        if self._opening:
            answers, self._opening = [self._opening], []
        else:
            answers = self.source.total(partial(self.likelihood.products, requests))
        problems: dict[FoldState, tuple[LeastSquares, float]]
        problems = {fit: answer[0] for fit, answer in zip(own, answers, strict=False)}
        if shared:
            total = CrossProducts.total([part for part, _ in answers[-1]])
            deviance = sum(each for _, each in answers[-1])
            problems[self.full] = total, deviance
            for fit, (part, part_deviance) in zip(self.folds, answers[-1], strict=True):
                if fit in shared:
                    problems[fit] = total.without(part), deviance - part_deviance
        return problems

    def reform(self, fits: Sequence[FoldState]) -> None:
        """Give each fit the working problem at its present coefficients."""
        if fits:
            self._form(fits, [fit.coef for fit in fits], [])

    def share_weights(self) -> None:
        """Give every fit the working problem at the full fit's coefficients."""
        self._form(self.fits, [self.full.coef] * len(self.fits), self.folds)

    def join_full(self) -> None:
        """Move every fold to the full fit's coefficients and weights."""
        for fit in self.folds:
            fit.place(self.full.coef, self.full.variance)
        self.share_weights()

    def refit_shape(self, fits: Sequence[FoldState]) -> None:
        """Estimate the family's shape again, at the full fit."""
        self.likelihood = self.likelihood.with_best_shape(self.source, self.full.raw)
        self._form(fits, [fit.linearised.point for fit in fits], [])

    def release_folds(self) -> None:
        self.folds, self.fits = [], [self.full]
