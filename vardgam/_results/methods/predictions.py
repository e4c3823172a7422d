"""Predictions for rows: their means, their intervals, and draws of them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._fitted import levels, prediction
from ..._fitted.draws import draw_predictions
from ...errors import _choice, _whole
from ..prediction import Prediction
from ..rows import Labels, for_prediction

if TYPE_CHECKING:
    from ..results import GAMResults


def predict(
    self: GAMResults,
    new: Any = None,
    which: str = "mean",
    *,
    offset: Any = None,
    exclude: Labels = None,
    population: bool = False,
) -> Any:
    """Predictions for new rows, or for the fitted ones.

    Parameters
    ----------
    new : DataFrame or other table, optional
        The rows to predict, in any kind of table that `gam` takes. It needs only the columns of the
        terms that stayed. A row that lacks one of their values gets NaN, unless the fit has
        ``missing="indicator"``. By default the fitted rows are predicted.
    which : {"mean", "linear", "terms"}
        "mean" gives the mean of the response, and "linear" the linear predictor. "terms" gives a
        column for each term's effect. Their sum with ``attrs["constant"]``, any offset and any
        absorbed effects is the linear predictor.
    offset : str, number or array, optional
        It takes the place of the fit's option `offset`. It is needed if that was an array. An
        offset from the formula or from a column is read from `new`.
    exclude : str or list of str, optional
        Labels of terms to take as 0, whose columns are then not needed. Without its random
        effects, a model predicts for the average group.
    population : bool
        Whether to average over all possible groups of the random effects, whose columns are then
        not needed. Under a log or logit link, that mean is not the average group's.

    Returns
    -------
    Series or DataFrame
        It has the index of `new`, and is lazy for a Dask frame. The "mean" of an ordinal model is
        a column of probabilities for each level. That of a Cox model is the hazard ratio to the
        average row, and that of a quantile model is the quantile.

    See Also
    --------
    get_prediction : The same with standard errors and intervals.
    contrast : The difference between two predictions.
    to_sql : Predict inside a database.

    Notes
    -----
    Beyond the fitted range a curve goes on as a straight line, with a warning. With
    ``posterior="averaged"`` it stays at its last value. A factor's new level is an error. A new
    group of a random effect has the effect 0.

    Without interactions, "terms" gives exact SHAP values: the interventional ones, on the link
    scale, against the fitted rows without their weights. Add up the terms that share a variable. A
    random intercept is measured from a new group, so subtract its mean over the fitted rows.

    Examples
    --------
    What was a smoker's chance to die within 21 years, at the ages of 40 and 60?

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("died ~ s(age)", smokers, family="binomial")
    >>> res.predict({"age": [40, 60]}).round(1).tolist()
    [0.1, 0.5]
    """
    which = _choice("which", which, ("mean", "linear", "terms"))
    fitted = for_prediction(self._fitted, exclude, population, which)
    task = partial(prediction.predict, which=which)
    return self._rows.apply(fitted, new, task, offset=offset, with_offset=which != "terms")


def get_prediction(
    self: GAMResults,
    new: Any = None,
    which: str = "mean",
    *,
    offset: Any = None,
    weights: Any = None,
    exclude: Labels = None,
    population: bool = False,
) -> Prediction:
    """Predictions with standard errors and intervals, which allow for the selection of terms.

    Parameters
    ----------
    new : DataFrame or other table, optional
        The rows, as in `predict`. If it lacks the column of a dropped term, the interval is that
        at the term's average. The interval of a new group includes the spread between groups.
    which : {"mean", "linear"}
        The mean of the response, or the linear predictor.
    offset, exclude, population
        As in `predict`.
    weights : str, number or array, optional
        How precise the new rows are, for the interval of a new response. By default each has the
        mean weight of the fitted rows.

    Returns
    -------
    Prediction
        Its `summary_frame()` is a table of the means, their errors and their intervals.

    See Also
    --------
    predict : The predictions alone, which is faster.
    sample : Draws, for the interval of anything else.

    Examples
    --------
    The mean temperature of the sea in March is known closely. That of any one March is not.

    >>> sea = vard.datasets.load_el_nino()
    >>> res = vard.gam("temperature ~ C(month)", sea, keep="all")
    >>> res.get_prediction({"month": [3]}).summary_frame().round(1)
       mean  mean_se  mean_ci_lower  mean_ci_upper  obs_ci_lower  obs_ci_upper
    0  26.2      0.1           26.0           26.5          24.1          28.4
    """
    which = _choice("which", which, ("mean", "linear"))
    fitted = for_prediction(self._fitted, exclude, population, which)
    _ = fitted.prediction_covariance, fitted.term_df  # worked out here, not by each Dask task
    by_level = which == "mean" and fitted.family.takes_levels
    frame = self._rows.apply(
        fitted,
        new,
        levels.uncertain if by_level else prediction.uncertain,
        offset=offset,
        weights=weights,
        with_noise=True,
        with_dropped=self._fitted.settings.is_unconditional,
    )
    return Prediction(self._fitted, frame, which)


def sample(
    self: GAMResults,
    new: Any,
    draws: int = 1000,
    which: str = "mean",
    seed: int = 0,
    *,
    offset: Any = None,
    weights: Any = None,
    exclude: Labels = None,
) -> np.ndarray:
    """Draw many plausible fits, and give each one's predictions.

    Compute anything from each column, and the spread of the answers is its uncertainty. The draws
    have the errors of bands and contrasts, so they spread more widely than the interval of one
    row's mean in `get_prediction`.

    Parameters
    ----------
    new : DataFrame or other table
        The rows, as in `predict`, but in memory.
    draws : int
        How many fits to draw.
    which : {"mean", "linear", "response"}
        The mean of the response; the linear predictor; or a new response, with its noise. The quasi
        families and quantiles have no distribution to draw a response from. An ordinal response is
        drawn as the position of its level, from 0.
    seed : int
        The same seed gives the same draws.
    offset, weights, exclude
        As in `get_prediction`.

    Returns
    -------
    ndarray
        It has a row for each row of `new`, and a column for each draw.

    See Also
    --------
    contrast : The interval of a difference or a ratio, without simulation.
    get_prediction : The interval of each row's mean.

    Examples
    --------
    How sure is it that the sea is warmest in March?

    >>> sea = vard.datasets.load_el_nino()
    >>> res = vard.gam('temperature ~ s(month, bs="cc", period=12)', sea)
    >>> warmest = 1 + res.sample({"month": range(1, 13)}).argmax(axis=0)
    >>> print((warmest == 3).mean() > 0.9)
    True
    """
    which = _choice("which", which, ("mean", "linear", "response"))
    draws, seed = _whole("draws", draws, 1), _whole("seed", seed, 0)
    fitted = for_prediction(self._fitted, exclude)
    rows = self._rows.read(
        fitted, "sample()", new, offset=offset, weights=weights, with_noise=which == "response"
    )
    return draw_predictions(fitted, rows, draws, which, seed)
