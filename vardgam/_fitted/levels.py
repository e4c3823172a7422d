"""An ordinal model's cut points, and the chances of its levels with their errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse, special

from .._families.ordinal import Ordinal
from .._linalg.compiled import Floats
from ..errors import VardError
from .coefficients import Coefficients
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


def ordinal_of(fitted: FittedModel, purpose: str) -> Ordinal:
    if not fitted.family.takes_levels:
        raise VardError(f'{purpose} is for family="ordinal".')
    return cast(Ordinal, fitted.family)


def level_names(fitted: FittedModel) -> pd.Index:
    """The levels' names as the response has them: numbers stay numbers."""
    response = fitted.design.response
    return pd.Index(response.decode(np.arange(len(response.levels))), name=None)


def thresholds(coefficients: Coefficients, level: float, ones: Any = ()) -> pd.DataFrame:
    """The cut points with their errors, in the columns of `Coefficients.table`.

    They hold where the predictors are 0, except that the layout's columns `ones` stand for 1.
    """
    fitted = coefficients.fitted
    family, layout = ordinal_of(fitted, "thresholds"), fitted.design.layout
    at_zero = np.zeros(layout.width)
    at_zero[coefficients.columns] = -coefficients.centring
    at_zero[coefficients.columns] += coefficients.unit * np.isin(coefficients.columns, ones)
    errors = fitted.errors(fitted.design.terms, "coefficients")
    order = np.concatenate(
        [[0], *map(fitted.design.structure.columns, range(len(fitted.design.terms)))]
    )
    moved = (family.regression[1:-1] @ layout.matrix - at_zero)[:, order]
    errors = errors.with_sources(count := len(family.thresholds), np.inf)
    errors = errors.of(np.hstack([moved, np.linalg.inv(family.information_root).T]))
    figures = errors.figures(family.thresholds - at_zero @ fitted.coef, np.ones(count, bool), level)
    names = [f"{low}|{high}" for low, high in pairwise(family.levels)]
    return pd.DataFrame(figures, names, ["coef", "se", "statistic", "p", "lower", "upper"])


def _below(fitted: FittedModel, rows: NewRows) -> tuple[Floats, Floats]:
    """At each cut point: the chance of lying below it, and its density."""
    family = ordinal_of(fitted, "A level's chance")
    at = family.thresholds - fitted.linear(rows.part)[:, None]
    if fitted.population is None:
        return family.cdf(at), family.density(at)
    points = fitted.population.points(rows.part.values)
    below, density = np.zeros((2, *at.shape))
    for shift, weight in points:
        below += weight * family.cdf(at - shift[:, None])
        density += weight * family.density(at - shift[:, None])
    return below, density


def _chances(fitted: FittedModel, rows: NewRows) -> Floats:
    return np.diff(_below(fitted, rows)[0], prepend=0.0, append=1.0)


def chances(fitted: FittedModel, rows: NewRows) -> pd.DataFrame:
    return pd.DataFrame(rows.spread(_chances(fitted, rows)), rows.index, level_names(fitted))


class _ChanceErrors:
    """The errors of the levels' chances, which are `errors.of` the `gradients`."""

    def __init__(self, fitted: FittedModel, frames: Sequence[NewRows], for_means: bool) -> None:
        family = ordinal_of(fitted, "A level's chance")
        self._fitted, self._own = fitted, np.linalg.inv(family.information_root).T
        self._rows = RowErrors(fitted, frames, for_means, family.regression[1:-1])
        self.errors = self._rows.errors.with_sources(len(self._own), np.inf)

    def gradients(self, rows: NewRows) -> Iterator[tuple[slice, int, Any]]:
        """The gradients of the chances, for each run of rows and each level."""
        density = _below(self._fitted, rows)[1]
        for run, weights in self._rows.weights(rows):
            count, before = weights.shape[0], 0.0
            for cut, own in enumerate(self._own):
                parts = self._rows.also(np.full(count, cut)) - weights, np.tile(own, (count, 1))
                below = sparse.diags(density[run, cut]) @ sparse.hstack(parts, "csr")
                yield run, cut, below - before
                before = below
            yield run, len(self._own), -before


def _by_level(fitted: FittedModel, index: pd.Index, values: Floats, columns: list[str]) -> Any:
    """A table with a row for each row and level, from `values` as (rows, levels, columns)."""
    both = pd.MultiIndex.from_product(
        [index.to_flat_index(), level_names(fitted)], names=[index.name, "level"]
    )
    return pd.DataFrame(values.reshape(-1, len(columns)), both, columns)


def uncertain(fitted: FittedModel, rows: NewRows) -> pd.DataFrame:
    """Like `prediction.uncertain`, for the logit of each level's chance."""
    chance, errors = (
        _chances(fitted, rows).clip(1e-300, 1 - 1e-16),
        _ChanceErrors(fitted, [rows], True),
    )
    values = np.zeros((*chance.shape, 4))
    for run, level, gradient in errors.gradients(rows):
        found, own = errors.errors.of(gradient), chance[run, level]
        values[run, level, 1], values[run, level, 2] = (found.se / (own * (1 - own))) ** 2, found.df
    values[..., 0] = special.logit(chance)
    return _by_level(fitted, rows.index, rows.spread(values), ["linear", "variance", "df", "noise"])


def contrast(
    fitted: FittedModel, a: NewRows, b: NewRows, share: Floats | None, level: float
) -> pd.DataFrame:
    """The differences in each level's chance, of paired rows; or averaged by their `share`."""
    difference, errors = (
        _chances(fitted, a) - _chances(fitted, b),
        _ChanceErrors(fitted, [a, b], False),
    )
    pairs = zip(errors.gradients(a), errors.gradients(b), strict=True)
    gradients: Any = ((run, at, left - right) for (run, at, left), (*_, right) in pairs)
    if share is not None:
        totals: list[Any] = [0.0] * difference.shape[1]
        for run, at, gradient in gradients:
            totals[at] += (gradient.T @ share[run])[None]
        difference = (share @ difference)[None]
        gradients = ((slice(1), at, total) for at, total in enumerate(totals))
    figures = np.empty((*difference.shape, 6))
    for run, at, gradient in gradients:
        own = difference[run, at]
        figures[run, at] = errors.errors.of(gradient).figures(own, own != 0, level)
    figures, columns = (
        figures[..., [0, 1, 4, 5, 3]],
        ["estimate", "se", "lower", "upper", "p_value"],
    )
    if share is not None:
        return _by_level(fitted, pd.Index(["average"]), figures, columns)
    return _by_level(fitted, a.index, a.spread(figures), columns)
