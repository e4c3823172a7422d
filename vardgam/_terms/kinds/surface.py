"""The interaction of two smooth variables, `ti(a, b)`. `te(a, b)` adds s(a) and s(b) to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _limits
from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.rows import LANES
from ..._record import require
from ..._splines import standardise
from ..._splines.bspline import BSplines
from ..axes import Axes, PlaneAxes
from ..kind import BlockSpec, TermKind, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize, Slots
from ..term import Term
from .smooth import DEFAULT_KNOTS, Smooth
from .splines import FEWEST_KNOTS, check_splines, drawn_in, learn_splines, over, subdivided

# As in mgcv. The columns grow as its square.
_DEFAULT_MARGIN_KNOTS = 5


@dataclass(frozen=True, eq=False)
class Surface(TermKind):
    """All products of the B-splines of two variables."""

    variables: tuple[int, int]
    splines: tuple[BSplines, BSplines]

    name = "surface"
    record = "surface", "variables splines", {}
    style = "surface"

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name not in ("ti", "te"):
            return None
        call.allow("k")
        if len(call.arguments) != 2:
            raise call.error("ti() and te() take two variables. Write s(x) for one")
        margins = tuple(map(call.number, call.arguments))
        across, up = (margin.expression for margin in margins)
        if across.node == up.node:
            raise call.error("its two variables are the same. Write s(x) for one")
        given = call.option("k", _DEFAULT_MARGIN_KNOTS)
        pair = given if isinstance(given, tuple) and len(given) == 2 else (given, given)
        knots = tuple(call.knots(each, FEWEST_KNOTS, _limits.TENSOR_KNOTS) for each in pair)
        interaction = TermSpec(cls, f"ti({across.text}, {up.text})", margins, knots)
        mains = [
            replace(Smooth.spec(margin, max(count, DEFAULT_KNOTS)), implied=True)
            for margin, count in zip(margins, knots, strict=True)
        ]
        return [*mains, interaction] if call.name == "te" else [interaction]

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
        left, right = (
            standardise.natural(splines.knots[None], gram.sum(axis=axes)[None])
            for splines, axes in ((across, (1, 3)), (up, (0, 2)))
        )
        slope, *curves = (np.kron(a[0], b[0]) for b in right for a in left if a.size and b.size)
        return [
            BlockSpec("slope", slope, unit=1 / (across.span * up.span)),
            *(BlockSpec("curve", curve, companion=at + 1) for at, curve in enumerate(curves)),
        ]

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        return PlaneAxes(term, list(map(over, variables, self.splines)))

    @property
    def knot_count(self) -> float:
        return float(max(len(splines.knots) for splines in self.splines))

    def finer(self) -> Surface:
        # Halving each side already makes about four times the columns.
        across, up = self.splines
        return replace(self, splines=(subdivided(across, 2), subdivided(up, 2)))

    @property
    def continues_straight(self) -> bool:
        return True

    @property
    def drawn_in(self) -> dict[int, tuple[float, float]]:
        return drawn_in(self.variables, self.splines)

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        require(len(self.splines) == len(self.variables) == 2, "a surface")
        require(all(term.arguments == self.variables for term in terms), "a surface")
        require(not any(variables[each].has_levels for each in self.variables), "a surface")
        for splines in self.splines:
            check_splines(splines)
