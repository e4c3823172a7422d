"""Where a variable's values lie: within each level of a factor, and apart from far-out codes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Floats, Integers
from .variable import Variable

# A value this many times the span of the others away from them is a code, such as 999999999.
# Splines across such a gap can no longer tell the others apart.
_FAR = 100.0
# There are seldom more codes for "unknown", "refused" and the like.
_MOST_CODES = 4
# The others must be enough to show a curve.
_FEWEST_OTHERS = 10
# If a far-out row's response is this many spans out as well, the value is real.
_FAR_RESPONSE = 10.0


class LevelRanges(NamedTuple):
    """The least and greatest value in each level."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, values: Floats, codes: Integers, levels: int) -> LevelRanges:
        low, high = np.full(levels, np.inf), np.full(levels, -np.inf)
        np.fmin.at(low, codes, values)
        np.fmax.at(high, codes, values)
        return cls(low, high)

    def joined(self, other: LevelRanges) -> LevelRanges:
        return LevelRanges(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def without_codes(variable: Variable, values: Floats, y: Floats) -> tuple[float, float] | None:
    """The range of a sample's ordinary values, if a few others lie far beyond it."""
    # A quick test: beside a far-out code, all ordinary values lie within 1% of the range.
    glance = np.sort(values[:: len(values) // 32 + 1])
    step = (variable.high - variable.low) / _FAR
    if np.count_nonzero(glance[1:] - glance[:-1] > step) > _MOST_CODES:
        return None
    distinct = np.unique(np.append(values, [variable.low, variable.high]))
    best = None
    for below in range(_MOST_CODES + 1):
        for above in range(below == 0, _MOST_CODES + 1 - below):
            last = len(distinct) - 1 - above
            if last - below < _FEWEST_OTHERS:
                continue
            low, high = float(distinct[below]), float(distinct[last])
            under = low - distinct[below - 1] if below else np.inf
            over = distinct[last + 1] - high if above else np.inf
            if min(under, over) > _FAR * (high - low):
                best = low, high
    if best is None:
        return None
    ordinary = (values >= best[0]) & (values <= best[1])
    reach = _FAR_RESPONSE * np.ptp(y[ordinary])
    return None if (abs(y[~ordinary] - y[ordinary].mean()) > reach).any() and reach else best
