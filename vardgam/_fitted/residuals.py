"""Values for each fitted row: means, and residuals of every kind."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._data.frames import Table
from .._data.reading import EncodedRows, FrameReader
from .._data.variable import Variable
from .._linalg.compiled import Floats
from .levels import level_names, ordinal_of
from .model import FittedModel, Observed
from .newdata import NewRows, lazily

# Not a seed that anyone simulates data with: the draws must be independent of the rows.
_SEED = 0x9E3779B97F4A7C15


def per_row(fitted: FittedModel, observed: Observed, what: str) -> pd.Series:
    """`what` is "mean", "linear", or a kind of residual: "response", "pearson" or "deviance"."""
    family, (y, linear, weight, labels, _) = fitted.family, observed
    mean = family.mean(linear)
    if what == "mean" and family.takes_levels:
        return pd.DataFrame(ordinal_of(fitted, what).chances(linear), labels, level_names(fitted))
    if what in ("mean", "linear"):
        return pd.Series(mean if what == "mean" else linear, labels, copy=True)
    residual = family.residual(y, mean)
    if what != "response":
        typical = fitted.estimate.likelihood.typical
        inside = family.interior(mean, typical)
        relative = 1.0 if weight is None else weight / fitted.weight_unit
        if what == "pearson" or family.is_least_squares:
            residual = family.pearson(y, inside, relative)
        else:
            losses = family.losses(y, inside, typical, relative)
            residual = np.sign(family.residual(y, inside)) * np.sqrt(np.maximum(losses, 0))
        residual = residual if weight is None else residual * np.sqrt(weight)
    return pd.Series(residual, labels)


@dataclass(frozen=True, eq=False)
class LazyRows:
    """The fitted rows of a Dask frame, and how to read them."""

    frame: Any
    reader: FrameReader
    variables: Sequence[Variable]

    def apply(self, fitted: FittedModel, task: Callable[[FittedModel, NewRows], Any]) -> Any:
        """`task` on the rows of each partition that the fit used, with their weights."""
        job = partial(_of_partition, fitted.without_rows(), self.reader, self.variables, task)
        return lazily(self.frame, job)

    def per_row(self, fitted: FittedModel, what: str) -> Any:
        return self.apply(fitted, partial(_per_row, what))


def _per_row(what: str, fitted: FittedModel, rows: NewRows) -> pd.Series:
    part = rows.part
    return per_row(fitted, Observed(part.y, fitted.linear(part), part.weight, rows.index), what)


def _of_partition(
    fitted: FittedModel,
    reader: FrameReader,
    variables: Sequence[Variable],
    task: Callable[[FittedModel, NewRows], Any],
    frame: pd.DataFrame,
) -> Any:
    columns, index = Table(frame).select(reader.columns)
    complete, weightless = reader.usable(columns)
    part = reader.encode(reader.evaluate(complete, weightless), variables)
    part = fitted.with_precisions(part)
    return task(fitted, NewRows(part, index if complete.mask is None else index[complete.mask]))


def normal_residuals(fitted: FittedModel, observed: Observed) -> tuple[Floats, str]:
    """Randomised quantile residuals (Dunn and Smyth, 1996) where the family has a distribution
    function in closed form, and standardised ones otherwise. Also their name."""
    family, scale = fitted.family, max(fitted.estimate.goodness.scale, np.finfo(float).tiny)
    y, weight = observed.y, np.ones(len(observed.y)) if observed.weight is None else observed.weight
    mean = family.interior(family.mean(observed.linear), fitted.estimate.likelihood.typical)
    ends = family.cdf_bounds(y, mean, weight, scale)
    if ends is None:
        name = "Standardised residual" if family.has_additive_noise else "Deviance residual"
        return per_row(fitted, observed, "deviance").to_numpy() / np.sqrt(scale), name
    return randomised(*ends), "Quantile residual"


def randomised(below: Floats, up_to: Floats) -> Floats:
    """The normal quantile of a point drawn between the two bounds of each row's `cdf_bounds`."""
    share = below + np.random.default_rng(_SEED).random(len(up_to)) * (up_to - below)
    return special.ndtri(np.clip(share, 1e-15, 1 - 1e-15))


def working_values(fitted: FittedModel, sample: EncodedRows) -> tuple[Floats, Floats, Floats]:
    """The linear predictor of some rows, their working weights and their working residuals."""
    family, typical = fitted.family, fitted.estimate.likelihood.typical
    linear = fitted.linear(sample)
    if family.is_linear:
        return linear, sample.weights, sample.y - linear
    relative = sample.weights / fitted.weight_unit
    weight, residual = family.step(sample.y, family.mean(linear), typical, relative)
    usable = np.isfinite(weight) & np.isfinite(residual)
    return linear, np.where(usable, weight * sample.weights, 0), np.where(usable, residual, 0)
