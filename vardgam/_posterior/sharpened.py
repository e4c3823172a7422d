"""The minimum of a loss without its rounding, for a fit whose coefficients are all unpenalised.

With the first stage alone, it finishes a penalised fit that equal weights have not.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._engine.irls import MAX_STEPS, Problem
from .._engine.likelihood import Likelihood
from .._families.family import Family
from .._linalg.compiled import Floats
from .._linalg.least_squares import LeastSquares
from .posterior import Posterior, Refit

# Newton's method stops at a step of this many squared standard errors. Where ties leave the loss
# flat it may not get there, and a score test's χ² as small as the second is enough.
_TOLERANCE, _ENOUGH = 1e-6, 1e-2


def sharpened(
    problem: Problem,
    likelihood: Likelihood,
    stages: Sequence[Family],
    coef: Floats,
    solve: Callable[[LeastSquares], Posterior],
) -> Refit:
    """Follow the minimum from `coef` through the stages of `Family.sharpening`."""
    for stage in stages[:-1]:
        own = replace(likelihood, family=stage)
        current = problem.linearise(own, coef)
        for _ in range(MAX_STEPS):
            target = solve(current.working).coef
            if current.distance(problem.layout, target) <= _TOLERANCE:
                break
            current = problem.step(own, current, target)
        coef = np.asarray(current.point)
    likelihood = replace(likelihood, family=stages[-1])
    linearised = problem.linearise(likelihood, coef)
    posterior = solve(linearised.working)
    converged = linearised.distance(problem.layout, posterior.coef) <= _ENOUGH
    return Refit(replace(posterior, coef=coef, converged=converged), likelihood, linearised)
