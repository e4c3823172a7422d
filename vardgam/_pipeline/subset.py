"""The rows that the option `subset` picks."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import as_numbers, kind_of
from .._data.distributed import refuse
from .._data.expression import Expression, Functions
from .._data.frames import Table, is_dask, one_dimensional
from .._data.groupings import values_in_frame
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._linalg.compiled import Integers
from ..errors import VardError, _listing

_NO_ROWS = np.empty(0, dtype=np.intp)


def subset_of(given: Any, scope: Scope) -> Table:
    """The table with the rows that a condition, flags or labels of its index pick.

    As in R, a row is left out where the condition is missing.
    """
    table = scope.table
    if given is None:
        return table
    if isinstance(given, str):
        try:
            given = expression_of(given, scope, is_condition=True)
        except VardError as error:
            raise VardError(f"subset={given!r}: {error}") from None
    if is_dask(table.data):
        if not isinstance(given, Expression) or given.learns:
            raise refuse("An array or a summary in subset", 'Write a condition such as "x > 0".')
        pick = partial(_of_partition, given, dict(scope.functions))
        return Table(table.data.map_partitions(pick, meta=table.data._meta))
    if not len(rows := _rows(given, table, scope.functions)):
        raise VardError("subset picks no rows.")
    return table.only(rows)


def _of_partition(condition: Expression, functions: Functions, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.iloc[_rows(condition, Table(frame), functions)] if len(frame) else frame


def _rows(given: Any, table: Table, functions: Functions) -> Integers:
    index = table.select(())[1]
    if not isinstance(given, Expression):
        values = one_dimensional("subset", given)
        is_zero_one = len(values) == len(index) and values.dropna().isin([0, 1]).all()
        if kind_of(values) != "flag" and not is_zero_one:
            return _labelled(values, index)
    values = values_in_frame("subset", given, table, index, functions)
    if len(values) and not (kind_of(values) in ("flag", "number") and values.isin([0, 1]).all()):
        raise VardError(
            f'subset must be true or false in each row, as "x > 0" is; got {_listing(values[:3])}.'
        )
    return values.index.to_numpy()[as_numbers(values, "subset") != 0] if len(values) else _NO_ROWS


def _labelled(labels: pd.Series, index: pd.Index) -> Integers:
    """The rows of `data.loc[labels]`, as statsmodels takes them."""
    rows = index.get_indexer_for(labels)
    if (rows < 0).any():
        raise VardError(
            "subset must be a condition, a flag for each row, or labels of the data's index, "
            f"which lacks {_listing(labels[~labels.isin(index)])}."
        )
    return rows
