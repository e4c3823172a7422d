"""Expressions as trees of known operations. Nothing here hands text to `eval`.

A node is a tuple: `("column", name)`, `("value", constant)`, `("user", name, keywords, *nodes)`
for a function of the caller's, or `(operation, *nodes)`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..errors import VardError
from .columns import as_numbers, kind_of, labels, level_key

Node = tuple[Any, ...]
Columns = Mapping[str, pd.Series]
Functions = Mapping[str, Callable[..., Any]]
Role = Literal["number", "level", "group", "either"]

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
_PANDAS_NAMES = {"dayofyear": "day_of_year", "dayofweek": "day_of_week", "weekday": "day_of_week"}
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
OPERATIONS = {*NUMERIC, *COMPARISONS, *ACCESSORS, "where", "isin"}


def given_functions(given: Any) -> Functions:
    """The caller's option `functions`, which may be None."""
    if not isinstance(given, Mapping | None):
        raise VardError('functions must be a dict, such as {"my_function": my_function}.')
    return given or {}


def children(node: Node) -> tuple[Node, ...]:
    return () if node[0] in ("column", "value") else node[3:] if node[0] == "user" else node[1:]


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


@dataclass(frozen=True)
class Expression:
    """A tree, and its text in the formula."""

    text: str
    node: Node

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node[1] for node in walk(self.node) if node[0] == "column"))

    @property
    def functions(self) -> set[str]:
        return {node[1] for node in walk(self.node) if node[0] == "user"}

    @property
    def is_column(self) -> bool:
        return self.node[0] == "column"

    @property
    def learns(self) -> bool:
        return not self.is_column and any(node[0] in SUMMARIES for node in walk(self.node))

    def evaluate(self, columns: Columns, functions: Functions) -> pd.Series | np.ndarray:
        """A value per row. Results that are not finite are left for the caller to report."""
        if self.is_column:
            return columns[self.node[1]]
        return _Evaluation(self.text, columns, functions).checked(self.node)

    def frozen(self, columns: Columns, functions: Functions) -> Expression:
        """The same, with summaries such as `x.mean()` fixed at their values on `columns`."""
        evaluation = _Evaluation(self.text, columns, functions)

        def freeze(node: Node) -> Node:
            if node[0] in SUMMARIES:
                return "value", float(evaluation.checked(node))
            below = children(node)
            return (*node[: len(node) - len(below)], *map(freeze, below))

        return Expression(self.text, freeze(self.node)) if self.learns else self

    def require_row_wise(self, columns: Columns, functions: Functions, whole: Any) -> None:
        """Refuse a function whose value for a row depends on the other rows."""
        count, whole = len(whole), pd.Series(whole)
        spread = np.unique(np.linspace(0, count - 1, 7).astype(int))[::-1]
        for rows in (spread[1:-1], spread[:2], spread[-3:]):
            if not len(rows):
                continue
            some = {name: columns[name].iloc[rows] for name in self.columns}
            if not _same(pd.Series(self.evaluate(some, functions)), whole.iloc[rows], self.text):
                raise VardError(
                    f"The value of {self.text} for a row depends on the other rows, so it could "
                    "not be replayed on new data. Compute it as a column before the fit."
                )


class VariableSpec(NamedTuple):
    """An expression, and what it must give. A "group" is a level that may be new at prediction."""

    expression: Expression
    role: Role


def _same(left: pd.Series, right: pd.Series, name: str) -> bool:
    if kind_of(left) == kind_of(right) == "number":
        pair = as_numbers(left, name), as_numbers(right, name)
        return bool(np.allclose(*pair, rtol=1e-9, atol=0, equal_nan=True))
    return list(map(level_key, left)) == list(map(level_key, right))


def constant(node: Node, text: str) -> Any:
    """The value of a tree that uses no column."""
    return _Evaluation(text, {}, {}).checked(node)


class _Evaluation:
    def __init__(self, text: str, columns: Columns, functions: Functions) -> None:
        self.text, self.columns, self.functions = text, columns, functions

    def checked(self, node: Node) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self.value(node)
        except VardError:
            raise
        except Exception as error:  # a function of the caller's may raise anything
            kind = type(error).__name__
            raise VardError(f"{self.text} could not be computed. {kind}: {error}") from error

    def number(self, value: Any) -> Any:
        named = isinstance(value, pd.Series) and str(value.name) in self.columns
        return as_numbers(value, f"Column {value.name!r} in {self.text}" if named else self.text)

    def value(self, node: Node) -> Any:
        name = node[0]
        if name == "column":
            return self.columns[node[1]]
        if name == "value":
            return node[1]
        arguments = [self.value(child) for child in children(node)]
        if name == "user":
            return self._call(node[1], node[2], arguments)
        if name == "subtract" and all(map(_is_time, arguments)):
            return arguments[0] - arguments[1]
        if name in NUMERIC:
            return NUMERIC[name][0](*map(self.number, arguments))
        if name in SUMMARIES:
            return SUMMARIES[name](*map(self.number, arguments))
        if name in COMPARISONS:
            return np.asarray(COMPARISONS[name](*self._comparable(arguments)), dtype=bool)
        if name == "isin":
            codes, keys = labels(arguments[0], self.text)
            return np.isin(keys, [level_key(each) for each in arguments[1]])[codes]
        if name == "where":
            return np.where(self.number(arguments[0]) != 0, *self._comparable(arguments[1:]))
        if name not in ACCESSORS:
            raise VardError(f"{self.text} uses the unknown operation {name!r}.")
        accessor, part = name.split(".")
        part = _PANDAS_NAMES.get(part, part)
        found = getattr(getattr(pd.Series(arguments[0]), accessor), part)
        return found() if callable(found) else found

    def _comparable(self, pair: list[Any]) -> list[Any]:
        """Beside a number, text must spell numbers: "1" == 1 is never silently false."""
        if any(isinstance(each, int | float) or _is(each, "number", "flag") for each in pair):
            return [self.number(each) for each in pair]
        return pair

    def _call(self, name: str, keywords: tuple[str, ...], arguments: list[Any]) -> Any:
        sizes = {len(each) for each in arguments if isinstance(each, pd.Series | np.ndarray)}
        # Copies, since a function may write to its argument.
        given = [
            pd.Series(each, copy=True).reset_index(drop=True)
            if isinstance(each, pd.Series | np.ndarray)
            else each
            for each in arguments
        ]
        count = len(given) - len(keywords)
        found = self.functions[name](
            *given[:count], **dict(zip(keywords, given[count:], strict=True))
        )
        if not sizes:
            return found
        if np.shape(found) != (max(sizes),):
            raise VardError(
                f"{name}() in {self.text} must return one value per row; "
                f"it returned shape {np.shape(found)} for {max(sizes):,} rows."
            )
        return pd.Series(found).rename(None)


def _is(value: Any, *kinds: str) -> bool:
    return isinstance(value, pd.Series | np.ndarray) and kind_of(value) in kinds


def _is_time(value: Any) -> bool:
    return _is(value, "date", "duration")
