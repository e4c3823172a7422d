"""A formula of plain variables, such as either side of a bar, as a list of products."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import VardError
from . import algebra
from .tokens import is_one_bracket, spell, split

# The tokens of one variable, such as `x` or `log(x)`.
Factor = tuple[str, ...]


def products(tokens: Sequence[str], shown: str) -> list[tuple[Factor, ...]]:
    """Expand the operators of `tokens` as R does. Messages quote `shown`."""
    factors: dict[Factor, int] = {}
    expanded = algebra.expand(_abstract(tokens, factors, shown), shown)
    listed = list(factors)
    return [tuple(listed[number] for number in product) for product in expanded]


def _abstract(tokens: Sequence[str], factors: dict[Factor, int], shown: str) -> list[str]:
    """The tokens with a placeholder for each variable, which is added to `factors`."""
    if len(list(split(tokens, ("|",)))) > 1:
        raise VardError(
            f"Cannot use {shown}: one bar is inside another. For an or, write I(a | b)."
        )
    words: list[str] = []
    seen: set[str] = set()
    for mark, part in split(tokens, algebra.OPERATORS):
        if not part or (len(part) == 1 and part[0].lstrip(".")[:1].isdigit()):
            own = part
        elif part[0] == "(" and is_one_bracket(part):
            own = ["(", *_abstract(part[1:-1], factors, shown), ")"]
        else:
            own = [algebra.placeholder(factors.setdefault(tuple(part), len(factors)))]
        if mark in ("**", "^") and _is_one_variable(words):
            raise VardError(f"Cannot use {shown}. For a power, write it inside I(), as in I(x**2).")
        if mark == "-" and own[:1] and own[0][0] == "v" and own[0] not in seen:
            raise VardError(
                f"Cannot take {spell(part)} out of {shown}. For a difference, write I(a - b)."
            )
        words += [mark, *own] if mark else own
        seen.update(own)
    return words


def _is_one_variable(words: Sequence[str]) -> bool:
    """Whether the last operand of `words` holds one variable, whose powers would be itself."""
    *_, (_, operand) = split(words, algebra.OPERATORS)
    return len({word for word in operand if word[0] == "v"}) == 1
