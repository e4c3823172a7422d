"""Where an expression is spelt, or read, otherwise in R than in Python."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from .._data.expression import Node, walk
from .._data.vocabulary import COMPARISONS
from .tokens import CLOSERS, spell, split

# `@` stands in for %in%, so a real one must not parse; nor must `#` begin a comment.
AS_PYTHON = {"^": "**", "%%": "%", "%/%": "//", "%in%": "@", "{": "(", "}": ")", "#": "?", "@": "?"}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_LOGICAL = ("&", "|")
_SEPARATORS = (",", "=", "and", "or")
_ESCAPE = re.compile(r"""\\([\\'"abfnrtvxNuU]|[0-3][0-7]{2}|[0-7](?![0-7]{2}))?""")


def with_bracketed_negations(tokens: Sequence[str]) -> list[str]:
    """Rewrite R's `!` as `~(...)`: it negates a whole comparison, and `~` only one value."""
    bracketed: list[str] = []
    pending = [0]  # how many negations are open, at each depth of brackets
    for token in tokens:
        closes = token in CLOSERS.values()
        if closes or token in _LOGICAL or token in _SEPARATORS:
            bracketed += [")"] * pending.pop()
            pending += [] if closes else [0]
        bracketed += ["~", "("] if token == "!" else [token]
        pending[-1] += token == "!"
        pending += [0] * (token in CLOSERS)
    return bracketed + [")"] * pending[0]


def literal(token: str) -> str:
    """A quoted text with each stray backslash doubled: Python keeps it, but with a warning."""
    return _ESCAPE.sub(lambda match: match[0] if match[1] else "\\\\", token)


def two_readings(tokens: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Python's and R's reading of each part that mixes `&` or `|` with a bare comparison."""
    if not any(token in _LOGICAL for token in tokens):
        return
    starts = [0]
    for at, token in enumerate([*tokens, ")"]):
        if token in CLOSERS:
            starts.append(at + 1)
        elif token in CLOSERS.values():
            for _, part in split(tokens[starts.pop() : at], _SEPARATORS):
                if all(len(list(split(part, marks))) > 1 for marks in (_LOGICAL, _COMPARISONS)):
                    yield _grouped(part, _COMPARISONS), _grouped(part, _LOGICAL)


def _grouped(tokens: Sequence[str], loosest: Collection[str]) -> str:
    pieces = split(tokens, loosest)
    words = (f"{mark} ({spell(p)})" if len(p) > 1 else f"{mark} {spell(p)}" for mark, p in pieces)
    return " ".join(words).strip()


def two_meanings(tree: Node, kind_of: Callable[[str], str]) -> Iterator[tuple[str, str]]:
    """What Python and R make of each operator whose meaning hangs on its arguments' types."""

    def holds(node: Node, kind: str) -> bool:
        if node[0] == "column":
            return kind_of(node[1]) == kind
        if node[0] == "value":
            return kind == "number" and type(node[1]) is int
        return kind == "flag" and (node[0] in COMPARISONS or node[0].startswith("logical_"))

    for node in walk(tree):
        if node[0] == "add" and all(holds(each, "flag") for each in node[1:]):
            yield "their logical or", "where the sum of two Booleans counts them"
        elif node[0] in ("logical_and", "logical_or") and all(holds(n, "number") for n in node[1:]):
            yield "their bits combined", "where any number but 0 is true"
