"""How well a finished fit describes its rows."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.likelihood import Likelihood
from .._engine.source import Batch, Source
from .._linalg.compiled import Floats


@dataclass(frozen=True)
class Goodness:
    """Sums over the rows, in the units of the caller's weights.

    Attributes
    ----------
    pearson
        Pearson's χ².
    scale
        The dispersion: 1 where the family fixes it.
    """

    deviance: float
    null_deviance: float
    pearson: float
    scale: float
    llf: float

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are no more than rounding."""
        return self.deviance <= 1e-10 * self.null_deviance


def assess(
    source: Source, likelihood: Likelihood, raw: Floats, df_resid: float, weight_unit: float
) -> Goodness:
    """`weight_unit` is what the source's weights were divided by."""
    family, count = likelihood.family, source.count
    sums = source.total_at(raw, partial(_sums, likelihood))
    deviance, null_deviance, pearson = (weight_unit * float(each) for each in sums[:3])
    scale = pearson / df_resid if family.has_dispersion else 1.0
    if family.name == "gaussian":
        variance = max(deviance / weight_unit / count, np.finfo(float).tiny)
        llf = sums[3] / 2 - count / 2 * (math.log(2 * math.pi * variance) + 1)
    elif family.has_dispersion:
        llf = source.total_at(raw, partial(_log_likelihood, likelihood, scale / weight_unit))
    else:
        llf = sums[3]
    return Goodness(deviance, null_deviance, pearson, scale, float(llf))


def _sums(likelihood: Likelihood, effect: Floats, batch: Batch) -> tuple[float, ...]:
    """Deviance, null deviance, χ², and what the log-likelihood needs that is known already."""
    family, y, weight, typical = likelihood.family, batch.y, batch.weight, likelihood.typical
    mean = likelihood.mean(batch, effect)
    null = family.mean(likelihood.origin + batch.offset)
    if family.has_dispersion:
        last = float(np.log(weight).sum())
    else:
        last = _log_likelihood(likelihood, 1.0, effect, batch)
    return (
        family.deviance(y, mean, weight, typical),
        family.deviance(y, null, weight, typical),
        float(weight @ ((y - mean) ** 2 / family.variance(mean))),
        last,
    )


def _log_likelihood(likelihood: Likelihood, scale: float, effect: Floats, batch: Batch) -> float:
    family, mean = likelihood.family, likelihood.mean(batch, effect)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Tweedie series can overflow; NaN says so
        return float(family.statsmodels.loglike(batch.y, mean, batch.weight, scale=scale))
