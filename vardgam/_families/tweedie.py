"""Amounts whose variance is a power of their mean. Below a power of 2 they may be 0."""

from __future__ import annotations

from dataclasses import dataclass

from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .adapter import StatsmodelsFamily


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
