"""A new formula from an old one, as R's `update` makes it."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import VardError
from .absorbed import split_absorbed
from .tokens import canonical_label, joined, split, tokenise


def updated(old: str, new: object) -> str:
    """A dot stands for that side of `old`, except in s(.), which keeps its meaning."""
    if not isinstance(new, str):
        raise VardError(
            f'The formula must be text such as ". ~ . + s(x)"; got {type(new).__name__}.'
        )
    response, terms, absorbed = _sides(old)
    tokens = tokenise(new if "~" in new else f"~ {new}")
    tokens, own = split_absorbed(["."] * (tokens[0] == "~") + tokens)
    sides = [side for _, side in split(tokens, ("~",))]
    if len(sides) != 2 or not sides[1]:
        raise VardError(
            f'A formula is "response ~ terms", such as ". ~ . + s(x)"; got {new[:80]!r}.'
        )
    left = [each for token in sides[0] for each in (response if token == "." else [token])]
    right, has_dot = [], False
    for mark, summand in split(sides[1], ("+", "-")):
        right += [mark] * bool(mark)
        for at, token in enumerate(summand):
            is_old = token == "." and summand[max(at - 2, 0) : at] != ["s", "("]
            is_alone = len(summand) == 1 and mark != "-"
            right += [token] if not is_old else terms if is_alone else ["(", *terms, ")"]
            has_dot |= is_old
    return _formula(left, right, own or (absorbed if has_dot else []))


def without_cancelled(formula: str) -> str:
    """The formula without the summands that a later minus takes out, and without that minus.

    It can mean other terms, as "a*b + a - a" does, so the caller must compare the two.
    """
    response, terms, absorbed = _sides(formula)
    summands: list[tuple[str, list[str], str]] = []
    for mark, summand in split(terms, ("+", "-")):
        label = canonical_label("".join(summand))
        others = [each for each in summands if each[0] == "-" or each[2] != label]
        cancels = mark == "-" and len(others) < len(summands)
        summands = others if cancels else [*summands, (mark or "+", summand, label)]
    right = [token for mark, summand, _ in summands for token in (mark, *summand)]
    return _formula(response, right[1:] if right[:1] == ["+"] else ["1", *right], absorbed)


def _sides(formula: str) -> tuple[list[str], list[str], list[str]]:
    """The response, the terms, and what follows the bar."""
    before, absorbed = split_absorbed(tokenise(formula))
    response, terms = (side for _, side in split(before, ("~",)))
    return response, terms, absorbed


def _formula(response: Sequence[str], terms: Sequence[str], absorbed: Sequence[str]) -> str:
    return joined([*response, "~", *terms, *(["|", *absorbed] if absorbed else [])])
