"""Raw columns less their regression on some factors' dummies: X - ZB."""

from __future__ import annotations

import numpy as np

from .compiled import Floats, Integers, add4, kernel
from .rows import Rows


def add_level_sums(
    rows: Rows, codes: Integers, weight: Floats, sums: Floats, squares: Floats
) -> None:
    """Add Z'WX to `sums`, and the diagonal of X'WX to `squares`. `codes` are as in `Factors`."""
    _level_sums(rows.start, rows.value, np.ascontiguousarray(codes), weight, sums, squares)


def within(rows: Rows, codes: Integers, effects: Floats, varies: Floats, means: Floats) -> Floats:
    """(X - Z @ effects) * varies + means, as a dense matrix."""
    out = np.zeros((len(rows), len(means)))
    _within(rows.start, rows.value, codes, effects, varies, means, out)
    return out


@kernel
def _level_sums(
    start: Integers, value: Floats, codes: Integers, weight: Floats, sums: Floats, squares: Floats
) -> None:
    rows, width = start.shape[1], sums.shape[1]
    for i in range(rows):
        for a in range(start.shape[0]):
            for factor in range(len(codes)):
                at = codes[factor, i] * width + start[a, i]
                add4(sums, at, value, (a * rows + i) * 4, weight[i])
            for lane in range(4):
                squares[start[a, i] + lane] += weight[i] * value[a, i, lane] ** 2


@kernel
def _within(
    start: Integers,
    value: Floats,
    codes: Integers,
    effects: Floats,
    varies: Floats,
    means: Floats,
    out: Floats,
) -> None:
    rows, width = out.shape
    for i in range(rows):
        for a in range(start.shape[0]):
            add4(out, i * width + start[a, i], value, (a * rows + i) * 4, 1.0)
        for factor in range(len(codes)):
            level = codes[factor, i]
            for column in range(width):
                out[i, column] -= effects[level, column]
        for column in range(width):
            out[i, column] = out[i, column] * varies[column] + means[column]
