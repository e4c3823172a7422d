"""The interaction of two smooth variables, `ti(a, b)`. `te(a, b)` adds s(a) and s(b) to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _limits
from ..._data.chunks import Values
from ..._data.expression import VariableSpec
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats
from ..._linalg.rows import LANES
from ..._record import require
from ..._splines import standardise
from ..._splines.bspline import BSplines
from ..axes import Axes, PlaneAxes
from ..kind import BlockSpec, TermKind, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize, Slots
from ..term import Term
from .smooth import DEFAULT_KNOTS, Smooth, read_period
from .splines import (
    FEWEST_CYCLIC_KNOTS,
    FEWEST_KNOTS,
    check_splines,
    differences,
    drawn_in,
    is_lopsided,
    learn_splines,
    over,
    read_basis,
    subdivided,
)

# As in mgcv. The columns grow as its square.
_DEFAULT_MARGIN_KNOTS = 5


@dataclass(frozen=True, eq=False)
class Surface(TermKind):
    """All products of the B-splines of two variables."""

    variables: tuple[int, int]
    splines: tuple[BSplines, BSplines]

    name = "surface"
    record = (
        "surface",
        "variables splines by levels span",
        {"levels": "by_levels", "span": "by_span"},
    )
    style = "surface"
    vanishes_in_gaps = True

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name not in ("ti", "te"):
            return None
        call.allow("k", "by", "bs", "period", "fx")
        margins, by = call.two_numbers(), call.by()
        bases = [known for each in _pair(call.option("bs", "cr")) if (known := read_basis(each))]
        if len(bases) != 2:
            raise call.error('each margin has bs="cr" or "cc", as in bs=("cc", "cr")')
        cyclic, notes = zip(*bases, strict=True)
        periods, given = _periods(call, cyclic), _pair(call.option("k", _DEFAULT_MARGIN_KNOTS))
        knots = tuple(
            call.knots(count, FEWEST_CYCLIC_KNOTS if joins else FEWEST_KNOTS, _limits.TENSOR_KNOTS)
            for count, joins in zip(given, cyclic, strict=True)
        )
        specs = [replace(cls.spec(margins, knots, cyclic, periods), notes=notes[0] + notes[1])]
        # Without a penalty, the size of a basis is the model.
        fewest = 0 if call.option("fx") else DEFAULT_KNOTS
        if call.name == "te":
            specs[:0] = (
                replace(Smooth.spec(margin, max(count, fewest), *cycle), implied=True)
                for margin, count, *cycle in zip(margins, knots, cyclic, periods, strict=True)
            )
        return [call.sized(each).with_by(by) for each in specs]

    @classmethod
    def spec(
        cls,
        margins: tuple[VariableSpec, ...],
        knots: tuple[int, ...],
        cyclic: tuple[bool, ...],
        periods: tuple[Any, ...],
    ) -> TermSpec:
        label = f"ti({margins[0].expression.text}, {margins[1].expression.text})"
        return TermSpec(cls, label, margins, knots, {"cyclic": cyclic, "period": periods})

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        return RawSize(LANES, math.prod(count + 2 for count in term.spec.knots))

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> Surface:
        across, up = (learn_splines(term, side, sample, notes) for side in range(2))
        return cls((term.numbers[0], term.numbers[1]), (across, up))

    @property
    def size(self) -> RawSize:
        return RawSize(LANES, self.splines[0].size * self.splines[1].size)

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        count = out.start.shape[1]
        start, value = np.empty((2, count), dtype=np.int32), np.empty((2, count, LANES))
        for side in range(2):
            self.splines[side].fill(values[self.variables[side]], 0, start[side], value[side])
        for lane in range(LANES):
            out.start[lane] = out.first + (start[0] + lane) * self.splines[1].size + start[1]
            out.value[lane] = value[0, :, lane, None] * value[1]

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        """Line × line, then each product with a curve. Main effects are in none of them."""
        if any(v.low == v.high for v in (part.term.variables[each] for each in self.variables)):
            return []
        across, up = self.splines
        # B-splines sum to one, so a margin's Gram matrix is a sum over the other's columns.
        gram = part.gram().reshape(across.size, up.size, across.size, up.size)
        left, right = _margin(across, gram.sum(axis=(1, 3))), _margin(up, gram.sum(axis=(0, 2)))
        products: list[Any] = [np.kron(a, b) for b in right for a in left if a.size and b.size]
        if across.cyclic or up.cyclic:
            return [BlockSpec("curve", curve) for curve in products]
        return [
            BlockSpec("slope", products[0], unit=1 / (across.span * up.span)),
            *(BlockSpec("curve", curve, companion=at) for at, curve in enumerate(products) if at),
        ]

    @property
    def constant(self) -> Floats:
        return np.ones((self.size.columns, 1))

    @property
    def steps(self) -> Floats:
        return np.kron(*map(differences, self.splines)).astype(float)

    @property
    def is_lopsided(self) -> bool:
        return any(map(is_lopsided, self.splines))

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        return PlaneAxes(term, list(map(over, variables, self.splines)))

    @property
    def knot_count(self) -> float:
        return float(max(len(splines.knots) for splines in self.splines))

    def finest(self, sample: Values) -> Surface | None:
        return self.finer() if 2 * self.knot_count - 1 <= _limits.TENSOR_KNOTS else None

    def finer(self) -> Surface:
        # Halving each side already makes about four times the columns.
        across, up = self.splines
        return replace(self, splines=(subdivided(across, 2), subdivided(up, 2)))

    @property
    def continues_straight(self) -> bool:
        return True

    @property
    def is_held(self) -> bool:
        return any(each.held for each in self.splines)

    @property
    def cycles(self) -> tuple[int, ...]:
        return tuple(
            at for at, each in zip(self.variables, self.splines, strict=True) if each.cyclic
        )

    @property
    def drawn_in(self) -> dict[int, tuple[float, float]]:
        return drawn_in(self.variables, self.splines)

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        require(len(self.splines) == len(self.variables) == 2, "a surface")
        require(all(term.arguments == self.variables for term in terms), "a surface")
        require(not any(variables[each].has_levels for each in self.variables), "a surface")
        for splines in self.splines:
            check_splines(splines)


def _pair(given: Any) -> tuple[Any, Any]:
    return given if isinstance(given, tuple) and len(given) == 2 else (given, given)


def _periods(call: Call, cyclic: tuple[bool, ...]) -> tuple[Any, ...]:
    """The period of each margin. One cyclic margin takes `period` as s() does; two, a pair."""
    if (given := call.option("period")) is None:
        return None, None
    if not any(cyclic):
        raise call.error('period= needs a margin with bs="cc"')
    pair = _pair(given) if all(cyclic) else (given, given)
    return tuple(
        read_period(call, p) if joins else None for p, joins in zip(pair, cyclic, strict=True)
    )


def _margin(splines: BSplines, gram: Floats) -> tuple[Floats, Floats]:
    """A margin's standardised line (empty for a cycle) and curve."""
    if splines.cyclic:
        return gram[:, :0], standardise.cyclic(splines.knots, gram)
    line, curve = standardise.natural(splines.knots[None], gram[None])
    return line[0], curve[0]
