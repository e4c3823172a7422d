"""A mean plus normal noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._linalg.compiled import Floats
from ..errors import VardError
from .adapter import StatsmodelsFamily
from .family import EDGE, Family, Sums, Total, Weight
from .link import Link


@dataclass(frozen=True)
class Gaussian(StatsmodelsFamily):
    link: Link = Link("Identity")  # noqa: RUF009

    name, title, statsmodels_class = "gaussian", "Gaussian", "Gaussian"
    bounds = (-math.inf, math.inf)
    has_additive_noise = is_least_squares = True
    loss_title = "mean squared error"

    def require_null_fit(self, typical: float) -> None:
        if not self.link.is_identity and typical <= 0:
            raise VardError(f"The {self.link.name} link needs a response whose mean is above 0.")

    def interior(self, mean: Floats, typical: float) -> Floats:
        return np.maximum(mean, EDGE * typical) if self.link.is_log else mean

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def losses(self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0) -> Floats:
        with np.errstate(all="ignore"):
            return (y - mean) ** 2

    def deviance(self, y: Floats, mean: Floats, weight: Floats, typical: float) -> float:
        return Family.deviance(self, y, mean, weight, typical)

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        """The log-likelihood at the maximum-likelihood variance, as in statsmodels' OLS."""
        variance = max(sums.deviance / sums.rows, np.finfo(float).tiny)
        return (sums.log_weights - sums.rows * (math.log(2 * math.pi * variance) + 1)) / 2

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return rng.normal(mean, np.sqrt(spread))
