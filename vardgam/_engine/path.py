"""The path over α: where it starts, and the ascending walk with warm starts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from .fold_state import FoldState
from .solver import Solver

# Ratios between one α and the next. A fine step is short enough for a warm start to stay in the
# same local minimum; coarse steps only serve the plots.
FINE, COARSE = 10 ** (1 / 9), 10 ** (4 / 9)
# A sweep has converged when no block moves the fitted values by this share of α, in squares.
PATH_TOLERANCE, FINAL_TOLERANCE = 1e-5, 1e-14
# Enough for the initial fit and the plots, which choose nothing finely.
_LOOSE_TOLERANCE = 1e-3
# Each step lowers α by a fifth or more, and only a response without noise uses them all.
_MAX_INITIAL_STEPS = 30
# The initial fit goes on while the family's shape changes the units of α by more than this share.
_SETTLED_SHAPE = 0.05
# Fits near σ² are dense, and cost the square of their width: only a narrow design starts below.
_NARROW, _NARROW_MULTIPLE, _WIDE_MULTIPLE = 200, 0.5, 1.5
# A fit is near its point within this mean square, in units of the likelihood's reach.
_NEAR = 0.03
# Beyond this many rows, IRLS steps are too dear to spend on the far end of the path.
_MOST_ROWS_FOR_WHOLE_PATH = 50_000


class Path:
    """Walks a solver along α, and remembers the solutions for all rows.

    It begins at the initial fit, which may be all that is wanted. An ascent begins with `restart`.

    Attributes
    ----------
    start
        The smallest useful α: that of the *initial fit*, a dense fit that estimates the noise.
    initial_coef, initial_edf : (columns,)
        That fit's coefficients, and their degrees of freedom.
    initial_variance : (blocks,)
        Its prior variances.
    initial_noise, initial_df
        Pearson's estimate of the dispersion from it, and its residual degrees of freedom.
    solutions
        Coefficients and prior variances by α.
    unconverged
        The α at which some fit did not converge.
    """

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.solutions: dict[float, tuple[Floats, Floats]] = {}
        self.unconverged: set[float] = set()
        prepared = solver.full.prepared
        free = ~solver.layout.unpenalised[solver.layout.owner] & (prepared.storage.gram > 0)
        self.alpha_max = float(
            np.max(prepared.target[free] ** 2 / prepared.storage.gram[free], initial=0.0)
        )
        self.start = self._initial_fit()
        self.initial_coef, self.initial_edf = solver.full.coef, solver.column_edf(self.start)
        self.initial_variance = solver.full.variance.copy()
        self.initial_df = max(solver.source.count - float(self.initial_edf.sum()), 1.0)
        # It fits more noise than its degrees of freedom say: about half of one for each block.
        hidden = min(0.5 * max(solver.layout.candidates, 1) / solver.source.count, 0.5)
        noise = solver.full.pearson() * (1 + hidden) / self.initial_df
        noise = noise if solver.likelihood.family.may_overdisperse else 1.0
        self.initial_noise = max(noise, solver.noise_floor)
        self._initial_solutions = [(fit.coef, fit.variance.copy()) for fit in solver.fits]

    @property
    def is_exact(self) -> bool:
        """Whether the initial fit leaves no more than rounding."""
        return self.initial_noise <= 1e3 * self.solver.noise_floor

    def restart(self) -> None:
        """Reset every fit for an ascent: to a ridge fit if rows allow, else to the initial fit."""
        solver = self.solver
        if solver.likelihood.family.resists_outliers or not solver.starts_dense:
            for fit, solution in zip(solver.fits, self._initial_solutions, strict=False):
                fit.place(*solution)
            self._catch_up(solver.fits)
        if solver.starts_dense:
            solver.start_dense()

    def _catch_up(self, fits: Sequence[FoldState]) -> None:
        """Form the working problems of fits that were put far from their points.

        Where the pull of a row fades, the old problem would take their effects for outliers.
        """
        solver = self.solver
        if solver.likelihood.family.resists_outliers:
            near = _NEAR * solver.likelihood.reach**2 * solver.full.working.weight_sum
            solver.reform([f for f in fits if f.linearised.distance(solver.layout, f.coef) > near])

    def _refit_shape(self, alpha: float) -> bool:
        """Estimate again a family's shape that sets the units of α. True if it has moved."""
        solver, before = self.solver, self.solver.likelihood
        spent = max(solver.edf(alpha) - int(solver.layout.unpenalised.sum()), 0.0)
        solver.likelihood = before.with_best_shape(solver.source, solver.full.raw, spent)
        if before.family.has_intercept or not solver.can_share:
            solver.reform(solver.fits)
        else:  # nuisance parameters take several rounds, and this is one pass for all folds
            solver.share_weights()
        return before.family.shape_effect(solver.likelihood.family, before.typical) > _SETTLED_SHAPE

    def _initial_fit(self) -> float:
        """Lower α until the fit is dense, estimate the noise there, and return that α.

        Each step sets α to a multiple of the current noise estimate. With many blocks it is
        larger, so that noise lets in about one block per 20 rows and the fit stays far from
        interpolating.
        """
        solver, layout = self.solver, self.solver.layout
        rows, family = solver.source.count, solver.likelihood.family
        share = min(rows / (20 * max(layout.candidates, 1)), 1.0)
        least = _NARROW_MULTIPLE if layout.width <= _NARROW else _WIDE_MULTIPLE
        multiple = max(least, float(special.chdtri(1, share)))
        alone = family.is_linear or (solver.takes_gradients and solver.can_share)
        fits = [solver.full] if alone and solver.starts_dense else solver.fits
        alpha, moved = math.inf, False
        for _ in range(_MAX_INITIAL_STEPS):
            solver.workers.report("Estimating noise", 0.1)
            proposal = multiple * (solver.noise if family.has_dispersion else self._spread())
            if proposal > 0.8 * alpha and not moved:
                break
            alpha = proposal
            solver.solve(alpha, fits, _LOOSE_TOLERANCE)
            if family.free_shape and family.shape_sets_noise:
                moved = self._refit_shape(alpha)
            elif family.free_shape:
                solver.refit_shape(fits)
            solver.refit_noise(edf := solver.edf(alpha))
            if edf > rows / 2:
                break
        if (family := solver.likelihood.family.after_initial_fit()) is not solver.likelihood.family:
            solver.likelihood = replace(solver.likelihood, family=family)
            solver.reform(solver.fits)
            solver.refit_noise(solver.edf(alpha))
        if len(fits) < len(solver.fits) and not family.is_linear:
            solver.share_weights()
        return alpha

    def _spread(self) -> float:
        """The unexplained deviance per row of a family whose dispersion should be 1."""
        if (
            self.solver.likelihood.family.share
        ):  # far rows add to its deviance, but not to its noise
            return 1.0
        return max(1.0, self.solver.full.deviance / self.solver.source.count)

    def visit(
        self,
        alpha: float,
        fits: Sequence[FoldState] | None = None,
        *,
        exact: bool = False,
        loose: bool = False,
    ) -> None:
        solver = self.solver
        tolerance = FINAL_TOLERANCE if exact else _LOOSE_TOLERANCE if loose else PATH_TOLERANCE
        self._catch_up(fits := fits or [solver.full])
        if not solver.solve(alpha, fits, tolerance, exact=exact, loose=loose):
            self.unconverged.add(alpha)
        self.solutions[alpha] = solver.full.coef, solver.full.variance.copy()

    def between(self, low: float, high: float, ratio: float) -> Iterator[float]:
        """A geometric sequence of α with this `ratio`, from `low` to below `high`."""
        steps = math.ceil(math.log(high / low) / math.log(ratio) - 1e-6)
        return (low * ratio**step for step in range(steps))

    def progress(self, alpha: float) -> float:
        span = math.log(max(self.alpha_max / self.start, 10.0))
        return 0.2 + 0.7 * math.sqrt(min(max(math.log(alpha / self.start) / span, 0.0), 1.0))

    @property
    def is_affordable(self) -> bool:
        solver = self.solver
        return (
            solver.likelihood.family.is_linear or solver.source.count <= _MOST_ROWS_FOR_WHOLE_PATH
        )

    def is_empty(self, fits: Sequence[FoldState]) -> bool:
        free = ~(self.solver.layout.unpenalised | self.solver.required)
        return not any(fit.variance[free].any() for fit in fits)

    def finish(self, alpha: float, loose: bool = False) -> None:
        """Carry the path on from `alpha` until everything is zero, for the plot's sake."""
        while self.is_affordable and not self.is_empty([self.solver.full]):
            alpha *= COARSE
            self.solver.workers.report("Tracing the path", self.progress(alpha))
            self.visit(alpha, loose=loose or self.solver.likelihood.family.share is not None)

    def return_to(self, alpha: float) -> None:
        self.solver.full.place(*self.solutions[alpha])
        if self.solver.likelihood.family.share:
            self._catch_up([self.solver.full])
