"""What factors and random effects share: a raw column per combination of levels, or *cell*."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._data.chunks import Values
from ..._data.columns import level_key
from ..._data.variable import Variable
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats
from ..._linalg.rows import LANES
from ..._record import are_numbers, require
from ...errors import VardError, _listing
from ..axes import Axes, Points
from ..kind import TermKind
from ..resolved import ResolvedTerm
from ..slots import Slots, product
from ..term import Term


def padded(cells: int) -> int:
    """The raw columns for that many cells: the last cell's slot has three lanes beyond it."""
    return cells + LANES - 1


@dataclass(frozen=True, eq=False)
class Cells(TermKind):
    """An indicator per cell of `factors`, times the product of `numbers` / span."""

    factors: tuple[int, ...]
    counts: tuple[int, ...]
    numbers: tuple[int, ...] = ()
    span: float = 1.0

    record = "cells", "factors counts multipliers span", {"multipliers": "numbers"}

    @classmethod
    def includes_plain(cls, spec: TermSpec) -> bool:
        return True

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> Cells:
        span = term.largest_product(term.numbers)
        return cls(term.factors, term.level_counts, term.numbers, span)

    @property
    def cells(self) -> int:
        return math.prod(self.counts)

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        cell = values[self.factors[0]]
        for factor, count in zip(self.factors[1:], self.counts[1:], strict=True):
            cell = cell * count + values[factor]
        out.start[0] = out.first + np.maximum(cell, 0)
        out.value[0] = 0.0
        out.value[0, :, 0] = self.multiplier(values) * (cell >= 0)

    def multiplier(self, values: Values) -> Floats | float:
        return product(values, self.numbers) / self.span if self.numbers else 1.0

    @property
    def is_indicator(self) -> bool:
        return not self.multipliers

    @property
    def multipliers(self) -> tuple[int, ...]:
        return self.numbers

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        return _CellAxis(term, variables, self.counts)

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        factors = [variables[each] for each in self.factors]
        require(self.counts == tuple(len(each.levels) for each in factors), "a factor")
        require(are_numbers(self.span) and self.span, "a factor")
        require(0 < self.cells <= _limits.GROUPS, "a factor")
        require(all(each.has_levels for each in factors), "a factor")
        require(not any(variables[each].has_levels for each in self.numbers), "a factor")
        require(all(term.arguments == self.factors for term in terms), "a term")


@dataclass(frozen=True, eq=False)
class _CellAxis(Axes):
    """The axis of a factor or a product of factors. A point is the number of a cell."""

    counts: tuple[int, ...]

    discrete = True

    @cached_property
    def _cells(self) -> list[int]:
        """The cells that had rows."""
        if len(self.variables) == 1 or self.term.is_unpenalised:
            return list(range(math.prod(self.counts)))
        return [each.block.first for each in self.term.blocks]

    def grid(self) -> Points:
        return [np.array(self._cells, dtype=int)]

    def points_of(self, values: Values) -> Points:
        return [np.ravel_multi_index(super().points_of(values), self.counts)]

    def arguments_at(self, points: Points) -> Points:
        return points if len(self.counts) == 1 else list(np.unravel_index(points[0], self.counts))

    def encode(self, given: Sequence[pd.Series]) -> Points:
        if len(self.variables) == 1:
            return super().encode(given)
        known = dict(zip(self.decode(self.grid())[0], self._cells, strict=True))
        if unseen := [each for each in map(level_key, given[0]) if each not in known]:
            raise VardError(
                f"{self.term.label} has no cell {unseen[0]!r}; it has {_listing(known)}."
            )
        return [np.array([known[level_key(each)] for each in given[0]], dtype=int)]

    def decode(self, points: Points) -> list[Any]:
        if len(self.variables) == 1:
            return super().decode(points)
        codes = self.arguments_at(points)
        names = [np.array(v.levels)[code] for v, code in zip(self.variables, codes, strict=True)]
        return [np.array([":".join(cell) for cell in zip(*names, strict=True)], dtype=object)]
