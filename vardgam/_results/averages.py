"""The table of marginal effects: which rows it averages, in which groups, with which weights."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import as_numbers
from .._data.expression import Functions
from .._data.frames import Table
from .._fitted.marginal_effects import Column, marginal_effects, steps
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows
from .._formula.caller import caller_names
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._linalg.compiled import Floats, Integers
from ..errors import VardError, VardWarning
from .rows import RowAccess, frame_for

_COLUMNS = ["estimate", "se", "lower", "upper", "p_value"]


def average_effects(access: RowAccess, data: Any, by: Any, weights: Any) -> pd.DataFrame:
    fitted, purpose = access.fitted, "marginal_effects()"
    design = fitted.design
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
    group, names, weight = _groups(by, weights, weight, table, column, access.functions)
    labels, figures = marginal_effects(fitted, rows, column, access.functions, group, weight)
    index = pd.Index(labels, name="variable")
    if names is not None:
        index = pd.MultiIndex.from_frame(index.to_frame(index=False).merge(names, how="cross"))
    return pd.DataFrame(figures.reshape(-1, 6)[:, [0, 1, 4, 5, 3]], index, _COLUMNS)


def by_contrasts(
    contrast: Callable[..., pd.DataFrame],
    models: Sequence[FittedModel],
    functions: Functions,
    table: Table | None,
    data: Any,
    by: Any,
    weights: Any,
) -> pd.DataFrame:
    """The same table for a model with several outputs, or absorbed effects inside its mean. It
    predicts twice for each variable and group."""
    if table is None:
        raise VardError("This model does not hold the rows to average over. Pass the data.")
    designs, tables = [each.design for each in models], {}
    frame = frame_for(designs, table)
    weight = np.ones(len(frame))
    if data is None and weights is None and models[0].is_survey:
        raise VardError("Name the sampling weights in weights=, to average over the population.")
    group, names, weight = _groups(
        by, weights, weight, table, lambda name: table.select([name])[0][name], functions
    )
    for label, (name, high, low, distance) in steps(designs, frame, functions).items():
        for code in range(group.max() + 1):
            a, b = (frame.assign(**{name: each})[group == code] for each in (high, low))
            pull = (weight / distance)[group == code]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "New values lie outside", VardWarning)
                found = contrast(a, b, average=True, weights=pull)
            found.iloc[:, :4] *= pull.sum()
            tables[(label, *(() if names is None else names.iloc[code]))] = found
    if not tables:
        return pd.DataFrame(index=pd.Index([], name="variable"), columns=_COLUMNS, dtype=float)
    whole = pd.concat(tables, names=["variable", *(() if names is None else names)])
    return whole.droplevel(1 if names is None else 1 + names.shape[1])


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
