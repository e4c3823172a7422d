"""Where each row stands in time, and in which series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._linalg.compiled import Floats, Integers
from ..errors import VardError, _count, _listing
from .columns import as_numbers, kind_of
from .expression import Functions
from .frames import Table
from .groupings import codes_in_frame, values_in_frame
from .series import Series
from .times import as_times

# A gap this near a whole number of steps is one, but for rounding.
_ROUNDING = 1e-6
# Dates lie on a grid only if the usual gap has no more of its steps than this.
_MOST_STEPS = 100


class Timeline(NamedTuple):
    """Each fitted row's series, and its time in steps. `step` says what a step between dates is."""

    group: Integers
    time: Floats
    step: str = ""

    @classmethod
    def read(
        cls,
        groups: Sequence[Any],
        time: Any,
        table: Table,
        index: pd.Index,
        used: Integers,
        functions: Functions,
    ) -> Timeline:
        """The timeline of the `used` rows. Without `time`, every row of the frame is one step."""
        group = codes_in_frame("groups", groups, table, index, functions)
        _require_known("groups", int(np.sum(group[used] < 0)))
        if time is None:
            steps = pd.Series(group).groupby(group).cumcount().to_numpy(dtype=float)
            return cls(pd.factorize(group[used])[0], steps[used])
        values, group = values_in_frame("time", time, table, index, functions), group[used]
        _require_known("time", int(np.sum(~np.isin(used, values.index))))
        if (kind := kind_of(values := values.loc[used])) in ("date", "duration"):
            return cls(group, *_in_steps(as_times(values, "time"), group))
        if kind != "number":
            raise VardError(
                f"time must be numbers or dates, but holds values such as "
                f"{_listing(values.iloc[:1])}. Convert it, as with pandas' to_datetime."
            )
        if not np.isfinite(numbers := as_numbers(values, "time")).all():
            raise VardError("time must be finite.")
        return cls(group, numbers)

    @property
    def order(self) -> Integers:
        """The rows by series, and by time within each."""
        return np.lexsort((self.time, self.group))

    def series(self) -> Series:
        """Link each row to the one before it."""
        order, gaps = self.order, _gaps(self.group, self.time)
        if ties := int(np.sum(gaps == 0)):
            raise VardError(
                f"A time occurs again in {_count(ties, 'row')} of the same series, and ar1 needs "
                "one row at a time. Name the series with groups=."
            )
        if not (follows := np.isfinite(gaps)).any():
            raise VardError(
                "ar1 needs rows that follow each other, but every group has a single row."
            )
        previous, steps = np.arange(len(order)), np.zeros(len(order))
        previous[order[1:][follows]], steps[order[1:][follows]] = order[:-1][follows], gaps[follows]
        return Series(previous, steps)

    def ticks(self, lags: int) -> Integers:
        """The series end to end on one clock, on which no gap is longer than `lags` + 1."""
        gaps = _gaps(self.group, self.time)
        if (gaps != np.rint(gaps)).any():
            raise VardError(
                'cov_type="HAC" counts its lags in whole steps, but some times are a fraction of '
                "a step apart. Number the periods, and pass those numbers as time."
            )
        if not gaps.any():
            raise VardError('cov_type="HAC" needs several times; all rows have the same.')
        if lags and not ((gaps > 0) & (gaps <= lags)).any():
            raise VardError(
                f"No two rows of a series are within maxlags={lags} of each other. "
                "Lags count units of time, not rows."
            )
        ticks = np.zeros(len(self.time), dtype=np.int64)
        ticks[self.order[1:]] = np.cumsum(np.minimum(gaps, lags + 1).astype(np.int64))
        return ticks


def _require_known(option: str, absent: int) -> None:
    if absent:
        raise VardError(f"{option} is missing in {_count(absent, 'row')}, and a series needs it.")


def _gaps(group: Integers, time: Floats) -> Floats:
    """Between successive rows, in the order of series and time; inf between two series."""
    order = np.lexsort((time, group))
    gaps = np.diff(time[order])
    whole = np.rint(gaps)
    gaps = np.where(abs(gaps - whole) < _ROUNDING * (whole > 0), whole, gaps)
    return np.where(np.diff(group[order]) == 0, gaps, np.inf)


def _in_steps(times: pd.Series, group: Integers) -> tuple[Floats, str]:
    """Dates or durations in steps, and the length of one.

    A step is the shortest gap if all others are multiples of it, and otherwise the median gap.
    Months count as equally long, and so do the days on which the clocks change.
    """
    in_months = False
    if times.dtype.kind == "M":
        local = times.dt.tz_localize(None)
        if (local - local.dt.normalize()).nunique() == 1:
            times, in_months = local, local.dt.day.nunique() == 1 or local.dt.is_month_end.all()
    if in_months:
        elapsed = (12 * times.dt.year + times.dt.month).to_numpy(dtype=float)
    else:
        elapsed = ((times - times.min()) / pd.Timedelta(seconds=1)).to_numpy(dtype=float)
    gaps = _gaps(group, elapsed)
    if not len(gaps := np.sort(gaps[np.isfinite(gaps) & (gaps > 0)])):
        return elapsed, ""
    shortest, median = gaps[0], gaps[(len(gaps) - 1) // 2]
    on_grid = np.all(abs(gaps / shortest - np.rint(gaps / shortest)) < _ROUNDING)
    step = shortest if on_grid and median <= _MOST_STEPS * shortest else median
    if in_months:
        return elapsed / step, _count(int(step), "month")
    units = ("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1)
    whole = (_count(int(step // size), name) for name, size in units if step % size == 0)
    return elapsed / step, next(whole, f"{step:g} seconds")
