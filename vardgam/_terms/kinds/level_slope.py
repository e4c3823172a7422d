"""One column of a factor that is a random slope, as level b is in `(f | g)`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._linalg.compiled import Floats
from ..._record import are_numbers, require
from ..resolved import ResolvedTerm
from ..term import Term
from .correlated import CorrelatedEffect
from .random import RandomEffect


@dataclass(frozen=True, eq=False)
class LevelSlope(CorrelatedEffect):
    """A random effect that acts only in rows with the `levels`: pairs of a variable and a code.

    Its bundle's `number` is 0 if it is independent of the other effects.
    """

    levels: tuple[tuple[int, int], ...] = ()

    name = "level_slope"
    record = (
        "level_slope",
        "factors counts multipliers span bundle shift levels",
        {"multipliers": "numbers", "bundle": "number"},
    )

    @property
    def only_levels(self) -> dict[int, int]:
        return dict(self.levels)

    @classmethod
    def read(cls, call: Call) -> None:
        """No call names one: `with_coded_slopes` makes them, once the levels are known."""

    @classmethod
    def unshifted(cls, term: ResolvedTerm) -> LevelSlope:
        return replace(super().unshifted(term), levels=term.levels)

    def uncentred(self, values: Values) -> Floats | float:
        multiplier = super().uncentred(values)
        for variable, code in self.levels:
            # To show a slope itself, a table sets its multipliers to the float 1, which is no code.
            own = values[variable]
            multiplier = multiplier * (own if own.dtype.kind == "f" else own == code)
        return multiplier

    @property
    def multipliers(self) -> tuple[int, ...]:
        return *self.numbers, *(variable for variable, _ in self.levels)

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        RandomEffect.check(self, variables, terms)
        require(type(self.number) is int and are_numbers(self.shift) and self.levels, "an effect")
        for variable, code in self.levels:
            factor = variables[variable]
            require(factor.kind == "level" and type(code) is int, "an effect's level")
            require(0 <= code < len(factor.levels), "an effect's level")
