"""A refit of the selected blocks, with one Gaussian over all of them."""

from __future__ import annotations

import math

import numpy as np

from .._engine.selection import Selection
from .._families.profiled import ProfiledFamily
from .._linalg.compiled import Floats
from .._linalg.least_squares import LeastSquares
from .evidence import PILOT_STEPS, Conditions, Evidence
from .marginal.fit import marginal
from .posterior import Adjustment, Posterior, Refit, reweighted, with_shape_unknown
from .profiled import profiled
from .sharpened import sharpened

# The evidence of a working problem can have two maxima, and IRLS can then carry the prior variances
# between them for ever. After twice this many steps they are held at their mean over this many.
_CYCLE_STEPS = 20


def joint(
    selection: Selection,
    spares_rows: bool = False,
    adjust: Adjustment | None = None,
    is_pilot: bool = False,
) -> Refit:
    """Maximise the `Evidence` over the selected blocks, with one full-covariance Gaussian."""
    evidence = Evidence(selection := selection.with_entailed(), spares_rows)
    problem, likelihood, linearised = selection.problem, selection.likelihood, selection.linearised
    if len(evidence.random_columns) and not likelihood.is_linear:
        refit = marginal(evidence, adjust, is_pilot)
        return refit if is_pilot else with_shape_unknown(problem, refit)
    tolerance = 1e-4 if (selection.selected & ~problem.layout.unpenalised).any() else 1e-12
    priors, cost = evidence.start, math.nan
    variances: list[Floats] = []

    def solve(working: LeastSquares) -> Posterior:
        nonlocal priors, cost
        if is_held := len(variances) >= 2 * _CYCLE_STEPS:
            cycle = np.array(variances[_CYCLE_STEPS : 2 * _CYCLE_STEPS])
            priors = np.prod(cycle ** (1 / _CYCLE_STEPS), axis=0), priors[1]
        conditions = Conditions(steps=PILOT_STEPS if is_pilot else None, is_held=is_held)
        posterior, cost = evidence.maximise(working, priors, conditions)
        priors = posterior.priors
        variances.append(posterior.variance)
        return adjust(working, posterior) if adjust else posterior

    if isinstance(likelihood.family, ProfiledFamily) and not likelihood.is_linear:
        return profiled(problem, likelihood, selection.coef, solve, tolerance, selection.selected)
    is_free = problem.layout.unpenalised.all() and not adjust
    if is_free and (stages := likelihood.family.sharpening()):
        return sharpened(problem, likelihood, stages, selection.coef, solve)
    refit = reweighted(problem, likelihood, linearised, solve, tolerance)
    if not (refit.posterior.converged or adjust) and (stages := likelihood.family.sharpening()):
        # Equal weights creep where the rows' curvatures differ widely. Newton's own do not.
        stages = [stages[0], likelihood.family]
        refit = sharpened(problem, likelihood, stages, refit.posterior.coef, solve)
    return refit._replace(cost=cost)
