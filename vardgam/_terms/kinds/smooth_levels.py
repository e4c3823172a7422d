"""The splines of `s(x, by=g)`, each over the range of its own level."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._data.ranges import LevelRanges
from ..._linalg.compiled import Floats, Integers
from ..._splines.bspline import BSplines
from ..._splines.knots import quantile_knots
from ..slots import Slots

# A level whose range lacks more than this share of the shared inner knots gets its own.
_MOST_KNOTS_OUTSIDE = 0.2


@dataclass(frozen=True, eq=False)
class LevelSplines:
    """Each level's range, and its own splines or None where it has the shared ones."""

    low: Floats
    high: Floats
    own: tuple[BSplines | None, ...]

    @classmethod
    def of(cls, shared: BSplines, ranges: LevelRanges, x: Floats, codes: Integers) -> LevelSplines:
        end = shared.low + shared.span
        low, high = (np.clip(each, shared.low, end) if shared.clipped else each for each in ranges)
        # A level in which x is always missing has no range of its own.
        low, high = np.where(low <= high, low, shared.low), np.where(low <= high, high, end)
        inner = shared.low + shared.span * shared.knots[1:-1]
        outside = ((inner < low[:, None]) | (inner > high[:, None])).sum(axis=1)
        own: list[BSplines | None] = [None] * len(low)
        narrow = (outside > _MOST_KNOTS_OUTSIDE * len(inner)) & (high - low > 1e-9 * shared.span)
        for level in np.flatnonzero(narrow):
            splines = replace(shared, low=float(low[level]), span=float(high[level] - low[level]))
            knots = quantile_knots(splines.scaled(x[codes == level]), count := len(shared.knots))
            # Every level has as many columns, so a level with few values gets knots between them.
            steps = np.linspace(0, len(knots) - 1, count)
            own[level] = replace(splines, knots=np.interp(steps, np.arange(len(knots)), knots))
        return cls(low, high, tuple(own))

    def fill(
        self, shared: BSplines, x: Floats, codes: Integers, out: Slots, derivative: int
    ) -> None:
        """Write each row's splines. Beyond its level's range a curve goes on straight, or level."""
        if shared.clipped:
            x = np.clip(x, shared.low, shared.low + shared.span)
        inside = x if shared.cyclic else np.clip(x, self.low[codes], self.high[codes])
        out.start[0], out.value[0] = self._at(shared, inside, codes, out.first, derivative)
        if len(beyond := np.flatnonzero(x != inside)) and derivative > (not shared.held):
            out.value[0, beyond] = 0.0
        elif len(beyond) and not (derivative or shared.held):
            slope = self._at(shared, inside[beyond], codes[beyond], out.first, 1)[1]
            out.value[0, beyond] += (x - inside)[beyond, None] * slope

    def _at(
        self, shared: BSplines, x: Floats, codes: Integers, first: int, derivative: int
    ) -> tuple[Integers, Floats]:
        start, value = np.empty(len(x), dtype=np.int32), np.empty((len(x), 4))
        shared.fill(x, first, start, value, derivative)
        if any(each is not None for each in self.own):
            order = np.argsort(codes, kind="stable")
            ends = np.searchsorted(codes[order], np.arange(len(self.own) + 1))
            for level in np.flatnonzero(np.diff(ends)):
                if (splines := self.own[level]) is not None:
                    rows = order[ends[level] : ends[level + 1]]
                    slot = start[rows], value[rows]
                    splines.fill(x[rows], first, *slot, derivative)
                    start[rows], value[rows] = slot
        return start, value
