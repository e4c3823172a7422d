"""One term's effect, with its credible band."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.columns import as_numbers
from .._data.expression import Functions
from .._data.frames import one_dimensional
from .._data.reading import Complete
from .._linalg.compiled import Floats
from .._terms.axes import GRID, Axes, Points
from .._terms.kind import TermKind
from .._terms.term import Term
from .._uncertainty.errors import Errors
from ..errors import VardError
from .model import FittedModel
from .newdata import warn_of_extrapolation
from .prediction import interval
from .ratios import exponentiated, ratio_name

# More levels than this are nearly independent, so that Šidák's bound is close, and far cheaper.
_MOST_SIMULATED_LEVELS = 300
# Points whose standard errors are found at once: their dense image stays within tens of MB.
_POINTS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class TermEffect:
    """A term along the axes that its kind gives it; less its value at any point `against`."""

    fitted: FittedModel
    term: Term
    against: Points | None = field(default=None, kw_only=True)

    @property
    def terms(self) -> tuple[Term, ...]:
        """All that the effect is made of. The first gives the axes."""
        return (self.term,)

    @property
    def label(self) -> str:
        return self.term.label

    @property
    def component(self) -> TermKind:
        return self.fitted.design.components[self.term.component]

    @cached_property
    def axes(self) -> Axes:
        return self.fitted.design.axes(self.term)

    @property
    def multiplies(self) -> tuple[int, ...]:
        """The numeric variables that this effect is a slope of. Such an effect is not centred."""
        return self.component.multipliers

    def encode(self, at: Any) -> Points:
        """The caller's `at` as points."""
        given = ([each] if pd.api.types.is_scalar(each) else each for each in self.axes.split(at))
        series = [one_dimensional("at", each) for each in given]
        if any(each.isna().any() for each in series) or len(set(map(len, series))) > 1:
            raise VardError(
                f"at must give {self.term.label} a value at every point, with none missing."
            )
        points = self.axes.encode(series)
        if self.term in self.fitted.used_terms:
            warn_of_extrapolation(self.fitted, [self.term], self._values(points))
        return points

    def _values(self, points: Points) -> Mapping[int, np.ndarray]:
        """Values of the variables that put the term at `points`. All others are 1."""
        component, count = self.component, len(points[0])
        values: dict[int, np.ndarray] = defaultdict(lambda: np.ones(count))
        if component.by is not None and component.by_levels:
            values[component.by] = np.full(count, self.term.part, dtype=np.int32)
        values.update(zip(self.term.arguments, self.axes.arguments_at(points), strict=False))
        return values

    def _columns(self, points: Points, derivative: int) -> tuple[Any, Floats]:
        """The term's columns at the points, and what centres them."""
        term, design = self.term, self.fitted.design
        if derivative and not self.component.has_derivative:
            raise VardError(f"{term.label} has no derivative: it is not a curve or a line.")
        columns = design.term_columns(term, self._values(points), len(points[0]), derivative)
        return columns, term.column_means * (not derivative and not self.multiplies)

    def measured_from(self, reference: Any, raw: bool, functions: Functions) -> TermEffect:
        """The effect less that at the caller's value or level, or at a pair for a surface."""
        if reference is None:
            return self
        if raw and self.raw_variable() is not None:
            return replace(self, against=[self.from_raw(reference, functions)[1][:1]])
        is_pair = len(self.axes.variables) > 1 and np.ndim(reference) == 1 and len(reference) == 2
        point = self.encode(tuple([each] for each in reference) if is_pair else reference)
        if len(point[0]) != 1:
            raise VardError(f"reference must be one value or level of {self.label}.")
        return replace(self, against=point)

    def _centred(self, points: Points, derivative: int) -> tuple[Any, Floats]:
        columns, centre = self._columns(points, derivative)
        if self.against is None or derivative:
            return columns, centre
        return columns, self._columns(self.against, 0)[0].toarray()[0]

    def values(self, points: Points) -> Floats:
        columns, centre = self._centred(points, 0)
        return columns @ self._coef - centre @ self._coef

    @property
    def _coef(self) -> Floats:
        return np.concatenate([self.fitted.coef[self.fitted.design.columns(t)] for t in self.terms])

    @cached_property
    def _errors(self) -> Errors:
        return self.fitted.errors(self.terms).narrowed()

    def table(
        self,
        points: Points,
        level: float,
        simultaneous: bool,
        derivative: int,
        scale: str,
    ) -> pd.DataFrame:
        """Columns x (and y, for a surface), effect, se, lower and upper."""
        fitted, family = self.fitted, self.fitted.family
        if scale == "ratio":
            ratio_name(fitted)
            if derivative:
                raise VardError('A derivative is given on the link scale only: pass scale="link".')
            return exponentiated(self.table(points, level, simultaneous, 0, "link"), "effect")
        if (on_response := scale == "response") and self.against is not None:
            raise VardError(
                'reference= goes with scale="link" or "ratio". For means, use contrast().'
            )
        if on_response and family.takes_levels:
            raise VardError(
                "An ordinal response has no mean to draw. predict() gives the levels' chances."
            )
        if on_response and (derivative or self.multiplies):
            what = "A derivative" if derivative else f"{self.term.label}, which is a slope,"
            raise VardError(f'{what} is given on the link scale only: pass scale="link".')
        columns, centre = self._centred(points, derivative)
        effect = columns @ self._coef - centre @ self._coef
        weights, constant = _with_intercept(columns, centre, on_response)
        se, reach = np.empty((2, len(effect)))
        for top in range(0, len(effect), _POINTS_AT_ONCE):
            errors = self._errors.of(weights[(run := slice(top, top + _POINTS_AT_ONCE))], constant)
            se[run], reach[run] = errors.se, errors.reach(level)
        if simultaneous:
            reach = np.maximum(
                reach, se * self._simultaneous(points, level, derivative, on_response)
            )
        if self.against is not None and not derivative:
            apart = np.any([p != q[0] for p, q in zip(points, self.against, strict=True)], axis=0)
            effect, se, reach = effect * apart, se * apart, reach * apart
        lower, upper = effect - reach, effect + reach
        if on_response:
            linear = fitted.constant + effect
            lower, upper = interval(family, linear, reach)
            effect, se = family.mean(linear), se * abs(family.slope(linear))
        if any(all(fitted.absorbed_blocks(term)) for term in self.terms):
            low, high = family.bounds if on_response else (-np.inf, np.inf)
            se, lower, upper = (np.full(len(effect), each) for each in (np.inf, low, high))
        axes = dict(zip("xy", self.axes.decode(points), strict=False))
        return pd.DataFrame({**axes, "effect": effect, "se": se, "lower": lower, "upper": upper})

    def _simultaneous(
        self, points: Points, level: float, derivative: int, with_intercept: bool
    ) -> float:
        """The quantile of the largest standardised error over the whole term."""
        grid = self.axes.band_grid(points)
        errors = self._errors.of(*_with_intercept(*self._centred(grid, derivative), with_intercept))
        if self.axes.discrete and len(grid[0]) > _MOST_SIMULATED_LEVELS:
            each = level ** (1 / len(grid[0]))  # Šidák's bound
            return float(errors.reference.quantile(each, errors.df.min()))
        return errors.simultaneous_quantile(level)

    def raw_variable(self) -> int | None:
        """The column that the term's one argument is a transform of, if there is one."""
        if self.axes.discrete or len(self.term.arguments) != 1:
            return None
        return dict(self.fitted.design.raw_axes).get(self.term.arguments[0])

    def from_raw(self, raw: Any, functions: Functions) -> tuple[Floats, Floats]:
        """Values of the raw column (a grid for None), and the term's argument there."""
        variable, position = self.axes.variables[0], self.raw_variable()
        assert position is not None
        source, given = self.fitted.design.variables[position], raw is not None
        if not given:
            # Steps that shrink towards the lower end follow a logarithm or a root.
            shares = np.union1d(np.linspace(0, 1, GRID), np.geomspace(1e-6, 1, GRID))
            raw = np.minimum(source.low + shares * (source.high - source.low), source.high)
        series = one_dimensional("at", np.atleast_1d(raw))
        columns = Complete.of({source.expression.columns[0]: series}, [source.expression], {})
        if columns.mask is not None:
            raise VardError(f"at must give {self.term.label} a value at every point.")
        raw = source.encode_new(series)
        argument = variable.expression.evaluate(columns.columns, functions)
        if given:
            return raw, self.encode(argument)[0]
        inner = as_numbers(argument, variable.name)
        slack = 1e-9 * (variable.high - variable.low)
        inside = (inner >= variable.low - slack) & (inner <= variable.high + slack)
        return raw[inside], inner[inside]


def _with_intercept(columns: Any, centre: Floats, wanted: bool) -> tuple[Any, Floats]:
    """The weights and the constant for `Errors.of`, whose first quantity is the intercept."""
    entries = columns.data, columns.indices + 1, columns.indptr
    weights = sparse.csr_matrix(entries, (columns.shape[0], columns.shape[1] + 1))
    return weights, np.append(float(wanted), -centre)
