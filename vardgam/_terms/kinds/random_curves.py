"""A random curve for each group, `s(x, g, bs="fs")`: a height, a slope and bends.

Each column of the basis is a block over all groups. The bends share one prior variance. A cycle
has no slope.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats, Integers
from ..._record import is_array, require
from ..._splines import standardise
from ..._splines.bspline import BSplines
from ...errors import VardError
from ..axes import Axes, Points
from ..kind import BlockSpec, TermKind, TermPart
from ..raw import own_rows
from ..resolved import ResolvedTerm
from ..slots import RawSize, Slots
from ..term import Term
from .cells import padded
from .smooth import DEFAULT_KNOTS, Smooth, read_period
from .splines import (
    FEWEST_CYCLIC_KNOTS,
    FEWEST_KNOTS,
    check_splines,
    drawn_in,
    learn_splines,
    over,
    read_basis,
)

# The work grows as the square of the knots, for every group.
_MOST_KNOTS = 40
# Points along each group's curve, and the groups that a plot shows.
_STEPS, _MOST_DRAWN = 50, 100


@dataclass(frozen=True, eq=False)
class RandomCurves(TermKind):
    """A random curve per group, on `basis` (B-splines, lanes), whose columns have RMS `sizes`."""

    variable: int
    factor: int
    count: int
    splines: BSplines
    basis: Floats
    sizes: Floats

    name = "random_curves"
    record = "random_curves", "variable factor count splines basis sizes", {}
    style = "curves"

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name != "s" or call.option("bs") != "fs":
            return None
        call.allow("bs", "k", "xt", "period")
        if len(call.arguments) != 2:
            raise call.error('random curves take a variable and the groups: s(x, g, bs="fs")')
        first, second = call.arguments
        if call.holds_levels(first) and not call.holds_levels(second):
            first, second = second, first
        period = read_period(call, call.option("period")) if "period" in call.options else None
        cyclic, notes = _basis(call, "cr" if period is None else "cc")
        if period is not None and not cyclic:
            raise call.error('period= needs xt="cc"')
        fewest = FEWEST_CYCLIC_KNOTS if cyclic else FEWEST_KNOTS
        knots = call.knots(call.option("k", DEFAULT_KNOTS), fewest, _MOST_KNOTS)
        label = f"s({', '.join(map(call.atom.text, call.arguments))})"
        options = {"cyclic": (cyclic,), "period": (period,)}
        variables = call.number(first), call.group(second)
        return [TermSpec(cls, label, variables, (knots,), options, notes=notes)]

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        (lanes,), (count,) = term.spec.knots, term.level_counts
        return RawSize(lanes, padded(lanes * count), count)

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> RandomCurves:
        (x,), splines = term.numbers, learn_splines(term, 0, sample, notes)
        rows = own_rows(Smooth(x, splines), sample, len(sample[x]))
        gram = rows.groups.local_gram(rows.local_products(np.full(len(rows), 1 / len(rows))), 0)
        if splines.cyclic:
            parts = [standardise.cyclic(splines.knots, gram)]
        else:
            parts = [each[0] for each in standardise.natural(splines.knots[None], gram[None])]
        basis = np.hstack([np.ones((len(gram), 1)), *parts])
        sizes = np.sqrt(np.maximum(np.einsum("ij,ij->j", basis, gram @ basis), 0))
        return cls(x, term.factors[0], term.level_counts[0], splines, basis, sizes)

    @property
    def size(self) -> RawSize:
        return RawSize(len(self.sizes), padded(len(self.sizes) * self.count), self.count)

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        group = values[self.factor]
        lanes = self.count * np.arange(len(self.sizes))[:, None]
        out.start[:], out.value[:] = out.first + lanes + np.maximum(group, 0), 0.0
        out.value[:, :, 0] = self.group_columns(values).T * (group >= 0)

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        bend = 1 if self.splines.cyclic else 2
        return [
            BlockSpec("random", None, lane * self.count, unit=size, companion=lane * (lane >= bend))
            for lane, size in enumerate(self.sizes.tolist())
        ]

    def group_codes(self, values: Values) -> Integers:
        return values[self.factor]

    def group_columns(self, values: Values) -> Floats:
        rows = own_rows(Smooth(self.variable, self.splines), values, len(values[self.variable]))
        return rows.matrix(np.ones(self.splines.size, dtype=bool)) @ self.basis

    def arguments(self, term: ResolvedTerm) -> tuple[int, ...]:
        return self.variable, self.factor

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        x, splines = over(variables[0], self.splines), self.splines
        if splines.cyclic:
            x = replace(x, low=splines.low, high=splines.low + splines.span)
        return _GroupAxes(term, [x, variables[1]])

    @property
    def knot_count(self) -> float:
        return float(len(self.splines.knots))

    @property
    def continues_straight(self) -> bool:
        return not self.splines.cyclic

    @property
    def drawn_in(self) -> dict[int, tuple[float, float]]:
        return drawn_in([self.variable], [self.splines])

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        check_splines(self.splines)
        x, groups, lanes = variables[self.variable], variables[self.factor], len(self.sizes)
        require(all(t.arguments == (self.variable, self.factor) for t in terms), "random curves")
        require(not x.has_levels and groups.kind == "group" and self.by is None, "random curves")
        require(type(self.count) is int and self.count == len(groups.levels), "random curves")
        require(is_array(self.sizes, lanes) and lanes <= _limits.KNOTS, "random curves")
        require(is_array(self.basis, self.splines.size, lanes), "random curves")


def _basis(call: Call, default: str) -> tuple[bool, tuple[str, ...]]:
    """`read_basis` of mgcv's `xt="cc"` or `xt=list(bs="cc")`."""
    inner = Call.of(call.atom, call.options["xt"]) if "xt" in call.options else None
    if inner and inner.name in ("list", "dict") and not inner.arguments:
        inner.allow("bs")
        given = inner.option("bs", default)
    else:
        given = call.option("xt", default)
    if (known := read_basis(given)) is None:
        raise call.error('xt names the basis of the curves: "cr", or "cc" for cycles')
    return known


class _GroupAxes(Axes):
    """The two axes of random curves: the variable, and the group."""

    @property
    def names(self) -> list[str]:
        return [each.expression.text for each in self.variables]

    def _over(self, groups: Integers) -> Points:
        x = np.linspace(self.variables[0].low, self.variables[0].high, _STEPS)
        return [np.tile(x, len(groups)), np.repeat(groups, _STEPS)]

    def grid(self) -> Points:
        return self._over(np.arange(len(self.variables[1].levels)))

    def drawing_grid(self) -> Points:
        count = len(self.variables[1].levels)
        return self._over(np.linspace(0, count - 1, min(count, _MOST_DRAWN)).round().astype(int))

    def band_grid(self, points: Points) -> Points:
        if len(groups := np.unique(points[1])) > _MOST_DRAWN:
            raise VardError(
                f"A simultaneous band of {self.term.label} can hold {_MOST_DRAWN} groups at most. "
                "Name some with at=."
            )
        return self._over(groups) if len(groups) else self.drawing_grid()

    def split(self, at: Any) -> list[Any]:
        if isinstance(at, pd.DataFrame | Mapping) and len(names := list(at)) == 2:
            swapped = names[0] == self.names[1] or names[1] == self.names[0]
            return [at[name] for name in names[:: -1 if swapped else 1]]
        if isinstance(at, tuple) and len(at) == 2:
            x, group = at
            return [x, [group] * np.size(x) if np.ndim(group) == 0 else group]
        raise VardError(f"For {self.term.label}, at must be a frame or a pair: values, and groups.")

    def encode(self, given: Sequence[pd.Series]) -> Points:
        x, groups = self.variables
        return [x.encode_new(given[0]), replace(groups, kind="level").encode_new(given[1])]
