"""An isotropic surface, `s(a, b)`: a plane, and a thin plate's bends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _limits
from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats
from ..._record import are_numbers, is_array, require
from ..._splines import standardise
from ..._splines.thin_plate import PLANE, ThinPlate
from ..axes import Axes, PlaneAxes
from ..kind import BlockSpec, TermKind, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize, Slots
from ..term import Term

# As in mgcv.
_DEFAULT_COLUMNS = 30
# Beyond this ratio of their ranges, the two variables are unlikely to share their units.
_MOST_ASPECT = 20


@dataclass(frozen=True, eq=False)
class IsotropicSurface(TermKind):
    variables: tuple[int, int]
    plate: ThinPlate

    name = "isotropic"
    record = (
        "isotropic",
        "variables plate by levels span",
        {"levels": "by_levels", "span": "by_span"},
    )
    style = "surface"
    vanishes_in_gaps = True
    centres_dropped_slopes = True

    @property
    def is_isotropic(self) -> bool:
        return True

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name != "s" or len(call.arguments) != 2:
            return None
        call.allow("k", "by", "bs", "fx")
        if call.option("bs", "tp") != "tp":
            raise call.error('a surface has bs="tp". For other margins, write te(a, b)')
        across, up = call.two_numbers()
        columns = call.knots(call.option("k", _DEFAULT_COLUMNS), PLANE + 1, _limits.KNOTS)
        label = f"s({across.expression.text}, {up.expression.text})"
        spec = call.sized(TermSpec(cls, label, (across, up), (columns, columns)))
        return [spec.with_by(call.by())]

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        return RawSize.dense(term.spec.knots[0])

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> IsotropicSurface:
        low, high = np.transpose(
            [(term.variables[at].low, term.variables[at].high) for at in term.numbers]
        )
        points, spans = np.column_stack([sample[at] for at in term.numbers]), high - low
        plate = ThinPlate.of(
            points, (low + high) / 2, float(spans.max()) or 1.0, term.spec.knots[0]
        )
        if spans.max() > _MOST_ASPECT * spans.min():
            notes.append(
                f"{term.label} takes its two variables to be in the same units, but their ranges "
                f"differ more than {_MOST_ASPECT}-fold. te() does not depend on units."
            )
        return cls((term.numbers[0], term.numbers[1]), plate)

    @property
    def size(self) -> RawSize:
        return RawSize.dense(self.plate.size)

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        out.write_dense(self.plate.columns(np.column_stack([values[at] for at in self.variables])))

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        plate, own = self.plate, slice(self.plate.size)
        lines, curve = standardise.beside_plane(part.gram()[own, own], PLANE)
        blocks = []
        for side, at in enumerate(self.variables):
            name = f"{part.label}:{part.term.variables[at].expression.text}"
            line, origin = lines[:, [side]], plate.centre[side] / plate.span - lines[0, side]
            blocks.append(BlockSpec("slope", line, 0, name, 1 / plate.span, origin, mean_zero=True))
        return blocks + [BlockSpec("curve", curve, companion=2, mean_zero=True)] * bool(curve.size)

    @property
    def constant(self) -> Floats:
        return np.ones((1, 1))

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        return PlaneAxes(term, variables)

    @property
    def knot_count(self) -> float:
        return float(self.plate.size)

    def finest(self, sample: Values) -> IsotropicSurface | None:
        finer = self.finer()
        return finer if self.plate.size < finer.plate.size <= _limits.KNOTS else None

    def finer(self) -> IsotropicSurface:
        return replace(self, plate=self.plate.with_columns(2 * self.plate.size))

    @property
    def continues_straight(self) -> bool:
        return True

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        plate = self.plate
        require(
            len(self.variables) == 2 and all(t.arguments == self.variables for t in terms),
            "a surface",
        )
        require(not any(variables[each].has_levels for each in self.variables), "a surface")
        require(
            is_array(plate.centre, 2) and are_numbers(plate.span) and plate.span > 0, "a surface"
        )
        require(is_array(plate.knots, count := len(plate.knots), 2) and count, "a surface")
        require(is_array(plate.transform, count, plate.size - PLANE), "a surface")
