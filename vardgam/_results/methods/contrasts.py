"""What would change: differences between predictions, and average effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._data.frames import Table, is_dask
from ..._fitted import contrasts
from ..._fitted.model import FittedModel
from ...errors import VardError, _choice, _share
from ..averages import average_effects, pair_weights
from ..rows import Labels, for_prediction

if TYPE_CHECKING:
    from ..results import GAMResults


def contrast(
    self: GAMResults,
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
    """The predictions for the rows of `a` less those for the rows of `b`, with intervals.

    To ask "what if", make two tables that differ in one thing.

    Parameters
    ----------
    a, b : DataFrame or other table
        Tables in memory with equally many rows, which are paired by position. One of them may have
        a single row, which is then paired with all. For a difference on the link scale, they need
        only the columns that differ.
    which : {"mean", "linear"}
        Whether to compare means of the response, or linear predictors.
    average : bool
        Whether to average the differences, as for an average treatment effect. A pair is left out
        if either row lacks a value.
    alpha : float
        The intervals have the level 1 - `alpha`.
    offset, exclude, population
        As in `predict`, for both tables. With random effects, a contrast holds only for the groups
        in the two tables, unless `population` is true.
    ratio : bool
        Whether to divide the means in place of subtracting them, under any link. For a binary
        response that is a risk ratio. With `average`, the two averages are divided.
    weights : str or array, optional
        The weights of an average: a column or an expression in the longer table, or a number for
        each pair.

    Returns
    -------
    DataFrame
        It has the index of `a`, or one row for an average. An ordinal model has a row for each
        level of each of those.

        - `estimate`: the difference, or the ratio.
        - `se`: its standard error.
        - `lower`, `upper`: the ends of its interval. That of a ratio is found on the log scale.
        - `p_value`: the test that the difference is 0, or that the ratio is 1. It is NaN where the
          rows differ only in dropped terms, which makes the difference exactly 0.

    See Also
    --------
    marginal_effects : The average effect of every variable at once.
    partial_effect : One term's effect against a reference value.

    Examples
    --------
    How many more kilograms would the smokers have gained if all had quit, than if none had?

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ quit + s(age)", smokers, keep="quit")
    >>> effect = res.contrast(smokers.assign(quit=1), smokers.assign(quit=0), average=True)
    >>> effect[["estimate", "lower", "upper"]].round()
             estimate  lower  upper
    average       3.0    2.0    4.0

    By what factor is a man's risk of death higher than a woman's, at 50?

    >>> res = vard.gam("died ~ age + female", smokers, family="binomial", keep="all")
    >>> man, woman = {"age": 50, "female": 0}, {"age": 50, "female": 1}
    >>> res.contrast(man, woman, ratio=True)[["estimate", "lower", "upper"]].round(1)
       estimate  lower  upper
    0       1.6    1.3    2.0
    """
    on_mean = _choice("which", which, ("mean", "linear")) == "mean"
    level = 1 - _share("alpha", alpha)
    fitted, with_offset = for_prediction(self._fitted, exclude, population, which), True
    if not on_mean or (fitted.family.link.is_identity and not ratio):
        fitted, with_offset = _without_what_cancels(fitted, a, b, offset)
    weight = pair_weights(weights, a, b, average, self._functions)
    first, second = (
        self._rows.read(fitted, "contrast()", each, offset=offset, with_offset=with_offset)
        for each in (a, b)
    )
    return contrasts.contrast(
        fitted, first, second, on_mean, bool(average), level, bool(ratio), weight
    )


def _without_what_cancels(
    fitted: FittedModel, a: Any, b: Any, offset: Any
) -> tuple[FittedModel, bool]:
    """The model without the terms whose columns both tables lack, and whether to read offsets."""
    if is_dask(a) or is_dask(b):
        return fitted, True
    absent, is_bare = contrasts.cancelling(fitted, Table(a), Table(b))
    return fitted.without_terms(absent), offset is not None or not is_bare


def marginal_effects(
    self: GAMResults, data: Any = None, by: Any = None, weights: Any = None
) -> pd.DataFrame:
    """How far the mean moves with each variable, on average over the rows.

    An effect runs through all terms and transformations that use the variable. That of a number
    is its slope. That of a level is against the first level. That of a flag, or of a number that
    is only 0 or 1, is the step from 0 to 1. A Cox model has no mean, and so has no such effects.

    Parameters
    ----------
    data : DataFrame or other table, optional
        The rows to average over. By default they are the fitted ones.
    by : str, list of str or array, optional
        Columns whose groups are averaged apart, or a label for each row.
    weights : str or array, optional
        The weights of the average: a column, an expression or a number for each row. By default
        they are the fitted rows' sampling weights, if there are any.

    Returns
    -------
    DataFrame
        A row for each variable or level, and for each group of `by`. An ordinal model has one for
        each level of its response too.

        - `estimate`: the average effect, in units of the response's mean.
        - `se`: its standard error.
        - `lower`, `upper`: the ends of its 95% interval.
        - `p_value`: the test that it is 0. It is NaN if all the variable's terms were dropped.

    See Also
    --------
    contrast : The effect of a change that you choose.
    partial_effect : How a curve's slope varies, with ``derivative=1``.

    Notes
    -----
    The data do not show a curve's slope at the values of a discrete variable. So where the rows
    have at most 50 distinct values, with three rows to a value, the slope is taken between the
    neighbouring values. For a curve that jumps, compare two values with `contrast`.

    Examples
    --------
    By how many percentage points does the risk of death rise with a year of age, and differ for
    women?

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("died ~ age + female", smokers, family="binomial", keep="all")
    >>> 100 * res.marginal_effects()[["estimate", "lower", "upper"]].round(3)
              estimate  lower  upper
    variable
    age            1.4    1.3    1.5
    female        -7.1  -10.5   -3.8
    """
    if self._fitted.family.takes_times:
        raise VardError("A Cox model has no mean. Report hazard ratios, or survival().")
    return average_effects(self._rows, data, by, weights)
