"""What an expression's values look like, in a form that adds up over partitions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._linalg.compiled import Floats
from . import columns
from .expression import Role
from .times import times

_GLANCE = 500


@dataclass(frozen=True)
class ColumnSummary:
    """The type, range and levels of one expression's values. All counts are of rows.

    Attributes
    ----------
    kind
        As in `columns.kind_of`; "" for no rows.
    low, high
        The range of the numbers; of times, as pairs of seconds and their fraction.
    levels
        The names of the levels. `distinct` counts them even where they are too many to keep.
    order
        The order of the levels, where the column declares one.
    text
        Rows whose text is a "number", a "band" such as 25-29 or a "bound" such as <25; or looks
        "numeric", "dated" or "missing"; or is a "word".
    offenders
        Some text that is not a number.
    """

    kind: str = ""
    rows: int = 0
    infinite: int = 0
    low: Any = math.inf
    high: Any = -math.inf
    zone: str | None = None
    levels: frozenset[str] = frozenset()
    distinct: int = 0
    order: tuple[str, ...] | None = None
    text: Counter[str] = field(default_factory=Counter)
    offenders: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: pd.Series | np.ndarray, role: Role, name: str) -> ColumnSummary:
        if not len(values):
            return cls()
        kind = columns.kind_of(values)
        if kind in ("text", "category") or role in ("level", "group"):
            return _of_labels(values, kind, role, name)
        if kind in ("number", "flag"):
            numbers = columns.as_numbers(values, name)
            return cls(kind, len(values), *_range(numbers), text=Counter(number=len(values)))
        seconds, fraction, zone = times(values, kind, name)
        first, last = seconds.min(), seconds.max()
        low = int(first), float(fraction[seconds == first].min())
        high = int(last), float(fraction[seconds == last].max())
        return cls(kind, len(values), 0, low, high, zone)

    def __add__(self, other: ColumnSummary) -> ColumnSummary:
        if not (self.rows and other.rows):
            return self if self.rows else other
        rows = self.rows + other.rows
        if isinstance(self.low, tuple) != isinstance(other.low, tuple):
            return replace(self, kind="mixed", rows=rows)
        levels = self.levels | other.levels
        distinct = max(len(levels), self.distinct, other.distinct)
        return ColumnSummary(
            kind=max(self.kind, other.kind, key=("text", "category", "mixed").__contains__),
            rows=rows,
            infinite=self.infinite + other.infinite,
            low=min(self.low, other.low),
            high=max(self.high, other.high),
            zone=self.zone,
            levels=levels if distinct <= _limits.GROUPS else frozenset(),
            distinct=distinct,
            order=self.order if self.order == other.order else None,
            text=self.text + other.text,
            offenders=tuple(dict.fromkeys(self.offenders + other.offenders))[:6],
        )


def _range(numbers: Floats) -> tuple[int, float, float]:
    """How many are not finite, and the smallest and largest."""
    low, high = float(numbers.min(initial=math.inf)), float(numbers.max(initial=-math.inf))
    return 0 if math.isfinite(low - high) else int((~np.isfinite(numbers)).sum()), low, high


def _of_labels(values: pd.Series | np.ndarray, kind: str, role: Role, name: str) -> ColumnSummary:
    codes, distinct = columns.factorise(values, name)
    most = {"group": _limits.GROUPS, "number": 0}.get(role, _limits.LEVELS)
    as_levels = role in ("level", "group") or (role == "either" and kind == "category")
    if len(distinct) > max(most, _GLANCE):
        # An ID column will be refused, and needs no closer look.
        some = columns.level_keys(distinct[:_GLANCE])
        if as_levels or set(map(_sort, some)) <= {"word", "band"}:
            text, shown = Counter(word=len(codes)), tuple(some[:6])
            return ColumnSummary(
                kind, len(codes), distinct=len(distinct), text=text, offenders=shown
            )
    keys = columns.level_keys(distinct)
    levels = frozenset(keys if len(keys) <= most else ())
    infinite = int((codes < 0).sum())
    if kind == "number" and infinite == 0:
        infinite = _range(columns.as_numbers(values, name))[0]
    order = None
    if isinstance(values.dtype, pd.CategoricalDtype) and levels:
        order = tuple(map(columns.level_key, values.dtype.categories))
    summary = ColumnSummary(
        kind, len(codes), infinite, levels=levels, distinct=len(keys), order=order
    )
    if as_levels:
        return summary

    sorts = np.array([_sort(key) for key in keys])
    counts = np.bincount(codes[codes >= 0], minlength=len(keys))
    numeric = np.flatnonzero(sorts == "number")
    numbers = np.array([float(keys[at]) for at in numeric])
    return replace(
        summary,
        infinite=infinite + int(counts[numeric[~np.isfinite(numbers)]].sum()),
        low=float(numbers.min(initial=math.inf)),
        high=float(numbers.max(initial=-math.inf)),
        text=+Counter({sort: int(counts[sorts == sort].sum()) for sort in _SORTS}),
        offenders=tuple(keys[at] for at in np.flatnonzero(sorts != "number")[:6]),
    )


_SORTS: dict[str, Callable[[str], object]] = {
    "number": columns.is_number,
    "dated": columns.looks_dated,
    "band": columns.looks_like_band,
    "bound": columns.looks_like_bound,
    "numeric": columns.looks_numeric,
    "missing": columns.looks_missing,
    "word": lambda _: True,
}


def _sort(text: str) -> str:
    return next(sort for sort, fits in _SORTS.items() if fits(text))
