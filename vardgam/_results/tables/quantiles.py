"""The tidy tables behind the plots of quantiles: a centile chart, and the shares below a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.reading import EncodedRows
from ..._data.variable import Variable
from ..._fitted.model import FittedModel
from ..._linalg.compiled import Floats, Integers
from ..._report import tables
from ...errors import VardError, _listing, _suggest

_MOST_POINTS, _MOST_PANELS, _MOST_BINS = 2_000, 8, 10
# A bin should expect so many rows on the rarer side of the quantile.
_FEWEST_BEYOND = 5


def centiles(
    parts: Sequence[FittedModel], x: str | None, at: Mapping[str, Any] | None
) -> tables.Centiles:
    """Along the column `x`. Others are held where `at` says, or at their median or commonest level.

    Each response is moved by what holding them does to the most central quantile.
    """
    levels = np.array([each.family.share for each in parts])
    if not all(levels):
        raise VardError("plot_centiles() is for quantiles, as in quantile=[0.1, 0.5, 0.9].")
    central = parts[int(np.argmin(abs(levels - 0.5)))]
    rows, variables = central.require_sample("plot_centiles()"), central.design.variables
    along, axis = _along(central, x)
    fixed = _fixed(central, at, along)
    shown = ~np.isnan(rows.values[axis])
    for place in fixed:
        if variables[place].has_levels:
            shown &= rows.values[place] == fixed[place]
    rows = rows.take(np.flatnonzero(shown))
    if not len(rows):
        raise VardError("No fitted row has all the levels in at.")
    rows = rows.take(_spread_along(rows.values[axis]))
    held = {
        place: fixed[place] if place in fixed else _usual(variables[place], values)
        for place, values in enumerate(rows.values)
        if place not in along
    }
    values = tuple(np.full_like(v, held[p]) if p in held else v for p, v in enumerate(rows.values))
    offset = None if rows.offset is None else np.full(len(rows), np.median(rows.offset))
    moved = replace(rows, values=values, offset=offset)
    curves = np.sort(np.column_stack([each.linear(moved) for each in parts]), axis=1)
    change = central.linear(moved) - central.linear(rows)
    across = variables[axis].decode(rows.values[axis])
    used = {p for each in parts for p in each.design.variables_of(each.selected_terms)}
    return tables.Centiles(
        pd.DataFrame(curves, pd.Index(across), levels),
        rows.y + change,
        variables[axis].expression.text,
        central.design.response.expression.text + ", adjusted" * bool(change.any()),
        {
            variables[place].expression.text: variables[place].decode(values[place][:1])[0]
            for place in held
            if place in used
        },
    )


def _along(fitted: FittedModel, x: str | None) -> tuple[list[int], int]:
    """The variables that are made from the column `x`, and the one for the axis."""
    variables = fitted.design.variables
    numbers = [v for v in variables if not v.has_levels and len(v.expression.columns) == 1]
    names = list(dict.fromkeys(each.expression.columns[0] for each in numbers))
    if not names:
        raise VardError("plot_centiles() needs a numeric predictor to draw the quantiles along.")
    if (x := names[0] if x is None else x) not in names:
        hint = _suggest(x, names) if isinstance(x, str) else ""
        raise VardError(f"x must be one of {_listing(names)}; got {_listing([x])}.{hint}")
    along = [at for at, each in enumerate(variables) if x in each.expression.columns]
    mixed = [variables[at] for at in along if len(variables[at].expression.columns) > 1]
    if mixed := mixed + [v for v in fitted.design.all_offsets if x in v.expression.columns]:
        raise VardError(
            f"plot_centiles() cannot follow {x} inside {mixed[0].expression.text}. "
            "Draw predict() on a grid of your own."
        )
    axes = [at for at in along if not variables[at].has_levels]
    return along, min(axes, key=lambda at: variables[at].expression.node[0] != "column")


def _fixed(fitted: FittedModel, at: Any, along: Sequence[int]) -> dict[int, Any]:
    """The encoded values of `at`, for every variable that they name."""
    if not isinstance(at := {} if at is None else at, Mapping):
        raise VardError('at must be a dict of values, such as {"sex": "F"}.')
    variables, fixed = fitted.design.variables, {}
    for name, value in at.items():
        own = [p for p, v in enumerate(variables) if name in v.expression.columns]
        if not own or set(own) & set(along):
            raise VardError(f"at must name predictors other than x; got {_listing([name])}.")
        for place in own:
            if variables[place].expression.node[0] != "column":
                raise VardError(
                    f"at cannot set {name} inside {variables[place].expression.text}. "
                    "Draw predict() on a grid of your own."
                )
            fixed[place] = variables[place].encode_new(pd.Series([value]))[0]
    return fixed


def _usual(variable: Variable, values: np.ndarray) -> Any:
    return np.bincount(values).argmax() if variable.has_levels else np.nanmedian(values)


def _spread_along(x: Floats) -> Integers:
    """Rows in the order of `x`, evenly thinned."""
    order = np.argsort(x, kind="stable")
    return order[np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).round().astype(int)]


def shares(fitted: FittedModel, rows: EncodedRows | None) -> tables.Shares:
    """The share of the rows that lie below a fitted quantile.

    In bins of the fitted value, and of the predictors along which the shares stray most.
    """
    rows = rows or fitted.require_sample("plot_diagnostics()")
    level, linear = fitted.family.share, fitted.linear(rows)
    assert level is not None
    below, slack = rows.y - linear, fitted.family.slack
    bins = int(np.clip(len(rows) * min(level, 1 - level) // _FEWEST_BEYOND, 2, _MOST_BINS))
    sides = np.array([below < -slack, below <= slack])

    def table(values: np.ndarray, variable: Variable | None) -> pd.DataFrame:
        known = ~np.isnan(values)
        values, weight = values[known], rows.weights[known]
        has_levels = variable is not None and variable.has_levels
        edges = np.unique(values)[1:]
        if not has_levels and len(edges) >= bins:
            edges = np.quantile(values, np.linspace(0, 1, bins + 1)[1:-1])
        place = np.unique(edges.searchsorted(values, "right"), return_inverse=True)[1]
        total = np.bincount(place, weight)
        centre, *ends = (np.bincount(place, weight * v) / total for v in (values, *sides[:, known]))
        centre = centre.round().astype(int) if has_levels else centre
        return pd.DataFrame(
            {
                "x": centre if variable is None else variable.decode(centre),
                # Tied rows may count on either side.
                "share": np.clip(level, *ends),
                "rows": total**2 / np.bincount(place, weight**2),
            }
        )

    design = fitted.design
    panels = {
        design.variables[at].expression.text: table(rows.values[at], design.variables[at])
        for at in design.variables_of(design.terms)
    }

    def misfit(name: str) -> float:
        own = panels[name]
        squares = (own["share"] - level) ** 2 @ own["rows"] / (level * (1 - level))
        return float(squares - len(own)) / len(own) ** 0.5

    worst = set(sorted(panels, key=misfit)[-_MOST_PANELS:])
    chosen = [(name, each) for name, each in panels.items() if name in worst]
    return tables.Shares(level, [("Fitted quantile", table(linear, None)), *chosen])
