"""How well a finished fit describes its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.likelihood import Likelihood
from .._engine.source import Batch, Source
from .._families.family import Sums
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
    llf
        The log-likelihood, given any random effects.
    marginal_llf, marginal_df
        `MarginalFigures`.
    """

    deviance: float
    null_deviance: float
    pearson: float
    scale: float
    llf: float
    marginal_llf: float = math.nan
    marginal_df: float = math.nan

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are no more than rounding."""
        return self.deviance <= 1e-10 * self.null_deviance


def assess(
    source: Source,
    likelihood: Likelihood,
    raw: Floats,
    df_resid: float,
    weight_unit: float,
    noise: float | None = None,
) -> Goodness:
    """The deviances, dispersion and log-likelihood at the coefficients `raw`.

    `weight_unit` is what the source's weights were divided by. `noise` is σ², if it is known.
    """
    family, count = likelihood.family, source.count
    *sums, log_weights = source.total_at(raw, partial(_sums, likelihood))
    deviance, null_deviance, pearson, squares = (weight_unit * float(each) for each in sums)
    scale = squares / df_resid if noise is None else noise * weight_unit
    scale = scale if family.has_dispersion else 1.0
    total = likelihood.total(source, raw)
    known = Sums(count, scale / weight_unit, deviance / weight_unit, log_weights)
    llf = family.log_likelihood(total, known)
    if not family.has_intercept:  # the null model has its own nuisance parameters
        null = likelihood.with_best_shape(source, 0 * raw)
        deviance = -2 * llf
        null_deviance = -2 * null.family.log_likelihood(null.total(source, 0 * raw), known)
    return Goodness(deviance, null_deviance, pearson, scale, llf)


def _sums(likelihood: Likelihood, effect: Floats, batch: Batch) -> tuple[float, ...]:
    """The deviance, the null deviance, Pearson's χ², the noise's squares and the log weights."""
    family, y, weight, typical = likelihood.family, batch.y, batch.weight, likelihood.typical
    mean, null = likelihood.mean(batch, effect), family.mean(likelihood.linear(batch.offset))
    pearson = float(weight @ family.pearson(y, mean, weight) ** 2)
    squares = family.noise_squares(y, mean, weight)
    return (
        family.deviance(y, mean, weight, typical),
        family.deviance(y, null, weight, typical),
        pearson,
        pearson if squares is None else squares,
        float(np.log(weight).sum()),
    )
