"""lme4's spelling of random effects, such as (x | g/h), as the calls of s() that it stands for.

Each side of the bar is a formula. Which slopes are factors is known only once the data are read,
so each call carries a `Bar` that says how a factor there would be coded.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

from ..errors import VardError
from .products import Factor, products
from .specs import Bar, Coding
from .tokens import is_one_bracket, spell, split

# The option of s() that holds a `Bar`. The arguments beyond its codings are groups.
BAR = "_bar"


def as_calls(tokens: Sequence[str]) -> list[str]:
    """Rewrite the tokens inside `(x | g)` as a sum of calls to s(..., bs="re")."""
    shown = f"({spell(tokens)})"
    effects, *between, grouping = (part for _, part in split(tokens, ("|",)))
    if between not in ([], [[]]) or not (effects and grouping):
        raise VardError(f"Cannot read {shown}. Write (1 | g), or (x | g) for slopes too.")
    effects, stated = _without_intercept(effects)
    has_intercept = stated is not False
    slopes = products(effects, shown) if effects else []
    if any(factor[:2] == ("s", "(") for product in slopes for factor in product):
        raise VardError(f'Cannot use {shown}. For a curve in each group, write s(x, g, bs="fs").')
    columns = [(), *slopes] if has_intercept else slopes
    if not columns:
        raise VardError(f"{shown} has neither an intercept nor a slope.")
    if grouping in (["0"], ["1"]) or not (groupings := products(grouping, shown)):
        raise VardError(f"{shown} names no groups. Write them after the bar, as in (1 | g).")
    codings = _codings(columns)
    calls: list[str] = []
    for groups in groupings:
        number = 1 + zlib.crc32(ascii((columns, groups)).encode())
        for factors, coding in zip(columns, codings, strict=True):
            fields = number, len(columns), int(has_intercept), int(not between), *map(int, coding)
            arguments = [token for each in (*factors, *groups) for token in (*each, ",")]
            bar = [token for field in fields for token in (str(field), ",")]
            calls += [
                "+",
                "s",
                "(",
                *arguments,
                "bs",
                "=",
                '"re"',
                ",",
                BAR,
                "=",
                "(",
                *bar,
                ")",
                ")",
            ]
    return calls[1:]


def read_bar(value: Any) -> Bar | None:
    """The `Bar` that `as_calls` wrote as `value`. None if it wrote no such thing."""
    match value:
        case (int(number), int(size), 0 | 1 as has_intercept, 0 | 1 as is_correlated, *codings) if (
            0 < number < 2** 33 and all(each in list(Coding) for each in codings)
        ):
            flags = bool(has_intercept), bool(is_correlated)
            return Bar(number, size, *flags, tuple(map(Coding, codings)))
    return None


def without_marks(tokens: Sequence[str]) -> Sequence[str]:
    """A call from `as_calls`, without the option that the user did not write."""
    return [*tokens[: tokens.index(BAR) - 1], ")"] if BAR in tokens else tokens


def _without_intercept(tokens: Sequence[str]) -> tuple[list[str], bool | None]:
    """A sum without its 0s and 1s, and whether the last of them, if any, asks for an intercept."""
    rest: list[str] = []
    stated = None
    for sign, part in split(tokens, ("+", "-")):
        own = None
        if part in (["0"], ["1"]):
            part, own = [], part == ["1"]
        elif part[:1] == ["("] and is_one_bracket(part):
            inside, own = _without_intercept(part[1:-1])
            part = ["(", *inside, ")"] if inside else []
        if own is not None:
            stated = own == (sign != "-")
        if part:
            rest += [sign, *part] if rest or sign == "-" else part
    return rest, stated


def _codings(columns: Sequence[tuple[Factor, ...]]) -> list[list[Coding]]:
    """R's rule: a factor loses its reference level if an earlier term has the product's rest."""
    sets = [set(each) for each in columns]

    def coding(at: int, factor: Factor) -> Coding:
        if not (rest := sets[at] - {factor}):
            return Coding.CONTRASTS if () in columns else Coding.FULL_IF_FIRST
        return Coding.CONTRASTS if any(rest <= each for each in sets[:at]) else Coding.FULL

    return [[coding(at, factor) for factor in product] for at, product in enumerate(columns)]
