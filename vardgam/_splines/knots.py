"""Where the knots go."""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Floats

# Values closer than this share of the range are one value: they differ by rounding.
_SAME = 1e-10
# No more than this share of the values count as far out.
_FAR_SHARE = 0.01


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


def knots_beside_gaps(sample: Floats, count: int) -> Floats:
    """`quantile_knots`, but with one where the values end before a gap to a few far-out ones.

    A cubic whose last interval holds both would carry its slope far across the gap.
    """
    ordered = np.concatenate([[0.0], np.sort(sample), [1.0]])
    far = max(int(_FAR_SHARE * len(sample)), 2)
    gaps = np.diff(ordered)
    # A gap is wider than all values on its inner side, apart from the other end's few.
    below = np.flatnonzero((gaps > ordered[-far - 1] - ordered[1:])[:far])
    above = np.flatnonzero((gaps > ordered[:-1] - ordered[far])[::-1][:far])
    low, high = ordered[below.max(initial=-1) + 1], ordered[-above.max(initial=-1) - 2]
    ends = int(low > 0) + int(high < 1)
    if not ends or count - ends < 3 or high - low < _SAME:
        return quantile_knots(sample, count)
    inner = (sample[(sample >= low) & (sample <= high)] - low) / (high - low)
    knots = low + (high - low) * quantile_knots(inner, count - ends)
    return np.concatenate([[0.0] * int(low > 0), knots[:-1], [high], [1.0] * int(high < 1)])


def _quantiles(ordered: Floats, count: int) -> Floats:
    position = np.arange(count) * ((len(ordered) - 1) / (count - 1))
    below = np.minimum(position.astype(np.intp), len(ordered) - 2)
    knots = ordered[below] + (position - below) * (ordered[below + 1] - ordered[below])
    knots[0], knots[-1] = 0.0, 1.0
    return knots
