"""Dates and durations, of any type, resolution or zone."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._linalg.compiled import Floats, Integers
from ..errors import VardError
from .columns import kind_of

SECONDS_PER_DAY = 86_400


class Times(NamedTuple):
    """Whole seconds (since 1970 in UTC, for dates) and their fractions."""

    seconds: Integers
    fraction: Floats
    zone: str | None


def as_times(column: pd.Series | np.ndarray, name: str, kind: str | None = None) -> pd.Series:
    """Convert a column to pandas' dates or durations. Text is parsed: for dates, as ISO 8601."""
    series = pd.Series(column)
    held = kind_of(series)
    if held != kind and held in ("number", "flag"):
        raise VardError(f"{name} needs dates or durations, but gets numbers.")
    kind = kind or ("duration" if held == "duration" else "date")
    try:
        if isinstance(series.dtype, pd.PeriodDtype):
            series = series.dt.to_timestamp()
        elif not isinstance(series.dtype, np.dtype | pd.DatetimeTZDtype):
            series = series.astype(object)
        if kind == "duration":
            return pd.to_timedelta(series)
        if series.dtype == object:
            zone = pd.Timestamp(series.iloc[0]).tzinfo if len(series) else None
            series = pd.to_datetime(series, format="ISO8601", utc=zone is not None)
            # Only a named zone says what the offset is at other dates.
            if any(hasattr(zone, name) for name in ("key", "zone")):
                series = series.dt.tz_convert(zone)
    except (TypeError, ValueError, OverflowError) as error:
        raise VardError(f"{name} cannot be read as {kind}s: {error}") from None
    return series


def zone_of(dates: pd.Series) -> str | None:
    return None if (zone := getattr(dates.dtype, "tz", None)) is None else str(zone)


def require_like_zone(zone: str | None, fitted: str | None, name: str) -> None:
    if (zone is None) != (fitted is None):
        was, now = ("no time zone", "one") if zone else (f"the time zone {fitted}", "none")
        raise VardError(
            f"{name} had {was} when the model was fitted, but now has {now}. "
            "Make them agree, as with pandas' tz_localize."
        )


def to_zone(dates: pd.Series, fitted: str | None, name: str) -> pd.Series:
    """The same instants, as the clocks of the fitted zone show them."""
    require_like_zone(zone := zone_of(dates), fitted, name)
    try:
        return dates if zone == fitted else dates.dt.tz_convert(fitted)
    except (KeyError, ValueError):
        raise VardError(f"Convert the times in {name} to the zone of the fit, {fitted}.") from None


def times(column: pd.Series | np.ndarray, kind: str, name: str) -> Times:
    if (held := kind_of(column)) != kind and held not in ("text", "category"):
        raise VardError(f"{name} held {kind}s when the model was fitted, but now holds {held}s.")
    series = as_times(column, name, kind)
    exact = (series if (zone := zone_of(series)) is None else series.dt.tz_convert(None)).to_numpy()
    whole = exact.astype("datetime64[s]" if kind == "date" else "timedelta64[s]")
    return Times(whole.astype(np.int64), (exact - whole) / np.timedelta64(1, "s"), zone)


def in_zone(utc: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Times in UTC as times in `zone`, or in UTC if this machine does not know the zone."""
    dates = utc.tz_localize("UTC")
    with contextlib.suppress(Exception):
        dates = dates.tz_convert(zone)
    return dates
