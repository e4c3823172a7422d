"""One of the random effects of `(x | g)`, which are correlated with each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.bars import BUNDLE
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats
from ..._record import are_numbers, require
from ...errors import VardError
from ..kind import BlockSpec, TermPart
from ..resolved import ResolvedTerm
from ..slots import product
from ..term import Term
from .random import RandomEffect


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
        if BUNDLE not in call.options or not (specs := super().read(call)):
            return None
        match call.option(BUNDLE):
            case (int(number), int(size), int(has_intercept)) if 0 < number < 2**33:
                options = {"bundle": number, "size": size, "has_intercept": has_intercept}
                return [replace(specs[0], options=options)]
        raise call.error(f"a random effect takes no {BUNDLE}=")

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> CorrelatedEffect:
        span, options, shift = term.largest_product(term.numbers), term.spec.options, 0.0
        if term.numbers and options["has_intercept"]:
            values = product(sample, term.numbers) / span
            shift = float(values.mean() if np.ptp(values) else values[0])
        own = term.factors, term.level_counts, term.numbers, span
        return cls(*own, options["bundle"], shift, is_centred=True)

    @classmethod
    def all_blocks(cls, parts: Sequence[TermPart]) -> list[list[BlockSpec]]:
        sizes = Counter(part.component.number for part in parts)
        for part in parts:
            if sizes[part.component.number] != part.term.spec.options["size"]:
                raise VardError(
                    f"An effect that is correlated with {part.label} is in the formula twice, or "
                    "is taken out. Write (x + z | g), or (x | g) + (0 + z | g)."
                )
        return super().all_blocks(parts)

    def multiplier(self, values: Values) -> Floats | float:
        return super().multiplier(values) - self.shift * self.is_centred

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
