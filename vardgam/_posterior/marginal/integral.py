"""The integral over the random effects, and the linear mixed model that stands in for it.

That model has a weight and a response for each row. They are chosen so that its likelihood has
the slopes of the marginal one, in the coefficients and in the variances. So the code for Gaussian
responses finds the marginal maximum, and gives the errors and tests there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..._engine.likelihood import Likelihood, StandIn
from ..._engine.source import Batch, add
from ..._families.family import Total
from ..._linalg.compiled import Floats
from ..._linalg.least_squares import CrossProducts
from .modes import RandomPart

# Gauss and Hermite's three points, and their shares.
_THREE_POINTS = ((-math.sqrt(3), 1 / 6), (0.0, 2 / 3), (math.sqrt(3), 1 / 6))

# For some rows, the posterior mean, standard deviation and skewness of X @ raw.
_Moments = Callable[[Batch], tuple[Floats, Floats, Floats | float]]


class Integral(NamedTuple):
    """The marginal likelihood at one point.

    Attributes
    ----------
    gain
        Its logarithm, less that of the likelihood at the modes.
    skew : (random columns,)
        Under Laplace's method, the scores by which the stand-in's effects fall short of the modes.
    expected
        Sums a function of the rows' responses, means and weights over the effects' posterior.
    exact
        Gives the stand-in's products the marginal information on contrasts within the groups.
    """

    stand_in: StandIn
    gain: float
    skew: Floats | None
    expected: Total
    exact: Callable[[CrossProducts], CrossProducts] | None = None


def working_rows(weight: Floats, effect: Floats, score: Floats) -> tuple[Floats, Floats]:
    return weight, effect + np.divide(score, weight, out=np.zeros(len(score)), where=weight > 0)


def expected(
    part: RandomPart, likelihood: Likelihood, moments: _Moments, task: Callable[..., Any]
) -> Any:
    return part.problem.total(partial(_at_three_points, likelihood, moments, task))


def _at_three_points(
    likelihood: Likelihood, moments: _Moments, task: Callable[..., Any], batch: Batch
) -> Any:
    """The points have each row's three moments, and shares that are the same for all rows."""
    mean, sd, skewness = moments(batch)
    bend = np.clip(skewness / 6, -0.4, 0.4)

    def parts() -> Iterator[Any]:
        for node, share in _THREE_POINTS:
            effect = mean + sd * (node * np.sqrt(1 - 2 * bend**2) + bend * (node**2 - 1))
            yield share * np.array(task(batch.y, likelihood.mean(batch, effect), batch.weight))

    return reduce(add, parts())
