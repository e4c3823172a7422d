"""What every posterior has in common."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._engine.irls import MAX_STEPS, Linearised, Problem
from .._engine.likelihood import Likelihood
from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers
from .._linalg.least_squares import LeastSquares
from .random_effect_prior import Correlations

# A signal-to-noise ratio, r² v/σ², that is as good as no prior.
FLAT = 1e6


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian over the layout's coefficients.

    Attributes
    ----------
    coef, edf : (columns,)
        The mean, and each column's effective degrees of freedom.
    variance : (blocks,)
        Prior variances r².
    correlations
        Those of the prior, for each of `Layout.correlated`.
    columns : (m,)
        Its support: the columns that are not exactly zero. It need not be the selection's.
    factor : (m, any), local : (m, any)
        Their covariance is factor @ factor.T + local @ local.T. `local` is sparse, which spares
        the random effects their square.
    noise
        The dispersion that the covariance was computed with.
    """

    coef: Floats
    edf: Floats
    variance: Floats
    correlations: Correlations
    columns: Integers
    factor: Floats
    local: sparse.csr_matrix
    noise: float
    converged: bool


# What a shape makes of the posterior of a working problem.
Adjustment = Callable[[LeastSquares, Posterior], Posterior]


class Refit(NamedTuple):
    """A posterior, with the likelihood and the working problem that it answers to.

    For a joint posterior by least squares, `cost` is -2 log of the restricted likelihood, apart
    from a constant and the log weights. An averaged posterior has `inclusion` (terms, 3).
    `shape_sensitivity` (columns,) is how far the coefficients follow one standard error of the
    family's shape. The posterior's factor holds it already.
    """

    posterior: Posterior
    likelihood: Likelihood
    linearised: Linearised
    cost: float = math.nan
    inclusion: Floats | None = None
    shape_sensitivity: Floats | None = None


def reweighted(
    problem: Problem,
    likelihood: Likelihood,
    linearised: Linearised,
    solve: Callable[[LeastSquares], Posterior],
    tolerance: float,
) -> Refit:
    """IRLS around `solve`, until it moves the fit by no more than `tolerance` × σ² in squares."""
    layout = problem.layout
    for _ in range(MAX_STEPS):
        posterior, family = solve(linearised.working), likelihood.family
        if family.is_linear:
            return Refit(posterior, likelihood, linearised)
        settled = linearised.distance(layout, posterior.coef) <= tolerance * posterior.noise
        if not settled:
            linearised = problem.step(likelihood, linearised, posterior.coef)
        if family.free_shape:
            spent = float(posterior.edf[~layout.unpenalised[layout.owner]].sum())
            raw = layout.raw(posterior.coef)
            likelihood = likelihood.with_best_shape(problem.source, raw, spent)
            linearised = problem.linearise(likelihood, linearised.point)
            settled &= family.shape_effect(likelihood.family, likelihood.typical) < 1e-4
        if settled:
            return _with_shape_sensitivity(problem, Refit(posterior, likelihood, linearised))
    return Refit(replace(posterior, converged=False), likelihood, linearised)


def _with_shape_sensitivity(problem: Problem, refit: Refit) -> Refit:
    """The inverse of the information of coefficients and shape together, by Schur's complement."""
    (posterior, likelihood, *_), layout = refit, problem.layout
    if not (likelihood.family.shape_moves_means and likelihood.family.free_shape):
        return refit
    task = partial(likelihood.shape_information, layout.raw(posterior.coef))
    shared, own = problem.source.total(task)
    shared = (layout.matrix.T @ shared)[posterior.columns]
    moved = sum(root @ (root.T @ shared) for root in (posterior.factor, posterior.local))
    shape_sensitivity = np.zeros(layout.width)
    # One row alone has an information of 1/2 or more on the log of a precision.
    shape_sensitivity[posterior.columns] = moved / math.sqrt(max(own - shared @ moved, 0.5))
    factor = np.column_stack([posterior.factor, shape_sensitivity[posterior.columns]])
    return refit._replace(
        posterior=replace(posterior, factor=factor), shape_sensitivity=shape_sensitivity
    )


def dispersion(selection: Selection, rss: float, edf: float) -> float:
    if not selection.likelihood.family.has_dispersion:
        return 1.0
    df_resid = max(selection.problem.source.count - edf, 1e-3)
    return max(float(rss / df_resid), selection.noise_floor)
