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
        The rows to predict for.
    times : number or array, optional
        By default all times of an event.

    Returns
    -------
    DataFrame
        Columns row, time, cause and incidence. The causes and the chance of no event sum to 1.

    See Also
    --------
    GAMResults.survival : The curve of one cause, as if there were no others.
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
