"""What every posterior has in common."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy import sparse

from .._engine.irls import MAX_STEPS, Linearised, Problem
from .._engine.likelihood import Likelihood
from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers
from .._linalg.least_squares import LeastSquares
from .ties import Correlations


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
    """

    posterior: Posterior
    likelihood: Likelihood
    linearised: Linearised
    cost: float = math.nan
    inclusion: Floats | None = None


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
            likelihood = likelihood.with_best_shape(problem.source, layout.raw(posterior.coef))
            linearised = problem.linearise(likelihood, linearised.point)
            settled &= family.shape_effect(likelihood.family, likelihood.typical) < 1e-4
        if settled:
            return Refit(posterior, likelihood, linearised)
    return Refit(replace(posterior, converged=False), likelihood, linearised)


def dispersion(selection: Selection, rss: float, edf: float) -> float:
    if not selection.likelihood.family.has_dispersion:
        return 1.0
    df_resid = max(selection.problem.source.count - edf, 1e-3)
    return max(float(rss / df_resid), selection.noise_floor)
