"""Cubic B-splines, four non-zeros to a row, continued as straight lines beyond the knots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .._linalg.compiled import Floats, Integers, cubic4, kernel

_BUCKETS = 256
_EDGES = np.arange(_BUCKETS) / _BUCKETS


@dataclass(frozen=True, eq=False)
class BSplines:
    """The `len(knots) + 2` cubic B-splines on `knots`, which run from 0 to 1.

    They are evaluated at (x - low) / span, wrapped into [0, 1) if `cyclic`. If `clipped`, far-out
    codes have been drawn in to an end, and every value beyond the ends counts as that end. If
    `held`, such values count as that end too.
    """

    knots: Floats
    low: float
    span: float
    cyclic: bool = False
    clipped: bool = False
    held: bool = False

    @property
    def size(self) -> int:
        return len(self.knots) + 2

    @cached_property
    def _pieces(self) -> Floats:
        """Polynomial coefficients (interval, power, spline), with a line at either end."""
        pieces = np.zeros((len(self.knots) + 1, 4, 4))
        _tabulate(clamped(self.knots), pieces)
        return pieces

    @cached_property
    def _below(self) -> Integers:
        """How many knots lie below each of some even steps: where a search can begin."""
        return self.knots.searchsorted(_EDGES)

    def derivative_signs(self, order: int) -> Floats:
        """Combinations of the coefficients. If none is below 0, nor is that derivative anywhere.

        They are the derivative's own coefficients, up to positive factors.
        """
        t = clamped(self.knots)
        slopes = np.diff(np.eye(self.size), axis=0) / (t[4:-1] - t[1:-4])[:, None]
        # A natural spline has no bend at its ends.
        return slopes if order == 1 else np.diff(slopes, axis=0)[1:-1]

    def dense(self, scaled: Floats) -> Floats:
        """All B-splines at some points from 0 to 1."""
        start, value = np.empty(len(scaled), dtype=np.int32), np.empty((len(scaled), 4))
        _evaluate(scaled, self.knots, self._below, self._pieces, 0, start, value)
        matrix = np.zeros((len(scaled), self.size))
        np.put_along_axis(matrix, start[:, None] + np.arange(4), value, axis=1)
        return matrix

    def within(self, finer: BSplines) -> Floats:
        """Its B-splines as combinations of those on more knots, by interpolation."""
        t = clamped(finer.knots)
        points = (t[1:-3] + t[2:-2] + t[3:-1]) / 3
        return np.linalg.solve(finer.dense(points), self.dense(points)).astype(float)

    def scaled(self, x: Floats) -> Floats:
        scaled = (x - self.low) / self.span
        if self.clipped or self.held:
            return np.clip(scaled, 0.0, 1.0)
        return scaled - np.floor(scaled) if self.cyclic else scaled

    def fill(
        self, x: Floats, first: int, start: Integers, value: Floats, derivative: int = 0
    ) -> None:
        """Write one slot: each row's first raw column, counted from `first`, and four values."""
        pieces = self._pieces
        for _ in range(derivative):
            powers = np.array([1.0, 2.0, 3.0, 0.0])[:, None]
            pieces = np.roll(pieces, -1, axis=1) * powers / self.span
        _evaluate(self.scaled(x), self.knots, self._below, pieces, first, start, value)
        if derivative and (self.clipped or self.held):
            value[abs((x - self.low) / self.span - 0.5) > 0.5 + 1e-9] = 0.0


@cache
def _clamping(count: int) -> Integers:
    return np.arange(-3, count + 3).clip(0, count - 1)


def clamped(knots: Floats) -> Floats:
    """The knots with both ends four times, along the last axis."""
    return np.ascontiguousarray(knots[..., _clamping(knots.shape[-1])])


@kernel
def _tabulate(t: Floats, pieces: Floats) -> None:
    """The Cox-de Boor recursion on polynomials in the distance from each interval's start."""
    last = len(pieces) - 1
    for interval in range(1, last):
        piece, left = pieces[interval], t[interval + 2]
        piece[0, 3] = 1.0
        for degree in range(1, 4):
            for lane in range(3 - degree, 4):
                i = interval - 1 + lane
                rise = 1.0 / (t[i + degree] - t[i]) if lane > 3 - degree else 0.0
                fall = 1.0 / (t[i + degree + 1] - t[i + 1]) if lane < 3 else 0.0
                after = min(lane + 1, 3)
                for power in range(degree, -1, -1):
                    new = rise * (left - t[i]) * piece[power, lane]
                    new += fall * (t[i + degree + 1] - left) * piece[power, after]
                    if power > 0:
                        new += rise * piece[power - 1, lane] - fall * piece[power - 1, after]
                    piece[power, lane] = new
    first_slope, last_slope = 3.0 / (t[4] - t[3]), 3.0 / (t[last + 2] - t[last + 1])
    pieces[0, 0, 0], pieces[0, 1, 0], pieces[0, 1, 1] = 1.0, -first_slope, first_slope
    pieces[last, 0, 3], pieces[last, 1, 2], pieces[last, 1, 3] = 1.0, -last_slope, last_slope


@kernel
def _evaluate(
    x: Floats,
    knots: Floats,
    below: Integers,
    pieces: Floats,
    first: int,
    start: Integers,
    value: Floats,
) -> None:
    count = len(knots)
    for i in range(len(x)):
        point = x[i]
        bucket = point * _BUCKETS if 0.0 < point < 1.0 else 0.0
        interval = below[np.intp(bucket)]
        while interval < count and knots[interval] <= point:
            interval += 1
        distance = point - knots[max(interval - 1, 0)]
        start[i] = first + min(max(interval - 1, 0), count - 2)
        cubic4(value, 4 * i, pieces, 16 * interval, distance)
