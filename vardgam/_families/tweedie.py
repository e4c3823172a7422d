"""Amounts whose variance is a power of their mean. Below a power of 2 they may be 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .adapter import StatsmodelsFamily
from .family import Family
from .gamma import gamma_deviance
from .tweedie_series import likelihood_and_slopes


@dataclass(frozen=True)
class Tweedie(StatsmodelsFamily):
    shape: float = 1.5

    name, title, statsmodels_class = "tweedie", "Tweedie", "Tweedie"
    shape_title, shape_argument = "Variance power", "var_power"

    def __post_init__(self) -> None:
        if self.shape < 1:
            raise VardError(f"The Tweedie var_power must be at least 1; got {self.shape}.")

    @property
    def support(self) -> str:
        return "above 0" if self.shape >= 2 else "0 or above"

    def outside(self, y: Floats) -> Flags:
        return y <= 0 if self.shape >= 2 else y < 0

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return gamma_deviance(y, mean) if self.shape == 2 else super().unit_deviance(y, mean)

    def deviance(self, y: Floats, mean: Floats, weight: Floats, typical: float) -> float:
        if self.shape == 2:
            return Family.deviance(self, y, mean, weight, typical)
        return super().deviance(y, mean, weight, typical)

    def _log_likelihood(self, scale: float, y: Floats, mean: Floats, weight: Floats) -> float:
        """statsmodels' series overflows at a small dispersion, with scipy before 1.14."""
        if not 1 < self.shape < 2:
            return super()._log_likelihood(scale, y, mean, weight)
        with np.errstate(all="ignore"):
            return float(likelihood_and_slopes(self.shape, scale, y, mean, weight)[0])

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        """A Poisson number of gamma amounts, for a power between 1 and 2."""
        if not 1 < (power := self.shape) < 2:
            return super().draw(rng, mean, spread)
        events = rng.poisson(mean ** (2 - power) / (spread * (2 - power)))
        return rng.gamma(
            events * (2 - power) / (power - 1), spread * (power - 1) * mean ** (power - 1)
        )
