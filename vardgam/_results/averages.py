"""The table of marginal effects: which rows it averages, in which groups, with which weights."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import as_numbers
from .._data.frames import Table
from .._fitted.marginal_effects import marginal_effects
from .._fitted.newdata import NewRows
from .._formula.caller import caller_names
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._linalg.compiled import Floats
from ..errors import VardError
from .rows import RowAccess


def average_effects(access: RowAccess, data: Any, by: Any, weights: Any) -> pd.DataFrame:
    fitted, purpose = access.fitted, "marginal_effects()"
    design, family = fitted.design, fitted.family
    if not family.has_intercept or (design.absorbed and not family.link.is_identity):
        model = (
            "a count model with absorbed effects"
            if design.absorbed
            else f"the {family.title} model"
        )
        raise VardError(
            f"{purpose} is not for {model}. Use contrast(a, b, average=True), or ratios."
        )
    if data is None:
        part, table = access.all_rows(purpose), access.table
        rows = NewRows(part, pd.RangeIndex(len(part)))
    else:
        rows, table = access.read(fitted, purpose, data, with_dropped=True), Table(data)
        if rows.unknown:
            variable = design.variables[min(rows.unknown)]
            raise VardError(f"{purpose} needs every predictor, and some rows lack {variable.name}.")
        table = table if rows.mask is None else table.only(np.flatnonzero(rows.mask))
    if not len(rows.part):
        raise VardError("No row is complete, so there is nothing to average.")
    raw_axes = {design.variables[at].expression.columns[0]: at for _, at in design.raw_axes}

    @cache
    def column(name: str) -> pd.Series:
        if table is not None:
            return table.select([name])[0][name]
        if name not in raw_axes:
            raise VardError(f"A saved model does not hold the column {name!r}. Pass the data.")
        return pd.Series(rows.part.values[raw_axes[name]])

    weight = rows.part.weights if data is None and fitted.is_survey else np.ones(len(rows.part))
    weight = weight if weights is None else averaging_weights(weights, table, access)
    group, names = np.zeros(len(weight), dtype=np.int64), None
    if by is not None:
        if isinstance(by, str) or (isinstance(by, list | tuple) and len(by) != len(weight)):
            keys = pd.DataFrame({name: column(name).array for name in np.atleast_1d(by)})
        else:
            keys = pd.DataFrame({"by": _beside("by", by, table).array})
        grouped = keys.groupby(list(keys), observed=True, dropna=False)
        group, names = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)
    if not (totals := np.bincount(group, weight)).all():
        raise VardError("The weights of some group are all 0, so it has no average.")
    labels, figures = marginal_effects(
        fitted, rows, column, access.functions, group, weight / totals[group]
    )
    index = pd.Index(labels, name="variable")
    if names is not None:
        index = pd.MultiIndex.from_frame(index.to_frame(index=False).merge(names, how="cross"))
    columns = ["estimate", "se", "lower", "upper", "p_value"]
    return pd.DataFrame(figures.reshape(-1, 6)[:, [0, 1, 4, 5, 3]], index, columns)


def _beside(what: str, values: Any, table: Table | None) -> pd.Series:
    if table is None:
        raise VardError(f"A saved model does not hold the rows that {what} is for. Pass the data.")
    return table.beside(what, values, table.select(())[1])


def averaging_weights(weights: Any, table: Table | None, access: RowAccess) -> Floats:
    """From an expression in the table's columns, or an array."""
    if isinstance(weights, str) and table is not None:
        scope = Scope(table, {**caller_names([weights]), **access.functions})
        expression = expression_of(weights, scope)
        values = expression.evaluate(table.select(expression.columns)[0], scope.functions)
    else:
        values = _beside("weights", weights, table)
    numbers = as_numbers(values, "weights")
    if not (np.isfinite(numbers).all() and numbers.min() >= 0 and numbers.any()):
        raise VardError("The weights of an average must be finite, not negative, and not all 0.")
    return numbers
