"""Competing risks, from the results of one Cox model for each cause."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._fitted import survival
from ..errors import VardError
from .results import GAMResults


def cumulative_incidence(
    causes: Mapping[Any, GAMResults], new: Any, times: Any = None
) -> pd.DataFrame:
    """The chance of having had each of several competing events by some times.

    Parameters
    ----------
    causes : dict
        For each cause, a Cox model of the same rows in which the other causes count as censored.
    new : DataFrame or other table
        The rows to predict for, as in `GAMResults.survival`.
    times : number or array, optional
        The times. By default they are all times of an event.

    Returns
    -------
    DataFrame
        A row for each cause, row of `new` and time. There is no band.

        - `row`: the label of the row in `new`.
        - `time`: the time.
        - `cause`: the key in `causes`.
        - `incidence`: the chance that the first event has come by then, and was of this cause. With
          the chance of no event, those of all causes sum to 1.

    See Also
    --------
    GAMResults.survival : The curve of one cause, as if there were no others.

    Examples
    --------
    Which comes first in a young man's life, marriage or a union job? Each man has a row for each
    year, up to that of his first such event. A year with both counts as marriage.

    >>> panel = vard.datasets.load_wage_panel()
    >>> either = panel["married"] | panel["union"]
    >>> waiting = panel[either.groupby(panel["person"]).cumsum() == either]
    >>> marriage = vard.gam("Surv(year - 1, year, married) ~ school", waiting, keep="all")
    >>> union = marriage.update("Surv(year - 1, year, union > married) ~ .")
    >>> causes = {"marriage": marriage, "union": union}
    >>> vard.cumulative_incidence(causes, {"school": 12}, times=1987).round(2)
       row    time     cause  incidence
    0    0  1987.0  marriage       0.51
    1    0  1987.0     union       0.31
    """
    if not (
        isinstance(causes, Mapping) and {type(each) for each in causes.values()} == {GAMResults}
    ):
        raise VardError('causes must be a dict of fitted Cox models, as in {"relapse": res, ...}.')
    read = {
        cause: (
            res._fitted,
            res._rows.read(res._fitted, "cumulative_incidence()", new, with_strata=True),
        )
        for cause, res in causes.items()
    }
    return survival.cumulative_incidence(read, times)
