"""A variable: an expression, and what the fit learned about turning its values into numbers."""

from __future__ import annotations

import math
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import _limits
from .._linalg.compiled import Flags, Floats
from ..errors import VardError, _count, _listing, _suggest, _warn
from . import columns, spelling
from .column_summary import ColumnSummary
from .expression import Expression, VariableSpec
from .times import SECONDS_PER_DAY, in_zone, require_like_zone, times

# The level of the rows in which a factor is missing.
MISSING = "(missing)"
_MOST_BANDS = 30


@dataclass(frozen=True, eq=False)
class Variable:
    """Encodes an expression: times as days since `origin`, levels as positions in `levels`.

    Attributes
    ----------
    name
        What messages call it.
    kind
        A "group" is a level that may be new at prediction.
    source
        What the column held: see `columns.kind_of`.
    low, high
        The fitted range.
    origin, zone
        Seconds since 1970, and the time zone of the fitted dates.
    """

    expression: Expression
    name: str
    kind: Literal["number", "date", "duration", "level", "group"]
    source: str
    low: float = 0.0
    high: float = 0.0
    levels: tuple[str, ...] = ()
    origin: int = 0
    zone: str | None = None

    @property
    def has_levels(self) -> bool:
        return self.kind in ("level", "group")

    @cached_property
    def _position(self) -> dict[str, int]:
        return {level: position for position, level in enumerate(self.levels)}

    @cached_property
    def _by_look(self) -> dict[str, str]:
        return {spelling.as_seen(level, self.expression.is_cells): level for level in self.levels}

    def _look_alikes(self, unseen: list[str]) -> dict[str, str]:
        """The fitted level that each of the `unseen` ones differs from only in spelling, if any."""
        looks = ((key, spelling.as_seen(key, self.expression.is_cells)) for key in unseen)
        return {key: self._by_look[look] for key, look in looks if look in self._by_look}

    def encode(self, values: pd.Series | np.ndarray) -> np.ndarray:
        """Values as floats or level codes. A new group gets a negative hash of its name."""
        if not len(values):
            return np.empty(0, dtype=np.int32 if self.has_levels else float)
        if self.kind == "number":
            return columns.as_numbers(values, self.name)
        if self.has_levels:
            return self._codes(values)
        seconds, fraction, zone = times(values, self.kind, self.name)
        require_like_zone(zone, self.zone, self.name)
        return ((seconds - self.origin) + fraction) / SECONDS_PER_DAY

    def encode_new(self, values: pd.Series | np.ndarray) -> np.ndarray:
        """`encode` for new data, which also refuses numbers that are not finite."""
        encoded = self.encode(values)
        if self.kind == "number" and not np.isfinite(encoded).all():
            raise not_finite(self.name, int((~np.isfinite(encoded)).sum()))
        return encoded

    def spread(self, encoded: np.ndarray, known: Flags | None) -> np.ndarray:
        """The values of the `known` rows, with NaN or the level for missing in the others."""
        if known is None:
            return encoded
        gap = self._position.get(MISSING, -1) if self.has_levels else np.nan
        padded = np.full(len(known), gap, dtype=encoded.dtype)
        padded[known] = encoded
        return padded

    def _codes(self, values: pd.Series | np.ndarray) -> np.ndarray:
        codes, keys = columns.labels(values, self.name)
        if (codes < 0).any():
            raise not_finite(self.name, int((codes < 0).sum()))
        positions = np.array([self._position.get(key, -1) for key in keys], dtype=np.int32)
        unseen = [keys[at] for at in np.flatnonzero(positions < 0)]
        both_numbers = self.source == columns.kind_of(values) == "number"
        alike = {} if both_numbers else self._look_alikes(unseen)
        if self.kind == "level" and unseen:
            hint = "" if self.source == "number" else _suggest(unseen[0], self.levels)
            hint = f" Did you mean {alike[unseen[0]]!r}?" if unseen[0] in alike else hint
            raise VardError(
                f"{self.name} has the level {_listing(unseen)}, which the fit has not seen.{hint} "
                f"The fitted levels are {_listing(self.levels, 10)}."
            )
        if alike:
            _warn(
                f"{self.name} has new levels that differ from fitted ones only in spelling or "
                f"type: {_listing(alike)} for {_listing(alike.values())}. They are taken as "
                "unseen. If they are the same, spell them as at the fit."
            )
        for at in np.flatnonzero(positions < 0):
            positions[at] = ~(zlib.crc32(keys[at].encode(errors="replace")) >> 1)
        return positions[codes]

    def decode(self, encoded: np.ndarray) -> Any:
        """Values as the caller would write them: dates as dates, and levels by name."""
        if self.has_levels:
            names = pd.Series(self.levels, dtype=object)
            if MISSING in self._position:
                return names.to_numpy()[encoded]
            if self.source == "number":
                names = pd.to_numeric(names)
            elif self.source == "flag":
                names = names == "True"
            return names.to_numpy()[encoded]
        if self.kind == "number":
            return encoded
        elapsed = np.round(encoded * (SECONDS_PER_DAY * 1e6)).astype("timedelta64[us]")
        if self.kind == "duration":
            return elapsed
        dates = pd.DatetimeIndex(np.datetime64(self.origin, "s") + elapsed)
        return dates if self.zone is None else in_zone(dates, self.zone)

    def outside(self, encoded: Floats) -> int:
        """How many values lie beyond the fitted range by more than rounding."""
        slack = 1e-9 * (self.high - self.low)
        return int(((encoded < self.low - slack) | (encoded > self.high + slack)).sum())


def not_finite(name: str, rows: int) -> VardError:
    return VardError(
        f"{name} is not finite in {_count(rows, 'row')}. The usual causes are inf in the data, "
        "the log of zero or of a negative number, and division by zero. Mend or drop those rows."
    )


def learn(use: VariableSpec, name: str, summary: ColumnSummary) -> tuple[Variable, list[str]]:
    """Build a `Variable` from the summary of its column. Returns it with any warnings."""
    expression, role = use
    if summary.kind == "mixed":
        raise VardError(f"{name} holds times in some partitions and other values in others.")
    if summary.infinite:
        raise not_finite(name, summary.infinite)
    if role in ("level", "group") or (role == "either" and _is_factor(name, use, summary)):
        return _factor(use, name, summary)
    if summary.kind in ("date", "duration"):
        kind: Any = summary.kind
        origin = summary.low[0] if kind == "date" else 0
        low, high = (((s - origin) + f) / SECONDS_PER_DAY for s, f in (summary.low, summary.high))
        return Variable(expression, name, kind, kind, low, high, (), origin, summary.zone), []
    if summary.offenders:
        words = summary.text["word"] > summary.rows / 2
        raise _not_numbers(name, use, summary, words)
    size = max(abs(summary.low), abs(summary.high))
    if size > _limits.LARGEST or 0 < summary.high - summary.low < _limits.SMALLEST:
        raise VardError(
            f"{name} runs from {summary.low:.3g} to {summary.high:.3g}, too extreme for floating "
            "point to square. Rescale it."
        )
    warnings = []
    if summary.kind == "text" and role == "either":
        warnings.append(
            f"{name} holds numbers as text, and is used as numbers. "
            f"For a level per value, write C({expression.text})."
        )
    return Variable(expression, name, "number", summary.kind, summary.low, summary.high), warnings


def _not_numbers(name: str, use: VariableSpec, summary: ColumnSummary, words: bool) -> VardError:
    as_factor = f"If its values are levels, write C({use.expression.text})."
    if words:
        return VardError(
            f"{name} must be numbers, but holds text such as {_listing(summary.offenders)}. "
            f"{as_factor}"
        )
    rows = summary.rows - summary.text["number"]
    return columns.not_numbers(name, summary.offenders, rows, as_factor * (use.role == "either"))


def _is_factor(name: str, use: VariableSpec, summary: ColumnSummary) -> bool:
    """Whether a bare term's values are levels. Text that is mostly numbers or dates is not."""
    if summary.kind != "text":
        return summary.kind == "category"
    if not summary.offenders:
        return False
    text = summary.text
    # "<25" among "25-34" and "35+" is a band. Among many numbers it is a limit of detection.
    has_bands = text["band"] or (text["bound"] and not text["number"])
    if has_bands and summary.distinct <= _MOST_BANDS and not (text["numeric"] or text["dated"]):
        return True
    figures = text["number"] + text["numeric"] + text["dated"] + text["bound"]
    if figures and figures >= text["word"] + text["band"]:
        raise _not_numbers(name, use, summary, words=False)
    return True


def _factor(use: VariableSpec, name: str, summary: ColumnSummary) -> tuple[Variable, list[str]]:
    is_group = use.role == "group"
    most = _limits.GROUPS if is_group else _limits.LEVELS
    text = use.expression.text
    advice = (
        f"If it is an ID column, take it out (with a dot in the formula: - {text}); "
        f'for groups, write s({text}, bs="re").'
    )
    if summary.distinct > most:
        advice = "Merge some of its groups." if is_group else advice
        raise VardError(f"{name} has {summary.distinct:,} levels; the limit is {most:,}. {advice}")
    levels, warnings = ordered_levels(summary), []
    if not is_group and len(levels) > max(20, summary.rows / 2):
        warnings.append(f"{name} has {len(levels):,} levels in {summary.rows:,} rows. {advice}")
    if summary.kind != "number":
        warnings += spelling.clashes(name, levels, use.expression.is_cells)
    kind: Any = "group" if is_group else "level"
    return Variable(use.expression, name, kind, summary.kind, levels=tuple(levels)), warnings


def ordered_levels(summary: ColumnSummary) -> list[str]:
    """The levels that occur: in their declared order, or else by size or the alphabet."""
    if summary.order is not None:
        return [level for level in dict.fromkeys(summary.order) if level in summary.levels]
    levels = sorted(summary.levels)
    if all(map(columns.is_number, levels)):
        levels.sort(key=float)
    elif any(level[0] in "<≤" for level in levels if level):
        levels.sort(key=_band_order)
    return levels


def _band_order(level: str) -> tuple[float, int]:
    """The sort key of a band: its first number, with "<25" before "25-29" before ">25"."""
    number = re.search(r"[0-9]+(?:\.[0-9]+)?", level)
    return float(number[0]) if number else math.inf, (level[:1] in ">≥") - (level[:1] in "<≤")
