"""The caller's table, of whatever kind, as pandas columns. It is only ever read."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import VardError, _listing, _suggest
from .columns import kind_of
from .foreign import from_arrow, from_list, from_pandas, from_polars, library


def is_dask(data: object) -> bool:
    return library(data) in ("dask", "dask_expr") and hasattr(data, "columns")


class Table:
    """Columns by name. Names that are not text are known by their printed form.

    `rows` are the positions in `data` of the rows that it shows, or None for all.
    """

    rows: np.ndarray | None = None

    def __init__(self, data: Any) -> None:
        if isinstance(data, pd.Series):
            data = {name: [value] for name, value in data.items()}
        elif isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        elif isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
            data = pd.DataFrame(data)
        elif library(data) == "polars" and hasattr(data, "collect"):
            data = data.collect()
        if isinstance(data, Mapping):
            keys = list(data)
        elif library(data) == "pyarrow" and hasattr(data, "column_names"):
            keys = data.column_names
        elif isinstance(data, pd.DataFrame) or is_dask(data):
            keys = data.columns.tolist()
        elif library(data) == "polars" and hasattr(data, "columns"):
            keys = data.columns
        else:
            raise VardError(
                "The data must be a pandas, polars, pyarrow or Dask table, or a dict of arrays; "
                f"got {type(data).__name__}."
            )
        self.data = data
        self.keys = {str(key): key for key in keys}
        self._repeated = set()
        if len(self.keys) < len(keys):
            self._repeated = {name for name, n in Counter(map(str, keys)).items() if n > 1}

    def __contains__(self, name: object) -> bool:
        return name in self.keys

    def unknown(self, name: str, where: str = "") -> VardError:
        """The error for a column that is not there, with the likeliest cause."""
        names = list(self.keys)
        if len(names) <= 2 and any(mark in each for each in names for mark in ";\t|,"):
            hint = " The file was read with the wrong separator: pass sep= to read_csv."
        elif isinstance(self.data, pd.DataFrame) and name in self.data.index.names:
            hint = " It is in the index: call reset_index() first."
        elif any(each.startswith("Unnamed: ") for each in names[1:]) and not _suggest(name, names):
            hint = " If the header is not the file's first line, pass skiprows= to read_csv."
        else:
            hint = _suggest(name, names)
        known = f" The columns are {_listing(names, 8)}." if names else ""
        return VardError(f"The data have no column {name!r}{where}.{hint}{known}")

    def key(self, name: str) -> Any:
        if name not in self.keys:
            raise self.unknown(name)
        if name in self._repeated:
            raise VardError(
                f"The data have duplicate columns named {name!r}. Rename or drop all but one."
            )
        return self.keys[name]

    def only(self, rows: np.ndarray | None) -> Table:
        """The same columns, with other `rows`."""
        table = copy.copy(self)
        table.rows = rows
        return table

    def select(self, names: Iterable[str]) -> tuple[dict[str, pd.Series], pd.Index]:
        """Some columns, and the index that they share."""
        if self.rows is not None:
            columns, index = self.only(None).select(names)
            return {name: each.take(self.rows) for name, each in columns.items()}, index[self.rows]
        data, keys = self.data, {name: self.key(name) for name in names}
        if isinstance(data, pd.DataFrame):
            return {name: from_pandas(data[key]) for name, key in keys.items()}, data.index
        if isinstance(data, Mapping):
            keys = keys or dict(list(self.keys.items())[:1])
            frame = _from_arrays({name: data[key] for name, key in keys.items()})
            return {name: frame[name] for name in keys}, frame.index
        convert = from_polars
        if library(data) == "pyarrow":
            convert = partial(from_arrow, declares_order=bool(data.schema.pandas_metadata))
        return {name: convert(data[key]) for name, key in keys.items()}, pd.RangeIndex(len(data))

    def head(self, count: int) -> Table:
        """The leading rows of a frame in memory; or all of a dict's, which are not copied."""
        if self.rows is not None:
            return self.only(self.rows[:count])
        if isinstance(self.data, Mapping):
            return self
        return Table(
            self.data.slice(0, count)
            if library(self.data) in ("polars", "pyarrow")
            else self.data.iloc[:count]
        )

    def kind(self, name: str) -> str:
        """What a column holds, as in `kind_of`. A Dask frame is judged by its types alone."""
        table = Table(self.data._meta) if is_dask(self.data) else self
        return kind_of(table.select([name])[0][name])

    def beside(self, what: str, values: Any, index: pd.Index) -> pd.Series:
        """An array with a value per row, as one more column. A Series is matched by its index.

        Where only some `rows` are shown, it may be for those or for all.
        """
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        is_labelled = isinstance(self.data, pd.DataFrame)
        if not isinstance(values, pd.Series):
            values, is_labelled = one_dimensional(what, values), False
        if self.rows is not None:
            whole = self.only(None).select(())[1]
            if values.index.equals(whole) if is_labelled else len(values) == len(whole):
                values = values.take(self.rows)
        if is_labelled and not values.index.equals(index):
            if not (values.index.is_unique and index.isin(values.index).all()):
                raise VardError(
                    f"The index of {what} does not match the data's. "
                    "To go by position, pass its values: .to_numpy()."
                )
            values = values.reindex(index)
        if len(values) != len(index):
            raise VardError(f"{what} has {len(values):,} values for {len(index):,} rows of data.")
        return from_pandas(values).set_axis(index)


def one_dimensional(what: str, values: Any) -> pd.Series:
    if library(values) in ("polars", "pyarrow"):
        return from_arrow(values) if library(values) == "pyarrow" else from_polars(values)
    try:
        if np.ndim(values) == 2 and np.shape(values)[1] == 1:
            values = np.asarray(values)[:, 0]
        if np.ndim(values) == 1:
            return from_list(values)
    except (TypeError, ValueError):
        pass
    raise VardError(f"{what} must have one value per row; got {type(values).__name__}.")


def _from_arrays(arrays: dict[str, Any]) -> pd.DataFrame:
    """A frame from a dict of arrays. Scalars are repeated, as in `{"x": grid, "g": "a"}`."""
    single = {name for name, value in arrays.items() if pd.api.types.is_scalar(value)}
    series = {
        name: one_dimensional(f"Column {name!r}", value)
        for name, value in arrays.items()
        if name not in single
    }
    lengths = {len(values): name for name, values in series.items()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{name!r} has {length:,}" for length, name in lengths.items())
        raise VardError(f"The columns differ in length: {sizes}.")
    indexes = [value.index for value in arrays.values() if isinstance(value, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise VardError("The columns are Series with different indexes. Join them in a DataFrame.")
    index = indexes[0] if indexes else pd.RangeIndex(next(iter(lengths), 1 if single else 0))
    columns = {name: values.array for name, values in series.items()}
    return pd.DataFrame({**columns, **{name: arrays[name] for name in single}}, index=index)
