"""The table of marginal effects: which rows it averages, in which groups, with which weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import as_numbers
from .._data.distributed import refuse
from .._data.expression import Functions
from .._data.frames import Table, is_dask
from .._data.reading import EncodedRows
from .._fitted import contrasts
from .._fitted.changes import Column, changes_of
from .._fitted.marginal_effects import Contrast, by_contrast, marginal_effects
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows, read_new
from .._formula.caller import caller_names
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._linalg.compiled import Floats, Integers
from ..errors import VardError
from .rows import RowAccess

PURPOSE = "marginal_effects()"
_COLUMNS = ["estimate", "se", "lower", "upper", "p_value"]


def average_effects(access: RowAccess, data: Any, by: Any, weights: Any) -> pd.DataFrame:
    """Those of a model with one predictor."""
    fitted = access.fitted

    def contrast(a: Sequence[NewRows], b: Sequence[NewRows], weight: Floats) -> pd.DataFrame:
        return contrasts.contrast(fitted, a[0], b[0], True, True, 0.95, weight=weight)

    family = fitted.family
    is_direct = not family.takes_levels and (family.link.is_identity or not fitted.design.absorbed)
    rows = (
        AveragedRows([fitted], access.functions, [access.all_rows(PURPOSE)], access.table, True)
        if data is None
        else AveragedRows.read([fitted], access.functions, data)
    )
    return rows.effects(by, weights, None if is_direct else contrast)


@dataclass(frozen=True, eq=False)
class AveragedRows:
    """Complete rows: as each of a model's predictors encodes them, and as the caller has them."""

    models: Sequence[FittedModel]
    functions: Functions
    encoded: Sequence[EncodedRows]
    table: Table | None
    are_fitted: bool

    @classmethod
    def read(cls, models: Sequence[FittedModel], functions: Functions, data: Any) -> AveragedRows:
        if is_dask(data):
            raise refuse(PURPOSE, "Compute the rows first.")
        rows = [read_new(each, functions, data, with_dropped=True) for each in models]
        for model, own in zip(models, rows, strict=True):
            if own.unknown:
                name = model.design.variables[min(own.unknown)].name
                raise VardError(f"{PURPOSE} needs every predictor, and some rows lack {name}.")
        if all(each.mask is None for each in rows):
            return cls(models, functions, [each.part for each in rows], Table(data), False)
        masks = [np.ones(len(e.index), bool) if e.mask is None else e.mask for e in rows]
        complete = np.all(masks, axis=0)
        encoded = [
            each.part.take(np.flatnonzero(complete[mask]))
            for each, mask in zip(rows, masks, strict=True)
        ]
        return cls(models, functions, encoded, Table(data).only(np.flatnonzero(complete)), False)

    def _column(self, name: str) -> pd.Series:
        if self.table is not None:
            return self.table.select([name])[0][name]
        for model, part in zip(self.models, self.encoded, strict=True):
            for _, at in model.design.raw_axes:
                if model.design.variables[at].expression.columns[0] == name:
                    return pd.Series(part.values[at])
        raise VardError(f"A saved model does not hold the column {name!r}. Pass the data.")

    def effects(self, by: Any, weights: Any, contrast: Contrast | None) -> pd.DataFrame:
        """The table. Without a `contrast`, the one predictor's gradients give it directly."""
        if not (count := len(self.encoded[0])):
            raise VardError("No row is complete, so there is nothing to average.")
        column, first = cache(self._column), self.models[0]
        weight = self.encoded[0].weights if self.are_fitted and first.is_survey else np.ones(count)
        group, names, weight = _groups(by, weights, weight, self.table, column, self.functions)
        rows = [NewRows(each, pd.RangeIndex(count)) for each in self.encoded]
        changes = changes_of([each.design for each in self.models], rows, column, self.functions)
        index = pd.Index([each.label for each in changes], name="variable")
        if names is not None:
            index = pd.MultiIndex.from_frame(index.to_frame(index=False).merge(names, how="cross"))
        if not changes:
            return pd.DataFrame(index=index, columns=_COLUMNS, dtype=float)
        if contrast is None:
            figures = marginal_effects(first, rows[0], changes, group, weight)
            return pd.DataFrame(figures.reshape(-1, 6)[:, [0, 1, 4, 5, 3]], index, _COLUMNS)
        members = [np.flatnonzero(group == code) for code in range(group.max() + 1)]
        tables = [by_contrast(contrast, rows, c, each, weight) for c in changes for each in members]
        return pd.concat(tables, keys=index, names=index.names).droplevel(index.nlevels)


def _groups(
    by: Any, weights: Any, weight: Floats, table: Table | None, column: Column, functions: Functions
) -> tuple[Integers, pd.DataFrame | None, Floats]:
    """Each row's group, the groups' names, and weights that sum to 1 in each group."""
    weight = weight if weights is None else _averaging_weights(weights, table, functions)
    group, names = np.zeros(len(weight), dtype=np.int64), None
    if by is not None:
        if isinstance(by, str) or (isinstance(by, list | tuple) and len(by) != len(weight)):
            keys = pd.DataFrame({name: column(str(name)).array for name in np.atleast_1d(by)})
        else:
            keys = pd.DataFrame({"by": _beside("by", by, table).array})
        grouped = keys.groupby(list(keys), observed=True, dropna=False)
        group, names = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)
    if not (totals := np.bincount(group, weight)).all():
        raise VardError("The weights of some group are all 0, so it has no average.")
    return group, names, weight / totals[group]


def pair_weights(
    weights: Any, a: Any, b: Any, average: bool, functions: Functions
) -> Floats | None:
    """For the pairs of a contrast, from the longer of its frames."""
    if weights is None:
        return None
    if not average:
        raise VardError("weights= is for an average. Pass average=True too.")
    longer = max(Table(a), Table(b), key=lambda each: len(each.select(())[1]))
    return _averaging_weights(weights, longer, functions)


def _beside(what: str, values: Any, table: Table | None) -> pd.Series:
    if table is None:
        raise VardError(f"A saved model does not hold the rows that {what} is for. Pass the data.")
    return table.beside(what, values, table.select(())[1])


def _averaging_weights(weights: Any, table: Table | None, functions: Functions) -> Floats:
    """From an expression in the table's columns, or an array."""
    if isinstance(weights, str) and table is not None:
        scope = Scope(table, {**caller_names([weights]), **functions})
        expression = expression_of(weights, scope)
        values = expression.evaluate(table.select(expression.columns)[0], scope.functions)
    else:
        values = _beside("weights", weights, table)
    numbers = as_numbers(values, "weights")
    if not (np.isfinite(numbers).all() and numbers.min() >= 0 and numbers.any()):
        raise VardError("The weights of an average must be finite, not negative, and not all 0.")
    return numbers
