"""The variances of counts and of proportions, times a dispersion that is estimated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._linalg.compiled import Floats
from .binomial import Binomial
from .family import Family, Sums, Total
from .link import Link
from .poisson import Poisson


class _Quasi(Family):
    """A mean and a variance, with no distribution behind them."""

    has_dispersion = True

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        return math.nan

    def cdf_bounds(self, y: Floats, mean: Floats, weight: Floats, scale: float) -> None:
        return None

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return Family.draw(self, rng, mean, spread)


@dataclass(frozen=True)
class QuasiPoisson(_Quasi, Poisson):
    name, title = "quasipoisson", "Quasi-Poisson"
    overdispersion_advice = None


@dataclass(frozen=True)
class QuasiBinomial(_Quasi, Binomial):
    link: Link = Link("Logit")  # noqa: RUF009

    name, title = "quasibinomial", "Quasi-binomial"
    overdispersion_advice = None
