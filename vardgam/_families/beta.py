"""Proportions strictly between 0 and 1, with the variance mean (1 - mean) / (1 + precision)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .family import Family, Sums, Total, Weight
from .link import Link
from .search import maximise

# For a row of mean weight. Beyond the upper end, rounding drowns the differences of log Γ.
_PRECISION_RANGE = (1e-3, 1e9)
# From its start, Newton's method finds a row's own best mean in about four.
_MAX_NEWTON_STEPS = 20


@dataclass(frozen=True)
class Beta(Family):
    """The beta family. `shape` is the precision, and a row of weight w has w times as much.

    `scale` is the mean weight of the fitted rows.
    """

    link: Link = Link("Logit")  # noqa: RUF009
    shape: float = 1.0
    free_shape: bool = True

    name, title, shape_title = "beta", "Beta", "Precision"
    bounds = (0.0, 1.0)
    has_dispersion = False
    shape_sets_noise = shape_moves_means = weights_shape_noise = True

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and 0 < self.scale < math.inf):
            raise VardError("The beta family needs a positive precision and mean weight.")

    @property
    def precision(self) -> float:
        """The sum of the distribution's two parameters, for a row of weight 1."""
        return self.shape

    @property
    def support(self) -> str:
        return (
            'strictly between 0 and 1 (with zeros or ones, use family="quasibinomial", or '
            '"binomial" for successes out of trials)'
        )

    def usual_weight(self, weight_unit: float) -> float:
        return self.scale

    def outside(self, y: Floats) -> Flags:
        return (y <= 0) | (y >= 1)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean) / (1 + self.shape)

    def row_variance(self, mean: Floats, weight: Weight) -> Floats:
        return mean * (1 - mean) * weight / (1 + self.shape * weight)

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return _deviance(y, mean, self.shape)

    def losses(self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0) -> Floats:
        return _deviance(y, self.interior(mean, typical), self.shape * weight) / weight

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        inside, precision = self.interior(mean, typical), self.shape * weight
        a, b, gradient = inside * precision, (1 - inside) * precision, self.link.gradient(inside)
        gap = special.logit(y) - special.digamma(a) + special.digamma(b)
        slope = precision * (_trigamma(a) + _trigamma(b)) / gradient
        return self.shape * slope / gradient, gap / slope

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        return float(total(partial(_log_likelihood, self.shape))[0])

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats]:
        below = special.betainc(mean * self.shape * weight, (1 - mean) * self.shape * weight, y)
        return below, below

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        draws = rng.beta(mean * self.shape / spread, (1 - mean) * self.shape / spread)
        return np.clip(draws, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        rows, weight = total(_sizes)
        spent = min(spent, rows / 2)

        def per_row(at: Floats) -> Floats:
            value_and_slope = total(partial(_log_likelihood, math.exp(at[0])))
            return (value_and_slope - spent / 2 * np.array([at[0], 1.0])) / rows

        low, high = np.log(_PRECISION_RANGE) - math.log(weight / rows)
        (log_precision,) = maximise(per_row, [math.log(self.shape)], [(low, high)])
        return replace(self, shape=math.exp(log_precision), scale=weight / rows)

    def shape_information(self, y: Floats, mean: Floats, weight: Floats) -> tuple[Floats, float]:
        both = self.shape * weight
        a, b = mean * both, (1 - mean) * both
        first, second = a * _trigamma(a), b * _trigamma(b)
        own = a * first + b * second - both * both * _trigamma(both)
        return both * (first - second) / self.link.gradient(mean), float(own.sum())


def _sizes(y: Floats, mean: Floats, weight: Floats) -> tuple[int, float]:
    return len(y), float(weight.sum())


def _log_likelihood(precision: float, y: Floats, mean: Floats, weight: Floats) -> Floats:
    """The beta log-likelihood, and its derivative in log(precision)."""
    both = precision * weight
    a, b, log_y, log_rest = mean * both, (1 - mean) * both, np.log(y), np.log1p(-y)
    value = (a - 1) * log_y + (b - 1) * log_rest - special.betaln(a, b)
    slope = a * (log_y - special.digamma(a)) + b * (log_rest - special.digamma(b))
    return np.array([value.sum(), np.sum(slope + both * special.digamma(both))])


def _deviance(y: Floats, mean: Floats, precision: Weight) -> Floats:
    """The unit deviance. A row's saturated mean, by Newton's method, is nearer 1/2 than `y`."""
    logit = special.logit(y)
    size = abs(logit)
    # Both bound that mean's log odds from above, and the function to solve is convex.
    best = np.minimum(size, np.arcsinh(precision * size / 2))
    for _ in range(_MAX_NEWTON_STEPS):
        a, b = precision * special.expit(best), precision * special.expit(-best)
        slope = a * b / precision * (_trigamma(a) + _trigamma(b))
        best = best - (step := (special.digamma(a) - special.digamma(b) - size) / slope)
        if np.all(abs(step) < 1e-3):
            break

    def kernel(share: Floats, rest: Floats) -> Floats:
        a, b = precision * share, precision * rest
        return a * logit - special.gammaln(a) - special.gammaln(b)

    best = np.copysign(best, logit)
    lost = kernel(special.expit(best), special.expit(-best)) - kernel(mean, 1 - mean)
    return np.maximum(2 * lost, 0.0)


def _trigamma(x: Floats) -> Floats:
    """The trigamma function ψ′, by recurrence and asymptotic series: nine digits, and fast."""
    inverse = 1 / (x + 5)
    square = inverse * inverse
    series = 1 / 6 - square * (1 / 30 - square * (1 / 42 - square / 30))
    value = inverse + square / 2 + inverse * square * series
    for shift in range(5):
        value += 1 / (x + shift) ** 2
    return value
