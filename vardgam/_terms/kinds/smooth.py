"""A cubic spline in one variable, `s(x)`: a line and a curve, or one cyclic curve."""

from __future__ import annotations

import ast
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._data.chunks import Values
from ..._data.expression import VariableSpec
from ..._data.ranges import LevelRanges
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Floats
from ..._posterior.structure import Constraints
from ..._record import is_array, require
from ..._splines import standardise
from ..._splines.bspline import BSplines
from ..._splines.knots import halved
from ...errors import _listing
from ..axes import GRID, Axes, Points
from ..detail import Detail
from ..kind import BlockSpec, TermKind, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize, Slots
from ..term import Term
from .smooth_detail import finest_splines, on_knots, refine
from .smooth_levels import LevelSplines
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

# As in mgcv. The prior does the smoothing, so the knots need only be enough.
DEFAULT_KNOTS = 10
# The derivative that each shape is about, and its sign.
SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
# A cubic drawn in this many steps shows no corners.
_STEPS_PER_INTERVAL = 8
# Eigenvalues of a Gram matrix below this share of the largest are rounding.
_RANK_TOLERANCE = 1e-10
# The levels of a `by` share one square matrix of their finest columns.
_MOST_FINE_COLUMNS = 1_500


@dataclass(frozen=True, eq=False)
class Smooth(TermKind):
    """A cubic regression spline in one variable, with one of `SHAPES` or "" as its `shape`.

    Attributes
    ----------
    per_level
        None without a factor as `by`, for a cycle that was not refined, and in a file of format 1.
    roughness
        Once it is `refined`: each level's τ² between its knots. Only the blocks keep it in a file.
    """

    variable: int
    splines: BSplines
    per_level: LevelSplines | None = None
    shape: str = ""
    roughness: tuple[Floats, ...] = ()

    name = "smooth"
    record = (
        "curves",
        "variable splines by levels span per_level shape",
        {"levels": "by_levels", "span": "by_span"},
    )
    has_derivative = is_one_axis = True
    vanishes_in_gaps = True
    centres_dropped_slopes = True

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name != "s":
            return None
        call.allow("k", "by", "bs", "period", "shape", "fx")
        if (known := read_basis(basis := call.option("bs", "cr"))) is None:
            raise call.error(
                f'bs={basis!r} is not supported. Use "cr" (natural cubic, the default), '
                '"cc" (cyclic), "re" (random effect) or "fs" (random curves). For a monotone '
                'curve, write shape="increasing"'
            )
        variable, (cyclic, notes) = call.number(only_argument(call)), known
        if "period" in call.options and not cyclic:
            raise call.error('period= needs bs="cc"')
        given, by = call.option("k", DEFAULT_KNOTS), call.by()
        knots = call.knots(given, FEWEST_CYCLIC_KNOTS if cyclic else FEWEST_KNOTS, _limits.KNOTS)
        period = read_period(call, call.option("period")) if "period" in call.options else None
        spec = call.sized(replace(cls.spec(variable, knots, cyclic, period), notes=notes))
        if (shape := call.option("shape")) is not None:
            if not (isinstance(shape, str) and shape in SHAPES):
                raise call.error(f"shape must be one of {_listing(SHAPES)}; got {shape!r}")
            if spec.is_fixed:
                raise call.error("a shape needs a penalised curve. Leave out fx= or shape=")
            if cyclic:
                raise call.error(f"a cycle that is {shape} everywhere is constant")
            # A curve that levelled off beyond the data would lose its bend there.
            options = {**spec.options, "shape": shape, "straight_ends": SHAPES[shape][0] == 2}
            spec = replace(spec, options=options)
        return [spec.with_by(by)]

    @classmethod
    def spec(
        cls, variable: VariableSpec, knots: int, cyclic: bool = False, period: Any = None
    ) -> TermSpec:
        options = {"cyclic": (cyclic,), "period": (period,)}
        return TermSpec(cls, f"s({variable.expression.text})", (variable,), (knots,), options)

    @classmethod
    def includes_plain(cls, spec: TermSpec) -> bool:
        return not spec.options["cyclic"][0]

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        return RawSize(1, term.spec.knots[0] + 2)

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> Smooth:
        splines = learn_splines(term, 0, sample, notes)
        return cls(term.numbers[0], splines, shape=term.spec.options.get("shape", ""))

    @cached_property
    def size(self) -> RawSize:
        return RawSize(1, self.splines.size)

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        x = values[self.variable]
        if self.per_level is None or self.by is None:
            self.splines.fill(x, out.first, out.start[0], out.value[0], derivative)
        else:
            self.per_level.fill(self.splines, x, values[self.by], out, derivative)

    def within_levels(self, ranges: Sequence[LevelRanges], sample: Values) -> Smooth:
        if self.splines.cyclic or self.by is None:
            return self
        per_level = LevelSplines.of(self.splines, ranges[0], sample[self.variable], sample[self.by])
        return replace(self, per_level=per_level)

    def _splines_of(self, level: int) -> BSplines:
        return (self.per_level and self.per_level.own[level]) or self.splines

    def for_level(self, level: int) -> Smooth:
        if not self.by_levels:
            return self
        return Smooth(self.variable, self._splines_of(level), usual=self.usual)

    @classmethod
    def all_blocks(cls, parts: Sequence[TermPart]) -> list[list[BlockSpec]]:
        """Each part's blocks. Natural splines with equally many knots are standardised at once."""
        specs, stacks = {}, defaultdict(list)
        for at, part in enumerate(parts):
            smooth, gram = part.component, part.gram()
            if smooth.splines.cyclic:
                specs[at] = smooth._cyclic_blocks(part.level, gram)
            else:
                knots, variance = smooth._splines_of(part.level).knots, smooth._variance(part.level)
                stacks[len(gram)].append((at, knots, gram.copy(), variance))
        for stack in stacks.values():
            own, knots, grams, variances = zip(*stack, strict=True)
            lines, curves = standardise.natural(*map(np.array, (knots, grams, variances)))
            for at, gram, line, curve in zip(own, grams, lines, curves, strict=True):
                specs[at] = parts[at].component._natural_blocks(parts[at].level, gram, line, curve)
        return [specs[at] for at in range(len(parts))]

    def _variance(self, level: int) -> Floats:
        return self.roughness[level] if self.roughness else np.ones(len(self.splines.knots) - 1)

    def _cyclic_blocks(self, level: int, gram: Floats) -> list[BlockSpec]:
        curve = standardise.cyclic(self._splines_of(level).knots, gram, self._variance(level))
        return [BlockSpec("curve", curve, mean_zero=True)] if curve.size and _rank(gram) > 1 else []

    def _natural_blocks(
        self, level: int, gram: Floats, line: Floats, curve: Floats
    ) -> list[BlockSpec]:
        # Within a level of `by`, x can have fewer distinct values than there are knots.
        rank = len(gram) if self.by is None else _rank(gram)
        line = line if rank > 1 else np.zeros_like(line)
        low, span = self._splines_of(level).low, self._splines_of(level).span
        origin = low / span - line[0, 0]
        blocks = [BlockSpec("slope", line, unit=1 / span, origin=origin, mean_zero=True)]
        if curve.size and rank > 2:
            blocks.append(BlockSpec("curve", curve, companion=1, mean_zero=True))
        return blocks

    @property
    def constant(self) -> Floats:
        return np.ones((self.splines.size, 1))

    @property
    def steps(self) -> Floats:
        return differences(self.splines)

    @property
    def is_lopsided(self) -> bool:
        return is_lopsided(self.splines)

    def constraints(self, level: int) -> Constraints | None:
        if not self.shape:
            return None
        order, sign = SHAPES[self.shape]
        return Constraints(self.shape, sign * self._splines_of(level).derivative_signs(order))

    def finest(self, sample: Values) -> Smooth | None:
        x, levels = sample[self.variable], range(max(self.by_levels, 1))
        codes = sample[self.by or 0] if self.by_levels else np.zeros(len(x))
        most = min(_MOST_FINE_COLUMNS // len(levels), 2 * _limits.KNOTS)
        own = [
            finest_splines(self._splines_of(at), self._variance(at), x[codes == at], most)
            for at in levels
        ]
        count = max(len(each.knots) for each in own)
        if count == len(self.splines.knots):
            return None
        return self._with([on_knots(each, None, count) for each in own])

    def refined(self, finest: Any, details: Sequence[Detail], least_gain: float) -> Smooth | None:
        own = [(self._splines_of(at), self._variance(at)) for at in range(len(details))]
        found = [refine(own[at][0], finest._splines_of(at), d) for at, d in enumerate(details)]
        if not (better := {at: e for at, e in enumerate(found) if e and e.gain > least_gain}):
            return None
        own = [better[at][:2] if at in better else each for at, each in enumerate(own)]
        count = max(len(splines.knots) for splines, _ in own)
        return self._with([on_knots(*each, count) for each in own])

    def halved(self, sample: Values, only_long: bool) -> Smooth | None:
        if self.roughness or self.by_levels:
            return None
        knots = halved(self.splines.knots, self.splines.scaled(sample[self.variable]), only_long)
        if len(knots) == len(self.splines.knots):
            return None
        return self._with([(replace(self.splines, knots=knots), np.ones(len(knots) - 1))])

    def _with(self, levels: Sequence[tuple[BSplines, Floats]]) -> Smooth:
        """With these splines and this roughness for each level."""
        own, roughness = zip(*levels, strict=True)
        if not self.by_levels:
            return replace(self, splines=own[0], roughness=roughness)
        shared = on_knots(self.splines, None, len(own[0].knots))[0]
        ends = np.full((2, len(own)), [[shared.low], [shared.low + shared.span]])
        per_level = replace(self.per_level or LevelSplines(ends[0], ends[1], ()), own=own)
        return replace(self, splines=shared, per_level=per_level, roughness=roughness)

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        variable, own = over(variables[0], self.splines), self.per_level
        if own is not None and own.low[term.part] < own.high[term.part]:
            variable = replace(
                variable, low=float(own.low[term.part]), high=float(own.high[term.part])
            )
        return _SplineAxis(term, [variable], self._splines_of(term.part))

    def short_labels(self, argument: str) -> tuple[str, ...]:
        return (f"s({argument})",)

    @property
    def knot_count(self) -> float:
        return float(len(self.splines.knots))

    def finer(self) -> Smooth:
        # A few knots can miss much finer detail, and cost little to subdivide further.
        factor = 5 if len(self.splines.knots) < 8 else 3
        return replace(self, splines=subdivided(self.splines, factor))

    @property
    def continues_straight(self) -> bool:
        return not self.splines.cyclic

    @property
    def is_held(self) -> bool:
        return self.splines.held

    @property
    def drawn_in(self) -> dict[int, tuple[float, float]]:
        return drawn_in([self.variable], [self.splines])

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        require(all(term.arguments == (self.variable,) for term in terms), "a smooth")
        require(not variables[self.variable].has_levels, "a smooth")
        check_splines(self.splines)
        require(self.shape in ("", *SHAPES), "a shape")
        if (own := self.per_level) is not None:
            require(len(own.own) == self.by_levels > 0, "a smooth's levels")
            require(
                is_array(own.low, self.by_levels) and is_array(own.high, self.by_levels),
                "a smooth's levels",
            )
            for splines in (each for each in own.own if each is not None):
                check_splines(splines)
                require(splines.size == self.splines.size, "a smooth's levels")


@dataclass(frozen=True, eq=False)
class _SplineAxis(Axes):
    """The axis of a smooth: its fitted range, or one whole cycle."""

    splines: BSplines

    def grid(self) -> Points:
        if not self.splines.cyclic:
            return super().grid()
        return [np.linspace(self.splines.low, self.splines.low + self.splines.span, GRID)]

    def drawing_grid(self) -> Points:
        """The even grid, with more points wherever knots are close together."""
        (grid,), knots = self.grid(), self.splines.low + self.splines.span * self.splines.knots
        steps = np.arange(0, len(knots) - 1, 1 / _STEPS_PER_INTERVAL)
        between = np.interp(steps, np.arange(len(knots)), knots)
        return [np.union1d(grid, np.clip(between, grid[0], grid[-1]))]

    def band_grid(self, points: Points) -> Points:
        if not len(points[0]):
            return self.grid()
        ends = [points[0].min(), points[0].max()]
        inner_ends = np.clip(self.grid()[0][[0, -1]], *ends)
        return [np.concatenate([self.drawing_grid()[0], inner_ends, ends])]

    def points_of(self, values: Values) -> Points:
        (x,), splines = super().points_of(values), self.splines
        if splines.clipped:
            return [splines.low + splines.span * splines.scaled(x)]
        if not splines.cyclic:
            return [x]
        inside = (x >= splines.low) & (x <= splines.low + splines.span)
        return [np.where(inside, x, splines.low + splines.span * splines.scaled(x))]


def only_argument(call: Call) -> ast.expr:
    if len(call.arguments) != 1:
        raise call.error(
            "s() takes one variable, or two for a surface. Write s(x, by=g) or "
            's(g, bs="re") for groups'
        )
    return call.arguments[0]


def read_period(call: Call, value: Any) -> tuple[float | None, float]:
    """Where the cycle starts, if that is given, and its length."""
    try:
        if isinstance(value, str):
            value = pd.Timedelta(value) / pd.Timedelta(days=1)
        start, end = value if isinstance(value, tuple) else (0, value)
        if 0 < float(end - start) < math.inf:
            return float(start) if isinstance(value, tuple) else None, float(end - start)
    except (TypeError, ValueError, OverflowError):
        pass
    raise call.error("period must be a positive length such as 12, or two ends such as (0, 24)")


def _rank(gram: Floats) -> int:
    values = np.linalg.eigvalsh(gram)
    return int((values > _RANK_TOLERANCE * values[-1]).sum())
