"""Where the knots go."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from .._linalg.compiled import Flags, Floats

# Values closer than this share of the range are one value: they differ by rounding.
_SAME = 1e-10
# No more than this share of the values count as far out.
_FAR_SHARE = 0.01
# A finer interval has at least so many rows, and this share of the interval that it is cut from.
_FEWEST_ROWS, _CLOSEST = 4, 1e-4
_MOST_HALVINGS = 5
_AIMED = 1 / 3
# Beside the median interval. Those in the tails of a normal variable are about five times as long.
_LONG = 2.5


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


def finer_knots(knots: Floats, sample: Floats, count: int, variance: Floats) -> Floats:
    """`knots` and more between them, up to about `count`, at quantiles of the `sample`.

    Where the curve's `variance` τ² differs between the intervals, a share of the new knots go
    where it spends most degrees of freedom. The outermost intervals are halved again and again,
    since a tail's few values lie far apart.
    """
    ordered = np.sort(sample)
    if len(ordered) < 2 * _FEWEST_ROWS:
        return knots
    ends = ordered.searchsorted(knots).clip(max=len(ordered) - 1)
    rows, aimed = np.diff(ends), int(_AIMED * count) * bool(np.ptp(variance))
    edf = (variance * rows * np.diff(knots) ** 3) ** 0.25
    parts = (count - aimed) // len(rows) + (aimed * edf / edf.sum()).astype(int)
    ranks = np.concatenate(
        [
            np.linspace(low, high, each + 1)[1:-1]
            for low, high, each in zip(
                ends, ends[1:], np.minimum(parts, rows // _FEWEST_ROWS), strict=False
            )
        ]
    )
    taken, last = np.concatenate([ranks, ends[1:-1], [len(ordered) / 2]]), len(ordered) - 1
    halves = 0.5 ** np.arange(1, _MOST_HALVINGS + 1)
    low, high = taken.min() * halves, (last - taken.max()) * halves
    tails = low[low >= _FEWEST_ROWS - 1], last - high[high >= _FEWEST_ROWS - 1]
    added = np.unique(ordered[np.concatenate([ranks, *tails]).round().astype(int)])
    # A knot all but on another adds nothing but rounding error.
    above = knots.searchsorted(added).clip(1, len(knots) - 1)
    room = np.minimum(knots[above] - added, added - knots[above - 1])
    least = _CLOSEST * (knots[above] - knots[above - 1]) + _SAME
    return np.union1d(knots, added[(room > least) & (np.diff(added, prepend=-1) > least)])


def spaced_knots(fine: Floats, always: Floats, wanted: Floats) -> Flags:
    """Which `fine` knots to keep: those of `always`, and between two of them as many more as the
    fine intervals there want together, at even steps of that want."""
    kept, total = np.isin(fine, always), np.append(0, np.cumsum(np.clip(wanted, 1e-9, 1)))
    for low, high in pairwise(np.flatnonzero(kept).tolist()):
        steps = np.linspace(total[low], total[high], math.ceil(total[high] - total[low] - 1e-6) + 1)
        kept[np.interp(steps, total, np.arange(len(fine))).round().astype(int)] = True
    return kept


def halved(knots: Floats, sample: Floats, only_long: bool) -> Floats:
    """With a knot in the middle of each interval, or long one, that has values in both halves."""
    width = np.diff(knots)
    halves = np.sort(np.concatenate([knots, middles := knots[:-1] + width / 2]))
    values = (
        np.histogram(np.unique(sample[~np.isnan(sample)]), halves)[0].reshape(-1, 2).min(axis=1)
    )
    is_wanted = width > _LONG * np.median(width) * only_long
    return np.union1d(knots, middles[is_wanted & (values >= _FEWEST_ROWS)])


def filled_up(knots: Floats, count: int) -> Floats:
    """With the longest intervals halved, until there are `count` knots."""
    while len(knots) < count:
        at = int(np.diff(knots).argmax())
        knots = np.insert(knots, at + 1, knots[at : at + 2].mean())
    return knots
