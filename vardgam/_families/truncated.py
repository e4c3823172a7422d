"""Counts that are seen only when they are above 0, as in the count part of a hurdle model.

The family's `mean` is that of the count before truncation, μ, as in R's pscl. With the shape a,
which is 0 for Poisson's law, a zero would have the chance exp(-t), where t = log(1 + aμ) / a.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .family import Family, Sums, Total, Weight
from .negative_binomial import NegativeBinomial
from .poisson import Poisson
from .search import maximise

# At the lower end the law is Poisson's; at the upper, it is the logarithmic series.
_SHAPE_RANGE = (1e-6, 1e3)
# Below this (1 + a)μ, the first term of a series is more accurate than the formula.
_TINY = 1e-7
_TABLE, _NEWTON_STEPS = 256, 8
# A row's observed information can be negative. It counts as at least this share of the expected.
_LEAST_CURVATURE = 0.05
_STEP = 1e-4


@dataclass(frozen=True)
class TruncatedPoisson(Family):
    name, title = "truncated_poisson", "Truncated Poisson"
    has_dispersion = False
    overdispersion_advice: ClassVar[str | None] = 'Try family="negbin".'

    def __post_init__(self) -> None:
        if not self.link.is_log:
            raise VardError(f"Truncated counts need the log link; got {self.link.title}.")

    @property
    def alpha(self) -> float:
        """The negative binomial's dispersion, which is 1 / theta in R."""
        return self.shape

    @property
    def support(self) -> str:
        return "a whole number above 0"

    def outside(self, y: Floats) -> Flags:
        return (y < 1) | (y != np.rint(y))

    def at_edge(self, y: Floats) -> Flags:
        return y == 1

    def expected(self, mean: Floats) -> Floats:
        """The mean after truncation."""
        return 1 + _moments(self.shape, mean)[0]

    def expected_slope(self, mean: Floats) -> Floats:
        """Its derivative in the linear predictor."""
        return self.variance(mean) / (1 + self.shape * mean)

    def variance(self, mean: Floats) -> Floats:
        return _moments(self.shape, mean)[1]

    def residual(self, y: Floats, mean: Floats) -> Floats:
        return y - 1 - _moments(self.shape, mean)[0]

    def observed_and_fitted(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        return y, self.expected(mean)

    def null_mean(self, typical: float) -> float:
        return float(_untruncated(self.shape, np.array([typical]))[0])

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return (y - 1 + null_mean) / 2

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            excess, variance = _moments(self.shape, self.interior(mean, typical))
            return variance, (y - 1 - excess) / variance

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return 2 * np.maximum(_saturated(self.shape, y) - _kernel(self.shape, y, mean), 0.0)

    def log_chances(self, y: Floats, mean: Floats) -> Floats:
        return _kernel(self.shape, y, mean) + _constant(self.shape, y)

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        return float(total(lambda y, mean, weight: weight @ self.log_chances(y, mean)))

    def above(self, y: Floats, mean: Floats) -> Floats:
        """P(Y > y) after truncation."""
        if shape := self.shape:
            tail = special.betainc(y + 1, 1 / shape, shape * mean / (1 + shape * mean))
        else:
            tail = special.gammainc(y + 1, mean)
        return np.minimum(tail / -np.expm1(-_rate(shape, mean)), 1.0)

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats]:
        return 1 - self.above(y - 1, mean), 1 - self.above(y, mean)

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        """The time of a first event, given that there is one; and then the events after it."""
        shape, rate = self.shape, _rate(self.shape, mean)
        first = -np.log1p(rng.random(mean.shape) * np.expm1(-rate))
        if not shape:
            return 1.0 + rng.poisson(np.maximum(mean - first, 0))
        passed = np.expm1(shape * first) / shape
        left = np.maximum(mean - passed, 0) * shape / (1 + shape * passed)
        return 1.0 + rng.poisson(rng.gamma(1 / shape + 1, left))


@dataclass(frozen=True)
class TruncatedNegativeBinomial(TruncatedPoisson):
    """Negative binomial counts above 0. As in pscl, errors come from the observed information."""

    shape: float = 1.0
    free_shape: bool = True

    name, title, shape_title = "truncated_negbin", "Truncated neg. binomial", "NB dispersion"
    shape_range = _SHAPE_RANGE
    shape_sets_noise = shape_moves_means = True
    overdispersion_advice = None

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            excess, variance = _moments(self.shape, mean := self.interior(mean, typical))
            residual, wider = y - 1 - excess, 1 + self.shape * mean
            observed = variance + residual * self.shape * mean
            curvature = np.maximum(observed, _LEAST_CURVATURE * variance)
            return curvature / wider**2, residual * wider / curvature

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        """The means may all move by one factor, since the intercept follows the shape closely."""
        rows, counts = total(lambda y, mean, weight: (weight.sum(), weight @ y))
        # The slope in the logarithm of a tiny shape is too small to lead away from it.
        start = [math.log(max(self.shape, 0.1 * rows / counts)), 0.0]
        bounds = [(math.log(_SHAPE_RANGE[0]), math.log(_SHAPE_RANGE[1])), (-20.0, 20.0)]
        best = maximise(lambda at: total(partial(_value_and_slopes, at)) / rows, start, bounds)
        return replace(self, shape=float(np.clip(math.exp(best[0]), *_SHAPE_RANGE)))

    def shape_information(self, y: Floats, mean: Floats, weight: Floats) -> tuple[Floats, float]:
        low, high = (_slopes(self.shape * math.exp(h), y, mean) for h in (-_STEP, _STEP))
        own, shared = (low - high) / (2 * _STEP)
        return weight * shared, float(weight @ own)

    def shift_for_shape(self, mean: Floats) -> Floats:
        """The change in the predictor that moves `expected` as a unit of the log shape does."""
        rate = _rate(self.shape, mean := mean.clip(_TINY, 1 / _TINY**4))
        with np.errstate(over="ignore"):
            share = (rate - mean / (1 + self.shape * mean)) / np.expm1(rate)
        return self.expected(mean) * share / self.expected_slope(mean)

    def shape_effect(self, other: Family, typical: float) -> float:
        # A shape too small to add to the Poisson variance may wander without effect.
        most = max(self.shape, other.shape) * (1 + typical)
        return super().shape_effect(other, typical) * min(1.0, most)


def truncated(family: Family) -> TruncatedPoisson:
    """The law of the `family`'s positive counts."""
    if type(family) is Poisson:
        return TruncatedPoisson(family.link)
    if type(family) is NegativeBinomial:
        return TruncatedNegativeBinomial(family.link, family.shape, family.free_shape)
    raise VardError(f'hurdle= needs family="poisson" or "negbin"; got the {family.name} family.')


def _rate(shape: float, mean: Any) -> Any:
    """t, the negated logarithm of the chance of a zero."""
    return np.log1p(shape * mean) / shape if shape else mean


def _moments(shape: float, mean: Floats) -> tuple[Floats, Floats]:
    """After truncation: the mean less 1, and the variance."""
    with np.errstate(all="ignore"):
        size = (1 + shape) * mean
        excess = np.where(size < _TINY, size / 2, mean / -np.expm1(-_rate(shape, mean)) - 1)
        # The difference is never below this floor, except by rounding.
        return excess, (1 + excess) * np.maximum(size - excess, np.minimum(size, 1.0) / 4)


def _kernel(shape: float, y: Floats, mean: Floats) -> Floats:
    """The part of the log-likelihood that depends on the mean."""
    rate = _rate(shape, mean)
    return y * np.log(mean) - (1 + shape * y) * rate - np.log(-np.expm1(-rate))


def _constant(shape: float, y: Floats) -> Floats:
    if not shape:
        return -special.gammaln(y + 1)
    return y * math.log(shape) - special.betaln(y, 1 / shape) - np.log(y)


def _untruncated(shape: float, expected: Floats) -> Floats:
    """The μ that gives each mean above 1. In logarithms the relation is nearly straight."""
    wanted = np.maximum(expected - 1, 1e-300)
    mean = wanted / (1 + shape) ** 0.5
    for _ in range(_NEWTON_STEPS):
        excess, variance = _moments(shape, mean)
        mean = mean * (wanted / excess) ** (excess * (1 + shape * mean) / variance)
    return mean


def _at_best(shape: float, y: Floats) -> Floats:
    return np.where(y > 1, _kernel(shape, y, _untruncated(shape, np.maximum(y, 2))), 0.0)


@lru_cache(maxsize=16)
def _table(shape: float) -> Floats:
    return _at_best(shape, np.arange(float(_TABLE)))


def _saturated(shape: float, y: Floats) -> Floats:
    """The highest `_kernel` of each count."""
    best = _table(shape)[np.minimum(y, _TABLE - 1).astype(np.intp)]
    if (large := y >= _TABLE).any():
        best[large] = _at_best(shape, y[large])
    return best


def _slopes(shape: float, y: Floats, mean: Floats) -> Floats:
    """Of each row's log-likelihood: in the logarithm of the shape, and in that of the mean."""
    rate, size, wider = _rate(shape, mean), 1 / shape, 1 + shape * mean
    by_rate = mean / wider - rate
    by_shape = y - size * (special.digamma(y + size) - special.digamma(size)) - shape * y * rate
    with np.errstate(over="ignore"):
        by_shape -= (1 + shape * y + 1 / np.expm1(rate)) * by_rate
    return np.array([by_shape, (y - 1 - _moments(shape, mean)[0]) / wider])


def _value_and_slopes(at: Floats, y: Floats, mean: Floats, weight: Floats) -> Floats:
    shape, mean = math.exp(at[0]), mean * math.exp(at[1])
    value = weight @ (_kernel(shape, y, mean) + _constant(shape, y))
    return np.array([value, *(_slopes(shape, y, mean) @ weight)])
