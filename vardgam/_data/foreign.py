"""A column of Arrow, of polars or in another byte order, as the plain pandas column it means."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd


def library(data: object) -> str:
    return type(data).__module__.partition(".")[0]


def from_pandas(column: pd.Series) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return column if dtype.isnative else column.astype(dtype.newbyteorder("="))
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow as pa

        return from_arrow(pa.array(column.array)).set_axis(column.index).rename(column.name)
    return column


def from_list(values: Any) -> pd.Series:
    """A list or array as a Series. Large integers beside a None are not rounded to floats."""
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    series = pd.Series(values)
    if (
        isinstance(values, list | tuple)
        and series.dtype.kind == "f"
        and series.abs().max() >= 2**53
    ):
        return pd.Series(values, dtype=object)
    return from_pandas(series)


def from_arrow(column: Any, declares_order: bool = False) -> pd.Series:
    """An Arrow column as a Series.

    An unordered dictionary's levels are sorted, unless the table `declares_order` (from pandas).
    """
    import pyarrow as pa

    if pa.types.is_integer(column.type) and column.null_count:
        nullable = pd.UInt64Dtype() if pa.types.is_uint64(column.type) else pd.Int64Dtype()
        wide = column if pa.types.is_uint64(column.type) else column.cast(pa.int64())
        return pd.Series(nullable.__from_arrow__(wide))
    try:
        series = column.to_pandas()
    except (pa.ArrowException, TypeError, ValueError):
        series = from_list(column.to_pylist())
    is_dictionary = isinstance(series.dtype, pd.CategoricalDtype)
    return (
        _sorted(series) if is_dictionary and not (series.cat.ordered or declares_order) else series
    )


def from_polars(column: Any) -> pd.Series:
    """A polars column as a Series. Levels are sorted, except those of an Enum."""
    kind = type(column.dtype).__name__
    if kind in ("Categorical", "Enum"):
        levels = column.dtype.categories if kind == "Enum" else column.drop_nulls().unique()
        levels = levels.cast(str).to_list()
        values = pd.Categorical(from_polars(column.cast(str)), levels, ordered=kind == "Enum")
        return pd.Series(values) if kind == "Enum" else _sorted(pd.Series(values))
    try:
        return from_arrow(column.to_arrow())
    except (ImportError, TypeError, ValueError):  # no pyarrow, or a type that Arrow lacks
        return from_list(column.to_list())


def _sorted(series: pd.Series) -> pd.Series:
    levels = series.cat.categories
    numbers = pd.to_numeric(pd.Series(levels.astype(str)), errors="coerce")
    order = np.argsort(levels.to_numpy() if numbers.isna().any() else numbers.to_numpy())
    return series.cat.reorder_categories(levels[order])
