"""Expressions as trees of known operations. Nothing here hands text to `eval`.

A node is a tuple: `("column", name)`, `("value", constant)`, `("user", name, keywords, *nodes)`
for a function of the caller's, or `(operation, *nodes)`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..errors import VardError
from .columns import as_numbers, factorise, kind_of, labels, level_key, level_keys
from .intervals import cut
from .times import as_times, to_zone, zone_of
from .vocabulary import ACCESSORS, COMPARISONS, NUMERIC, PANDAS_NAMES, SUMMARIES

Node = tuple[Any, ...]
Columns = Mapping[str, pd.Series]
Functions = Mapping[str, Callable[..., Any]]
Role = Literal["number", "level", "group", "either"]

# These can give a value though one of their arguments is missing.
_FORGIVING = ("where", "isna", "isin", "logical_and", "logical_or")
# These always have one.
_NEVER_MISSING = ("isna", "isin")


def gaps_of(column: str) -> str:
    """The name, among `Columns`, of the flags that say where a column is missing.

    Those rows of the column itself hold any valid value, which no result may depend on.
    """
    return f"<missing>{column}"


def given_functions(given: Any) -> Functions:
    """Check the option `functions`, and return it as a mapping: empty for None."""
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
    def is_cells(self) -> bool:
        """Whether its labels join those of several columns."""
        return self.node[0] == "cells"

    @property
    def is_gap_flag(self) -> bool:
        """Whether it is true just where another expression is missing."""
        return self.node[0] == "isna"

    @property
    def learns(self) -> bool:
        return not self.is_column and _learns(self.node)

    @property
    def forgives(self) -> bool:
        """Whether it may have a value in a row where one of its columns is missing."""
        return not self.is_column and any(node[0] in _FORGIVING for node in walk(self.node))

    @property
    def fills(self) -> bool:
        """Whether it tests for missing values, as `isna`, `isin` and `fillna` do."""
        return any(node[0] in _NEVER_MISSING for node in walk(self.node))

    def _own(self, columns: Columns) -> Columns:
        names = (*self.columns, *map(gaps_of, self.columns))
        return {name: columns[name] for name in names if name in columns}

    def absent(self, columns: Columns, functions: Functions) -> Any:
        """Flags for the rows in which its value is missing."""
        return _Evaluation(self.text, self._own(columns), functions).absent(self.node)

    def evaluate(self, columns: Columns, functions: Functions) -> pd.Series | np.ndarray:
        """Compute a value for each row. Those that are not finite are the caller's to report."""
        if self.is_column:
            return columns[self.node[1]]
        return _Evaluation(self.text, self._own(columns), functions).checked(self.node)

    def frozen(self, columns: Columns, functions: Functions) -> Expression:
        """A copy with summaries such as `x.mean()`, and time zones, fixed as on `columns`."""
        if self.is_column:
            return self
        evaluation = _Evaluation(self.text, self._own(columns), functions)

        def freeze(node: Node) -> Node:
            if node[0] in SUMMARIES:
                return "value", float(evaluation.checked(node))
            below = children(node)
            frozen = (*node[: len(node) - len(below)], *map(freeze, below))
            if node[0].startswith("dt.") and _is(times := evaluation.checked(node[1]), "date"):
                return node[0], (
                    "in_zone",
                    frozen[1],
                    ("value", zone_of(as_times(times, self.text))),
                )
            return frozen

        return Expression(self.text, freeze(self.node))

    def require_row_wise(self, columns: Columns, functions: Functions, whole: Any) -> None:
        """Refuse a function whose value for a row depends on the other rows."""
        count, whole = len(whole), pd.Series(whole)
        spread = np.unique(np.linspace(0, count - 1, 7).astype(int))[::-1]
        for rows in (spread[1:-1], spread[:2], spread[-3:]):
            if not len(rows):
                continue
            some = {name: column.iloc[rows] for name, column in self._own(columns).items()}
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
        # Where values are missing, each level of a tree asks again about those below it.
        self._has_gaps = any(name.startswith(gaps_of("")) for name in columns)
        self._values: dict[int, Any] = {}
        self._absent: dict[int, Any] = {}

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
        if not self._has_gaps:
            return self._compute(node)
        if id(node) not in self._values:
            self._values[id(node)] = self._compute(node)
        return self._values[id(node)]

    def _compute(self, node: Node) -> Any:
        name = node[0]
        if name == "column":
            return self.columns[node[1]]
        if name == "value":
            return node[1]
        if name == "isna":
            return np.broadcast_to(self.absent(node[1]), self._rows(node)).copy()
        arguments = [self.value(child) for child in self._informed(node)]
        if name == "in_zone":
            return to_zone(as_times(arguments[0], self.text), arguments[1], self.text)
        if name == "user":
            return self._call(node[1], node[2], arguments)
        if name == "subtract" and all(map(_is_time, arguments)):
            return _plain(arguments[0], self.text) - _plain(arguments[1], self.text)
        if name in NUMERIC:
            return NUMERIC[name][0](*map(self.number, arguments))
        if name in SUMMARIES:
            values, *others = map(self.number, arguments)
            gone = self.absent(node[1])
            return SUMMARIES[name](values[~gone] if np.any(gone) else values, *others)
        if name in COMPARISONS:
            if name not in ("eq", "ne") and any(map(_is_unordered, arguments)):
                raise VardError(f"{self.text} compares categories that have no order.")
            return np.asarray(COMPARISONS[name](*self._comparable(arguments)), dtype=bool)
        if name == "cells":
            return reduce(self._crossed, (self._escaped(each) for each in arguments))
        if name == "isin":
            wanted = arguments[1] if isinstance(arguments[1], tuple) else arguments[1:]
            return _among(arguments[0], self.absent(node[1]), wanted, self.text)
        if name == "cut":
            return cut(self.text, self.number(arguments[0]), *arguments[1:])
        if name == "where":
            return np.where(self.number(arguments[0]) != 0, *self._comparable(arguments[1:]))
        if name not in ACCESSORS:
            raise VardError(f"{self.text} uses the unknown operation {name!r}.")
        accessor, part = name.split(".")
        part = PANDAS_NAMES.get(part, part)
        owner = as_times(arguments[0], self.text) if accessor == "dt" else pd.Series(arguments[0])
        attribute = getattr(getattr(owner, accessor), part)
        return attribute() if callable(attribute) else attribute

    def _escaped(self, column: Any) -> pd.Series:
        codes, keys = labels(column, self.text)
        names = [key.replace("\\", "\\\\").replace(":", "\\:") for key in keys]
        return pd.Series(np.array([*names, None], dtype=object)[codes], dtype=object)

    @staticmethod
    def _crossed(left: pd.Series, right: pd.Series) -> pd.Series:
        return left + ":" + right

    def _rows(self, node: Node) -> int:
        return max(
            (len(self.columns[each[1]]) for each in walk(node) if each[0] == "column"), default=1
        )

    def absent(self, node: Node) -> Any:
        """Where a node is missing: a flag per row, or one for all. As in R, False & NA is False."""
        if id(node) not in self._absent:
            self._absent[id(node)] = self._find_absent(node) if self._has_gaps else np.False_
        return self._absent[id(node)]

    def _find_absent(self, node: Node) -> Any:
        name = node[0]
        if name == "column":
            return np.asarray(self.columns.get(gaps_of(node[1]), False))
        if name in _NEVER_MISSING or name in SUMMARIES:
            return np.False_
        below = [self.absent(child) for child in children(node)]
        either = reduce(operator.or_, below, np.False_)
        # A summary that is not yet fixed could still change which branch a row takes.
        deciding = node[1:2] if name == "where" else node[1:]
        if name not in _FORGIVING or not np.any(either) or any(map(_learns, deciding)):
            return either

        def holds(at: int) -> Any:
            return np.False_ if np.all(below[at]) else self.number(self.checked(node[at + 1])) != 0

        if name == "where":
            return below[0] | np.where(holds(0), below[1], below[2])
        settles = [~below[at] & (holds(at) == (name == "logical_or")) for at in (0, 1)]
        return either & ~settles[0] & ~settles[1]

    def _informed(self, node: Node) -> tuple[Node, ...]:
        """The children. A wholly missing operand has no type, so the other stands in for it."""
        below = children(node)
        if node[0] in _FORGIVING and node[0] not in _NEVER_MISSING:
            *first, one, other = below
            if np.all(self.absent(one)):
                return (*first, other, other)
            if np.all(self.absent(other)):
                return (*first, one, one)
        return below

    def _comparable(self, pair: list[Any]) -> list[Any]:
        """Bring two operands to one type. Beside a number, text is parsed, so that "1" == 1."""
        if any(isinstance(each, int | float) or _is(each, "number", "flag") for each in pair):
            return [self.number(each) for each in pair]
        return [_plain(each, self.text) for each in pair]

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
        returned = self.functions[name](
            *given[:count], **dict(zip(keywords, given[count:], strict=True))
        )
        if not sizes:
            return returned
        if np.shape(returned) != (max(sizes),):
            raise VardError(
                f"{name}() in {self.text} must return one value per row; "
                f"it returned shape {np.shape(returned)} for {max(sizes):,} rows."
            )
        return pd.Series(returned).rename(None)


def _among(column: Any, absent: Any, wanted: Sequence[Any], text: str) -> np.ndarray:
    """`isin`, as in pandas and R: True is 1, and a missing value matches only a missing one."""
    if not all(np.ndim(each) == 0 for each in wanted):
        raise VardError(f"{text} needs a list of values to look among, not a column.")
    present = [each for each in wanted if not (pd.isna(each) or each == "")]
    keys = {level_key(each) for each in present}
    keys |= {key for each in present if each in (0, 1) for key in (str(int(each)), str(bool(each)))}
    codes, values = factorise(column, text)
    found = [*(key in keys for key in level_keys(values)), len(present) < len(wanted)]
    return np.array(found)[np.where(absent, -1, codes)]


def _learns(node: Node) -> bool:
    return any(each[0] in SUMMARIES for each in walk(node))


def _is(value: Any, *kinds: str) -> bool:
    return isinstance(value, pd.Series | np.ndarray) and kind_of(value) in kinds


def _plain(value: Any, name: str) -> Any:
    """Times of any type as pandas' own, and unordered categories as their values."""
    if _is_time(value):
        return as_times(value, name).reset_index(drop=True)
    if _is_unordered(value):
        value = value.astype(object)
    return value.reset_index(drop=True) if isinstance(value, pd.Series) else value


def _is_unordered(value: Any) -> bool:
    return _is(value, "category") and not value.dtype.ordered


def _is_time(value: Any) -> bool:
    return _is(value, "date", "duration")
