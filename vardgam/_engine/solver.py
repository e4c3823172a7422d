"""Descent to a minimum at one α, for all fits at once, with IRLS around it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._linalg.compiled import Flags, Floats
from .._linalg.layout import Layout
from .._linalg.least_squares import CrossProducts, scores
from .._linalg.rows import BYTES_PER_SLOT, Groups
from .fold_set import FoldSet
from .fold_state import FoldState, shrinkage
from .irls import MAX_STEPS, Linearised
from .likelihood import Likelihood
from .reweighting import ReweightingPolicy
from .source import Source
from .workers import Workers

# Cross-products resolve a sum of squares to about this share of the response's own.
RESOLUTION = 1e-13
# After this many IRLS steps the prior variances are held fixed, so that IRLS converges.
_STEPS_BEFORE_FIXING = 20
# A fit that is still moving after so many steps gets new weights each time, and then its own.
_STEPS_OF_GRADIENTS, _STEPS_OF_SHARING = 5, 8
# Far from the data a quantile moves in short steps, which the far end of the path is not worth.
_STEPS_FOR_PLOTS = 10
# Below this many multiplications to a sweep, handing a fit to a thread costs more than it saves.
_LIGHT_WORK = 150_000


def form_bytes(groups: Groups, rows: int, folds: int) -> tuple[float, float]:
    """Roughly the memory of the cross-product form, and of the column form."""
    lanes = int(groups.slot[-1] - groups.slot[groups.fixed])
    links = 12.0 * max(lanes - 1, 0) * min(groups.random_width, rows * lanes)
    # Folds are fitted with the random effects integrated out.
    products = 8.0 * groups.fixed_width**2 * (3 * folds + 4)
    products += 4 * (8.0 * groups.fixed_width * groups.random_width + links)
    per_fit = 8.0 * (10 * rows + 10 * groups.width + 2 * int(groups.local[-1]))
    columns = float(BYTES_PER_SLOT) * rows * int(groups.slot[-1]) + per_fit * (folds + 1)
    return products, columns + 16.0 * int(groups.local[-1])


def prefers_columns(groups: Groups, rows: int, folds: int) -> bool:
    """Whether the design is so wide that its square would be slower or far larger than its rows."""
    products, columns = form_bytes(groups, rows, folds)
    return groups.fixed_width > 1.5 * rows or products > max(1e9, 4 * columns)


class Solver(FoldSet):
    """Minimises the paper's objective at one α after another, with warm starts.

    `required` blocks will be in the model whatever α says, so they are fitted at no more than σ².

    Attributes
    ----------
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
        with_folds: bool = True,
    ) -> None:
        self.required = np.zeros(len(layout.size), dtype=bool) if required is None else required
        super().__init__(layout, source, likelihood, by_columns, opening, barred, with_folds)
        self.workers, self.max_sweeps = workers, max_sweeps
        self._light = layout.width * (source.count if by_columns else layout.width) < _LIGHT_WORK
        working = self.full.working
        self.noise_floor = max(RESOLUTION * working.squares / working.count, 1e-300)
        self.noise = 1.0
        if likelihood.family.has_dispersion:
            self.noise = max(working.squares / working.count, self.noise_floor)

    def block_alphas(self, alpha: float, noise: float | None = None) -> Floats:
        """α for each block: 0 if unpenalised, and nearer to σ² for a block of many indicators.

        A set of d indicators enters when their mean z² exceeds α/σ². Under no effect that mean
        strays from 1 by √d less than a single z² does, and the threshold follows it.
        """
        layout, noise = self.layout, noise or self.noise
        alphas = np.where(layout.unpenalised, 0.0, alpha)
        if alpha > noise and layout.indicator.any():
            levels = layout.size[layout.indicator]
            alphas[layout.indicator] = noise + (alpha - noise) / np.sqrt(levels)
        alphas[self.required] = min(alpha, noise)
        return alphas

    @property
    def starts_dense(self) -> bool:
        """Whether there are rows enough to fit all columns at once."""
        return self.problem.whole is None and self.layout.fixed_columns < self.source.count

    def start_dense(self) -> None:
        """Begin every fit again from a light ridge regression on all blocks.

        From a sparse start, the first of two correlated predictors to enter can shut the better
        one out. From this one they compete on equal terms.
        """
        list(
            self.workers.each(
                partial(FoldState.fill, noise=self.noise), self.fits, light=self._light
            )
        )

    def solve(
        self,
        alpha: float,
        fits: Sequence[FoldState],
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
        reach, corrects = self.likelihood.reach, self.takes_gradients and not exact
        policy = ReweightingPolicy(
            reach, self.noise, alpha, exact, loose, bool(self.folds), corrects
        )
        history: dict[FoldState, list[bytes]] = {fit: [] for fit in fits}
        held: list[FoldState] = []
        unknown = fits
        for fit in fits:
            fit.fixed[:] = False
        creeps = loose and self.likelihood.family.share is not None
        for step in range(_STEPS_FOR_PLOTS if creeps else MAX_STEPS):
            if policy.corrects:
                self._ready(unknown)
                held += [f for f in unknown if policy.has_strayed(f) and policy.weights_hold(f)]
            refused = self._correct(held)
            converged = self._descend(fits, alphas, tolerance)
            if not (fits := [fit for fit in fits if policy.has_strayed(fit)]):
                return converged
            for fit in fits:
                blocks, before = (fit.variance > 0).tobytes(), history[fit]
                # Prior variances can chase the weights for ever. With them fixed, IRLS converges.
                cycles = not exact and before.count(blocks) > 1 and blocks != before[-1]
                if cycles or step >= _STEPS_BEFORE_FIXING:
                    fit.fixed |= fit.variance > 0
                before.append(blocks)
            policy = policy._replace(corrects=corrects and step < _STEPS_OF_GRADIENTS)
            held = [fit for fit in fits if fit not in refused and policy.weights_hold(fit)]
            if stale := [fit for fit in fits if fit not in held]:
                self._linearise(stale, policy, self.can_share and step < _STEPS_OF_SHARING)
            unknown = [fit for fit in fits if fit.mean is None]
            held = [fit for fit in held if fit not in unknown]
        return False

    def _ready(self, fits: Sequence[FoldState]) -> None:
        if unready := [fit for fit in fits if fit.mean is None]:
            list(self.workers.each(FoldState.ready, unready, light=self._light))

    def _descend(self, fits: Sequence[FoldState], alphas: Floats, tolerance: float) -> bool:
        """The active-set strategy: settle the active blocks, then look at all the others."""
        light = self._light
        self._ready(fits)
        for fit in fits:
            fit.sweeps = fit.steps = 0
        task = partial(FoldState.descend, alpha=alphas, tolerance=tolerance, limit=self.max_sweeps)
        converged = True
        while fits:
            busy = fits
            while busy:
                settled = list(self.workers.each(task, busy, light=light))
                unsettled = [fit for fit, done in zip(busy, settled, strict=True) if not done]
                busy = [fit for fit in unsettled if fit.sweeps < self.max_sweeps]
                converged &= len(busy) == len(unsettled)
            fit_scores = self.scores(fits)
            missed = [fit for fit, s in zip(fits, fit_scores, strict=True) if fit.screen(s, alphas)]
            fits = [fit for fit in missed if fit.sweeps < self.max_sweeps]
            converged &= len(fits) == len(missed)
        return converged

    def scores(self, fits: Sequence[FoldState]) -> Sequence[Floats]:
        return scores([(fit.working, fit.prepared) for fit in fits], [fit.state for fit in fits])

    def column_edf(self, alpha: float) -> Floats:
        """The degrees of freedom of the full fit's rotated columns."""
        gram, variance = self.full.prepared.storage.gram * self.full.scale, self.full.variance
        return shrinkage(self.layout, gram, variance, self.block_alphas(alpha))

    def edf(self, alpha: float) -> float:
        return float(self.column_edf(alpha).sum())

    def stein_df(self, alpha: float) -> float:
        """The full fit's degrees of freedom, with those of choosing each r² from the same rows.

        For a block of one column that keeps the share s of its estimate, they are exactly 2 - s.
        """
        kept, total = self.column_edf(alpha), self.layout.total
        spent = total(kept**2 * (1 - kept)) / total(kept**2).clip(1e-300)
        return float(kept.sum() + 2 * spent.sum())

    def bar(self, blocks: Flags) -> None:
        """Take blocks out of the full fit for good."""
        full = self.full
        full.barred = blocks if full.barred is None else blocks | full.barred
        full.place(full.coef * ~blocks[self.layout.owner], np.where(blocks, 0.0, full.variance))
        full.adopt(full.linearised)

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
