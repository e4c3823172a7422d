"""A family whose formulas are those of a class in statsmodels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from .._linalg.compiled import Floats
from .family import Family, Sums, Total


@dataclass(frozen=True)
class StatsmodelsFamily(Family):
    """A family that wraps `statsmodels_class`, which takes the shape as `shape_argument`."""

    statsmodels_class: ClassVar[str]
    shape_argument: ClassVar[str | None] = None

    @cached_property
    def public(self) -> Any:
        from statsmodels.genmod import families

        make = getattr(families, self.statsmodels_class)
        shape = {self.shape_argument: self.shape} if self.shape_argument else {}
        return make(link=self.link.statsmodels, check_link=False, **shape)

    def variance(self, mean: Floats) -> Floats:
        return self.public.variance(mean)

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return self.public.resid_dev(y, mean) ** 2

    def deviance(self, y: Floats, mean: Floats, weight: Floats, typical: float) -> float:
        with np.errstate(all="ignore"):
            total = self.public.deviance(y, self.interior(mean, typical), weight)
        return float(total) if np.isfinite(total) else np.inf

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        return float(total(partial(self._log_likelihood, sums.scale)))

    def _log_likelihood(self, scale: float, y: Floats, mean: Floats, weight: Floats) -> float:
        with np.errstate(all="ignore"):  # a series can overflow; NaN says so
            return float(self.public.loglike(y, mean, weight, scale=scale))


def count_cdf_bounds(
    y: Floats, weight: Floats, at_most: Callable[[Floats], Floats]
) -> tuple[Floats, Floats] | None:
    """`Family.cdf_bounds` from a count's CDF `at_most`. None unless y × weight are counts."""
    counts = y * weight
    if not np.allclose(counts, whole := counts.round(), rtol=0, atol=1e-6):
        return None
    return np.where(whole < 1, 0.0, at_most(np.maximum(whole - 1, 0))), at_most(whole)
