"""A term of the formula, once the data have shown what its variables are."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import _limits
from .._data.variable import Variable
from .._formula.specs import Bar, TermSpec
from ..errors import VardError

if TYPE_CHECKING:
    from .kind import TermKind


@dataclass(frozen=True, eq=False)
class ResolvedTerm:
    """A `TermSpec`, with its variables as positions in `variables`, which are the design's.

    Attributes
    ----------
    numbers, factors
        Its variables without levels and with them, `by` and those of `levels` apart.
    positions
        Those of all `spec.variables`, in their order.
    aliases
        Other labels by which `keep` may name it.
    unpenalised
        Whether `keep` names it.
    whole
        Whether its curves stay too.
    ordinary
        For each of `numbers` that has far-out codes, the range of its other values.
    """

    spec: TermSpec
    kind: type[TermKind]
    variables: Sequence[Variable]
    numbers: tuple[int, ...]
    factors: tuple[int, ...]
    by: int | None
    positions: tuple[int, ...]
    aliases: tuple[str, ...] = ()
    unpenalised: bool = False
    whole: bool = False
    ordinary: tuple[tuple[float, float] | None, ...] = ()

    @property
    def label(self) -> str:
        return self.spec.label

    @property
    def bar(self) -> Bar:
        """That of a random effect which was written in one."""
        assert self.spec.bar is not None
        return self.spec.bar

    @property
    def levels(self) -> tuple[tuple[int, int], ...]:
        """For one column of a factor that is a random slope: each factor, and its level's code."""
        return tuple((self.positions[at], code) for at, code in self.spec.levels)

    @property
    def level_counts(self) -> tuple[int, ...]:
        return tuple(len(self.variables[each].levels) for each in self.factors)

    @property
    def by_levels(self) -> int:
        return 0 if self.by is None else len(self.variables[self.by].levels)

    @property
    def key(self) -> frozenset[Any]:
        levels = {(self.key_of([factor]), code) for factor, code in self.levels}
        return self.key_of((*self.numbers, *self.factors)) | levels

    def key_of(self, positions: Iterable[int]) -> frozenset[Any]:
        """A key that is equal for two sets of variables that give the same values."""
        variables = (self.variables[each] for each in positions)
        return frozenset((each.expression.node, each.has_levels) for each in variables)

    def largest_product(self, numbers: Sequence[int]) -> float:
        """The most that a product of variables can be."""
        ranges = ((self.variables[each].low, self.variables[each].high) for each in numbers)
        size = math.prod(max(abs(low), abs(high)) or 1.0 for low, high in ranges)
        if not _limits.SMALLEST**2 < size < _limits.LARGEST**2:
            raise VardError(f"{self.label} is too extreme a product. Rescale its parts.")
        return float(size)
