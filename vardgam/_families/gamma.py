"""Positive amounts whose spread is proportional to their mean."""

from __future__ import annotations

from dataclasses import dataclass

from scipy import special

from .._linalg.compiled import Flags, Floats
from .adapter import StatsmodelsFamily


@dataclass(frozen=True)
class Gamma(StatsmodelsFamily):
    name, title, statsmodels_class = "gamma", "Gamma", "Gamma"

    @property
    def support(self) -> str:
        return "above 0"

    def outside(self, y: Floats) -> Flags:
        return y <= 0

    def chances(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats] | None:
        below = special.gammainc(weight / scale, y / mean * weight / scale)
        return below, below
