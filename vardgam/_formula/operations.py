"""Functions and pandas' methods, as the operations that an `Expression` can replay."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from .. import _limits
from .._data.columns import level_key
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


def cut(x: Node, arguments: list[Any], options: dict[str, Any]) -> Node:
    """`cut(x, breaks, labels=, right=, include_lowest=)`, whose other arguments are constants."""
    given = {"breaks" if name == "bins" else name: value for name, value in options.items()}
    given |= {"breaks": arguments[0]} if arguments else {}
    known = "breaks", "labels", "right", "include_lowest"
    if "breaks" not in given or len(given) != len(arguments) + len(options) or given.keys() - known:
        raise MisuseError("write cut(x, breaks), with labels=, right= or include_lowest= by name")
    breaks, labels = given["breaks"], given.get("labels")
    flags = given.get("right", True), given.get("include_lowest", False)
    if not all(each in (True, False) for each in flags):
        raise MisuseError("right and include_lowest must be True or False")
    ends: tuple[Node, ...] = ()
    if type(breaks) is int and 2 <= breaks <= _limits.LEVELS:
        count, ends = breaks, (("fitted.min", x), ("fitted.max", x))
    elif _are_breaks(breaks):
        count, breaks = len(breaks) - 1, tuple(sorted(map(float, breaks)))
    else:
        raise MisuseError("breaks must be a count of 2 or more, or a list of distinct numbers")
    if labels is not None:
        labels = tuple(map(level_key, labels)) if isinstance(labels, tuple) else ()
        if not len(labels) == len(set(labels)) == count:
            raise MisuseError(f"labels must be {count} distinct names, one for each interval")
    constants = breaks, labels, *map(bool, flags)
    return _bounded(("cut", x, *(("value", each) for each in constants), *ends))


def _are_breaks(given: Any) -> bool:
    if not (isinstance(given, tuple) and all(isinstance(each, int | float) for each in given)):
        return False
    return len({each for each in given if not math.isnan(each)}) == len(given) > 1


def _built(
    name: str, build: Callable[..., Node], nodes: list[Node], named: dict[str, Node]
) -> Node:
    try:
        node = build(*nodes, **named)
    except TypeError:
        names = ", ".join(build.__code__.co_varnames[: build.__code__.co_argcount])
        raise MisuseError(f"{name}() takes the arguments {names}") from None
    return _bounded(node)


def _bounded(node: Node) -> Node:
    if sum(1 for _ in walk(node)) > 4 * _limits.CHARACTERS_IN_A_TERM:
        raise MisuseError("it nests too deeply. Compute it as a column of the data")
    return node
