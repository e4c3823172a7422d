"""Functions and pandas' methods, as the operations that an `Expression` can replay."""

from __future__ import annotations

import math
from collections.abc import Callable

from .. import _limits
from .._data.expression import Node, walk
from .._data.vocabulary import NUMERIC, SUMMARIES


class MisuseError(Exception):
    """An operation was called wrongly. The caller adds the term's text to the message."""


def _clip(x: Node, lower: Node = ("value", None), upper: Node = ("value", None)) -> Node:
    ends = zip((lower, upper), (-math.inf, math.inf), strict=True)
    return "clip", x, *(("value", far) if end == ("value", None) else end for end, far in ends)


def _standardised(spread: str | None) -> Callable[[Node], Node]:
    def build(x: Node) -> Node:
        if sum(1 for _ in walk(x)) > _limits.CHARACTERS_IN_A_TERM:
            raise MisuseError("it nests too deeply. Compute it as a column of the data")
        centred = "subtract", x, ("fitted.mean", x)
        return centred if spread is None else ("divide", centred, (spread, x))

    return build


def _binary(name: str) -> Callable[[Node, Node], Node]:
    return lambda x, other: (name, x, other)


_ALIASES = {
    **{"asin": "arcsin", "acos": "arccos", "atan": "arctan", "asinh": "arcsinh"},
    **{"pmin": "minimum", "pmax": "maximum", "ifelse": "where", "ceiling": "ceil", "pow": "power"},
    **{"qlogis": "logit", "plogis": "expit", "sd": "sample_std", "as.numeric": "float"},
    **{"is.na": "isna", "isnan": "isna", "isnull": "isna", "notnull": "notna"},
}
_FUNCTIONS: dict[str, Callable[..., Node]] = {
    "I": lambda x: x,
    "identity": lambda x: x,
    "where": lambda condition, x, y: ("where", condition, x, y),
    "isin": lambda x, values: ("isin", x, values),
    "isna": lambda x: ("isna", x),
    "notna": lambda x: ("logical_not", ("isna", x)),
    "clip": _clip,
    "center": _standardised(None),
    # As in R and formulaic, scale divides by the sample SD; standardize, as in patsy, by n.
    "scale": _standardised("fitted.sample_std"),
    "standardize": _standardised("fitted.std"),
}
_ARITHMETIC = {"sub": "subtract", "mul": "multiply", "div": "divide", "truediv": "divide"}
# These differ from the function of their name, or have none. The arguments' names are pandas'.
_METHODS: dict[str, Callable[..., Node]] = {
    "where": lambda x, cond, other: ("where", cond, x, other),
    "mask": lambda x, cond, other: ("where", cond, other, x),
    "fillna": lambda x, value: ("where", ("isna", x), value, x),
    "between": lambda x, left, right: ("logical_and", ("ge", x, left), ("le", x, right)),
    "std": lambda x: ("fitted.sample_std", x),
    "var": lambda x: ("fitted.sample_var", x),
    "floordiv": _binary("floor_divide"),
    **{name: _binary(name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    **{name: _binary(operation) for name, operation in _ARITHMETIC.items()},
}
CASTS: dict[str, Callable[[Node], Node]] = {
    "float": lambda x: ("float", x),
    "int": lambda x: ("trunc", x),
    "bool": lambda x: ("ne", x, ("value", 0)),
}


def function(name: str, nodes: list[Node], named: dict[str, Node]) -> Node | None:
    """A built-in function on `nodes`, if there is one of that name."""
    name = _ALIASES.get(name, name)
    if name in _FUNCTIONS:
        return _built(name, _FUNCTIONS[name], nodes, named)
    if name in NUMERIC:
        operation, (_, fewest, most) = name, NUMERIC[name]
    elif (operation := f"fitted.{name}") in SUMMARIES:
        fewest = most = 2 if name == "quantile" else 1
    else:
        return None
    if named:
        raise MisuseError(f"{name}() takes no named arguments")
    if not fewest <= len(nodes) <= most:
        raise MisuseError(f"{name}() takes {most} argument(s) here, not {len(nodes)}")
    return operation, *nodes


def method(name: str, nodes: list[Node], named: dict[str, Node]) -> Node | None:
    """A method of the first of `nodes`, if there is one of that name."""
    if name in _METHODS:
        return _built(name, _METHODS[name], nodes, named)
    return function(name, nodes, named)


def _built(
    name: str, build: Callable[..., Node], nodes: list[Node], named: dict[str, Node]
) -> Node:
    try:
        node = build(*nodes, **named)
    except TypeError:
        names = ", ".join(build.__code__.co_varnames[: build.__code__.co_argcount])
        raise MisuseError(f"{name}() takes the arguments {names}") from None
    if sum(1 for _ in walk(node)) > 4 * _limits.CHARACTERS_IN_A_TERM:
        raise MisuseError("it nests too deeply. Compute it as a column of the data")
    return node
