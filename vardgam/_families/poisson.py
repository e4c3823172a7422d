"""Counts whose variance equals their mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from .adapter import StatsmodelsFamily, count_cdf_bounds


@dataclass(frozen=True)
class Poisson(StatsmodelsFamily):
    name, title, statsmodels_class = "poisson", "Poisson", "Poisson"
    has_dispersion, variance_is_mean = False, True
    takes_hurdle = True
    overdispersion_advice: ClassVar[str | None] = 'Try family="negbin" or "quasipoisson".'

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats] | None:
        return count_cdf_bounds(
            y, weight, lambda count: special.gammaincc(count + 1, mean * weight)
        )

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return rng.poisson(mean / spread) * spread
