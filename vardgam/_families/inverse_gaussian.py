"""Positive amounts whose variance grows with the cube of their mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._linalg.compiled import Flags, Floats
from .adapter import StatsmodelsFamily


@dataclass(frozen=True)
class InverseGaussian(StatsmodelsFamily):
    name, title, statsmodels_class = "inverse_gaussian", "Inverse Gaussian", "InverseGaussian"

    @property
    def support(self) -> str:
        return "above 0"

    def outside(self, y: Floats) -> Flags:
        return y <= 0

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return rng.wald(mean, 1 / spread)
