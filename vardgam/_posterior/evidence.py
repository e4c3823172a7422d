"""The prior variances of highest evidence on one working problem, by MacKay's updates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.least_squares import LeastSquares
from .._linalg.ridge import Normal, Penalty, Ridge, given_fixed, solve_ridge
from .posterior import Posterior, Priors, dispersion
from .random_effect_prior import RandomEffectPrior, independent_effects

# MacKay's updates converge linearly, and slowly for a block that is barely worth its place.
_MAX_STEPS = 1000
# A pilot's variances need only be right to a few percent.
PILOT_STEPS = 25
# Far below the two decimals to which degrees of freedom are printed; and a share of thousands.
_EDF_TOLERANCE, _EDF_SHARE = 1e-5, 1e-6
# A step in edf is about the slope of the log evidence. A variance that creeps towards 0 for all
# those steps is as good as settled on a slope this flat.
_FLAT = 1e-3
# A selected block keeps at least this signal-to-noise ratio, so that its class stays true. For a
# random effect, whose variance is reported, it is a hundredth of that over all groups together.
_WEAKEST_SIGNAL = 0.1
# The smallest ridge, beside a column's own square: it keeps duplicated predictors solvable.
_LEAST_RIDGE = 1e-12
# With three degrees of freedom, an interval is 1.6 times as wide as with σ² known; with one, 6.5.
_SPARE_ROWS = 3


class Conditions(NamedTuple):
    """How the evidence is maximised.

    Attributes
    ----------
    is_restricted
        Whether the fixed coefficients are integrated out. Otherwise the random effects' variances
        and σ² are those of maximum likelihood.
    noise
        σ², if it is to be held.
    skew
        `Integral.skew`.
    steps
        The most updates to make, if they need not converge.
    is_held
        Whether the priors stay as they are given.
    """

    is_restricted: bool = True
    noise: float | None = None
    skew: Floats | None = None
    steps: int | None = None
    is_held: bool = False


@dataclass(frozen=True, eq=False)
class Evidence:
    """The evidence (marginal likelihood) of the prior variances of a selection's blocks.

    A selected curve has its straight line under a broad prior, even where selection dropped that
    line: with a prior variance at or near 0, the band would claim to know the curve's tilt. Only
    without `has_broad_lines` can the costs of two selections be compared.

    With `spares_rows`, the fit leaves a few degrees of freedom to estimate σ² from. In a tiny
    sample the evidence can be highest where the curves pass through every point.
    """

    selection: Selection
    spares_rows: bool
    has_broad_lines: bool = True

    @cached_property
    def _broad(self) -> Flags:
        layout, selection = self.selection.problem.layout, self.selection
        return (
            layout.lines_of(selection.selected & self.has_broad_lines)
            & ~layout.unpenalised
            & selection.informed
        )

    @cached_property
    def free(self) -> Flags:
        """The blocks whose variance is estimated."""
        return self.selection.selected & ~self.selection.problem.layout.unpenalised & ~self._broad

    @cached_property
    def columns(self) -> Integers:
        owner = self.selection.problem.layout.owner
        return np.flatnonzero((self.selection.selected | self._broad)[owner])

    @property
    def random_columns(self) -> Integers:
        return self.columns[self.columns >= self.selection.problem.layout.fixed_columns]

    @property
    def start(self) -> Priors:
        return self.selection.variance, independent_effects(self.selection.problem.layout)

    @property
    def _most_edf(self) -> float:
        problem = self.selection.problem
        if not (self.spares_rows and self.selection.likelihood.family.has_dispersion):
            return np.inf
        rows = problem.source.count
        return rows - min(_SPARE_ROWS, (rows - problem.layout.unpenalised.sum()) / 2)

    def maximise(
        self, working: LeastSquares, priors: Priors, conditions: Conditions
    ) -> tuple[Posterior, float]:
        """The posterior at the best r² and σ², from `priors`. Also `Refit.cost`."""
        selection, columns, broad, most_edf = (
            self.selection,
            self.columns,
            self._broad,
            self._most_edf,
        )
        layout, (variance, correlations) = selection.problem.layout, priors
        normal, ties = working.normal(layout, columns), RandomEffectPrior(layout, columns)
        blocks, first, owner = np.unique(
            layout.owner[columns], return_index=True, return_inverse=True
        )
        square, free, is_random = normal.squares, self.free[blocks], layout.indicator[blocks]
        largest = np.where(
            is_random,
            100 * ties.pooled(np.add.reduceat(square, first)),
            np.maximum.reduceat(square, first),
        ).clip(np.finfo(float).tiny)
        penalised = ~layout.unpenalised[blocks][owner]
        least_ridge = _LEAST_RIDGE * square * np.where(penalised, 1.0, 1e-3)
        # Under the broad prior, the line alone could account for all of the response's variance.
        prior = ties.pooled(np.where(broad[blocks], working.squares / largest, variance[blocks]))
        least = np.maximum(_WEAKEST_SIGNAL / largest, selection.least[blocks])

        def solve(ridge: Floats) -> Ridge:
            return solve_ridge(normal, *ties.penalty(ridge, correlations))

        noise, edf = conditions.noise or selection.noise, np.full(len(blocks), np.inf)
        # From next to nothing a variance grows too slowly to be told from one that has settled.
        if not conditions.is_held:
            prior = np.where(is_random, np.maximum(prior, 1e3 * least * noise), prior)
        for _ in range(conditions.steps or _MAX_STEPS):
            prior = np.maximum(prior, least * noise)
            solution = judged = None  # with a million groups, each is large
            solution = solve(ridge := np.maximum((noise / prior)[owner], least_ridge))
            if crowded := solution.edf.sum() > most_edf:
                power = np.where(free[owner], 1.0, 0.5) * penalised
                solution = solve(ridge := _widened(solve, ridge, power, most_edf))
                prior = noise / np.maximum.reduceat(ridge, first)
                prior[layout.unpenalised[blocks]] = np.inf
            mean, penalty = solution.mean, ties.penalty(ridge, correlations)
            judged, shift = _judged(normal, penalty, solution, conditions)
            before, edf = edf, np.add.reduceat(judged.edf, first)
            unexplained = float(working.squares - mean @ normal.score)
            rss, used = unexplained - float(mean @ penalty.times(mean)), noise
            spent = edf.sum() if conditions.is_restricted else edf[is_random].sum()
            noise = conditions.noise or dispersion(selection, rss, spent)
            if crowded:
                prior, converged = prior * noise / used, True
                break
            tolerance = np.maximum(_EDF_TOLERANCE, _EDF_SHARE * edf)
            if converged := bool((abs(edf - before) < tolerance).all() or not free.any()):
                break
            if conditions.is_held:
                continue
            squares = ties.pooled(np.add.reduceat(mean**2, first))
            if shift is not None:
                shifted = ties.pooled(np.add.reduceat(shift**2, first))
                squares = np.maximum(squares - shifted, squares / 2)
            prior = np.where(free, squares / np.maximum(ties.pooled(edf), 1e-12), prior)
            tied, correlations = ties.update(judged, shift, ridge, correlations, noise, least)
            prior[list(tied)] = list(tied.values())
        else:
            converged = bool((abs(edf - before) < _FLAT).all())
            prior = np.maximum(prior, least * noise)

        assert solution is not None
        del judged
        coef, column_edf = np.zeros(layout.width), np.zeros(layout.width)
        variance = np.zeros(len(broad))
        coef[columns], variance[blocks] = mean, prior
        column_edf[columns] = np.where(penalised, solution.edf, 1.0)
        factor = np.multiply(solution.factor, np.sqrt(noise), out=solution.factor)
        errors = factor, solution.scaled_local(noise)
        posterior = Posterior(
            coef, column_edf, variance, correlations, columns, *errors, noise, converged
        )
        contrasts = working.count - int((~free[owner]).sum())
        cost = unexplained
        if selection.likelihood.family.has_dispersion:
            cost = contrasts * np.log(max(unexplained, selection.noise_floor))
        cost += solution.log_det + ties.log_det(correlations) - np.log(ridge[free[owner]]).sum()
        return posterior, float(cost)


def _judged(
    normal: Normal, penalty: Penalty, solution: Ridge, conditions: Conditions
) -> tuple[Ridge, Floats | None]:
    """The solution by which the variances are updated; and the means' distance from the modes."""
    if conditions.is_restricted and conditions.skew is None:
        return solution, None
    fixed, score = len(normal.gram), np.zeros(len(normal.score))
    score[fixed:] = 0.0 if conditions.skew is None else conditions.skew
    given = given_fixed(solution, fixed, penalty, score)
    if not conditions.is_restricted:
        edf = np.concatenate([solution.edf[:fixed], given.edf[fixed:]])
        solution = given._replace(mean=solution.mean, edf=edf)
    return solution, None if conditions.skew is None else given.mean


def _widened(
    solve: Callable[[Floats], Ridge], ridge: Floats, power: Floats, most_edf: float
) -> Floats:
    """`ridge` × t^`power`, at the least t that leaves no more than `most_edf`, by bisection."""
    low, high = 0.0, 100.0
    while high - low > 1e-3:
        middle = (low + high) / 2
        crowded = solve(ridge * np.exp(middle * power)).edf.sum() > most_edf
        low, high = (middle, high) if crowded else (low, middle)
    return ridge * np.exp(high * power)
