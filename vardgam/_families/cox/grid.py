"""The times at which events happen, and each row's place among them as one number."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._linalg.compiled import Floats, Integers
from ...errors import VardError

# Two places and the event fit the 53 bits that a float holds exactly.
_BITS = 26


class Spans(NamedTuple):
    """Each row's time at risk, as places in the grid.

    A row is at risk at the grid's times after the first `start`, up to number `stop`.
    """

    start: Integers
    stop: Integers
    event: Integers

    @classmethod
    def of(cls, y: Floats) -> Spans:
        """From the response that `coded` makes."""
        code = y.astype(np.int64)
        return cls(code >> (_BITS + 1), (code >> 1) & (2**_BITS - 1), code & 1)

    @property
    def coded(self) -> Floats:
        return ((self.start << (_BITS + 1)) | (self.stop << 1) | self.event).astype(float)


class Grid(NamedTuple):
    """The distinct times of events, stratum after stratum.

    Attributes
    ----------
    first : (strata + 1,)
        Where each stratum's `times` begin.
    last : (strata,)
        The end of each stratum's follow-up.
    """

    times: Floats
    first: Integers
    last: Floats

    @classmethod
    def of(
        cls, start: Floats | None, stop: Floats, event: Floats, stratum: Integers
    ) -> tuple[Grid, Spans]:
        distinct, rank = np.unique(np.append(stop, [] if start is None else start), False, True)
        base, strata = stratum.astype(np.int64) * (len(distinct) + 1), int(stratum.max()) + 1
        stops = base + rank[: len(stop)] + 1
        order = np.argsort(stops)  # searches in order stay within the cache
        keys = stops[order][event[order] > 0]
        keys = keys[np.diff(keys, prepend=-1) > 0]
        if len(keys) >= 2**_BITS:
            raise VardError(f"There are {len(keys):,} distinct times of events. Round the times.")
        first = keys.searchsorted(np.arange(strata + 1) * (len(distinct) + 1))
        last = np.full(strata, -np.inf)
        np.maximum.at(last, stratum, stop)
        entered = first[stratum]
        if start is not None:
            entered = keys.searchsorted(base + rank[len(stop) :] + 1, "right")
        left = np.empty_like(stops)
        left[order] = keys.searchsorted(stops[order], "right")
        spans = Spans(entered, left, event.astype(np.int64))
        return cls(distinct[keys % (len(distinct) + 1) - 1], first, last), spans

    def places(self, stratum: int, times: Floats) -> Integers:
        """How many of the grid's times are those of earlier strata, or no later than each time."""
        low, high = self.first[stratum : stratum + 2]
        return low + self.times[low:high].searchsorted(times, "right")


NO_GRID = Grid(np.empty(0), np.zeros(1, dtype=np.int64), np.empty(0))
