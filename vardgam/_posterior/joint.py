"""A refit of the selected blocks, with one Gaussian over all of them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.least_squares import LeastSquares
from .._linalg.ridge import Ridge, solve_ridge
from .posterior import Adjustment, Posterior, Refit, dispersion, reweighted
from .random_effect_prior import Correlations, RandomEffectPrior, independent_effects

# MacKay's updates converge linearly, and slowly for a block that is barely worth its place.
_MAX_EVIDENCE_STEPS = 1000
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
# The evidence of a working problem can have two maxima, and IRLS can then carry the prior variances
# between them for ever. After twice this many steps they are held at their mean over this many.
_CYCLE_STEPS = 20


def joint(
    selection: Selection, spares_rows: bool = False, adjust: Adjustment | None = None
) -> Refit:
    """Maximise the evidence over the selected blocks, with one full-covariance Gaussian.

    A selected curve has its straight line under a broad prior, even where selection dropped that
    line: with a prior variance at or near 0, the band would claim to know the curve's tilt.

    With `spares_rows`, the fit leaves a few degrees of freedom to estimate σ² from. In a tiny
    sample the evidence can be highest where the curves pass through every point.
    """
    selection = selection.with_entailed()
    problem, likelihood, linearised = selection.problem, selection.likelihood, selection.linearised
    layout, selected = problem.layout, selection.selected
    broad = layout.lines_of(selected) & ~layout.unpenalised & selection.informed
    columns = np.flatnonzero((selected | broad)[layout.owner])
    tolerance = 1e-4 if (selected & ~layout.unpenalised).any() else 1e-12

    rows, most_edf = problem.source.count, np.inf
    if spares_rows and likelihood.family.has_dispersion:
        most_edf = rows - min(_SPARE_ROWS, (rows - layout.unpenalised.sum()) / 2)

    priors, cost = (selection.variance, independent_effects(layout)), math.nan
    variances: list[Floats] = []

    def solve(working: LeastSquares) -> Posterior:
        nonlocal priors, cost
        if held := len(variances) >= 2 * _CYCLE_STEPS:
            cycle = np.array(variances[_CYCLE_STEPS : 2 * _CYCLE_STEPS])
            priors = np.prod(cycle ** (1 / _CYCLE_STEPS), axis=0), priors[1]
        posterior, cost = _maximise_evidence(
            selection, working, columns, priors, broad, most_edf, held
        )
        priors = posterior.variance, posterior.correlations
        variances.append(posterior.variance)
        return adjust(working, posterior) if adjust else posterior

    return reweighted(problem, likelihood, linearised, solve, tolerance)._replace(cost=cost)


def _maximise_evidence(
    selection: Selection,
    working: LeastSquares,
    columns: Integers,
    priors: tuple[Floats, Correlations],
    broad: Flags,
    most_edf: float,
    held: bool,
) -> tuple[Posterior, float]:
    """MacKay's fixed-point updates of r² and σ² on one working problem. Also `Refit.cost`.

    Priors that are `held` stay as they are given.
    """
    layout, (variance, correlations) = selection.problem.layout, priors
    normal, ties = working.normal(layout, columns), RandomEffectPrior(layout, columns)
    blocks, first, owner = np.unique(layout.owner[columns], return_index=True, return_inverse=True)
    square = normal.squares
    largest = np.where(
        layout.indicator[blocks],
        100 * ties.pooled(np.add.reduceat(square, first)),
        np.maximum.reduceat(square, first),
    ).clip(np.finfo(float).tiny)
    free = ~layout.unpenalised[blocks] & ~broad[blocks]
    least_ridge = _LEAST_RIDGE * square * np.where(layout.unpenalised[blocks], 1e-3, 1.0)[owner]
    # Under the broad prior, the line alone could account for all of the response's variance.
    prior = ties.pooled(np.where(broad[blocks], working.squares / largest, variance[blocks]))

    least = np.maximum(_WEAKEST_SIGNAL / largest, selection.least[blocks])
    penalised = ~layout.unpenalised[blocks][owner]

    def solve(ridge: Floats) -> Ridge:
        return solve_ridge(normal, *ties.penalty(ridge, correlations))

    noise, edf, converged = selection.noise, np.full(len(blocks), np.inf), False
    # From next to nothing a variance grows too slowly to be told from one that has settled.
    if not held:
        prior = np.where(layout.indicator[blocks], np.maximum(prior, 1e3 * least * noise), prior)
    for _ in range(_MAX_EVIDENCE_STEPS):
        prior = np.maximum(prior, least * noise)
        solution = solve(ridge := np.maximum((noise / prior)[owner], least_ridge))
        if crowded := solution.edf.sum() > most_edf:
            ridge = _widened(solve, ridge, np.where(free[owner], 1.0, 0.5) * penalised, most_edf)
            solution, prior = solve(ridge), noise / np.maximum.reduceat(ridge, first)
            prior[layout.unpenalised[blocks]] = np.inf
        mean, before, edf = solution.mean, edf, np.add.reduceat(solution.edf, first)
        unexplained = float(working.squares - mean @ normal.score)
        rss = unexplained - float(mean @ ties.penalty(ridge, correlations).times(mean))
        noise, used = dispersion(selection, rss, edf.sum()), noise
        if crowded:
            prior, converged = prior * noise / used, True
            break
        tolerance = np.maximum(_EDF_TOLERANCE, _EDF_SHARE * edf)
        if converged := bool((abs(edf - before) < tolerance).all() or not free.any()):
            break
        if held:
            continue
        squares = ties.pooled(np.add.reduceat(mean**2, first))
        prior = np.where(free, squares / np.maximum(ties.pooled(edf), 1e-12), prior)
        tied, correlations = ties.update(solution, ridge, correlations, noise, least)
        prior[list(tied)] = list(tied.values())
    else:
        converged = bool((abs(edf - before) < _FLAT).all())

    coef, column_edf, variance = (
        np.zeros(layout.width),
        np.zeros(layout.width),
        np.zeros(len(broad)),
    )
    coef[columns], variance[blocks] = mean, prior
    column_edf[columns] = np.where(layout.unpenalised[blocks][owner], 1.0, solution.edf)
    errors = solution.factor * np.sqrt(noise), solution.scaled_local(noise)
    posterior = Posterior(
        coef, column_edf, variance, correlations, columns, *errors, noise, converged
    )
    contrasts = working.count - int((~free[owner]).sum())
    cost = contrasts * np.log(max(unexplained, selection.noise_floor)) + solution.log_det
    cost += ties.log_det(correlations) - np.log(ridge[free[owner]]).sum()
    return posterior, float(cost)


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
