"""The operators between terms (`:`, `*`, `/`, `%in%`, `**`, brackets), with R's meanings.

formulaic would list every ordered product first, which for (a + ... + j)**5 is 100,000 of them
for 637 terms, and it reads `%in%` otherwise than R does.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain

from .. import _limits
from ..errors import VardError
from .tokens import split

OPERATORS = {"+", "-", ":", "*", "/", "**", "^", "%in%"}
# A product of two long sums with the same variables tries many pairs for few terms.
_MOST_PAIRS = 100 * _limits.TERMS

Product = tuple[int, ...]
# Distinct products in the order of their first mention.
_Sum = dict[frozenset[int], Product]


def placeholder(number: int) -> str:
    return f"v{number}"


def expand(tokens: Sequence[str], shown: str) -> list[Product]:
    """The products that `tokens` stand for, each as the numbers of its placeholders."""
    return sorted(_Expansion(shown).sum(tokens).values(), key=len)


class _Expansion:
    """A recursive-descent parser: a method for each level of precedence, from the loosest."""

    def __init__(self, shown: str) -> None:
        self._shown, self._pairs = shown, 0

    def sum(self, tokens: Sequence[str]) -> _Sum:
        total: _Sum = {}
        for at, (mark, part) in enumerate(split(tokens, ("+", "-"))):
            terms = self._crossed(part) if part or at else {}
            if mark == "-":
                total = {key: each for key, each in total.items() if key not in terms}
            else:
                self._add(total, terms.values())
        return total

    def _crossed(self, tokens: Sequence[str]) -> _Sum:
        terms: _Sum = {}
        for mark, part in split(tokens, ("*", "/")):
            right = self._nested(part)
            left = [_all_of(terms)] if mark == "/" else list(terms.values())
            self._add(terms, () if mark == "/" else right.values())
            self._add(terms, self._times(left, list(right.values())))
        return terms

    def _nested(self, tokens: Sequence[str]) -> _Sum:
        terms, *outer = (self._interaction(part) for _, part in split(tokens, ("%in%",)))
        for each in outer:
            terms = self._add({}, self._times([_all_of(each)], list(terms.values())))
        return terms

    def _interaction(self, tokens: Sequence[str]) -> _Sum:
        terms, *others = (self._power(part) for _, part in split(tokens, (":",)))
        for each in others:
            terms = self._add({}, self._times(list(terms.values()), list(each.values())))
        return terms

    def _power(self, tokens: Sequence[str]) -> _Sum:
        base, *powers = (part for _, part in split(tokens, ("**", "^")))
        if base[:1] == ["("]:
            terms = self.sum(base[1:-1])
        elif len(base) == 1 and base[0][0] == "v":
            terms = self._add({}, [(int(base[0][1:]),)])
        else:
            raise self._unreadable()
        for power in powers:
            if len(power) != 1 or not power[0].isdecimal() or not 0 < float(power[0]) < 1e6:
                raise self._unreadable()
            factor = list(terms.values())
            for _ in range(int(power[0]) - 1):
                before, terms = terms, self._add({}, self._times(list(terms.values()), factor))
                if len(terms) == len(before):
                    break
        return terms

    def _times(self, left: Sequence[Product], right: Sequence[Product]) -> Iterable[Product]:
        self._pairs += len(left) * len(right)
        if self._pairs > _MOST_PAIRS:
            raise self._too_many()
        return (tuple(dict.fromkeys(a + b)) for a in left for b in right)

    def _add(self, terms: _Sum, products: Iterable[Product]) -> _Sum:
        for product in products:
            terms.setdefault(frozenset(product), product)
            if len(terms) > _limits.TERMS:
                raise self._too_many()
        return terms

    def _too_many(self) -> VardError:
        return VardError(
            f"{self._shown} expands beyond the limit of {_limits.TERMS:,} terms. "
            "Name the interactions that you want."
        )

    def _unreadable(self) -> VardError:
        return VardError(
            f"Cannot read {self._shown}. Operators combine terms, as in a:b, a*b or (a + b)**2; "
            "arithmetic goes inside I(), as in I(a / 2)."
        )


def _all_of(terms: _Sum) -> Product:
    return tuple(dict.fromkeys(chain.from_iterable(terms.values())))
