"""Options with a label for each row, such as clusters and series, which may have several ways."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .columns import kind_of, labels
from .expression import Expression, Functions
from .frames import Table
from .reading import Complete
from .spelling import clashes


def columns_in(given: Any) -> list[Any]:
    """The columns of a frame, of a matrix, or of a short list of arrays. Otherwise just `given`."""
    if isinstance(given, pd.DataFrame):
        return [given.iloc[:, at] for at in range(given.shape[1])]
    if isinstance(given, np.ndarray) and given.ndim == 2 and 0 < given.shape[1] <= len(given):
        return list(given.T)
    if hasattr(given, "get_columns"):
        return list(given.get_columns())
    if hasattr(given, "column_names"):
        return list(given.columns)
    if isinstance(given, list | tuple) and given and all(map(pd.api.types.is_list_like, given)):
        sizes = {len(each) for each in given}
        if len(given) < min(sizes):
            return list(given)
        if len(sizes) == 1 and min(sizes):
            return [list(each) for each in zip(*given, strict=True)]
    return [given]


def cells_of(ways: Sequence[Expression]) -> Expression:
    """One label for each combination of the labels of the `ways`."""
    if len(ways) == 1:
        return ways[0]
    return Expression(":".join(each.text for each in ways), ("cells", *(e.node for e in ways)))


def values_in_frame(
    what: str, given: Any, table: Table, index: pd.Index, functions: Functions
) -> pd.Series:
    """An expression or an array, by the position in the frame of the rows that have a value."""
    if isinstance(given, Expression):
        columns = table.select(given.columns)[0]
    else:
        columns = {what: table.beside(what, given, index)}
        given = Expression(what, ("column", what))
    complete = Complete.of(columns, [given], functions)
    known = np.arange(len(index)) if complete.mask is None else np.flatnonzero(complete.mask)
    return pd.Series(complete.values(given, functions)).set_axis(known)


def clashes_in_frame(
    what: str, ways: Sequence[Any], table: Table, index: pd.Index, functions: Functions
) -> list[str]:
    """Warnings of labels that differ only in spelling."""
    found = []
    for way in ways:
        values = values_in_frame(what, way, table, index, functions)
        is_named = isinstance(way, Expression)
        if kind_of(values) != "number":
            levels = dict.fromkeys(labels(values, what).keys)
            name = f"{what} ({way.text})" if is_named else what
            found += clashes(name, levels, is_named and way.is_cells)
    return found


def codes_in_frame(
    what: str, ways: Sequence[Any], table: Table, index: pd.Index, functions: Functions
) -> np.ndarray:
    """Each row's cell, numbered whatever the order of the rows; -1 where a label is missing."""
    cells, absent = np.zeros(len(index), dtype=np.int64), np.zeros(len(index), dtype=bool)
    for way in ways:
        values = values_in_frame(what, way, table, index, functions)
        codes, keys = labels(values, what)
        rank = np.unique(np.array(keys, dtype=object), return_inverse=True)[1]
        own = np.full(len(index), -1)
        own[values.index] = np.append(rank, -1)[codes]
        cells = np.unique(cells * (len(keys) + 1) + own + 1, return_inverse=True)[1]
        absent |= own < 0
    return np.where(absent, -1, cells)
