"""Predictions and their intervals, a chunk of rows at a time."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.chunks import Run, chunks
from .._data.frames import is_dask
from .._data.reading import EncodedRows
from .._families.family import Family
from .._families.gaussian import Gaussian
from .._linalg.compiled import Floats
from ..errors import VardError, _share
from .model import FittedModel
from .newdata import NewRows, lazily
from .row_errors import RowErrors
from .term_tables import term_labels


def predict(fitted: FittedModel, rows: NewRows, which: str) -> Any:
    part = rows.part
    if which == "terms":
        frame = pd.DataFrame(rows.spread(_terms(fitted, part)), rows.index, term_labels(fitted))
        frame.attrs["constant"] = fitted.constant
        return frame
    linear = fitted.linear(part)
    found = linear if which == "linear" else fitted.family.mean(linear)
    return pd.Series(rows.spread(found), rows.index)


def _terms(fitted: FittedModel, part: EncodedRows) -> Floats:
    design, found = fitted.design, np.zeros((len(part), len(fitted.design.terms)), order="F")
    for position, term in enumerate(design.terms):
        if (coef := fitted.coef[design.columns(term)]).any():
            for run in chunks(design.groups, len(part)):
                columns = design.term_columns(term, Run(part.values, run), run.stop - run.start)
                found[run, position] = columns @ coef - term.centre @ coef
    return found


def uncertain(fitted: FittedModel, rows: NewRows) -> pd.DataFrame:
    """The linear predictor, its variance, and the variance of a new response around it."""
    part, scale = rows.part, fitted.estimate.goodness.scale
    linear = fitted.linear(part)
    weight = np.full(len(part), fitted.weight_unit) if part.weight is None else part.weight
    variance = np.empty(len(part))
    for run, loadings in RowErrors(fitted, [rows]).of(rows):
        variance[run] = loadings.variance
    found = np.column_stack([linear, variance, scale / weight])
    return pd.DataFrame(rows.spread(found), rows.index, ["linear", "variance", "noise"])


def interval(family: Family, linear: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """An interval on the link scale, carried to the scale of the mean."""
    ends = [family.mean(np.maximum(linear + sign * reach, family.link.floor)) for sign in (-1, 1)]
    return np.minimum(*ends), np.maximum(*ends)


class Prediction:
    """Predictions with their uncertainty, as `GAMResults.get_prediction` returns them."""

    def __init__(self, fitted: FittedModel, frame: Any, which: str) -> None:
        self._fitted, self._frame, self._which = fitted.without_rows(), frame, which

    def summary_frame(self, alpha: float = 0.05) -> Any:
        """The mean, its standard error, and intervals at level 1 - `alpha`.

        Returns
        -------
        DataFrame
            Columns mean, mean_se, mean_ci_lower and mean_ci_upper. A Gaussian or t model adds
            obs_ci_lower and obs_ci_upper, the interval for a new response.
        """
        fitted, family, level = self._fitted, self._fitted.family, 1 - _share("alpha", alpha)
        quantile = float(fitted.quantile(level, fitted.df_inference))
        with_noise = family.has_additive_noise and (family.is_linear or self._which == "mean")
        of_noise = family.noise_quantile(level, fitted.df_resid, quantile) if with_noise else None
        make = partial(
            _summary, Gaussian() if self._which == "linear" else family, quantile, of_noise
        )
        return lazily(self._frame, make) if is_dask(self._frame) else make(self._frame)

    @property
    def predicted_mean(self) -> Any:
        """The predictions."""
        return self.summary_frame()["mean"]

    @property
    def se_mean(self) -> Any:
        """Their standard errors."""
        return self.summary_frame()["mean_se"]

    predicted, se = predicted_mean, se_mean

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Any:
        """The two ends of the interval for the mean, or for a new response, as an array."""
        kind = "obs" if obs else "mean"
        frame = self.summary_frame(alpha)
        if f"{kind}_ci_lower" not in frame.columns:
            raise VardError(
                "Only a Gaussian or t model has an interval for a new response (obs=True)."
            )
        return frame[[f"{kind}_ci_lower", f"{kind}_ci_upper"]].values


def _summary(
    family: Family, quantile: float, of_noise: float | None, frame: pd.DataFrame
) -> pd.DataFrame:
    linear, variance, noise = frame.to_numpy(dtype=float).T
    mean, se = family.mean(linear), np.sqrt(variance) * abs(family.slope(linear))
    lower, upper = interval(family, linear, quantile * np.sqrt(variance))
    columns = {"mean": mean, "mean_se": se, "mean_ci_lower": lower, "mean_ci_upper": upper}
    if of_noise is not None:
        reach = np.sqrt((quantile * se) ** 2 + of_noise**2 * noise)
        columns.update(obs_ci_lower=mean - reach, obs_ci_upper=mean + reach)
    return pd.DataFrame(columns, index=frame.index)
