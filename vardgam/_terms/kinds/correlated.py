"""One of the random effects of `(x | g)`, which are correlated with each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.bars import BAR
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats
from ..._record import are_numbers, require
from ...errors import VardError
from ..resolved import ResolvedTerm
from ..term import Term
from .random import RandomEffect, bar_of


@dataclass(frozen=True, eq=False)
class CorrelatedEffect(RandomEffect):
    """A random effect in the bundle `number`. If `is_centred`, its multiplier loses `shift`."""

    number: int = 0
    shift: float = 0.0
    is_centred: bool = False

    name = "correlated"
    record = (
        "correlated",
        "factors counts multipliers span bundle shift",
        {"multipliers": "numbers", "bundle": "number"},
    )

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name != "s" or BAR not in call.options or not bar_of(call).bundle:
            return None
        return super().read(call)

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> CorrelatedEffect:
        effect, bar = cls.unshifted(term), term.bar
        if not (effect.multipliers and bar.bundle and bar.has_intercept):
            return effect
        values = np.asarray(effect.uncentred(sample))
        return replace(effect, shift=float(values.mean() if np.ptp(values) else values[0]))

    @classmethod
    def unshifted(cls, term: ResolvedTerm) -> Any:
        own = term.factors, term.level_counts, term.numbers, term.largest_product(term.numbers)
        return cls(*own, term.bar.bundle, is_centred=True)

    def uncentred(self, values: Values) -> Floats | float:
        return super().multiplier(values)

    def multiplier(self, values: Values) -> Floats | float:
        return self.uncentred(values) - self.shift * self.is_centred

    @property
    def bundle(self) -> int:
        return self.number

    @property
    def intercept_shift(self) -> float:
        return self.shift

    def centred(self, on: bool) -> CorrelatedEffect:
        return replace(self, is_centred=on)

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        super().check(variables, terms)
        require(type(self.number) is int and self.number and are_numbers(self.shift), "an effect")


def require_whole_bundles(terms: Sequence[ResolvedTerm]) -> None:
    """Refuse a bar that has lost one of its correlated effects."""
    bundled = [term for term in terms if term.spec.bar and term.bar.bundle]
    sizes = Counter(term.bar.bundle for term in bundled)
    for term in bundled:
        if sizes[term.bar.bundle] != term.bar.size:
            raise VardError(
                f"An effect that is correlated with {term.label} is in the formula twice, or "
                "is taken out. Write (x + z | g), or (x | g) + (0 + z | g)."
            )
