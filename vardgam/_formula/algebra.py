"""The operators between terms (`:`, `*`, `/`, `**`, brackets), as formulaic expands them.

formulaic sees only numbered placeholders, so its parser is all of it that we rely on.
"""

from __future__ import annotations

from collections.abc import Sequence

from .. import _limits
from ..errors import VardError
from .tokens import split

OPERATORS = {"+", "-", ":", "*", "/", "**", "^", "%in%"}


def placeholder(number: int) -> str:
    return f"v{number}"


def expand(tokens: Sequence[str], shown: str) -> list[tuple[int, ...]]:
    """The products that `tokens` stand for, each as the numbers of its placeholders."""
    if _bound(tokens) > _limits.TERMS:
        raise VardError(
            f"{shown} expands beyond the limit of {_limits.TERMS:,} terms. "
            "Name the interactions that you want."
        )
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        parser = DefaultFormulaParser(include_intercept=False)
        terms = parser.get_terms(" ".join(tokens).replace("^", "**"))
        found = [
            tuple(int(factor.expr.removeprefix("v")) for factor in term.factors)
            for term in getattr(terms, "root", terms)
        ]
    except (FormulaicError, ValueError, TypeError, AttributeError, RecursionError):
        raise VardError(
            f"Cannot read {shown}. Operators combine terms, as in a:b, a*b or (a + b)**2; "
            "arithmetic goes inside I(), as in I(a / 2)."
        ) from None
    return sorted(found, key=len)


def _bound(tokens: Sequence[str]) -> float:
    """At least as many products as the expansion will try.

    The caps lie far above the limit on terms, and only keep the powers finite: 1e6 ** 40 is.
    """
    total = 0.0
    for _, summand in split(tokens, ("+", "-")):
        count = last = 1.0
        for mark, part in split(summand, OPERATORS):
            if mark in ("**", "^"):
                power = float(part[0]) if len(part) == 1 and part[0].isdigit() else 1.0
                size = min(last, 1e6) ** min(power - 1, 40) if power <= 40 else 1e30
                last = min(last * size, 1e30)
            else:
                size = last = _bound(part[1:-1]) if part[:1] == ["("] else 1.0
                size += mark == "*"
                count += mark == "*"
            count = min(count * size, 1e30)
        total += count
    return total
