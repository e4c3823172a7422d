"""A refit of the selected blocks, with one Gaussian over all of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.irls import MAX_STEPS
from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.least_squares import LeastSquares
from .._linalg.ridge import solve_ridge
from .posterior import Posterior, Refit, dispersion

# MacKay's updates converge linearly, and slowly for a block that is barely worth its place.
_MAX_EVIDENCE_STEPS = 1000
# Far below the two decimals to which degrees of freedom are printed.
_EDF_TOLERANCE = 1e-5
# A selected block keeps at least this signal-to-noise ratio, so that its class stays true.
_WEAKEST_SIGNAL = 0.1
# The smallest ridge, beside a column's own square: it keeps duplicated predictors solvable.
_LEAST_RIDGE = 1e-12


def joint(selection: Selection) -> Refit:
    """Maximise the evidence over the selected blocks, with one full-covariance Gaussian.

    A selected curve has its straight line under a broad prior, even where selection dropped that
    line: with a prior variance at or near 0, the band would claim to know the curve's tilt.
    """
    problem, likelihood, linearised = selection.problem, selection.likelihood, selection.linearised
    layout, selected = problem.layout, selection.selected
    broad = np.zeros(len(selected), dtype=bool)
    curves = np.flatnonzero(selected & (layout.companion > 0))
    broad[curves - layout.companion[curves]] = True
    broad &= ~layout.unpenalised
    columns = np.flatnonzero((selected | broad)[layout.owner])
    tolerance = 1e-4 if (selected & ~layout.unpenalised).any() else 1e-12

    variance = selection.variance
    for _ in range(MAX_STEPS):
        posterior = _maximise_evidence(selection, linearised.working, columns, variance, broad)
        variance, family = posterior.variance, likelihood.family
        if family.is_linear:
            return Refit(posterior, likelihood, linearised)
        settled = linearised.distance(layout, posterior.coef) <= tolerance * posterior.noise
        if not settled:
            linearised = problem.step(likelihood, linearised, posterior.coef)
        if family.free_shape:
            likelihood = likelihood.with_best_shape(problem.source, layout.raw(posterior.coef))
            linearised = problem.linearise(likelihood, linearised.point)
            settled &= family.shape_effect(likelihood.family, likelihood.typical) < 1e-4
        if settled:
            return Refit(posterior, likelihood, linearised)
    return Refit(replace(posterior, converged=False), likelihood, linearised)


def _maximise_evidence(
    selection: Selection, working: LeastSquares, columns: Integers, variance: Floats, broad: Flags
) -> Posterior:
    """MacKay's fixed-point updates of r² and σ² on one working problem."""
    layout = selection.problem.layout
    normal = working.normal(layout, columns)
    blocks, first, owner = np.unique(layout.owner[columns], return_index=True, return_inverse=True)
    square = np.concatenate([normal.gram.diagonal(), normal.tail_gram])
    largest = np.maximum(np.maximum.reduceat(square, first), np.finfo(float).tiny)
    free = ~layout.unpenalised[blocks] & ~broad[blocks]
    least_ridge = _LEAST_RIDGE * square * np.where(layout.unpenalised[blocks], 1e-3, 1.0)[owner]
    # Under the broad prior, the line alone could account for all of the response's variance.
    prior = np.where(broad[blocks], working.squares / largest, variance[blocks])

    noise, edf, converged = selection.noise, np.full(len(blocks), np.inf), False
    for _ in range(_MAX_EVIDENCE_STEPS):
        prior = np.maximum(prior, _WEAKEST_SIGNAL * noise / largest)
        ridge = np.maximum((noise / prior)[owner], least_ridge)
        solution = solve_ridge(normal, ridge)
        mean, before, edf = solution.mean, edf, np.add.reduceat(solution.edf, first)
        rss = working.squares - mean @ normal.score - ridge @ mean**2
        noise = dispersion(selection, rss, edf.sum())
        if converged := bool(np.abs(edf - before).max() < _EDF_TOLERANCE or not free.any()):
            break
        prior = np.where(free, np.add.reduceat(mean**2, first) / np.maximum(edf, 1e-12), prior)

    coef, column_edf, variance = (
        np.zeros(layout.width),
        np.zeros(layout.width),
        np.zeros(len(broad)),
    )
    coef[columns], variance[blocks] = mean, prior
    column_edf[columns] = np.where(layout.unpenalised[blocks][owner], 1.0, solution.edf)
    factor, diagonal = solution.factor * np.sqrt(noise), solution.diagonal * noise
    return Posterior(coef, column_edf, variance, columns, factor, diagonal, noise, converged)
