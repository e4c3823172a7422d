"""lme4's spelling of random effects, such as (1 | g/h), as the calls of s() that it stands for."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

from ..errors import VardError
from .tokens import spell, split

# The option of s() that says how many of its last arguments are groups, whatever they hold.
GROUPS = "_groups"
# The option that joins correlated effects: their number, their count, and 1 if one is an intercept.
BUNDLE = "_bundle"


def as_calls(tokens: Sequence[str]) -> list[str]:
    """Rewrite the tokens inside `(x

    g)` as a sum of calls to s(..., bs="re").

    g)` as a sum of calls to s(..., bs="re").
    """
    effects, *between, grouping = (part for _, part in split(tokens, ("|",)))
    if between not in ([], [[]]) or not (effects and grouping):
        raise VardError(f"Cannot read ({spell(tokens)}). Write (1 | g), or (x | g) for slopes too.")
    slopes, has_intercept = [], True
    for sign, part in split(effects, ("+", "-")):
        if part in (["0"], ["1"]):
            has_intercept = (part == ["1"]) == (sign != "-")
        elif part and sign == "-":
            raise VardError(f"Cannot take {spell(part)} out of ({spell(tokens)}).")
        elif list(part[:2]) == ["s", "("]:
            raise VardError(
                f'Cannot use ({spell(tokens)}). For a curve in each group, write s(x, g, bs="fs").'
            )
        elif part:
            slopes.append([factor for _, factor in split(part, (":",))])
    columns = [[], *slopes] if has_intercept else slopes
    if not columns:
        raise VardError(f"({spell(tokens)}) has neither an intercept nor a slope.")
    calls: list[str] = []
    groups: list[list[str]] = []
    for _, nested in split(grouping, ("/",)):
        groups += [factor for _, factor in split(nested, (":",))]
        options = ["bs", "=", '"re"', ",", GROUPS, "=", str(len(groups))]
        if len(columns) > 1 and not between:
            number = 1 + zlib.crc32(ascii((columns, groups)).encode())
            bundle = str(number), ",", str(len(columns)), ",", str(int(has_intercept))
            options += [",", BUNDLE, "=", "(", *bundle, ")"]
        for factors in columns:
            arguments = [token for each in (*factors, *groups) for token in (*each, ",")]
            calls += ["+", "s", "(", *arguments, *options, ")"]
    return calls[1:]


def without_marks(tokens: Sequence[str]) -> Sequence[str]:
    """A call from `as_calls`, without the options that the user did not write."""
    return [*tokens[: tokens.index(GROUPS) - 1], ")"] if GROUPS in tokens else tokens
