"""Positive amounts whose spread is proportional to their mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._linalg.compiled import Flags, Floats
from .adapter import StatsmodelsFamily
from .family import Family


def gamma_deviance(y: Floats, mean: Floats) -> Floats:
    """The gamma unit deviance, without statsmodels' clip of y / mean at 2e-16: it stalls IRLS."""
    return 2 * (np.log(mean) - np.log(y) + (y - mean) / mean)


@dataclass(frozen=True)
class Gamma(StatsmodelsFamily):
    name, title, statsmodels_class = "gamma", "Gamma", "Gamma"

    @property
    def support(self) -> str:
        return "above 0"

    def outside(self, y: Floats) -> Flags:
        return y <= 0

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return gamma_deviance(y, mean)

    def deviance(self, y: Floats, mean: Floats, weight: Floats, typical: float) -> float:
        return Family.deviance(self, y, mean, weight, typical)

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats] | None:
        below = special.gammainc(weight / scale, y / mean * weight / scale)
        return below, below

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return rng.gamma(1 / spread, mean * spread)
