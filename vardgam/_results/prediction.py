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
    """Predictions with their uncertainty, as `GAMResults.get_prediction` returns them.

    See Also
    --------
    vardgam.GAMResults.get_prediction : Make one.

    Examples
    --------
    >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
    >>> prediction = res.get_prediction({"latitude": [15, 30]})
    >>> prediction.predicted_mean.round().tolist(), prediction.se_mean.round(1).tolist()
    ([82.0, 61.0], [1.5, 1.7])
    """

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
        """The predictions with their standard errors and intervals, as a table.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - `alpha`.

        Returns
        -------
        DataFrame
            A row for each predicted row. With several levels or quantiles, each has a row for each
            of those. It is lazy for a Dask frame.

            - `mean`: the prediction.
            - `mean_se`: its standard error.
            - `mean_ci_lower`, `mean_ci_upper`: the ends of its interval. They are found on the link
              scale, so those of a probability stay between 0 and 1.
            - `obs_ci_lower`, `obs_ci_upper`: the ends of the interval for one new response. Only a
              Gaussian or t model has them.

        See Also
        --------
        conf_int : One of the intervals as an array.

        Examples
        --------
        The chance that a smoker of 60 died within 21 years, with its 90% interval:

        >>> smokers = vard.datasets.load_nhefs()
        >>> res = vard.gam("died ~ age", smokers, family="binomial", keep="all")
        >>> res.get_prediction({"age": 60}).summary_frame(alpha=0.1).round(2)
           mean  mean_se  mean_ci_lower  mean_ci_upper
        0  0.49     0.02           0.45           0.53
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
        """The predictions, which are the column `mean` of `summary_frame`."""
        return self.summary_frame()["mean"]

    @property
    def se_mean(self) -> Any:
        """The standard errors of the predictions, which are the column `mean_se`."""
        return self.summary_frame()["mean_se"]

    predicted, se = predicted_mean, se_mean

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Any:
        """The interval for each mean, or for each new response, as an array.

        Parameters
        ----------
        obs : bool
            Whether the interval is for one new response, with its noise. That needs a Gaussian or t
            model.
        alpha : float
            The intervals have the level 1 - `alpha`.

        Returns
        -------
        ndarray
            A row for each row of `summary_frame`, with the lower end and then the upper.

        See Also
        --------
        summary_frame : Both intervals, with the means.

        Examples
        --------
        Between which gains, in kg, will 95% of the smokers who quit at 40 lie?

        >>> res = vard.gam("weight_gain ~ age + quit", vard.datasets.load_nhefs(), keep="all")
        >>> res.get_prediction({"age": 40, "quit": 1}).conf_int(obs=True).round().tolist()
        [[-9.0, 20.0]]
        """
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
