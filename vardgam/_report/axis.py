"""Numbers, dates and durations as positions along an axis."""

from __future__ import annotations

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

_UNITS = {
    "days": "1D",
    "hours": "1h",
    "minutes": "1min",
    "seconds": "1s",
    "milliseconds": "1ms",
    "microseconds": "1us",
}


class Scale:
    """How the values of one argument are placed and labelled, learned from its grid."""

    def __init__(self, grid: pd.Series) -> None:
        kind = pd.api.types.infer_dtype(grid)
        self._dates = kind in ("datetime64", "datetime", "date")
        self._zone = self._unit = None
        self._details: list[str] = []
        self._is_count = kind in ("floating", "integer") and _is_count(grid)
        self._is_short_count = self._is_count and grid.min() >= 0 and grid.max() <= 13
        if self._dates:
            moments = pd.DatetimeIndex(grid)
            self._zone = moments.tz
            self._details = _start(moments) + ([str(self._zone)] if self._zone else [])
        if kind in ("timedelta64", "timedelta"):
            longest = abs(pd.TimedeltaIndex(grid)).max()
            fitting = (name for name, unit in _UNITS.items() if longest >= 3 * pd.Timedelta(unit))
            self._unit = next(fitting, "microseconds")
            self._details = [self._unit]

    def positions(self, values: pd.Series) -> NDArray[np.float64]:
        """Where `values` lie on the axis."""
        if self._dates:
            moments = pd.DatetimeIndex(values)
            utc = moments if moments.tz is None else moments.tz_convert(None)
            return np.asarray(mdates.date2num(utc.to_numpy()))
        if self._unit:
            return np.asarray(pd.TimedeltaIndex(values) / pd.Timedelta(_UNITS[self._unit]))
        return values.to_numpy(dtype=float, na_value=np.nan)

    def label(self, name: str) -> str:
        """`name` with what the ticks leave out: the unit, or the first date and the zone."""
        return f"{name} ({', '.join(self._details)})" if self._details else name

    def set_ticks(self, axis: Axis) -> None:
        """Give `axis` ticks that read as the values do."""
        if self._dates:
            zone = self._zone or "UTC"
            axis.axis_date(zone)
            locator = mdates.AutoDateLocator(tz=zone, minticks=2, maxticks=6)
            locator.maxticks.update({mdates.HOURLY: 5, mdates.MINUTELY: 5})
            axis.set_major_locator(locator)
            axis.set_major_formatter(mdates.ConciseDateFormatter(locator, zone, show_offset=False))
        elif axis.get_scale() == "linear" and self._is_short_count:
            axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
        elif axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=self._is_count))


def _is_count(grid: pd.Series) -> bool:
    """Whether it runs between whole numbers, like months or years, where 2.5 is no tick."""
    low, high = float(grid.min()), float(grid.max())
    return low.is_integer() and high.is_integer() and low <= high - 3


def _start(moments: pd.DatetimeIndex) -> list[str]:
    """Where a span begins, if it is too short for its ticks to name a year."""
    first, span = moments.min(), moments.max() - moments.min()
    if span >= pd.Timedelta(days=731):
        return []
    return [first.strftime("from %Y-%m-%d" + (" %H:%M" if span < pd.Timedelta(hours=1) else ""))]
