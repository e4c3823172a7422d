"""What one column holds, whatever its dtype: numbers, times or labels, and which are missing."""

from __future__ import annotations

import datetime
import decimal
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._linalg.compiled import Flags, Floats, Integers
from ..errors import VardError, _count, _listing

is_number = re.compile(
    r"\s*[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|inf)\s*"
).fullmatch
_SIGNS = r"[-+−–(<>~≤≥$€£¥₹%\s'\"=]"
looks_numeric = re.compile(
    rf"{_SIGNS}*[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[)%$€£¥\s'\"-]*"
).fullmatch
looks_like_band = re.compile(r"\s*[\d.,]+\s*(?:\+|(?:[-–]|to)\s*[\d.,]+)\s*").fullmatch
looks_like_bound = re.compile(r"\s*[<>≤≥]=?\s*[\d.,]+\s*").fullmatch
looks_dated = re.compile(r"\s*\d{1,4}([-/.])\d{1,2}\1\d{2,4}(?:[ T]\d.*)?\s*").fullmatch
looks_missing = re.compile(
    r"(?i)\s*(?:#?n[/.]?a\.?|nan|null|none|nil|missing|unknown|<na>|#\w+[/!?0]*|[-–—.?*]+)\s*"
).fullmatch
_INFERRED = {
    **dict.fromkeys(("integer", "floating", "mixed-integer-float", "decimal"), "number"),
    **dict.fromkeys(("datetime", "datetime64", "date", "period"), "date"),
    **dict.fromkeys(("timedelta", "timedelta64"), "duration"),
    "boolean": "flag",
}
_BY_LETTER = {"f": "number", "i": "number", "u": "number", "b": "flag", "M": "date"}


def kind_of(column: pd.Series | np.ndarray) -> str:
    """One of "number", "flag", "date", "duration", "category" and "text"."""
    dtype: Any = column.dtype
    if dtype.kind in _BY_LETTER:
        return _BY_LETTER[dtype.kind]
    if dtype.kind == "m":
        return "duration"
    if isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("dictionary"):
        return "category"
    if isinstance(dtype, pd.PeriodDtype):
        return "date"
    if str(dtype).startswith("decimal"):
        return "number"
    if dtype == np.dtype(object):
        return _INFERRED.get(pd.api.types.infer_dtype(column, skipna=True), "text")
    return "text"


def missing(column: pd.Series, name: str) -> Flags | None:
    """Which rows are missing, or None if none is. Blank text is missing."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iub":
        return None
    kind = kind_of(column)
    if kind == "number":
        absent = np.isnan(_floats(column))
    elif isinstance(dtype, pd.StringDtype):
        absent = (column.str.strip() == "").to_numpy(bool, na_value=True) | column.isna().to_numpy()
    elif kind in ("text", "category"):
        codes, keys = labels(column, name)
        absent = np.array([not key.strip() for key in keys] + [True])[codes]
    else:
        absent = column.isna().to_numpy(dtype=bool)
    return absent if absent.any() else None


def _floats(column: pd.Series | np.ndarray) -> Floats:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        values = column if isinstance(column, np.ndarray) else column.to_numpy()
        return values.astype(np.float64, copy=False)
    return pd.Series(column).to_numpy(dtype=np.float64, na_value=np.nan)


def level_key(value: object) -> str:
    """A level's name. It is the same for 24 and 24.0, so that dtypes may differ at prediction."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_ | numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        number = float(str(value)) if isinstance(value, np.float32) else float(value)
        return str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class Labels(NamedTuple):
    """Each row's position in `keys`, or -1 where it is missing."""

    codes: Integers
    keys: list[str]


def labels(column: pd.Series | np.ndarray, name: str) -> Labels:
    codes, values = factorise(column, name)
    return Labels(codes, level_keys(values))


def level_keys(values: Any) -> list[str]:
    single = values.dtype.kind == "f" and values.dtype.itemsize == 4
    if values.dtype.kind in "OU" and pd.api.types.infer_dtype(values) == "string":
        return np.asarray(values, dtype=object).tolist()
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return list(map(str, values.tolist()))
    return [level_key(np.float32(v) if single else v) for v in values]


def factorise(column: pd.Series | np.ndarray, name: str) -> tuple[Integers, Any]:
    """Each row's position among the distinct values, or -1, and those values."""
    try:
        if column.dtype.kind == "c":
            raise TypeError
        if column.dtype == np.float16:
            column = column.astype(np.float32)
        return pd.factorize(column)
    except (TypeError, NotImplementedError):
        example = _listing(pd.Series(column).iloc[:1])
        raise VardError(
            f"{name} holds values such as {example}. Use real numbers, text or dates, one to a row."
        ) from None


def parse(keys: Sequence[str]) -> Floats:
    """The number that each text spells, or NaN."""
    return np.array([float(key) if is_number(key) else np.nan for key in keys])


def as_numbers(value: Any, name: str) -> Any:
    """A column or a constant as floating point. Text must spell numbers."""
    if isinstance(value, numbers.Real):
        return np.float64(value)
    if not isinstance(value, pd.Series | np.ndarray):
        raise VardError(f"{name} needs numbers; got {value!r}.")
    kind = kind_of(value)
    if kind in ("number", "flag"):
        return _floats(value)
    if kind in ("date", "duration"):
        raise VardError(
            f"{name} needs numbers, but gets {kind}s. Use the column on its own, or a part of it "
            f"such as {'x.dt.dayofyear' if kind == 'date' else 'x.dt.days'}."
        )
    codes, keys = labels(value, name)
    parsed = parse(keys)
    if (bad := np.isnan(parsed)).any():
        offenders = [keys[each] for each in np.flatnonzero(bad)[:6]]
        raise not_numbers(name, offenders, int(bad[codes].sum()))
    return np.append(parsed, np.nan)[codes]


def not_numbers(name: str, offenders: Sequence[str], rows: int, otherwise: str = "") -> VardError:
    """The error for text among numbers, with the way to read the file that would mend it."""
    hints = []
    if any(map(looks_dated, offenders)):
        hints.append("For dates, use pandas.to_datetime, or read_csv(..., parse_dates=[...]).")
    else:
        if any("," in text and looks_numeric(text) for text in offenders):
            hints.append('Read the file with read_csv(..., decimal=",") or thousands=",".')
        if any(looks_numeric(text) and re.search(r"[^\d,.+-]", text) for text in offenders):
            hints.append("Strip signs and units with .str.replace, or read_csv(..., converters=).")
        if words := [text for text in offenders if not looks_numeric(text)]:
            hints.append(f"If they mean missing, use read_csv(..., na_values={words[:3]!r}).")
    hints = hints or ["Check the decimal= and thousands= of read_csv."]
    return VardError(
        f"{name} holds text that is not a number in {_count(rows, 'row')}: "
        f"{_listing(offenders)}. {' '.join([*hints, otherwise]).strip()}"
    )
