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
from .._engine.likelihood import Likelihood, StandIn
from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers
from .._linalg.layout import Layout
from .._linalg.least_squares import LeastSquares
from .random_effect_prior import Correlations

# A signal-to-noise ratio, r² v/σ², that is as good as no prior.
FLAT = 1e6
# One row alone has an information of 1/2 or more on the log of a precision, and so has one group.
_LEAST_INFORMATION = 0.5

# Prior variances by block, and correlations.
Priors = tuple[Floats, Correlations]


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

    @property
    def priors(self) -> Priors:
        return self.variance, self.correlations


# What a shape makes of the posterior of a working problem.
Adjustment = Callable[[LeastSquares, Posterior], Posterior]


class Marginal(NamedTuple):
    """What a refit by the marginal likelihood adds. Its posterior is that of the `stand_in`.

    Attributes
    ----------
    to_modes : (columns,)
        From the random effects' posterior means to their modes, which are reported.
    gain
        The marginal log-likelihood, less that of the rows given the modes.
    is_restricted
        As in `Conditions`.
    """

    stand_in: StandIn
    to_modes: Floats
    gain: float
    is_restricted: bool


class Refit(NamedTuple):
    """A posterior, with the likelihood and the working problem that it answers to.

    For a joint posterior by least squares, `cost` is -2 log of the restricted likelihood, apart
    from a constant and the log weights. An averaged posterior has `inclusion` (terms, 3).
    `shape_sensitivity` (columns, any) is how far the coefficients follow one standard error of the
    family's shape, or of a random effect's variance. The posterior's factor holds it already.
    """

    posterior: Posterior
    likelihood: Likelihood
    linearised: Linearised
    cost: float = math.nan
    inclusion: Floats | None = None
    shape_sensitivity: Floats | None = None
    marginal: Marginal | None = None

    @property
    def reported(self) -> Floats:
        """The coefficients that the results show."""
        return (
            self.posterior.coef + self.marginal.to_modes if self.marginal else self.posterior.coef
        )

    @property
    def working_likelihood(self) -> Likelihood:
        """The one that gives the rows of the working problem their weights and scores."""
        return self.marginal.stand_in if self.marginal else self.likelihood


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
        if likelihood.is_linear:
            return Refit(posterior, likelihood, linearised)
        settled = linearised.distance(layout, posterior.coef) <= tolerance * posterior.noise
        if not settled:
            linearised = problem.step(likelihood, linearised, posterior.coef)
        if family.free_shape:
            spent = float(posterior.edf[~layout.unpenalised[layout.owner]].sum())
            # A step that was halved ends short of the posterior's mean.
            reached = None if settled else linearised.point
            raw = layout.raw(posterior.coef if reached is None else reached)
            likelihood = likelihood.with_best_shape(problem.source, raw, spent)
            linearised = problem.linearise(likelihood, linearised.point)
            settled &= family.shape_effect(likelihood.family, likelihood.typical) < 1e-4
        if settled:
            return with_shape_unknown(problem, Refit(posterior, likelihood, linearised))
    return Refit(replace(posterior, converged=False), likelihood, linearised)


def with_shape_unknown(problem: Problem, refit: Refit) -> Refit:
    """With the errors that the coefficients inherit from the family's shape."""
    (posterior, likelihood, *_), layout = refit, problem.layout
    if not (likelihood.family.shape_moves_means and likelihood.family.free_shape):
        return refit
    task = partial(likelihood.shape_information, layout.raw(posterior.coef))
    shared, own = problem.source.total(task)
    shared = (layout.matrix.T @ shared)[posterior.columns]
    moved = posterior.factor @ (shared @ posterior.factor) + posterior.local @ (
        shared @ posterior.local
    )
    return with_sensitivity(layout, refit, moved[:, None], np.array([[own - shared @ moved]]))


def with_sensitivity(layout: Layout, refit: Refit, moves: Floats, information: Floats) -> Refit:
    """The inverse information of the coefficients and some parameters, by Schur's complement.

    `moves` (support, parameters) is how the coefficients follow the parameters, and `information`
    is what the rows say of those once the coefficients have followed.
    """
    posterior, (values, vectors) = refit.posterior, np.linalg.eigh(information)
    moves = moves @ vectors / np.sqrt(np.maximum(values, _LEAST_INFORMATION))
    sensitivity = np.zeros((layout.width, moves.shape[1]))
    sensitivity[posterior.columns] = moves
    if refit.shape_sensitivity is not None:
        sensitivity = np.hstack([refit.shape_sensitivity, sensitivity])
    posterior = replace(posterior, factor=np.hstack([posterior.factor, moves]))
    return refit._replace(posterior=posterior, shape_sensitivity=sensitivity)


def dispersion(selection: Selection, rss: float, edf: float) -> float:
    if not selection.likelihood.family.has_dispersion:
        return 1.0
    df_resid = max(selection.problem.source.count - edf, 1e-3)
    return max(float(rss / df_resid), selection.noise_floor)
