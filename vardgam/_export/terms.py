"""Each kind of term in SQL, from the coefficients of its raw columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._linalg.compiled import Floats
from .._splines.bspline import BSplines
from .._splines.thin_plate import PLANE
from .._terms.kind import TermKind
from .._terms.kinds.cells import Cells
from .._terms.kinds.correlated import CorrelatedEffect
from .._terms.kinds.level_slope import LevelSlope
from .._terms.kinds.levels import Levels
from .._terms.kinds.line import Lines
from .._terms.kinds.random import RandomEffect
from .._terms.kinds.random_curves import RandomCurves
from .._terms.kinds.smooth import Smooth
from .._terms.kinds.surface import Surface
from .._terms.kinds.thin_plate import IsotropicSurface
from .dialects import ONE, ZERO, Dialect, case, every, product, refuse, some, total
from .functions import TEMPLATES
from .variables import SqlVariable


@dataclass(frozen=True)
class _Inputs:
    """A component's variables, with its `usual` values in their gaps."""

    dialect: Dialect
    variables: Mapping[int, SqlVariable]
    usual: Mapping[int, float]

    def constant(self, value: float) -> str:
        return self.dialect.number(value) if value else ZERO

    def number(self, at: int) -> str:
        return self.variables[at].number(self.usual.get(at))

    def levels(self, at: int) -> list[str]:
        return self.variables[at].levels(self.usual.get(at))

    def lookup(self, at: int, values: list[str]) -> str:
        return self.variables[at].lookup(values, ZERO, self.usual.get(at))

    def scaled(self, x: str, low: float, span: float) -> str:
        return f"({total([x, self.constant(-low)])} / {self.constant(span)})"


def component_sql(
    component: TermKind,
    raw: Floats,
    label: str,
    variables: Mapping[int, SqlVariable],
    dialect: Dialect,
) -> str:
    """A component's raw columns times `raw`. As in `_terms/raw.py`, `by` and gaps come last."""
    if (write := _WRITERS.get(type(component))) is None:
        raise refuse(f"{label}, which is your own kind of term", "Use s() or te() in its place.")
    inputs, by = _Inputs(dialect, variables, dict(component.usual)), component.by
    if by is not None and component.by_levels:
        parts = enumerate(raw.reshape(component.by_levels, -1))
        each = [write(component, own, inputs, level) if own.any() else ZERO for level, own in parts]
        sql = inputs.lookup(by, each)
    else:
        sql = write(component, raw, inputs, 0)
        if by is not None:
            sql = product([sql, inputs.scaled(inputs.number(by), 0, component.by_span)])
    if not component.vanishes_in_gaps:
        return sql
    return case([(some(variables[at].absent for at in inputs.usual if at != by), ZERO)], sql)


def _lines(lines: Lines, raw: Floats, inputs: _Inputs, level: int) -> str:
    parts = []
    for numbers, low, span, coef in zip(lines.products, lines.low, lines.span, raw, strict=False):
        if coef:
            x = total([product(list(map(inputs.number, numbers))), inputs.constant(-low)])
            parts.append(product([inputs.constant(coef / span), x]))
    return total(parts)


def _by_cell(cells: Cells, raw: Floats, inputs: _Inputs) -> str:
    def lookup(factors: tuple[int, ...], coef: Any) -> str:
        if not factors:
            return inputs.constant(coef)
        return inputs.lookup(factors[0], [lookup(factors[1:], each) for each in coef])

    return lookup(cells.factors, raw[: cells.cells].reshape(cells.counts))


def _multiplier(cells: Cells, inputs: _Inputs) -> str:
    numbers = list(map(inputs.number, cells.numbers))
    return inputs.scaled(product(numbers), 0, cells.span) if numbers else ONE


def _cells(cells: Cells, raw: Floats, inputs: _Inputs, level: int) -> str:
    return product([_by_cell(cells, raw, inputs), _multiplier(cells, inputs)])


def _correlated(effect: CorrelatedEffect, raw: Floats, inputs: _Inputs, level: int) -> str:
    multiplier = _multiplier(effect, inputs)
    if effect.only_levels:
        acts = every(inputs.levels(at)[code] for at, code in effect.only_levels.items())
        multiplier = case([(acts, multiplier)], ZERO)
    shift = inputs.constant(-effect.shift * effect.is_centred)
    return product([_by_cell(effect, raw, inputs), total([multiplier, shift])])


def _derivative(splines: BSplines, x: Floats, coef: Floats, order: int) -> Floats:
    """The derivative at each of `x` of the spline that has `coef` along its first axis."""
    start, value = np.empty(len(x), dtype=np.int32), np.empty((len(x), 4))
    splines.fill(x, 0, start, value, order)
    return np.einsum("il,il...->i...", value, coef[start[:, None] + np.arange(4)])


def _spline(
    splines: BSplines, x: str, coef: Floats, inputs: _Inputs, leaf: Callable[[Any], str]
) -> str:
    """A cubic for each interval between knots. `leaf` writes the cubics' coefficients."""
    if not coef.any():
        return ZERO
    knots, u = splines.knots, inputs.scaled(x, splines.low, splines.span)
    unit = replace(splines, low=0.0, span=1.0, cyclic=False, clipped=False, held=False)
    taylor = [_derivative(unit, knots, coef, order) / math.factorial(order) for order in range(4)]
    if splines.cyclic:
        u = f"({u} - FLOOR({u}))"

    def piece(at: int, degree: int) -> str:
        distance, sql = total([u, inputs.constant(-knots[at])]), ZERO
        for order in range(degree, -1, -1):
            sql = total([leaf(taylor[order][at]), product([distance, sql])])
        return sql

    beyond = 0 if splines.clipped or splines.held or splines.cyclic else 1
    branches = [] if splines.cyclic else [(f"{u} < 0", piece(0, beyond))]
    branches += [(f"{u} < {inputs.constant(k)}", piece(at, 3)) for at, k in enumerate(knots[1:])]
    return case(branches, piece(-1, beyond))


def _smooth(smooth: Smooth, raw: Floats, inputs: _Inputs, level: int) -> str:
    x, shared, ranges = inputs.number(smooth.variable), smooth.splines, smooth.per_level
    own = (ranges and ranges.own[level]) or shared
    inside = _spline(own, x, raw, inputs, inputs.constant)
    if ranges is None or shared.cyclic:
        return inside
    # Beyond its level's own range a curve goes on straight, or level: see `LevelSplines.fill`.
    ends = np.array([ranges.low[level], ranges.high[level]])
    heights, slopes = (_derivative(own, ends, raw, order) for order in (0, 1))
    limits = ("maximum", shared.low), ("minimum", shared.low + shared.span)
    branches = []
    for side, end, height, slope, (name, limit) in zip(
        "<>", ends, heights, slopes, limits, strict=True
    ):
        drawn_in = TEMPLATES[name].format(x, inputs.constant(limit)) if shared.clipped else x
        distance = total([drawn_in, inputs.constant(-end)])
        rise = ZERO if shared.held else product([inputs.constant(slope), distance])
        branches.append(
            (f"{x} {side} {inputs.constant(end)}", total([inputs.constant(height), rise]))
        )
    return case(branches, inside)


def _surface(surface: Surface, raw: Floats, inputs: _Inputs, level: int) -> str:
    (across, up), (x, y) = surface.splines, map(inputs.number, surface.variables)

    def along_y(coef: Floats) -> str:
        return _spline(up, y, coef, inputs, inputs.constant)

    return _spline(across, x, raw.reshape(across.size, up.size), inputs, along_y)


def _thin_plate(surface: IsotropicSurface, raw: Floats, inputs: _Inputs, level: int) -> str:
    plate, constant = surface.plate, inputs.constant
    sides = zip(surface.variables, plate.centre, strict=True)
    point = [inputs.scaled(inputs.number(at), centre, plate.span) for at, centre in sides]
    parts = [product([constant(c), u]) for c, u in zip(raw, [ONE, *point], strict=False)]
    for knot, weight in zip(plate.knots, plate.transform @ raw[PLANE : plate.size], strict=True):
        square = total(f"POWER({u} - {constant(k)}, 2e0)" for u, k in zip(point, knot, strict=True))
        parts.append(product([constant(weight), square, f"LN({square} + 1e-300)"]))
    return total(parts)


def _random_curves(curves: RandomCurves, raw: Floats, inputs: _Inputs, level: int) -> str:
    x, lanes = inputs.number(curves.variable), len(curves.sizes)
    by_group = (curves.basis @ raw[: lanes * curves.count].reshape(lanes, curves.count)).T
    each = [_spline(curves.splines, x, coef, inputs, inputs.constant) for coef in by_group]
    return inputs.lookup(curves.factor, each)


_WRITERS: dict[type[TermKind], Callable[[Any, Floats, _Inputs, int], str]] = {
    Lines: _lines,
    Levels: _cells,
    RandomEffect: _cells,
    CorrelatedEffect: _correlated,
    LevelSlope: _correlated,
    Smooth: _smooth,
    Surface: _surface,
    IsotropicSurface: _thin_plate,
    RandomCurves: _random_curves,
}
