"""Each variable's average effect on the mean, through all terms that use it."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.chunks import Run, Values, chunks
from .._data.expression import Functions
from .._data.reading import encode_with_gaps
from .._data.variable import MISSING, Variable
from .._linalg.compiled import Floats, Integers
from .._terms.design import Design
from .._terms.raw import own_rows
from .._terms.term import Term
from ..errors import VardError
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors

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


class _Change(NamedTuple):
    label: str
    variables: list[int]
    sides: Callable[[Values, slice], _Sides]


def marginal_effects(
    fitted: FittedModel,
    rows: NewRows,
    column: Column,
    functions: Functions,
    group: Integers,
    weight: Floats,
) -> tuple[list[str], Floats]:
    """The labels, and `Errors.figures` as (labels, groups, 6). A group's `weight`s sum to 1."""
    design, family, part = fitted.design, fitted.family, rows.part
    changes, count = list(_changes(design, rows, column, functions)), int(group.max()) + 1
    raw, spans = design.layout.raw(fitted.coef), design.groups.raw[1:]
    terms = [
        [t for t in design.terms if {*design.variables_of([t])} & {*c.variables}] for c in changes
    ]
    users = [sorted({term.component for term in each}) for each in terms]
    value = np.zeros((len(changes), count))
    gradient = np.zeros((len(changes), count, design.groups.width))
    for run in chunks(design.groups, len(part)):
        values, size, label = Run(part.values, run), run.stop - run.start, group[run]
        whole = design.rows(values, size)
        linear = fitted.estimate.likelihood.linear(fitted.offsets(part.take(run)), whole.times(raw))
        for at, change in enumerate(changes):
            *sides, distance = change.sides(values, run)
            given = {c: whole.of_group(c + 1) for c in users[at]}
            own = {c: slice(spans[c], spans[c + 1]) for c in given}
            rest = linear - sum(each.times(raw[own[c]]) for c, each in given.items())
            both = np.zeros(size)
            for sign, side in zip((1, -1), sides, strict=True):
                moved: Any = ChainMap(side, values)
                made = {c: own_rows(design.components[c], moved, size) for c in given}
                there = rest + sum(each.times(raw[own[c]]) for c, each in made.items())
                share = sign * weight[run] / distance
                value[at] += np.bincount(label, share * family.mean(there), count)
                both += (pull := share * family.slope(there))
                for c, each in made.items():
                    gradient[at, :, own[c]] += _sums(each, label, pull, count)
            if not family.link.is_identity:
                others = _sums(whole, label, both, count)
                for span in own.values():
                    others[:, span] = 0.0
                gradient[at] += others
    errors = RowErrors(fitted, [rows]).errors
    flat = gradient.reshape(-1, gradient.shape[-1])
    flat = np.pad(flat, ((0, 0), (0, len(errors.variance) - flat.shape[1])))
    # Where all its terms were dropped, a variable's differences hold only rounding.
    is_used = np.array([any(term in fitted.used_terms for term in each) for each in terms], bool)
    value = (value * is_used[:, None]).ravel()
    figures = errors.of(flat).figures(value, value != 0, 0.95)
    return [each.label for each in changes], figures.reshape(len(changes), count, 6)


def _sums(rows: Any, label: Integers, weight: Floats, count: int) -> Floats:
    out = np.zeros((count, rows.groups.width))
    rows.add_by_label(label, weight, out)
    return out


def _changes(
    design: Design, rows: NewRows, column: Column, functions: Functions
) -> Iterator[_Change]:
    """A level against the first; 1 against 0 for what takes only those; and else a derivative."""
    by_node: dict[Any, list[int]] = {}
    by_column: dict[str, list[int]] = {}
    for at in (in_terms := dict.fromkeys(design.variables_of(design.terms))):
        variable = design.variables[at]
        if variable.kind == "level" or (variable.source == "flag" and not variable.has_levels):
            by_node.setdefault(variable.expression.node, []).append(at)
        elif not variable.has_levels:
            for name in variable.expression.columns:
                by_column.setdefault(name, []).append(at)
    plain = {
        v.expression.columns[0]: rows.part.values[at]
        for at, v in enumerate(design.variables)
        if v.expression.is_column and not v.has_levels and at in in_terms
    }

    def numbers(name: str) -> pd.Series:
        return pd.Series(plain[name], copy=False) if name in plain else column(name)

    found: list[_Change] = []
    for name, used in by_column.items():
        if (x := numbers(name)).dtype.kind in "fiub":
            around = _around([design], name, x)
            sides = partial(_shifted, design, used, name, numbers, functions, around)
            found.append(_Change(name, used, sides))
    for used in by_node.values():
        first = design.variables[used[0]]
        if first.expression.is_gap_flag:
            continue
        for code, level in list(enumerate(first.levels or ("", "")))[1:]:
            label = first.expression.text + (f"[{level}]" if first.levels else "")
            found += [_Change(label, used, partial(_set, used, code))] * (level != MISSING)
    yield from sorted(found, key=lambda each: each.variables[0])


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


def steps(
    designs: Sequence[Design], frame: pd.DataFrame, functions: Functions
) -> dict[str, tuple[str, Any, Any, Floats | float]]:
    """The same changes in the columns of a frame: a name, its two values, and their distance."""
    found: dict[str, tuple[str, Any, Any, Floats | float]] = {}
    for variable in (d.variables[at] for d in designs for at in d.variables_of(d.terms)):
        expression, names = variable.expression, variable.expression.columns
        if variable.kind == "level" and len(names) == 1:
            codes = encode_with_gaps(variable, {names[0]: frame[names[0]]}, functions)
            value = frame[names[0]].groupby(codes).first()
            for code, level in list(enumerate(variable.levels))[1:]:
                if level != MISSING and {0, code} <= {*value.index}:
                    found[f"{expression.text}[{level}]"] = names[0], value[code], value[0], 1.0
        elif not variable.has_levels:
            for name in names:
                if (x := frame[name]).dtype.kind == "b":
                    found[name] = name, True, False, 1.0
                elif x.dtype.kind in "fiu":
                    high, low = _around(designs, name, x)(x.to_numpy(float, na_value=np.nan))
                    found[name] = name, high, low, np.nan_to_num(high - low, nan=np.inf)
    return found


def _set(used: list[int], code: int, values: Values, _: slice) -> _Sides:
    high, low = ({at: np.full_like(values[at], each) for at in used} for each in (code, 0))
    return high, low, 1.0


def _shifted(
    design: Design,
    used: list[int],
    name: str,
    numbers: Column,
    functions: Functions,
    around: _Around,
    values: Values,
    run: slice,
) -> _Sides:
    ends = around(numbers(name).iloc[run].to_numpy(float, na_value=np.nan))
    high, low = (
        {at: _at(design, at, name, there, numbers, functions, run) for at in used} for there in ends
    )
    return high, low, np.nan_to_num(ends[0] - ends[1], nan=np.inf)


def _at(
    design: Design, at: int, name: str, x: Floats, numbers: Column, functions: Functions, run: slice
) -> np.ndarray:
    variable = design.variables[at]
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
