"""One atom of a formula, such as `s(log(x), k=K)`, read as Python syntax and never run."""

from __future__ import annotations

import ast
import math
import numbers
import re
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _limits
from .._data.expression import Expression, Node, constant, walk
from .._data.frames import Table
from .._data.level_order import LevelOrder
from .._data.vocabulary import ACCESSORS, NUMERIC, SUMMARIES
from ..errors import VardError, _suggest
from . import dialects, elsewhere, operations
from .bars import without_marks
from .tokens import is_name, quote, spell

_OPERATORS: dict[Any, str] = {
    **{ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide"},
    **{ast.FloorDiv: "floor_divide", ast.Mod: "mod", ast.Pow: "power", ast.USub: "negative"},
    **{ast.BitAnd: "logical_and", ast.BitOr: "logical_or", ast.Invert: "logical_not"},
    **{ast.And: "logical_and", ast.Or: "logical_or", ast.Not: "logical_not", ast.UAdd: "float"},
    **{ast.MatMult: "isin"},
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
}
_CONSTANTS = {
    **{"pi": math.pi, "np.pi": math.pi, "np.e": math.e, "inf": math.inf, "Inf": math.inf},
    **{"TRUE": True, "FALSE": False},
}
# R's short forms. Only an option takes them, since elsewhere they would hide a column's absence.
_SHORT_FLAGS = {"T": True, "F": False}
_DOTTED = ("is.na", "as.numeric")
_BASES = ("poly", "bs", "ns", "cr", "cc", "cs", "lo", "rcs")
_LIBRARIES = ("numpy", "formulaic", "patsy", "sklearn", "scipy")
TERM_MAKERS = ("s", "ti", "te", "offset", "C", "factor", "as.factor")
_WORDS = {"and", "or", "not", "in", "if", "else", "True", "False", "None"}
# A constant is stored in the model. A longer list is data, and belongs in a column.
_MOST_ITEMS = 1000
_PLACEHOLDER = re.compile(r"\b_vard(\d+)_")


class Scope:
    """What names can mean: columns first, then the caller's constants and functions."""

    def __init__(self, table: Table, caller: Mapping[str, Any]) -> None:
        self.table, self.caller = table, caller
        self.functions: dict[str, Callable[..., Any]] = {}
        self.warnings: list[str] = []
        self.orders: dict[Node, LevelOrder] = {}

    def find(self, dotted: str) -> Any:
        """The caller's object of that name, or None."""
        first, *rest = dotted.split(".")
        value = self.caller.get(first, np if first in ("np", "numpy") else None)
        for part in rest:
            value = None if part.startswith("_") else getattr(value, part, None)
        return value


class Atom:
    """The syntax tree of some tokens. Every name in it stands for an entry of `names`."""

    def __init__(self, tokens: Sequence[str], scope: Scope) -> None:
        self.tokens, self.scope = tokens, scope
        self.names: list[tuple[str, str]] = []
        if sum(map(len, tokens)) > _limits.CHARACTERS_IN_A_TERM:
            raise self.error(
                f"it is longer than the limit of {_limits.CHARACTERS_IN_A_TERM:,} characters. "
                "Compute it as a column of the data"
            )
        tokens = dialects.with_bracketed_negations(tokens)
        source = " ".join(self._source(tokens, position) for position in range(len(tokens)))
        try:
            self.tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = "Quote a name that has spaces or signs in backticks: `my col`"
            raise self.error(f"it is not valid syntax. {hint}") from None
        for python, r in dialects.two_readings(tokens):
            if any(isinstance(each, ast.Compare) and each.ops[1:] for each in ast.walk(self.tree)):
                raise self.error(f"put each comparison in brackets, as in {r}")
            scope.warnings.append(
                f"{spell(self.tokens)} is read as in Python: {python}. R would read {r}. "
                "Add brackets to say which you mean."
            )

    def _source(self, tokens: Sequence[str], position: int) -> str:
        """A token as Python. Names are replaced, so that none need be a Python identifier."""
        table = self.scope.table
        token, after = tokens[position], tokens[position + 1 : position + 2]
        if token[0] == "`":
            return self._placeholder(token[1:-1], quote(token[1:-1]))
        if token[0] in "'\"":
            return dialects.literal(token)
        if not is_name(token):
            return dialects.AS_PYTHON.get(token, token)
        if after == ["="]:
            return token.replace(".", "_")
        if token in _WORDS and token not in table:
            return token
        if token[0] == "." and position and tokens[position - 1][-1] in ")`":
            return token
        if token in table and after != ["("]:
            return self._placeholder(token, token)
        # In Solar.R.mean() the longest prefix that is a column is the name.
        name = token
        while "." in name[1:] and token not in (*TERM_MAKERS, *_DOTTED):
            name = name.rpartition(".")[0]
            if name in table:
                return self._placeholder(name, name) + token[len(name) :]
        return self._placeholder(token, token)

    def _placeholder(self, name: str, shown: str) -> str:
        self.names.append((name, shown))
        return f"_vard{len(self.names) - 1}_"

    def name(self, tree: ast.AST) -> str | None:
        match = isinstance(tree, ast.Name) and _PLACEHOLDER.fullmatch(tree.id)
        return self.names[int(match[1])][0] if match else None

    def text(self, tree: ast.AST) -> str:
        """The text of a part, with normalised spacing."""
        source = tree.id if isinstance(tree, ast.Name) else ast.unparse(tree)
        if "%in%" in self.tokens:
            source = source.replace(" @ ", " %in% ")
        return _PLACEHOLDER.sub(lambda match: self.names[int(match[1])][1], source)

    def error(self, cause: str) -> VardError:
        written = spell(without_marks(self.tokens))
        return VardError(f"Cannot use {written}: {cause.rstrip('.')}{'.' * (cause[-1] != '?')}")

    def expression(self, tree: ast.AST) -> Expression:
        """A part that gives a value per row."""
        node = self._whole(tree)
        if node[0] != "column" and not _varies(node):
            unknown = [name for each in ast.walk(tree) if (name := self.name(each))]
            if unknown and unknown[-1] not in self.scope.table:
                raise self.scope.table.unknown(unknown[-1], f" for {spell(self.tokens)}")
            raise self.error(f"{self.text(tree)} is the same in every row")
        for python, r in dialects.two_meanings(node, self.scope.table.kind):
            self.scope.warnings.append(
                f"{self.text(tree)} is read as in R, {r}. Python would give {python}."
            )
        return Expression(self.text(tree), node)

    def option(self, tree: ast.AST) -> Any:
        """The value of an option such as k=K, which never comes from a column."""
        if isinstance(tree, ast.Call) and self.name(tree.func) == "c":
            return tuple(map(self.option, tree.args))
        if isinstance(tree, ast.Tuple | ast.List):
            return tuple(map(self.option, tree.elts))
        if (name := self.name(tree)) is not None:
            value = self._constant(name)
            if value is None and (value := _SHORT_FLAGS.get(name)) is None:
                raise self.error(f"{name} is not defined as a number or as text")
            return value
        node = self._whole(tree)
        if any(each[0] in ("column", "user") for each in walk(node)):
            raise self.error(f"{self.text(tree)} must be a constant. Compute it before the call")
        return constant(node, spell(self.tokens))

    def _constant(self, name: str) -> Any:
        value = self.scope.find(name)
        if value is None:
            return _CONSTANTS.get(name)
        if isinstance(value, list | tuple | range | np.ndarray) and np.size(value) <= _MOST_ITEMS:
            items = tuple(map(_scalar, np.atleast_1d(np.array(value, dtype=object))))
            return None if None in items else items
        return _scalar(value)

    def _is_vector(self, function: ast.AST) -> bool:
        return self.name(function) == "c" and not callable(self.scope.find("c"))

    def _is_cut(self, function: ast.AST) -> bool:
        name = self.name(function) or ""
        return name in ("cut", "pd.cut") and not callable(self.scope.find(name))

    def _whole(self, tree: ast.AST) -> Node:
        try:
            return self._node(tree, 0)
        except operations.MisuseError as misuse:
            raise self.error(str(misuse)) from None

    def _node(self, tree: ast.AST, depth: int) -> Node:
        if depth > _limits.OPERATION_DEPTH:
            raise self.error(
                f"it nests operations beyond the limit of {_limits.OPERATION_DEPTH}. "
                "Compute it as a column of the data"
            )

        def below(*parts: ast.AST) -> list[Node]:
            return [self._node(part, depth + 1) for part in parts]

        if (name := self.name(tree)) is not None:
            return self._variable(name)
        match tree:
            case ast.Constant(value=bool() | int() | float() | str() | None as value):
                return "value", value
            case ast.Tuple() | ast.List():
                return "value", self.option(tree)
            case ast.Call(function, _, []) if self._is_vector(function):
                return "value", self.option(tree)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], *below(left, right)
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)], *below(operand)
            case ast.BoolOp(op, [left, *rest]):
                right = rest[0] if len(rest) == 1 else ast.BoolOp(op, rest)
                return _OPERATORS[type(op)], *below(left, right)
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [right]):
                among = "isin", *below(left, right)
                return among if isinstance(op, ast.In) else ("logical_not", among)
            case ast.Call(function, [x, *arguments], keywords) if self._is_cut(function):
                options = {str(each.arg): self.option(each.value) for each in keywords}
                return operations.cut(below(x)[0], list(map(self.option, arguments)), options)
            case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], *below(left, right)
            case ast.Attribute(ast.Attribute(owner, kind), part) if f"{kind}.{part}" in ACCESSORS:
                return f"{kind}.{part}", *below(owner)
            case ast.Call(ast.Attribute(ast.Attribute(_, "dt" | "str")) as accessor, [], []):
                return self._node(accessor, depth + 1)
            case ast.Call(ast.Attribute(owner, "astype"), [kind], []) if (
                cast := operations.CASTS.get(self.text(kind).strip("'").removesuffix("64"))
            ):
                return cast(*below(owner))
            case ast.Call(ast.Attribute(owner, method), arguments, keywords):
                named = {str(each.arg): below(each.value)[0] for each in keywords}
                if (node := operations.method(method, below(owner, *arguments), named)) is not None:
                    return node
            case ast.Call(function, arguments, keywords) if name := self.name(function):
                if name in _BASES and not _is_own(self.scope.find(name)):
                    raise self.error("write s(x) for a curve, or x + I(x**2) for a polynomial")
                if name in TERM_MAKERS:
                    raise self.error(f"{name}() must be a term of its own, not part of another")
                if name in elsewhere.FUNCTIONS and not callable(self.scope.find(name)):
                    raise self.error(f"there is no function {name!r}.{elsewhere.FUNCTIONS[name]}")
                nodes = below(*arguments, *(keyword.value for keyword in keywords))
                return self._call(name, tuple(str(keyword.arg) for keyword in keywords), nodes)
        raise self.error(
            f"{self.text(tree)} is not among the operations that a formula can replay. "
            "Compute it as a column of the data, or in a function of your own"
        )

    def _variable(self, name: str) -> Node:
        if name in self.scope.table:
            return "column", name
        value = self._constant(name)
        if value is None or isinstance(self.scope.find(name), np.ndarray):
            where = f" for {spell(self.tokens)}" if len(self.tokens) > 1 else ""
            raise self.scope.table.unknown(name, where)
        return "value", value

    def _call(self, name: str, keywords: tuple[str, ...], nodes: list[Node]) -> Node:
        if name == "Q" and len(nodes) == 1 and nodes[0][0] == "value":
            self.scope.table.key(str(nodes[0][1]))
            return "column", str(nodes[0][1])
        function = self.scope.find(name)
        # With named arguments, a function that the caller can see knows them better.
        if name == "I" or not (_is_own(function) or (keywords and callable(function))):
            module, _, last = ("", "", name) if name in _DOTTED else name.rpartition(".")
            if module in ("", "np", "numpy", "math", "pd") or self.scope.find(module) is np:
                count = len(nodes) - len(keywords)
                named = dict(zip(keywords, nodes[count:], strict=True))
                last = "sample_var" if name == "var" else last
                if (node := operations.function(last, nodes[:count], named)) is not None:
                    return node
        if not callable(function):
            hint = _suggest(name, [*TERM_MAKERS, *NUMERIC])
            raise self.error(f"there is no function {name!r}.{hint}")
        self.scope.functions[name] = function
        return "user", name, keywords, *nodes


def _varies(node: Node) -> bool:
    """Whether a tree gives a value per row, not one for all."""
    if node[0] in SUMMARIES or node[0] == "value":
        return False
    return node[0] == "column" or any(map(_varies, node[3 if node[0] == "user" else 1 :]))


def _is_own(function: object) -> bool:
    """Whether the caller wrote this function, so that it outranks a built-in of its name."""
    library = str(getattr(function, "__module__", "")).partition(".")[0]
    return isinstance(function, types.FunctionType) and library not in _LIBRARIES


def _scalar(value: object) -> bool | int | float | str | None:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    return str(value) if isinstance(value, str) else None
