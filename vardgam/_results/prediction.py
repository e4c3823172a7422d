"""What `get_prediction` returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.frames import is_dask
from .._families.binomial import Binomial
from .._families.family import Family
from .._families.gaussian import Gaussian
from .._fitted.model import FittedModel
from .._fitted.newdata import lazily
from .._fitted.prediction import interval
from .._linalg.compiled import Floats
from ..errors import VardError, _count, _share


class Prediction:
    """Predictions with their uncertainty, as `GAMResults.get_prediction` returns them."""

    def __init__(
        self,
        fitted: FittedModel,
        frame: Any,
        which: str,
        shown: Family | None = None,
        response: str | None = None,
    ) -> None:
        self._fitted, self._frame, self._which = fitted.without_rows(), frame, which
        # A model with several predictors says on which family's link its `frame` is.
        self._shown, self._response = shown, response or fitted.design.response.expression.text

    def __repr__(self) -> str:
        what = "linear predictor" if self._which == "linear" else self._which
        rows = "a Dask frame" if is_dask(self._frame) else _count(len(self._frame), "row")
        return f"<Prediction of the {what} of {self._response!r} for {rows}: see summary_frame()>"

    def summary_frame(self, alpha: float = 0.05) -> Any:
        """The mean, its standard error, and intervals at level 1 - `alpha`.

        Returns
        -------
        DataFrame
            Columns mean, mean_se, mean_ci_lower and mean_ci_upper. A Gaussian or t model adds
            obs_ci_lower and obs_ci_upper, the interval for a new response. An ordinal model
            has a row for each level of each row.
        """
        fitted, family, level = self._fitted, self._fitted.family, 1 - _share("alpha", alpha)
        quantile = float(fitted.reference.quantile(level, fitted.df_inference))
        with_noise = family.has_additive_noise and (family.is_linear or self._which == "mean")
        with_noise &= self._shown is None
        of_noise = family.noise_quantile(level, fitted.df_resid, quantile) if with_noise else None
        shown = self._shown or (
            Gaussian() if self._which == "linear" else Binomial() if family.takes_levels else family
        )
        make = partial(_summary, shown, partial(fitted.reference.quantile, level), of_noise)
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
    family: Family,
    quantile_at: Callable[[Floats], Floats],
    of_noise: float | None,
    frame: pd.DataFrame,
) -> pd.DataFrame:
    linear, variance, df, noise = frame.to_numpy(dtype=float).T
    distinct, at = np.unique(df, return_inverse=True)
    quantile = quantile_at(distinct)[at]
    mean, se = family.mean(linear), np.sqrt(variance) * abs(family.slope(linear))
    lower, upper = interval(family, linear, quantile * np.sqrt(variance))
    columns = {"mean": mean, "mean_se": se, "mean_ci_lower": lower, "mean_ci_upper": upper}
    if of_noise is not None:
        reach = np.sqrt((quantile * se) ** 2 + of_noise**2 * noise)
        columns.update(obs_ci_lower=mean - reach, obs_ci_upper=mean + reach)
    return pd.DataFrame(columns, index=frame.index)
