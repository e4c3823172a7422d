"""Counts with the variance mean + shape × mean²."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from ..errors import VardError
from .adapter import StatsmodelsFamily, count_cdf_bounds
from .family import Family, Total

# At the lower end the family is Poisson's for any real count; at the upper, nearly all are 0.
_SHAPE_RANGE = (1e-6, 1e4)
# Bisection alone crosses that range in 18 steps.
_MAX_NEWTON_STEPS = 50


@dataclass(frozen=True)
class NegativeBinomial(StatsmodelsFamily):
    shape: float = 1.0
    free_shape: bool = True

    name, title, statsmodels_class = "negbin", "Negative binomial", "NegativeBinomial"
    shape_title, shape_argument = "NB dispersion", "alpha"
    has_dispersion, shape_range = False, _SHAPE_RANGE
    takes_hurdle = True

    def __post_init__(self) -> None:
        if not self.shape > 0:
            raise VardError(f"The negative binomial's alpha must be positive; got {self.shape}.")

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats] | None:
        size, chance = weight / self.shape, 1 / (1 + self.shape * mean)
        return count_cdf_bounds(y, weight, lambda count: special.betainc(size, count + 1, chance))

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        shape = self.shape * spread
        return rng.poisson(rng.gamma(1 / shape, mean * shape) / spread) * spread

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        low, high = np.log(_SHAPE_RANGE)
        at = math.log(self.shape)
        for _ in range(_MAX_NEWTON_STEPS):
            slope, curvature = total(partial(_derivatives, math.exp(-at)))
            low, high = (at, high) if slope > 0 else (low, at)
            proposal = at - slope / curvature if curvature < 0 else math.nan
            if not low <= proposal <= high:
                proposal = (low + high) / 2
            at, step = proposal, proposal - at
            if abs(step) < 1e-4:
                break
        return replace(self, shape=math.exp(at))

    def shape_effect(self, other: Family, typical: float) -> float:
        # A shape too small to add to the Poisson variance may wander without effect.
        return super().shape_effect(other, typical) * min(1.0, self.shape * typical)


def _derivatives(size: float, y: Floats, mean: Floats, weight: Floats) -> tuple[float, float]:
    """Two derivatives of the log-likelihood in the log of the shape, at a shape of 1/size."""
    first = special.digamma(y + size) - special.digamma(size)
    first += (mean - y) / (mean + size) - np.log1p(mean / size)
    second = special.zeta(2, y + size) - special.zeta(2, size)
    second += mean / (size * (mean + size)) - (mean - y) / (mean + size) ** 2
    slope, curvature = weight @ first, weight @ second
    return -size * slope, size * size * curvature + size * slope
