"""The fit of all rows and the fits of the folds, solved side by side.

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
from .._linalg.least_squares import CrossProducts, LeastSquares, scores
from .._linalg.rows import BYTES_PER_SLOT, Groups
from .fit import Fit, shrinkage
from .irls import MAX_HALVINGS, MAX_STEPS, Linearised, Problem
from .leeway import Leeway
from .likelihood import Likelihood, held_out_part
from .source import Source
from .tangent import Gradient
from .workers import Workers

# Cross-products resolve a sum of squares to about this share of the response's own.
RESOLUTION = 1e-13
# IRLS that has not settled by then is chasing the prior variances, and they are fixed.
_STEPS_BEFORE_FIXING = 20
# A fit that is still moving after so many steps gets new weights each time, and then its own.
_STEPS_OF_GRADIENTS, _STEPS_OF_SHARING = 5, 8
# Below this many multiplications to a sweep, handing a fit to a thread costs more than it saves.
_LIGHT_WORK = 150_000
# Beyond this, cross-products cost so much more than a deviance that every step is tried first.
_MANY_SLOTS = 30


def form_bytes(groups: Groups, rows: int, folds: int) -> tuple[float, float]:
    """Roughly the memory of the cross-product form, and of the column form."""
    lanes = int(groups.slot[-1] - groups.slot[groups.body])
    links = 12.0 * max(lanes - 1, 0) * min(groups.tail, rows * lanes)
    products = (8.0 * groups.body_width * groups.width + links) * (3 * folds + 4)
    per_fit = 8.0 * (10 * rows + 10 * groups.width + 2 * int(groups.local[-1]))
    columns = float(BYTES_PER_SLOT) * rows * int(groups.slot[-1]) + per_fit * (folds + 1)
    return products, columns + 16.0 * int(groups.local[-1])


def prefers_columns(groups: Groups, rows: int, folds: int) -> bool:
    """Whether the design is so wide that its square would be slower or far larger than its rows."""
    products, columns = form_bytes(groups, rows, folds)
    return groups.body_width > 1.5 * rows or products > max(1e9, 4 * columns)


class Solver:
    """Minimises the paper's objective at one α after another, with warm starts.

    `opening` is `Likelihood.opening`, if the caller has made that pass already. `required` blocks
    will be in the model whatever α says, so they are fitted at no more than σ². `barred` has the
    blocks that each fit may not use: the fit of all rows, then those of the folds.

    Attributes
    ----------
    full, folds, fits
        The fit of all rows, those of the folds, and all of them.
    noise
        The current estimate of the dispersion σ².
    """

    def __init__(
        self,
        layout: Layout,
        source: Source,
        likelihood: Likelihood,
        workers: Workers,
        *,
        by_columns: bool,
        max_sweeps: int,
        opening: Sequence[tuple[CrossProducts, float]] = (),
        required: Flags | None = None,
        barred: Sequence[Flags] = (),
    ) -> None:
        self.required = np.zeros(len(layout.size), dtype=bool) if required is None else required
        self.layout, self.source, self.likelihood = layout, source, likelihood
        self.workers, self.max_sweeps = workers, max_sweeps
        self._opening = list(opening)
        self.fits = [
            Fit(layout, *each) for each in zip_longest([None, *range(source.folds)], barred)
        ]
        self.full, *self.folds = self.fits
        self.problem = Problem(layout, source, source.whole() if by_columns else None)
        self._light = layout.width * (source.count if by_columns else layout.width) < _LIGHT_WORK
        self._has_many_slots = layout.groups.slot[-1] > _MANY_SLOTS
        self._form(self.fits, [None] * len(self.fits), self.fits)
        working = self.full.working
        self.noise_floor = max(RESOLUTION * working.squares / working.count, 1e-300)
        self.noise = 1.0
        if likelihood.family.has_dispersion:
            self.noise = max(working.squares / working.count, self.noise_floor)

    def block_alphas(self, alpha: float) -> Floats:
        """α for each block: 0 if unpenalised, and nearer to σ² for a block of many indicators.

        A set of d indicators enters when their mean z² exceeds α/σ². Under no effect that mean
        strays from 1 by √d less than a single z² does, and the threshold follows it.
        """
        layout = self.layout
        alphas = np.where(layout.unpenalised, 0.0, alpha)
        if alpha > self.noise and layout.indicator.any():
            levels = layout.size[layout.indicator]
            alphas[layout.indicator] = self.noise + (alpha - self.noise) / np.sqrt(levels)
        alphas[self.required] = min(alpha, self.noise)
        return alphas

    @property
    def starts_dense(self) -> bool:
        """Whether there are rows enough to fit all columns at once."""
        return self.problem.whole is None and self.layout.body < self.source.count

    def start_dense(self) -> None:
        """Begin every fit again from a light ridge regression on all blocks.

        From a sparse start, the first of two correlated predictors to enter can shut the better
        one out. From this one they compete on equal terms.
        """
        list(self.workers.each(partial(Fit.fill, noise=self.noise), self.fits, light=self._light))

    def solve(
        self,
        alpha: float,
        fits: Sequence[Fit],
        tolerance: float,
        *,
        exact: bool = False,
        loose: bool = False,
    ) -> bool:
        """Bring `fits` to a minimum at `alpha`. False if one did not converge.

        `tolerance` is a share of α. `exact` and `loose` say how closely IRLS follows the fits.
        """
        alphas = self.block_alphas(alpha)
        tolerance = tolerance * alpha + 1e-28 * self.full.working.squares
        if self.likelihood.family.is_linear:
            return self._descend(fits, alphas, tolerance)
        corrects = self.takes_gradients and not exact
        leeway = Leeway(self.likelihood.reach, self.noise, alpha, exact, loose, corrects)
        history: dict[Fit, list[bytes]] = {fit: [] for fit in fits}
        held: list[Fit] = []
        unknown = fits
        for fit in fits:
            fit.fixed[:] = False
        for step in range(MAX_STEPS):
            if leeway.corrects:
                self._ready(unknown)
                held += [f for f in unknown if leeway.has_strayed(f) and leeway.weights_hold(f)]
            refused = self._correct(held)
            converged = self._descend(fits, alphas, tolerance)
            if not (fits := [fit for fit in fits if leeway.has_strayed(fit)]):
                return converged
            for fit in fits:
                blocks, before = (fit.variance > 0).tobytes(), history[fit]
                # Prior variances can chase the weights for ever. With them fixed, IRLS converges.
                cycles = not exact and before.count(blocks) > 1 and blocks != before[-1]
                if cycles or step >= _STEPS_BEFORE_FIXING:
                    fit.fixed |= fit.variance > 0
                before.append(blocks)
            leeway = leeway._replace(corrects=corrects and step < _STEPS_OF_GRADIENTS)
            held = [fit for fit in fits if fit not in refused and leeway.weights_hold(fit)]
            if stale := [fit for fit in fits if fit not in held]:
                self._linearise(stale, leeway, self.can_share and step < _STEPS_OF_SHARING)
            unknown = [fit for fit in fits if fit.mean is None]
            held = [fit for fit in held if fit not in unknown]
        return False

    def _ready(self, fits: Sequence[Fit]) -> None:
        if unready := [fit for fit in fits if fit.mean is None]:
            list(self.workers.each(Fit.ready, unready, light=self._light))

    def _descend(self, fits: Sequence[Fit], alphas: Floats, tolerance: float) -> bool:
        """The active-set strategy: settle the active blocks, then look at all the others."""
        light = self._light
        self._ready(fits)
        for fit in fits:
            fit.sweeps = fit.steps = 0
        task = partial(Fit.descend, alpha=alphas, tolerance=tolerance, limit=self.max_sweeps)
        converged = True
        while fits:
            busy = fits
            while busy:
                settled = list(self.workers.each(task, busy, light=light))
                unsettled = [fit for fit, done in zip(busy, settled, strict=True) if not done]
                busy = [fit for fit in unsettled if fit.sweeps < self.max_sweeps]
                converged &= len(busy) == len(unsettled)
            found = self.scores(fits)
            missed = [fit for fit, s in zip(fits, found, strict=True) if fit.screen(s, alphas)]
            fits = [fit for fit in missed if fit.sweeps < self.max_sweeps]
            converged &= len(fits) == len(missed)
        return converged

    def scores(self, fits: Sequence[Fit]) -> Sequence[Floats]:
        return scores([(fit.working, fit.prepared) for fit in fits], [fit.state for fit in fits])

    @property
    def takes_gradients(self) -> bool:
        """Whether the folds keep their weights for a while. Many rows share theirs instead."""
        family = self.likelihood.family
        is_cheap = self.problem.whole is not None or self.source.at_hand is not None
        return bool(self.folds) and is_cheap and not (family.is_linear or family.resists_outliers)

    def _correct(self, fits: Sequence[Fit]) -> list[Fit]:
        """Give each fit its exact gradient, in one pass. Returns those that refuse it."""
        if not fits:
            return []
        whole, source = self.problem.whole, self.source.at_hand or self.source
        points = [fit.fold for fit in fits], self.layout.raw(np.array([f.coef for f in fits]))
        task = partial(self.likelihood.gradients, *points, whole is not None)
        found = source.total(task) if whole is None else task(whole)
        return [f for f, each in zip(fits, found, strict=True) if not f.correct(Gradient(*each))]

    def _linearise(self, fits: Sequence[Fit], leeway: Leeway, shares: bool) -> None:
        """One IRLS step: form working problems at the fits, halving steps that overshoot.

        Near separation the weights collapse, and the working problem says that an essential
        block is worth nothing (Hauck and Donner's effect). So where a step dropped a block and
        the deviance rose by α more than foreseen, the step is undone and the block fixed.
        """
        full, pending = self.full, {fit: fit.coef for fit in fits}
        for halvings in range(MAX_HALVINGS + 1):
            followers = []
            if halvings == 0 and shares and any(fit is not full for fit in fits):
                sizes = full.sizes(full.coef)
                followers = [fit for fit in self.folds if leeway.can_follow(fit, full, sizes)]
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
            looks_first = bool(limits) and not followers and (halvings > 0 or self._has_many_slots)
            failed = self._overshot(pending, limits) if looks_first else {}
            if rest := [fit for fit in pending if fit not in failed]:
                failed |= self._form(rest, [pending[fit] for fit in rest], followers, limits)
            pending = {
                fit: fit.linearised.halfway(pending[fit])
                for fit, excess in failed.items()
                if not (
                    excess > leeway.alpha and fit not in followers and fit.fix_largest_dropped()
                )
            }
            if not pending:
                return

    def _overshot(self, points: dict[Fit, Floats], limits: dict[Fit, float]) -> dict[Fit, float]:
        """Those that `_form` would refuse, by a pass that spares them their cross-products."""
        if self.problem.whole is not None:
            return {}
        raws = self.layout.raw(np.array(list(points.values())))
        task = partial(self.likelihood.deviances, [fit.fold for fit in points], raws)
        found = zip(points, self.source.total(task), strict=True)
        return {fit: each - limits[fit] for fit, each in found if not each <= limits[fit]}

    @property
    def can_share(self) -> bool:
        """Whether a fold's cross-products are the total less those of its test rows."""
        return self.problem.whole is None and self.source.partitioned and bool(self.folds)

    def _form(
        self,
        fits: Sequence[Fit],
        points: Sequence[Floats | None],
        sharing: Sequence[Fit],
        limits: dict[Fit, float] | None = None,
    ) -> dict[Fit, float]:
        """Give each fit the working problem at its point, in one pass.

        Returns those refused, with how far their deviance exceeds its limit.
        Fits in `sharing` are at the full fit's point, so theirs is the total less their own fold.
        """
        raws = [None if point is None else self.layout.raw(point) for point in points]
        found: dict[Fit, tuple[LeastSquares, float]]
        if (whole := self.problem.whole) is None:
            found = self._products(dict(zip(fits, raws, strict=True)), sharing)
        else:
            columns = self.likelihood.columns
            found = {f: columns(whole, f.fold, raw) for f, raw in zip(fits, raws, strict=True)}
        refused = {}
        for fit, point in zip(fits, points, strict=True):
            working, deviance = found[fit]
            if limits and not deviance <= limits[fit]:
                refused[fit] = deviance - limits[fit]
            else:
                fit.adopt(Linearised(working, deviance, point))
        return refused

    def _products(
        self, raws: dict[Fit, Floats | None], sharing: Sequence[Fit]
    ) -> dict[Fit, tuple[LeastSquares, float]]:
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
        found: dict[Fit, tuple[LeastSquares, float]]
        found = {fit: answer[0] for fit, answer in zip(own, answers, strict=False)}
        if shared:
            total = CrossProducts.total([part for part, _ in answers[-1]])
            deviance = sum(each for _, each in answers[-1])
            found[self.full] = total, deviance
            for fit, (part, part_deviance) in zip(self.folds, answers[-1], strict=True):
                if fit in shared:
                    found[fit] = total.without(part), deviance - part_deviance
        return found

    def reform(self, fits: Sequence[Fit]) -> None:
        """Give each fit the working problem at its present coefficients."""
        if fits:
            self._form(fits, [fit.coef for fit in fits], [])

    def share_weights(self) -> None:
        """Give every fit the working problem at the full fit's coefficients."""
        self._form(self.fits, [self.full.coef] * len(self.fits), self.folds)

    def refit_shape(self, fits: Sequence[Fit]) -> None:
        """Estimate the family's shape again, at the full fit."""
        self.likelihood = self.likelihood.with_best_shape(self.source, self.full.raw)
        self._form(fits, [fit.linearised.point for fit in fits], [])

    def edf(self, alpha: float) -> float:
        """The full fit's degrees of freedom."""
        gram, variance = self.full.prepared.storage.gram * self.full.scale, self.full.variance
        return float(shrinkage(self.layout, gram, variance, self.block_alphas(alpha)).sum())

    def refit_noise(self, edf: float) -> None:
        """Estimate the dispersion again, from the residuals of the full fit."""
        if self.likelihood.family.has_dispersion:
            rss = self.full.pearson()
            self.noise = max(rss / max(self.source.count - edf, 1.0), self.noise_floor)

    def resume(self, likelihood: Likelihood, linearised: Linearised, noise: float) -> None:
        """Go on with the shape, weights and dispersion that a refit of all rows has found."""
        self.likelihood, self.noise = likelihood, noise
        if linearised is not self.full.linearised:
            self.full.adopt(linearised)

    def release_folds(self) -> None:
        self.folds, self.fits = [], [self.full]
