"""A variable's expression in SQL: its value, where it is missing, and which level it has."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from .._data.columns import is_number, level_key
from .._data.expression import Expression, Node, children, constant, walk
from .._data.intervals import intervals
from ..errors import VardError
from .dialects import FALSE, ONE, TRUE, ZERO, Dialect, case, every, refuse, some
from .functions import template

_COMPARISONS = {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_LOGIC = {"logical_and": "({0} AND {1})", "logical_or": "({0} OR {1})", "logical_not": "(NOT {0})"}
_FLAGS = {"True": ("true", "TRUE", "1"), "False": ("false", "FALSE", "0")}
_looks_like_time = re.compile(r"\d{4}-\d\d-\d\d|-?\d+ days ").match
# Every database prints such a number as Python does, or with ".0" after it.
_prints_alike = re.compile(r"-?\d+|(?=.{,16}$)-?\d+\.\d+").fullmatch


class Value(NamedTuple):
    """A "flag" is a condition. "any" is a column whose type the model has not recorded."""

    sql: str
    type: Literal["number", "flag", "text", "any"]


class Translator:
    """Writes one expression as SQL. `sources` has some columns' `columns.kind_of`."""

    def __init__(self, whole: Expression, dialect: Dialect, sources: Mapping[str, str]) -> None:
        self.whole, self.dialect, self.sources = whole, dialect, sources
        self._values: dict[Node, Value] = {}
        if whole.functions:
            raise self.refuse(f"your function {min(whole.functions)}()")

    def refuse(self, cause: str) -> VardError:
        return refuse(
            f"{self.whole.text}, which uses {cause}", "Compute it as a column before the fit."
        )

    def number(self, node: Node) -> str:
        sql, kind = self._value(node)
        if kind == "number":
            return sql
        if kind == "flag":
            return case([(sql, ONE), (f"NOT {sql}", ZERO)])
        is_typed = kind == "any" and self.dialect.name != "sqlite"  # only SQLite casts a blank to 0
        return self._double(sql if is_typed else self._present(node))

    def absent(self, node: Node) -> str:
        """A condition that is never NULL itself."""
        if node[0] in ("isna", "isin"):
            return FALSE
        if node[0] in ("where", "logical_and", "logical_or"):
            return f"({self._value(node).sql} IS NULL)"
        if node[0] != "column":
            return some(map(self.absent, children(node)))
        sql, kind = self._value(node)
        if kind in ("number", "flag"):
            return f"({sql} IS NULL)"
        blank = f"{self.dialect.trim.format(self._text(node))} = ''"
        nan = self.dialect.is_nan.format(sql) if kind == "any" else ""
        return some([f"{sql} IS NULL", blank, nan or FALSE])

    def matches(self, node: Node, levels: Sequence[str]) -> list[str]:
        """For each level, the condition that the node has it."""
        if node[0] != "cells":
            subject, literals = self._literals(node, levels)
            return [_among(subject, literals[level]) for level in levels]
        cells = [_parts_of_cell(level) for level in levels]
        sides = [self._literals(n, {c[at] for c in cells}) for at, n in enumerate(node[1:])]
        return [
            every(_among(sql, known[key]) for (sql, known), key in zip(sides, cell, strict=True))
            for cell in cells
        ]

    def is_among(self, node: Node, levels: Sequence[str]) -> str:
        if node[0] == "cells":
            return some(self.matches(node, levels))
        subject, literals = self._literals(node, levels)
        return _among(subject, [each for level in levels for each in literals[level]])

    def _literals(self, node: Node, keys: Collection[str]) -> tuple[str, dict[str, list[str]]]:
        """What to compare, and with which constants for each key: see `columns.level_key`."""
        kind = self._value(node).type
        if kind == "flag":
            flags = {"True": ["1"], "False": ["0"]}
            return self.number(node), {key: flags.get(key, []) for key in keys}
        if kind == "number":
            # A column is not cast, since a double cannot hold every long integer.
            sql = self.dialect.identifier(node[1]) if node[0] == "column" else self.number(node)
            return sql, {key: [self._numeral(key)] if _names_number(key) else [] for key in keys}
        spellings = {key: [key, *(self._spellings(key) if kind == "any" else ())] for key in keys}
        return self._text(node), {
            key: [self.dialect.string(each) for each in own if each == key or each not in spellings]
            for key, own in spellings.items()
        }

    def _numeral(self, key: str) -> str:
        return key if key.lstrip("-").isdigit() else self.dialect.number(float(key))

    def _spellings(self, key: str) -> Sequence[str]:
        """Other ways in which a database may print the value of that name."""
        if _looks_like_time(key):
            raise self.refuse(f"what may be a date or a duration, {key!r}")
        if not _names_number(key):
            return _FLAGS.get(key, ())
        if not _prints_alike(key):
            raise self.refuse(f"the level {key}, which databases print in different ways")
        return [] if "." in key else [f"{key}.0"]

    def _double(self, sql: str) -> str:
        cast = f"CAST({sql} AS {self.dialect.double})"
        return f"NULLIF({cast}, 'NaN')" if self.dialect.is_nan else cast

    def _text(self, node: Node) -> str:
        return f"CAST({self._value(node).sql} AS {self.dialect.text})"

    def _present(self, node: Node) -> str:
        """The value as it is, but NULL where a column is blank."""
        sql, kind = self._value(node)
        if node[0] != "column":
            return sql
        return case([(f"NOT {self.absent(node)}", self._text(node) if kind == "text" else sql)])

    def _truth(self, node: Node) -> str:
        sql, kind = self._value(node)
        if kind == "any" and self.dialect.name == "postgres":
            # PostgreSQL has no cast from a Boolean to a double.
            text = f"REPLACE(REPLACE(CAST({sql} AS TEXT), 'true', '1'), 'false', '0')"
            return f"({self._double(text)} <> 0)"
        return sql if kind == "flag" else f"({self.number(node)} <> 0)"

    def _value(self, node: Node) -> Value:
        if node not in self._values:
            self._values[node] = self._translate(node)
        return self._values[node]

    def _translate(self, node: Node) -> Value:
        name, below = node[0], children(node)
        if name == "column":
            return self._column(node[1])
        if not _has_columns(node):
            value = constant(node, self.whole.text)
            if isinstance(value, str):
                return Value(self.dialect.string(value), "text")
            if value is None or isinstance(value, tuple):
                raise self.refuse(f"the constant {value!r}")
            return Value(self.dialect.number(float(value)), "number")
        if name == "isna":
            return Value(self.absent(node[1]), "flag")
        if name == "isin":
            return Value(
                self._isin(node[1], [constant(n, self.whole.text) for n in node[2:]]), "flag"
            )
        if name == "cut":
            return Value(
                self._cut(node[1], [constant(n, self.whole.text) for n in node[2:]]), "text"
            )
        if name in _LOGIC:
            return Value(_LOGIC[name].format(*map(self._truth, below)), "flag")
        if name in _COMPARISONS:
            left, right = self._alike(*below)
            if left.type == "text" and name not in ("eq", "ne"):
                raise self.refuse("the order of text, categories or dates")
            return Value(f"({left.sql} {_COMPARISONS[name]} {right.sql})", "flag")
        if name == "where":
            holds, (yes, no) = self._truth(node[1]), self._alike(*node[2:])
            return Value(case([(holds, yes.sql), (f"NOT {holds}", no.sql)]), yes.type)
        return Value(self._arithmetic(name, below), "number")

    def _column(self, name: str) -> Value:
        sql, source = self.dialect.identifier(name), self.sources.get(name)
        if source in ("date", "duration"):
            raise self.refuse(f"the {source}s in {name}")
        if source == "number":
            return Value(self._double(sql), "number")
        if source == "flag":
            return Value(f"(CAST({sql} AS INTEGER) <> 0)", "flag")
        return Value(sql, "text" if source == "text" else "any")

    def _alike(self, *pair: Node) -> list[Value]:
        """Two operands as one type. Beside a number, text is parsed."""
        kinds = {self._value(each).type for each in pair}
        if kinds & {"number", "flag"}:
            return [Value(self.number(each), "number") for each in pair]
        if "text" not in kinds:
            return [Value(self._present(each), "any") for each in pair]
        if "any" in kinds and any(n[0] == "value" and _looks_like_time(n[1]) for n in pair):
            raise self.refuse("what may be a date")
        return [Value(f"CAST({self._present(n)} AS {self.dialect.text})", "text") for n in pair]

    def _arithmetic(self, name: str, below: Sequence[Node]) -> str:
        if name.startswith(("dt.", "str.")) or name == "in_zone":
            raise self.refuse(f"the method .{name}")
        if name == "clip":
            inner = below[0]
            for operation, end in zip(("maximum", "minimum"), below[1:], strict=True):
                is_open = end[0] == "value" and math.isinf(end[1])
                inner = inner if is_open else (operation, inner, end)
            return self.number(inner)
        x, *others = map(self.number, below)
        fixed = [
            None if _has_columns(n) else float(constant(n, self.whole.text)) for n in below[1:]
        ]
        if name == "log" and others:
            return f"(LN({x}) / LN({others[0]}))"
        if name == "round":
            if None in fixed:
                raise self.refuse("round() with a column as its digits")
            places = int(fixed[0] or 0) if fixed else 0
            scale = self.dialect.number(10.0 ** abs(places))
            there, back = ("/", "*") if places < 0 else ("*", "/")
            return f"({self._call('rint', f'({x} {there} {scale})')} {back} {scale})"
        if name in ("mod", "floor_divide") and (fixed[0] is None or (fixed[0] * 1024) % 1):
            raise self.refuse(
                "% or // by other than a whole number, which SQL would round otherwise"
            )
        return self._call(name, x, *others)

    def _call(self, name: str, *arguments: str) -> str:
        if (known := template(name, self.dialect)) is None:
            raise self.refuse(f"{name}(), which {self.dialect.name} SQL lacks")
        return known.format(*arguments)

    def _isin(self, node: Node, given: Sequence[Any]) -> str:
        wanted = given[0] if isinstance(given[0], tuple) else given
        present = [each for each in wanted if each not in (None, "") and each == each]
        keys = [level_key(each) for each in present]
        keys += [k for each in present if each in (0, 1) for k in (str(int(each)), str(bool(each)))]
        found = self.is_among(node, list(dict.fromkeys(keys)))
        gone = self.absent(node)
        return some([gone, found]) if len(present) < len(wanted) else f"(NOT {gone} AND {found})"

    def _cut(self, node: Node, options: Sequence[Any]) -> str:
        x, (edges, names) = self.number(node), intervals(self.whole.text, *options)
        right, closed = options[2], options[3]

        def side(operator: str, edge: float) -> str:
            return TRUE if math.isinf(edge) else f"{x} {operator} {self.dialect.number(edge)}"

        branches = []
        for at, name in enumerate(names):
            above = ">=" if not right or (closed and at == 0) else ">"
            below = "<=" if right or (closed and at == len(names) - 1) else "<"
            inside = every([side(above, edges[at]), side(below, edges[at + 1])])
            branches.append((inside, self.dialect.string(name)))
        return case(branches)


def _has_columns(node: Node) -> bool:
    return any(each[0] == "column" for each in walk(node))


def _names_number(key: str) -> bool:
    """Whether it is the level's name of a number, as "1" is and "01" is not."""
    if re.fullmatch(r"0|-?[1-9][0-9]*", key):
        return True
    return bool(is_number(key)) and level_key(float(key)) == key


def _among(subject: str, literals: Sequence[str]) -> str:
    if len(literals) == 1:
        return f"{subject} = {literals[0]}"
    return f"{subject} IN ({', '.join(literals)})" if literals else FALSE


def _parts_of_cell(level: str) -> list[str]:
    """The levels that colons join, without their escapes."""
    parts = re.findall(r"((?:\\.|[^\\:])*):", f"{level}:", re.DOTALL)
    return [re.sub(r"\\(.)", r"\1", each, flags=re.DOTALL) for each in parts]
