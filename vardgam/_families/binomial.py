"""Outcomes of 0 and 1, or proportions with their trials as weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from .adapter import StatsmodelsFamily, count_cdf_bounds
from .family import EDGE, Family, Weight
from .link import Link

_EDGE_LOGIT = -float(np.log(EDGE))


@dataclass(frozen=True)
class Binomial(StatsmodelsFamily):
    """The binomial family. `shape` is 1 if weights count trials, which shifts the likelihood."""

    link: Link = Link("Logit")  # noqa: RUF009

    name, title, statsmodels_class = "binomial", "Binomial", "Binomial"
    bounds = (0.0, 1.0)
    has_dispersion = False
    is_probability = True
    caps_loss = False  # it grows only linearly with the linear predictor
    overdispersion_advice: ClassVar[str | None] = 'Try family="quasibinomial".'

    @property
    def support(self) -> str:
        return "between 0 and 1 (for counts, write cbind(yes, no))"

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return (y + 0.5) / 2

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        if self.link.name != "Logit":
            return super().step(y, mean, typical, weight)
        inside = self.interior(mean, typical)
        variance = inside * (1 - inside)
        return variance, (y - mean) / variance

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        if np.any(y * (1 - y)):
            return super().unit_deviance(y, mean)
        return -2 * np.log(abs(mean + (y - 1)))

    def hidden_losses(self, y: Floats, linear: Floats) -> Floats | None:
        if self.link.name != "Logit" or not abs(linear).max(initial=0.0) > _EDGE_LOGIT:
            return None
        return 2 * np.maximum(abs(linear) - _EDGE_LOGIT, 0.0) * np.where(linear > 0, 1 - y, y)

    def with_trials(self) -> Family:
        return replace(self, shape=1.0)

    def _log_likelihood(self, scale: float, y: Floats, mean: Floats, weight: Floats) -> float:
        if not self.shape:
            return super()._log_likelihood(scale, y, mean, weight)
        yes, no = y * weight, (1 - y) * weight
        ways = -np.log1p(weight) - special.betaln(yes + 1, no + 1)
        return float(np.sum(ways + special.xlogy(yes, mean) + special.xlog1py(no, -mean)))

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats] | None:
        def at_most(count: Floats) -> Floats:
            failures = np.maximum(weight - count, 1e-300)
            chance = special.betainc(failures, count + 1, 1 - mean)
            return np.where(count >= weight - 1e-6, 1.0, chance)

        return count_cdf_bounds(y, weight, at_most)

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        trials = np.maximum(np.rint(1 / spread), 1).astype(int)
        return rng.binomial(trials, mean) / trials
