"""A working problem that keeps its weights, and follows the fit with the exact gradient.

New IRLS weights cost new cross-products, and new rotations of all blocks. A new gradient costs one
product with the rows. Between values of α the weights change mostly by a common factor, so the
folds take a new gradient and that factor often, and new weights seldom.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._linalg.compiled import Floats
from .._linalg.least_squares import RotatedProblem
from .irls import Linearised
from .likelihood import Gradient


class _Point(NamedTuple):
    """A point at which the sweep's state was exact."""

    mean: Floats
    state: Floats
    deviance: float
    pearson: float


class GradientCorrection:
    """The last exact gradient on one working problem, and how far a fit has gone since.

    The methods take a fit's `mean` and `state`, from which distances follow at next to no cost.

    Attributes
    ----------
    scale
        The weights at that gradient, over those of the working problem.
    shift
        The state, less that of the working problem itself. It is the same at every point.
    staleness
        The squared distance of that gradient's point from the one where the weights were formed.
    """

    def __init__(self, linearised: Linearised, prepared: RotatedProblem) -> None:
        self._working, deviance, point = linearised
        assert point is not None
        mean, self._prepared = prepared.rotated.from_layout(point), prepared
        state = self._working.state(prepared, mean)
        self._origin = self._last = _Point(mean, state, deviance, math.nan)
        self.scale, self.shift, self.staleness = 1.0, 0.0 * state, 0.0

    @property
    def is_corrected(self) -> bool:
        """Whether the gradient is newer than the weights."""
        return self._last is not self._origin

    @property
    def deviance(self) -> float:
        return self._last.deviance

    def _distance(self, point: _Point, mean: Floats, state: Floats) -> float:
        change = point.state - state
        return max(self._working.inner(mean - point.mean, change, change), 0.0)

    def from_gradient(self, mean: Floats, state: Floats) -> float:
        """The weighted squared distance from the last gradient's point."""
        return self.scale * self._distance(self._last, mean, state)

    def from_weights(self, mean: Floats, state: Floats) -> float:
        """The weighted squared distance from the point where the weights were formed."""
        return self._distance(self._origin, mean, state - self.shift)

    def _fall(self, mean: Floats, state: Floats) -> float:
        """The fall in deviance since the last gradient, as the working problem predicts it."""
        last = self._last
        return self.scale * self._working.inner(
            mean - last.mean, last.state - state, last.state + state
        )

    def deviance_at(self, mean: Floats, state: Floats) -> float:
        return self.deviance - self._fall(mean, state)

    def pearson(self, mean: Floats, state: Floats) -> float:
        """The weighted sum of squared working residuals, once `is_corrected`."""
        return self._last.pearson - self._fall(mean, state)

    def correct(self, gradient: Gradient, mean: Floats, state: Floats) -> bool:
        """Reset `state` from the exact gradient at `mean`. False if the weights are too stale.

        They are if the deviance fell less than predicted: see `Linearised.worst_deviance`.
        """
        limit = self.deviance * (1 + 1e-9) - self._fall(mean, state)
        limit += self.from_gradient(mean, state) / 2
        scale = gradient.weight_sum / self._working.weight_sum
        if not (gradient.deviance <= limit and math.isfinite(gradient.pearson) and scale > 0):
            return False
        exact = self._working.state_of(self._prepared, gradient.pull) / scale
        self.scale, self.staleness = scale, self.from_weights(mean, state)
        self.shift += exact - state
        self._last = _Point(mean.copy(), exact, gradient.deviance, gradient.pearson)
        state[:] = exact
        return True
