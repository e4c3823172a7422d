"""Where the knots go."""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Floats

# Values closer than this share of the range are one value: they differ by rounding.
_SAME = 1e-10


def quantile_knots(sample: Floats, count: int) -> Floats:
    """Up to `count` distinct knots from 0 to 1, at quantiles of a `sample` scaled to that range.

    Where ties make quantiles coincide, the quantiles of the distinct values take their place.
    A sample with no more than `count` distinct values gets a knot at each.
    """
    ordered = np.concatenate([[0.0], np.sort(sample), [1.0]])
    distinct = ordered[np.concatenate([[True], ordered[1:] - ordered[:-1] > _SAME])]
    distinct[-1] = 1.0
    if len(distinct) <= count:
        return distinct
    knots = _quantiles(ordered[1:-1], count)
    if (knots[1:] - knots[:-1]).min() > _SAME:
        return knots
    return _quantiles(distinct, count)


def _quantiles(ordered: Floats, count: int) -> Floats:
    position = np.arange(count) * ((len(ordered) - 1) / (count - 1))
    below = np.minimum(position.astype(np.intp), len(ordered) - 2)
    knots = ordered[below] + (position - below) * (ordered[below + 1] - ordered[below])
    knots[0], knots[-1] = 0.0, 1.0
    return knots
