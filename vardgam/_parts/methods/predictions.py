"""Predictions, differences and draws of the whole model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._data.distributed import refuse
from ..._data.frames import is_dask
from ..._results.averages import PURPOSE, AveragedRows, pair_weights
from ..._results.prediction import Prediction
from ..._results.rows import Labels
from ...errors import VardError, _choice, _share, _whole
from ..predictor import Predictor
from ..sql import mean_sql

if TYPE_CHECKING:
    from ..results import PartsResults


def predict(
    self: PartsResults,
    new: Any = None,
    which: str = "mean",
    *,
    offset: Any = None,
    exclude: Labels = None,
    population: bool = False,
) -> Any:
    """Predictions of the whole model.

    Parameters
    ----------
    new, population
        As in `GAMResults.predict`.
    which : str
        "mean" gives the expected count; a column of probabilities for each level; or a column for
        each quantile, sorted within the row so that they never cross. "linear" gives a column for
        each part's linear predictor, and "terms" each part's effects.

        Both models of counts also have "prob-zero", the chance of a zero. A hurdle model has
        "mean-nonzero", the mean of a count above 0. A zero-inflated model has "prob-main", the
        chance that a row is not an extra zero, and "mean-main", the mean of such a row.
    offset : str, number or array, optional
        It takes the place of the fit's option `offset`. With a part for the zeros, it goes to the
        counts.
    exclude : str or list of str, optional
        Labels of terms to take as 0, in every part that has them.

    Returns
    -------
    Series or DataFrame
        It has the index of `new`.

    See Also
    --------
    vardgam.GAMResults.predict : The same for one predictor.
    get_prediction : The same with intervals.

    Examples
    --------
    The visits to expect in three years, and the chance of none, with free care and at 95%:

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> plans = {"coinsurance": [0, 95]}
    >>> res.predict(plans).round(1).tolist()
    [9.8, 5.8]
    >>> res.predict(plans, "prob-zero").round(2).tolist()
    [0.08, 0.25]
    """
    which = _choice("which", which, (*self._kind.kinds, "linear", "terms"))
    predictor = self._predictor(which, exclude, population)
    is_plain = new is None and offset is None and exclude is None and not population
    if is_plain and which != "terms" and (rows := self._whole.observed) is not None:
        return self._fitted_rows.labelled(predictor, predictor.values(rows.linear))
    return self._fitted_rows.apply(predictor, Predictor.predict, new, offset)


def get_prediction(
    self: PartsResults,
    new: Any = None,
    which: str = "mean",
    *,
    offset: Any = None,
    weights: Any = None,
    exclude: Labels = None,
    population: bool = False,
) -> Prediction:
    """Predictions with standard errors and intervals, which allow for the errors of all parts.

    Parameters
    ----------
    new, which, offset, exclude, population
        As in `predict`, except that `which` cannot be "terms".
    weights : None
        These models have no interval for a new response, so they take no weights.

    Returns
    -------
    Prediction
        Where there are several levels or quantiles, each row of `new` gets a row for each.

    See Also
    --------
    vardgam.GAMResults.get_prediction : The same for one predictor.
    sample : Draws of the same predictions.

    Examples
    --------
    What may become of a storm that forms at 15° N?

    >>> import pandas as pd
    >>> storms = vard.datasets.load_storms()
    >>> labels = ["storm", "hurricane", "major"]
    >>> storms["kind"] = pd.cut(storms["peak_wind"], [0, 63, 95, 200], labels=labels)
    >>> res = vard.gam("kind ~ latitude", storms, family="multinomial", select=False)
    >>> table = res.get_prediction({"latitude": [15]}).summary_frame()
    >>> table.loc[0, ["mean", "mean_ci_lower", "mean_ci_upper"]].round(2)
               mean  mean_ci_lower  mean_ci_upper
    level
    storm      0.37           0.32           0.43
    hurricane  0.29           0.24           0.34
    major      0.34           0.29           0.39
    """
    which = _choice("which", which, (*self._kind.kinds, "linear"))
    if weights is not None:
        raise VardError("weights= is for an interval of a new response, which this model lacks.")
    predictor = self._predictor(which, exclude, population)
    for part in predictor.parts:  # worked out here, not by each Dask task
        _ = part.prediction_covariance, part.term_df
    frame = self._fitted_rows.apply(predictor, Predictor.uncertain, new, offset, errors=True)
    widest = min(self._models, key=lambda each: (not each.use_t, each.df_inference))
    return Prediction(widest, frame, which, predictor.interval_family, self._response)


def contrast(
    self: PartsResults,
    a: Any,
    b: Any,
    which: str = "mean",
    average: bool = False,
    alpha: float = 0.05,
    *,
    offset: Any = None,
    exclude: Labels = None,
    population: bool = False,
    ratio: bool = False,
    weights: Any = None,
) -> pd.DataFrame:
    """The whole model's predictions for `a` less those for `b`, with intervals.

    Parameters
    ----------
    a, b, average, alpha, ratio, weights
        As in `GAMResults.contrast`.
    which, offset, exclude, population
        As in `predict`, except that `which` cannot be "terms".

    Returns
    -------
    DataFrame
        The columns `estimate`, `se`, `lower`, `upper` and `p_value`. Several levels or quantiles
        get a row each.

    See Also
    --------
    vardgam.GAMResults.contrast : The same for one predictor.
    marginal_effects : The average effect of every variable.

    Examples
    --------
    How many fewer visits, through both parts, when patients pay 95% and not nothing?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> fewer = res.contrast({"coinsurance": 95}, {"coinsurance": 0})
    >>> fewer[["estimate", "lower", "upper"]].round(1)
       estimate  lower  upper
    0      -4.0   -4.8   -3.1
    """
    which = _choice("which", which, (*self._kind.kinds, "linear"))
    level, predictor = 1 - _share("alpha", alpha), self._predictor(which, exclude, population)
    if is_dask(a) or is_dask(b):
        raise refuse("contrast()", "Compute the rows first.")
    first, second = (predictor.read(each, offset, errors=True) for each in (a, b))
    weight = pair_weights(weights, a, b, average, self._functions)
    return predictor.contrast(first, second, bool(average), level, bool(ratio), weight)


def marginal_effects(
    self: PartsResults, data: Any = None, by: Any = None, weights: Any = None
) -> pd.DataFrame:
    """Each variable's average effect on what `predict` gives, through all parts.

    Parameters
    ----------
    data, by, weights
        As in `GAMResults.marginal_effects`.

    Returns
    -------
    DataFrame
        The columns `estimate`, `se`, `lower`, `upper` and `p_value`, for each variable and for each
        level or quantile of the response.

    See Also
    --------
    vardgam.GAMResults.marginal_effects : The same for one predictor.
    contrast : The effect of a change that you choose.

    Examples
    --------
    How do a storm's chances change with each degree further north?

    >>> import pandas as pd
    >>> storms = vard.datasets.load_storms()
    >>> labels = ["storm", "hurricane", "major"]
    >>> storms["kind"] = pd.cut(storms["peak_wind"], [0, 63, 95, 200], labels=labels)
    >>> res = vard.gam("kind ~ latitude", storms, family="multinomial", select=False)
    >>> res.marginal_effects()[["estimate"]].round(3)
                        estimate
    variable level
    latitude storm         0.015
             hurricane     0.006
             major        -0.021
    """
    predictor, fitted = self._predictor("mean"), self._fitted_rows
    rows = (
        AveragedRows(self._models, self._functions, fitted.encoded(PURPOSE), fitted.table(), True)
        if data is None
        else AveragedRows.read(self._models, self._functions, data)
    )
    return rows.effects(by, weights, lambda a, b, w: predictor.contrast(a, b, True, 0.95, weight=w))


def sample(
    self: PartsResults,
    new: Any,
    draws: int = 1000,
    which: str = "mean",
    seed: int = 0,
    *,
    offset: Any = None,
    weights: Any = None,
    exclude: Labels = None,
) -> np.ndarray:
    """Draw many plausible fits of the whole model, and give each one's predictions.

    Several quantiles are drawn as if their errors were independent.

    Parameters
    ----------
    new, draws, seed, offset, weights, exclude
        As in `GAMResults.sample`.
    which : str
        As in `predict`, except for "terms". For counts, "response" draws new ones.

    Returns
    -------
    ndarray
        Its shape is (rows, draws). With several levels or quantiles it is (rows, outputs, draws).

    See Also
    --------
    vardgam.GAMResults.sample : The same for one predictor.
    get_prediction : The interval of each row's prediction.

    Examples
    --------
    What share of people with free care make more than 20 visits in three years?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> visits = res.sample({"coinsurance": [0]}, draws=4000, which="response")
    >>> print(round((visits > 20).mean(), 1))
    0.1
    """
    which = _choice("which", which, (*self._kind.kinds, "linear", "response"))
    draws, seed = _whole("draws", draws, 1), _whole("seed", seed, 0)
    if is_dask(new):
        raise refuse("sample()", "Compute the rows first.")
    predictor = self._predictor(which, exclude)
    return predictor.sample(predictor.read(new, offset, weights, errors=True), draws, seed)


def to_sql(
    self: PartsResults, which: str = "mean", dialect: str = "ansi", *, level: Any = None
) -> str:
    """One expression of SQL for the mean of a hurdle or zero-inflated model.

    For anything else, and for other models, export each of the `parts`.

    Parameters
    ----------
    which : "mean"
        The expected count.
    dialect
        As in `GAMResults.to_sql`.
    level : None
        Only an ordinal model takes one.

    Returns
    -------
    str
        An expression to put after ``SELECT``. It is NULL where that of either part is.

    See Also
    --------
    vardgam.GAMResults.to_sql : What can be exported, and the dialects.

    Examples
    --------
    Make the query that predicts each member's visits in a table of the database.

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> query = f"SELECT {res.to_sql(dialect='duckdb')} AS visits FROM members"
    """
    if level is not None:
        raise VardError("level= is for an ordinal model. Export each of this model's parts.")
    models = dict(zip(self._parts, self._models, strict=True))
    return mean_sql(self._kind, models, which, dialect)
