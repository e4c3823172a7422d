"""Numbers cut into intervals, as by `cut` in R and pandas."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from .._linalg.compiled import Floats
from ..errors import VardError, _count

# Equal intervals reach this share of the range beyond its ends, so that they hold both.
_MARGIN = 0.001


def cut(
    text: str,
    x: Floats,
    breaks: int | Sequence[float],
    labels: Sequence[str] | None,
    right: bool,
    include_lowest: bool,
    *fitted_range: float,
) -> pd.Series:
    """Each value's interval, as ordered categories. A count divides the `fitted_range` equally."""
    edges, names = intervals(text, breaks, labels, right, include_lowest, *fitted_range)
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    if (outside := (codes < 0) | (codes > len(edges) - 2)).any():
        raise VardError(
            f"{text} has no interval for {_count(int(outside.sum()), 'row')}, with values such as "
            f"{x[outside][0]:g}. Let the breaks run from -inf to inf, or for a value on the "
            "outermost break pass include_lowest=True."
        )
    return pd.Series(pd.Categorical.from_codes(codes, list(names), ordered=True))


def intervals(
    text: str,
    breaks: int | Sequence[float],
    labels: Sequence[str] | None,
    right: bool,
    include_lowest: bool,
    *fitted_range: float,
) -> tuple[Floats, Sequence[str]]:
    """The edges of the intervals of `cut`, and their names."""
    if isinstance(breaks, int):
        low, high = fitted_range
        if not low < high < np.inf:
            raise VardError(f"{text} needs finite values that vary.")
        edges = np.linspace(low, high, breaks + 1)
        edges[[0, -1]] += _MARGIN * (high - low) * np.array([-1, 1])
    else:
        edges = np.array(breaks, dtype=float)
    return edges, labels or _names(edges, right, include_lowest, 3 if fitted_range else 12)


def _names(edges: Floats, right: bool, include_lowest: bool, fewest_digits: int) -> list[str]:
    """Labels such as "(0, 10]", with as many digits as tell the edges apart."""
    for digits in range(fewest_digits, 18):
        if len(set(shown := [f"{edge:.{digits}g}" for edge in edges])) == len(edges):
            break
    names = [f"({a}, {b}]" if right else f"[{a}, {b})" for a, b in pairwise(shown)]
    if include_lowest:
        closed = 0 if right else -1
        names[closed] = f"[{names[closed][1:-1]}]"
    return names
