"""Single rows that decide a fit: a row of totals, a far-out value, a gross response or weight."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .._data.columns import as_numbers, kind_of, level_key
from .._data.reading import EncodedRows
from .._data.variable import Variable
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats
from ..errors import _listing

# In fewer rows than this, any one of them can hold much of a sum.
_FEWEST_ROWS = 30
# A row dominates with these shares of a variable's sum of squares, and of the squared residuals
# or the weights. The latter is six standard deviations out at 30 rows, and 22 at 500.
_SHARE_OF_SQUARES, _SHARE_OF_FIT = 0.9, 0.55
# Totals are often rounded.
_TOTAL_TOLERANCE = 2e-3
_MOST_WARNINGS = 3


def total_row(columns: Mapping[str, pd.Series], index: pd.Index, first: str) -> list[str]:
    """A warning if a row holds the sum of the others, in the column `first` and in another.

    `first` alone will do among many rows, where a chance match is all but impossible.
    """

    def matches(name: str) -> np.ndarray:
        if kind_of(columns[name]) != "number":
            return np.empty(0, dtype=int)
        values = as_numbers(columns[name], name)
        total = np.nansum(values)
        if not (np.isfinite(total) and total and np.count_nonzero(values) > 4):
            return np.empty(0, dtype=int)
        return np.flatnonzero(abs(2 * values - total) <= _TOTAL_TOLERANCE * abs(total))

    for row in matches(first)[:_FEWEST_ROWS]:
        summed = [name for name in columns if row in matches(name)]
        values = as_numbers(columns[first], first)
        stands_out = abs(values[row]) > 0.45 * np.nansum(abs(values))
        if len(summed) > 2 or (stands_out and (len(summed) > 1 or len(index) >= _FEWEST_ROWS)):
            return [
                f"Row {_label(index, row)} looks like a total: it holds the sum of the other rows "
                f"in {_listing(summed)}. Drop it before the fit."
            ]
    return []


def dominating_rows(fitted: FittedModel, rows: EncodedRows, index: pd.Index) -> list[str]:
    """Warn of rows that dominate the fit. `rows` must include the extreme ones."""
    flaws: dict[int, str] = {}
    for row, what in _findings(fitted, rows):
        flaws.setdefault(row, what)
        if len(flaws) == _MOST_WARNINGS:
            break
    return [f"Row {_label(index, row)} {what} Check it, or drop it." for row, what in flaws.items()]


def _findings(fitted: FittedModel, rows: EncodedRows) -> Iterator[tuple[int, str]]:
    design, family, drawn_in = fitted.design, fitted.family, set()
    for term in design.terms:
        for at, (low, high) in design.components[term.component].drawn_in.items():
            values, name = rows.values[at], design.variables[at].expression.text
            far = np.flatnonzero(abs(values - (low + high) / 2) > (high - low))
            if at not in drawn_in and len(far):
                drawn_in.add(at)
                value = level_key(values[far[0]])
                more = f", as have {len(far) - 1:,} more" * (len(far) > 1)
                yield (
                    int(far[0]),
                    (
                        f"has a far-out {name}, {value}{more}, which may be a code for "
                        f"missing. {term.label} takes such values as just beyond the others."
                    ),
                )
    if len(rows) < _FEWEST_ROWS:
        return
    for at in design.variables_of(design.terms):
        variable = design.variables[at]
        if variable.has_levels or at in drawn_in:
            continue
        values = rows.values[at]
        if (gaps := np.isnan(values)).any():
            values = np.where(gaps, 0.0 if gaps.all() else np.nanmedian(values), values)
        if (row := _far_out(values, fitted.nobs, variable)) is not None:
            yield row, f"has a far-out {variable.expression.text}, and so decides its effect alone."
    name = design.response.expression.text
    if family.is_linear and (row := _far_out(rows.y, fitted.nobs, design.response)) is not None:
        yield row, f"has a far-out {name}, and dominates the fit."
    if rows.weight is not None and _holds(rows.weight, fitted.nobs, _SHARE_OF_FIT):
        yield int(rows.weight.argmax()), "has more weight than all others, and dominates the fit."
    if not (fitted.binary or fitted.estimate.goodness.is_exact or family.resists_outliers):
        linear = fitted.fitted_linear(rows)
        typical, relative = fitted.estimate.likelihood.typical, rows.weights / fitted.weight_unit
        losses = family.losses(rows.y, family.mean(linear), typical, relative)
        losses = losses if rows.weight is None else losses * rows.weight
        if _holds(losses, fitted.nobs, _SHARE_OF_FIT):
            yield (
                int(losses.argmax()),
                f"has a {name} far from its fitted value, and dominates the fit.",
            )


def _far_out(values: Floats, count: int, variable: Variable) -> int | None:
    """The row that holds nearly all of the sum of squares, unless the others are all equal."""
    # Such a row is over 3√n standard deviations out, which a glance at a few others rules out.
    glance = values[:: len(values) // 200 + 1]
    gaps = abs(glance - glance[len(glance) // 2])
    if (
        np.partition(gaps, len(gaps) // 2)[len(gaps) // 2] * np.sqrt(count)
        > variable.high - variable.low
    ):
        return None
    squares = (values - values.mean()) ** 2
    row = int(squares.argmax())
    return (
        row
        if _holds(squares, count, _SHARE_OF_SQUARES) and np.ptp(np.delete(values, row)) > 0
        else None
    )


def _holds(values: Floats, count: int, share: float) -> bool:
    """Whether the largest value has that share of the sum over `count` rows like the others."""
    largest = values.max()
    others = (values.sum() - largest) * (count - 1) / (len(values) - 1)
    return bool(largest > share * (largest + others))


def _label(index: pd.Index, row: int) -> str:
    label = index[row]
    return repr(label[:60]) if isinstance(label, str) else level_key(label)
