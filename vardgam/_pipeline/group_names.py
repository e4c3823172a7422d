"""What an option that names groups means. Its text is a formula, and not arithmetic."""

from __future__ import annotations

from typing import Any

from .._data.expression import Expression
from .._data.groupings import cells_of, columns_in
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._formula.tokens import is_name, spell, split, tokenise
from ..errors import VardError

_ARITHMETIC = "-", "*", "**", "^", "//", "%", "%%", "%/%", "@"


def ways_of(option: str, given: Any, scope: Scope) -> tuple[Any, ...]:
    """An expression or an array for each way of grouping the rows; none for None.

    "a + b" and ["a", "b"] are two ways. "a:b" and "a/b" are one, whose groups are the cells.
    """
    if given is None:
        return ()
    names = [given] if isinstance(given, str) else given
    if not _are_names(names, scope):
        return tuple(columns_in(given))
    try:
        ways = [way for name in names for way in _ways_in(name, scope)]
    except VardError as error:
        raise VardError(f"{option}={given!r}: {error}") from None
    return tuple({way.node: way for way in ways}.values())


def one_way(option: str, ways: tuple[Any, ...]) -> Any:
    """The cells of the `ways`, as one label for each row; None if there are none."""
    if len(ways) < 2:
        return ways[0] if ways else None
    if not all(isinstance(each, Expression) for each in ways):
        raise VardError(f'{option} must have one value per row, or name columns, as in "a:b".')
    return cells_of(ways)


def _are_names(given: Any, scope: Scope) -> bool:
    """Whether a list names columns. Otherwise it labels the rows, of which there are at least 3."""
    if not (isinstance(given, list | tuple) and given and all(isinstance(e, str) for e in given)):
        return False
    return len(given) < 3 or (
        len(set(given)) == len(given) and any(e.strip("`") in scope.table for e in given)
    )


def _ways_in(text: str, scope: Scope) -> list[Expression]:
    return [expression_of(text, scope)] if text in scope.table else _ways(tokenise(text), scope)


def _ways(tokens: list[str], scope: Scope) -> list[Expression]:
    if not tokens:
        raise VardError("A column's name is missing.")
    operands = [part for _, part in split(tokens, ("+", ":", "/", *_ARITHMETIC))]
    if len(operands) == 1 and _is_bracketed(tokens):
        return _ways(tokens[1:-1], scope)
    # One column beside constants, as in "year - 1", has no meaning as a formula.
    if sum(any(is_name(t) or t[0] == "`" for t in part) for part in operands) < 2:
        return [expression_of(" ".join(tokens), scope, is_grouping=True)]
    if len(sums := [part for _, part in split(tokens, ("+",))]) > 1:
        return [way for part in sums for way in _ways(part, scope)]
    if len(factors := [part for _, part in split(tokens, (":", "/"))]) > 1:
        crossed = [_ways(part, scope) for part in factors]
        if all(len(each) == 1 for each in crossed):
            return [cells_of([each[0] for each in crossed])]
    raise VardError(
        'Name groups as "a + b" for two ways, or as "a:b" for their cells. '
        f'For arithmetic on the columns, write "I({spell(tokens)})".'
    )


def _is_bracketed(tokens: list[str]) -> bool:
    """Whether the first token opens a bracket that the last one closes."""
    return tokens[0] == "(" and len(list(split(tokens, set(tokens)))) == 1 and tokens[-1] == ")"
