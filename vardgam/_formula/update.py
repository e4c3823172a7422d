"""A new formula from an old one, as R's `update` makes it."""

from __future__ import annotations

from ..errors import VardError
from .absorbed import split_absorbed
from .tokens import joined, split, tokenise


def updated(old: str, new: object) -> str:
    """A dot stands for that side of `old`, except in s(.), which keeps its meaning."""
    if not isinstance(new, str):
        raise VardError(
            f'The formula must be text such as ". ~ . + s(x)"; got {type(new).__name__}.'
        )
    before, absorbed = split_absorbed(tokenise(old))
    response, terms = (side for _, side in split(before, ("~",)))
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
    after = own or (absorbed if has_dot else None)
    return f"{joined(left)} ~ {joined(right)}" + (f" | {joined(after)}" if after else "")
