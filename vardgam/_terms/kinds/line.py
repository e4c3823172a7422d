"""A straight line in a variable, or in a product of variables: `x`, `a:b`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.specs import TermSpec
from ..._linalg.rows import LANES
from ..._record import are_numbers, require
from ..axes import GRID, Axes, Points
from ..kind import BlockSpec, TermKind, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize, Slots, product
from ..term import Term

_ONE, _SIZE = np.ones((1, 1)), RawSize(1, LANES)


@dataclass(frozen=True, eq=False)
class Lines(TermKind):
    """Up to four lines in the lanes of one slot, each as (product - low) / span."""

    products: tuple[tuple[int, ...], ...]
    low: tuple[float, ...]
    span: tuple[float, ...]

    name = "line"
    record = "lines", "products low span", {}
    has_derivative = True
    terms_per_component = LANES

    @classmethod
    def includes_plain(cls, spec: TermSpec) -> bool:
        return True

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        return _SIZE

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> Lines:
        if len(term.numbers) == 1:
            variable = term.variables[term.numbers[0]]
            low, span = variable.low, variable.high - variable.low or 1.0
        else:
            largest, values = term.largest_product(term.numbers), product(sample, term.numbers)
            low, span = float(values.min()), float(np.ptp(values)) or largest
        return cls((term.numbers,), (low,), (span,))

    @classmethod
    def join(cls, components: Sequence[Lines]) -> Lines:
        lanes = ((each.products[0], each.low[0], each.span[0]) for each in components)
        return cls(*zip(*lanes, strict=True))

    @property
    def size(self) -> RawSize:
        return _SIZE

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        out.start[0] = out.first
        out.value[0] = 0.0
        for lane, variables in enumerate(self.products):
            rise = derivative == 1 if derivative else product(values, variables) - self.low[lane]
            out.value[0, :, lane] = rise / self.span[lane]

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        low, span = self.low[part.lane], self.span[part.lane]
        return [BlockSpec("slope", _ONE, part.lane, unit=1 / span, origin=low / span)]

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        if len(variables) == 1:
            return Axes(term, variables)
        return _ProductAxis(term, variables, self.low[term.part], self.span[term.part])

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        require(len(self.products) <= LANES, "a set of slopes")
        require(len(self.products) == len(self.low) == len(self.span) == len(terms), "a slope")
        require(sorted(term.part for term in terms) == list(range(len(terms))), "a slope")
        require(are_numbers(*self.low, *self.span) and all(self.span), "a slope")
        for term in terms:
            require(term.arguments == self.products[term.part], "a slope")
            require(not any(variables[each].has_levels for each in term.arguments), "a slope")


@dataclass(frozen=True, eq=False)
class _ProductAxis(Axes):
    """The axis of a product of numbers is that product."""

    low: float
    span: float

    def grid(self) -> Points:
        return [np.linspace(self.low, self.low + self.span, GRID)]

    def points_of(self, values: Values) -> Points:
        return [product(values, self.term.arguments)]

    def encode(self, given: Sequence[pd.Series]) -> Points:
        number = Variable(self.variables[0].expression, self.term.label, "number", "number")
        return [number.encode_new(given[0])]

    def decode(self, points: Points) -> list[Any]:
        return points
