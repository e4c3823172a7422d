"""A working problem that keeps its weights, and follows the fit with the exact gradient.

New IRLS weights cost new cross-products, and new rotations of all blocks. A new gradient costs one
product with the rows. Between values of α the weights change mostly by a common factor, so the
folds take a new gradient and that factor often, and new weights seldom.
"""

from __future__ import annotations

from typing import NamedTuple

from .._linalg.compiled import Floats
from .._linalg.least_squares import LeastSquares


class Gradient(NamedTuple):
    """What a fit's training rows say at one point.

    Attributes
    ----------
    pull
        Their weighted working residuals, or the products of those with the raw columns.
    pearson
        The weighted sum of those residuals' squares.
    """

    pull: Floats
    deviance: float
    pearson: float
    weight_sum: float


class Tangent(NamedTuple):
    """A point at which the sweep's state was exact.

    Attributes
    ----------
    coef, mean, state
        The point, in the layout's coordinates and in the sweep's; and the state there.
    scale
        The weights there, over those of the working problem.
    shift
        The state, less that of the working problem itself. It is the same at every point.
    staleness
        The squared distance from the point at which the weights were formed.
    """

    coef: Floats
    mean: Floats
    state: Floats
    deviance: float
    pearson: float
    scale: float = 1.0
    shift: Floats | float = 0.0
    staleness: float = 0.0

    def distance(self, working: LeastSquares, mean: Floats, state: Floats) -> float:
        """The weighted squared distance of a fit from here."""
        change = self.state - state
        return max(self.scale * working.inner(mean - self.mean, change, change), 0.0)

    def fall(self, working: LeastSquares, mean: Floats, state: Floats) -> float:
        """By how much the deviance should be lower at that fit."""
        return self.scale * working.inner(mean - self.mean, self.state - state, self.state + state)
