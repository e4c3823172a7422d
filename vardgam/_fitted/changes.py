"""The change in each variable whose effect `marginal_effects` averages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.expression import Functions
from .._data.reading import encode_with_gaps
from .._data.variable import MISSING, Variable
from .._linalg.compiled import Floats
from .._terms.design import Design
from .._terms.term import Term
from ..errors import VardError
from .newdata import NewRows

# The step of a central difference, beside a column's range; and beside its value, which keeps
# the argument of a logarithm or a root on its own side of 0.
_STEP, _NEAR_ZERO = 1e-5, 1e-3
# A column with no more distinct values than this, each in a few rows, is discrete.
_MOST_VALUES, _ROWS_A_VALUE = 50, 3

# For a run of rows: new values of some variables on either side, and the distance between them.
_Sides = tuple[dict[int, np.ndarray], dict[int, np.ndarray], Floats | float]
_Around = Callable[[Floats], tuple[Floats, Floats]]
# Gives a column of the data, for the rows.
Column = Callable[[str], pd.Series]


class Change(NamedTuple):
    """`variables` are numbered through all the designs in turn."""

    label: str
    variables: list[int]
    sides: Callable[[slice], _Sides]


def changes_of(
    designs: Sequence[Design], rows: Sequence[NewRows], column: Column, functions: Functions
) -> list[Change]:
    """A level against the first; 1 against 0 for what takes only those; and else a derivative."""
    values = [own for each in rows for own in each.part.values]
    firsts = np.cumsum([0, *(len(each.part.values) for each in rows)]).tolist()
    by_node: dict[Any, dict[int, Variable]] = {}
    by_column: dict[str, dict[int, Variable]] = {}
    plain: dict[str, np.ndarray] = {}
    for design, first in zip(designs, firsts, strict=False):
        for at in design.variables_of(design.terms):
            variable = design.variables[at]
            if variable.kind == "level" or (variable.source == "flag" and not variable.has_levels):
                by_node.setdefault(variable.expression.node, {})[first + at] = variable
            elif not variable.has_levels:
                for name in variable.expression.columns:
                    by_column.setdefault(name, {})[first + at] = variable
                if variable.expression.is_column:
                    plain[variable.expression.columns[0]] = values[first + at]

    def numbers(name: str) -> pd.Series:
        return pd.Series(plain[name], copy=False) if name in plain else column(name)

    found: list[Change] = []
    for name, used in by_column.items():
        if (x := numbers(name)).dtype.kind in "fiub":
            sides = partial(_shifted, used, name, numbers, functions, _around(designs, name, x))
            found.append(Change(name, list(used), sides))
    for used in by_node.values():
        leading = next(iter(used.values()))
        if leading.expression.is_gap_flag:
            continue
        names = {at: each.levels or ("False", "True") for at, each in used.items()}
        base, *others = (e for e in names[min(used)] if all(e in own for own in names.values()))
        for level in (each for each in others if each != MISSING):
            codes = {at: (own.index(level), own.index(base)) for at, own in names.items()}
            label = leading.expression.text + (f"[{level}]" if leading.levels else "")
            found.append(Change(label, list(used), partial(_set, codes, values)))
    return sorted(found, key=lambda each: each.variables[0])


def _around(designs: Sequence[Design], name: str, column: pd.Series) -> _Around:
    """Where the mean is compared for a numeric column. A missing value stays missing.

    The data say nothing of a curve's slope at the values of a discrete column, so there the
    comparison is between the neighbouring values.
    """

    def users(design: Design, terms: Iterable[Term]) -> list[Variable]:
        found = (design.variables[at] for at in design.variables_of(list(terms)))
        return [each for each in found if name in each.expression.columns]

    every = [each for design in designs for each in users(design, design.terms)]
    ranges = [(each.low, each.high) for each in every if each.expression.is_column]
    low, high = ranges[0] if ranges else (float(column.min()), float(column.max()))
    if (low, high) == (0, 1) and column.dropna().isin((0, 1)).all():
        return lambda x: (0 * x + 1, 0 * x)
    is_curved = any(
        users(d, (t for t in d.terms if d.components[t.component].knot_count > 0)) for d in designs
    )
    if is_curved and column.iloc[: 20 * _MOST_VALUES].nunique() <= _MOST_VALUES:
        grid = np.sort(column.dropna().unique().astype(float))
        if 2 < len(grid) <= min(_MOST_VALUES, len(column) / _ROWS_A_VALUE):
            padded = np.r_[grid[0], grid, grid[-1], np.nan]
            return lambda x: (
                padded[grid.searchsorted(x) + 2],
                padded[grid.searchsorted(x)] + 0 * x,
            )
    step = _STEP * (high - low or 1.0)
    if len(ranges) == len(every):
        return lambda x: (x + step, x - step)

    def near(x: Floats) -> tuple[Floats, Floats]:
        reach = np.where(x == 0, step, np.fmin(step, _NEAR_ZERO * abs(x)))
        return x + reach, x - reach

    return near


def _set(codes: Mapping[int, tuple[int, int]], values: Sequence[np.ndarray], run: slice) -> _Sides:
    high, low = (
        {at: np.full_like(values[at][run], pair[side]) for at, pair in codes.items()}
        for side in (0, 1)
    )
    return high, low, 1.0


def _shifted(
    used: Mapping[int, Variable],
    name: str,
    numbers: Column,
    functions: Functions,
    around: _Around,
    run: slice,
) -> _Sides:
    ends = around(numbers(name).iloc[run].to_numpy(float, na_value=np.nan))
    high, low = (
        {at: _at(each, name, there, numbers, functions, run) for at, each in used.items()}
        for there in ends
    )
    return high, low, np.nan_to_num(ends[0] - ends[1], nan=np.inf)


def _at(
    variable: Variable, name: str, x: Floats, numbers: Column, functions: Functions, run: slice
) -> np.ndarray:
    if variable.expression.is_column:
        return x
    others: Mapping[str, pd.Series] = {
        each: numbers(each).iloc[run].reset_index(drop=True)
        for each in variable.expression.columns
        if each != name
    }
    try:
        return encode_with_gaps(variable, {**others, name: pd.Series(x)}, functions)
    except VardError:
        raise VardError(
            f"{variable.expression.text} has no slope at some values of {name}, so that has no "
            "average marginal effect. Compare two values with contrast(..., average=True)."
        ) from None
