"""Amounts whose variance is a power of their mean. Below a power of 2 they may be 0."""

from __future__ import annotations

from dataclasses import dataclass

from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .adapter import StatsmodelsFamily
from .family import Family
from .gamma import gamma_deviance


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
