"""One term's effect, with its credible band."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.columns import as_numbers, level_key
from .._data.expression import Functions
from .._data.frames import one_dimensional
from .._data.reading import Complete
from .._data.variable import Variable
from .._linalg.compiled import Floats
from .._terms.components import Cells, Component, Curves
from .._terms.design import Term
from ..errors import VardError, _listing
from .model import FittedModel
from .newdata import warn_of_extrapolation
from .prediction import interval

_GRID, _SURFACE_GRID = 200, 40
_DRAWS = 10_000
_MOST_SIMULATED_LEVELS = 300


@dataclass(frozen=True, eq=False)
class TermEffect:
    """A term along its own axes. *Points* are encoded values, one array for each axis.

    The axis of a product of numbers is that product, and the axis of levels is their cell.
    """

    fitted: FittedModel
    term: Term

    @property
    def component(self) -> Component:
        return self.fitted.design.components[self.term.component]

    @cached_property
    def variables(self) -> list[Variable]:
        return [self.fitted.design.variables[each] for each in self.term.arguments]

    @property
    def multiplies(self) -> tuple[int, ...]:
        """The numeric variables that this effect is a slope of. Such an effect is not centred."""
        component = self.component
        if isinstance(component, Curves) and component.by is not None and not component.levels:
            return (component.by,)
        return component.multipliers if isinstance(component, Cells) else ()

    def grid(self) -> list[np.ndarray]:
        component = self.component
        if isinstance(component, Cells):
            return [np.array(self._cells)]
        if self.term.kind == "surface":
            axes = [np.linspace(v.low, v.high, _SURFACE_GRID) for v in self.variables]
            return [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]
        low, high = self.variables[0].low, self.variables[0].high
        if isinstance(component, Curves) and component.splines.cyclic:
            low, high = component.splines.low, component.splines.low + component.splines.span
        elif len(self.variables) > 1:
            lines: Any = component
            low, high = lines.low[self.term.part] + np.array([0, lines.span[self.term.part]])
        return [np.linspace(low, high, _GRID)]

    @cached_property
    def _cells(self) -> list[int]:
        """The cells that had rows."""
        assert isinstance(self.component, Cells)
        if len(self.variables) == 1 or self.term.is_kept:
            return list(range(self.component.size))
        return [piece.block.first for piece in self.term.pieces]

    def points_of(self, values: Any) -> list[np.ndarray]:
        """Where rows of the data lie on the axes."""
        own = [values[each] for each in self.term.arguments]
        if isinstance(self.component, Cells):
            return [np.ravel_multi_index(own, self.component.counts)]
        return own if self.term.kind == "surface" else [np.prod(own, axis=0)]

    def encode(self, at: Any) -> list[np.ndarray]:
        """The caller's `at` as points."""
        label, variables = self.term.label, self.variables
        axes = _two_axes(at, label) if self.term.kind == "surface" else [at]
        series = [one_dimensional("at", [a] if pd.api.types.is_scalar(a) else a) for a in axes]
        if any(each.isna().any() for each in series) or len(set(map(len, series))) > 1:
            raise VardError(f"at must give {label} a value at every point, with none missing.")
        if isinstance(self.component, Cells) and len(variables) > 1:
            known = dict(zip(self.decode([np.array(self._cells)])[0], self._cells, strict=True))
            if unseen := [each for each in map(level_key, series[0]) if each not in known]:
                raise VardError(f"{label} has no cell {unseen[0]!r}; it has {_listing(known)}.")
            return [np.array([known[level_key(each)] for each in series[0]], dtype=int)]
        if len(variables) > len(series):
            variables = [Variable(variables[0].expression, label, "number", "number")]
        points = [v.encode_new(each) for v, each in zip(variables, series, strict=True)]
        if self.term in self.fitted.selected_terms:
            warn_of_extrapolation(self.fitted, [self.term], self._values(points))
        return points

    def decode(self, points: list[np.ndarray]) -> list[Any]:
        if len(points) == len(self.variables):
            return [v.decode(each) for v, each in zip(self.variables, points, strict=True)]
        if not isinstance(self.component, Cells):
            return points
        codes = np.unravel_index(points[0], self.component.counts)
        names = [np.array(v.levels)[code] for v, code in zip(self.variables, codes, strict=True)]
        return [np.array([":".join(cell) for cell in zip(*names, strict=True)], dtype=object)]

    def _values(self, points: list[np.ndarray]) -> Mapping[int, np.ndarray]:
        """Values of the variables that put the term at `points`. All others are 1."""
        component, count = self.component, len(points[0])
        values: dict[int, np.ndarray] = defaultdict(lambda: np.ones(count))
        if isinstance(component, Cells) and len(component.factors) > 1:
            points = list(np.unravel_index(points[0], component.counts))
        if isinstance(component, Curves) and component.by is not None and component.levels:
            values[component.by] = np.full(count, self.term.part, dtype=np.int32)
        values.update(zip(self.term.arguments, points, strict=False))
        return values

    def _columns(self, points: list[np.ndarray], derivative: int) -> tuple[Any, Floats]:
        """The term's columns at the points, and what centres them."""
        term, count = self.term, len(points[0])
        centre = term.centre * (not derivative and not self.multiplies)
        if term.kind == "line" and derivative:
            slope = term.pieces[0].unit * (derivative == 1)
            return sparse.csr_matrix(np.full((count, 1), slope)), centre
        if derivative and term.kind != "smooth":
            raise VardError(f"{term.label} has no derivative: it is not a curve or a line.")
        if term.pieces and term.pieces[0].shares is not None:
            centre = term.pieces[0].shares
        return self.fitted.design.term_columns(
            term, self._values(points), count, derivative
        ), centre

    def values(self, points: list[np.ndarray]) -> Floats:
        columns, centre = self._columns(points, 0)
        coef = self.fitted.coef[self.fitted.design.columns(self.term)]
        return columns @ coef - centre @ coef

    def table(
        self,
        points: list[np.ndarray],
        level: float,
        simultaneous: bool,
        derivative: int,
        scale: str,
    ) -> pd.DataFrame:
        """Columns x (and y, for a surface), effect, se, lower and upper."""
        fitted, family = self.fitted, self.fitted.family
        on_response = scale == "response"
        if on_response and (derivative or self.multiplies):
            what = "A derivative" if derivative else f"{self.term.label}, which is a slope,"
            raise VardError(f'{what} is given on the link scale only: pass scale="link".')
        columns, centre = self._columns(points, derivative)
        coef = fitted.coef[fitted.design.columns(self.term)]
        effect = columns @ coef - centre @ coef
        factor, diagonal = self._spread(centre, on_response)
        se = _standard_errors(columns, centre, factor, diagonal)
        reach = fitted.quantile(level)
        if simultaneous:
            reach = max(reach, self._simultaneous(points, level, derivative, on_response))
        lower, upper = effect - reach * se, effect + reach * se
        if on_response:
            linear = fitted.constant + effect
            lower, upper = interval(family, linear, reach * se)
            effect, se = family.mean(linear), se * abs(family.slope(linear))
        axes = dict(zip("xy", self.decode(points), strict=False))
        return pd.DataFrame({**axes, "effect": effect, "se": se, "lower": lower, "upper": upper})

    def _spread(self, centre: Floats, with_intercept: bool) -> tuple[Floats, Floats]:
        """A narrow factor of the covariance, whose last row is that of the constant part."""
        factor, diagonal = self.fitted.spread(self.fitted.design.columns(self.term))
        constant = with_intercept * self.fitted.spread(slice(0, 1))[0][0] - centre @ factor
        factor = np.vstack([factor, constant])
        if factor.shape[1] > len(factor):
            factor = np.transpose(np.linalg.qr(factor.T, mode="r"))
        return factor, diagonal

    def _simultaneous(
        self, points: list[np.ndarray], level: float, derivative: int, with_intercept: bool
    ) -> float:
        """The quantile of the largest standardised error over the whole term, by simulation."""
        fitted, grid = self.fitted, self.grid()
        if isinstance(self.component, Cells) and len(grid[0]) > _MOST_SIMULATED_LEVELS:
            return fitted.quantile(level ** (1 / len(grid[0])))  # Šidák's bound
        if isinstance(self.component, Curves) and len(points[0]):
            ends = [points[0].min(), points[0].max()]
            grid = [np.concatenate([detailed_grid(self), np.clip(grid[0][[0, -1]], *ends), ends])]
        columns, centre = self._columns(grid, derivative)
        factor, diagonal = self._spread(centre, with_intercept)
        errors = columns @ factor[:-1] + factor[-1]
        if diagonal.any():
            errors = np.hstack([errors, (columns.toarray() - centre) * np.sqrt(diagonal)])
        size = np.linalg.norm(errors, axis=1, keepdims=True)
        errors = np.divide(errors, size, out=np.zeros_like(errors), where=size > 0)
        # Principal axes with fixed signs: the draws then depend on the covariance alone.
        vectors, values, _ = np.linalg.svd(errors, full_matrices=False)
        signs = np.where(np.cos(np.arange(len(vectors))) @ vectors < 0, -1.0, 1.0)
        errors = (vectors * values * signs).astype(np.float32)
        rng = np.random.default_rng(0)
        noise = np.sqrt(rng.chisquare(fitted.df_resid, _DRAWS) / fitted.df_resid)
        draws = rng.standard_normal((errors.shape[1], _DRAWS), dtype=np.float32)
        worst = np.concatenate([abs(errors @ d).max(axis=0) for d in np.hsplit(draws, 10)])
        return float(
            np.quantile(worst / np.maximum(noise, 1e-12) if fitted.use_t else worst, level)
        )

    def raw_variable(self) -> int | None:
        """The column that the term's one argument is a transform of, if there is one."""
        pairs = dict(self.fitted.design.raw_axes) if self.term.kind in ("smooth", "line") else {}
        return pairs.get(self.term.arguments[0]) if len(self.term.arguments) == 1 else None

    def from_raw(self, raw: Any, functions: Functions) -> tuple[Floats, Floats]:
        """Values of the raw column (a grid for None), and the term's argument there."""
        variable, position = self.variables[0], self.raw_variable()
        assert position is not None
        source, given = self.fitted.design.variables[position], raw is not None
        if not given:
            # Steps that shrink towards the lower end follow a logarithm or a root.
            shares = np.union1d(np.linspace(0, 1, _GRID), np.geomspace(1e-6, 1, _GRID))
            raw = np.minimum(source.low + shares * (source.high - source.low), source.high)
        series = one_dimensional("at", np.atleast_1d(raw))
        columns = Complete.of({source.expression.columns[0]: series})
        if columns.mask is not None:
            raise VardError(f"at must give {self.term.label} a value at every point.")
        raw, found = (
            source.encode_new(series),
            variable.expression.evaluate(columns.columns, functions),
        )
        if given:
            return raw, self.encode(found)[0]
        inner = as_numbers(found, variable.name)
        slack = 1e-9 * (variable.high - variable.low)
        inside = (inner >= variable.low - slack) & (inner <= variable.high + slack)
        return raw[inside], inner[inside]


def detailed_grid(effect: TermEffect) -> Floats:
    """An even grid, with more points wherever knots are close together."""
    grid, component = effect.grid()[0], effect.component
    if not isinstance(component, Curves):
        return grid
    knots = component.splines.low + component.splines.span * component.splines.knots
    between = np.interp(np.arange(0, len(knots) - 1, 1 / 8), np.arange(len(knots)), knots)
    return np.union1d(grid, np.clip(between, grid[0], grid[-1]))


def _standard_errors(columns: Any, centre: Floats, factor: Floats, diagonal: Floats) -> Floats:
    variance = np.empty(columns.shape[0])
    for top in range(0, len(variance), 50_000):
        image = columns[top : top + 50_000] @ factor[:-1] + factor[-1]
        variance[top : top + 50_000] = np.einsum("ij,ij->i", image, image)
    variance += columns @ (diagonal * (1 - 2 * centre)) + centre**2 @ diagonal
    return np.sqrt(np.maximum(variance, 0.0))


def _two_axes(at: Any, label: str) -> list[Any]:
    if isinstance(at, pd.DataFrame) and at.shape[1] == 2:
        at = {name: at[name] for name in at.columns}
    if isinstance(at, Mapping) and len(at) == 2:
        first, second = at
        # Columns named after the two variables may come in either order.
        swapped = label == f"ti({second}, {first})"
        return [at[second], at[first]] if swapped else [at[first], at[second]]
    if isinstance(at, tuple) and len(at) == 2:
        return list(at)
    if isinstance(at, np.ndarray | list) and np.ndim(at) == 2 and np.shape(at)[1] == 2:
        return list(np.asarray(at).T)
    raise VardError(f"For {label}, at must be a frame or an array with two columns.")
