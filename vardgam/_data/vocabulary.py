"""The operations that an expression may use, by name."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_ONE_ARGUMENT = """abs absolute fabs sign negative reciprocal square sqrt cbrt exp exp2 expm1 log2
    log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh floor ceil
    trunc rint deg2rad rad2deg radians degrees logical_not"""
_TWO_ARGUMENTS = """add subtract multiply divide floor_divide mod power minimum maximum hypot
    arctan2 logical_and logical_or"""
# name: the function, and the fewest and most arguments
NUMERIC: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _ONE_ARGUMENT.split()},
    **{name: (getattr(np, name), 2, 2) for name in _TWO_ARGUMENTS.split()},
    "log": (lambda x, base=np.e: np.log(x) / np.log(base), 1, 2),
    "exp10": (lambda x: np.power(10.0, x), 1, 1),
    "logit": (special.logit, 1, 1),
    "expit": (special.expit, 1, 1),
    "clip": (np.clip, 3, 3),
    "round": (lambda x, places=0: np.round(x, int(places)), 1, 2),
    "float": (lambda x: x, 1, 1),
}
COMPARISONS = {name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}
_TIME_PARTS = """year quarter month day dayofyear day_of_year dayofweek day_of_week weekday hour
    minute second days total_seconds day_name month_name"""
PANDAS_NAMES = {"dayofyear": "day_of_year", "dayofweek": "day_of_week", "weekday": "day_of_week"}
ACCESSORS = {
    *(f"dt.{part}" for part in _TIME_PARTS.split()),
    *(f"str.{part}" for part in ("lower", "upper", "strip", "len")),
}
# Each is replaced by its value on the fitted rows before the model is fitted.
SUMMARIES: dict[str, Callable[..., Any]] = {
    **{f"fitted.{name}": getattr(np, name) for name in ("mean", "median", "min", "max", "sum")},
    **{f"fitted.{name}": getattr(np, name) for name in ("std", "var", "quantile")},
    "fitted.sample_std": lambda x: np.std(x, ddof=1) if np.size(x) > 1 else np.nan,
    "fitted.sample_var": lambda x: np.var(x, ddof=1) if np.size(x) > 1 else np.nan,
}
OPERATIONS = {
    *NUMERIC,
    *COMPARISONS,
    *ACCESSORS,
    "where",
    "isin",
    "isna",
    "in_zone",
    "cells",
    "cut",
}
