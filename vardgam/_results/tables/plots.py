"""A fitted model as the tidy tables that `_report` turns into plots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.columns import level_key
from ..._data.expression import Functions
from ..._data.reading import EncodedRows
from ..._fitted.combined import Difference, LevelCurve
from ..._fitted.effects import TermEffect
from ..._fitted.model import CLASSES, FittedModel, Observed
from ..._fitted.ratios import ratio_name
from ..._fitted.residuals import normal_residuals, working_values
from ..._formula.tokens import is_one_bracket
from ..._linalg.compiled import Floats, Integers
from ..._report import tables
from ..._terms.axes import GRID
from ..._terms.term import Term
from ...errors import VardError, _choice, _share
from . import printed

SCALES = ("link", "response", "ratio")
MOST_PANELS, MOST_POINTS = 36, 2_000
# Of those, this many at each end of the residuals are sure to be drawn.
EXTREME_POINTS = 20


def _thinned(fitted: FittedModel, rows: EncodedRows) -> EncodedRows:
    return rows if len(rows) <= MOST_POINTS else rows.take(_to_draw(fitted, rows))


def _to_draw(fitted: FittedModel, rows: EncodedRows) -> Integers:
    """A random choice, but with the largest residuals and the ends of each drawn variable."""
    if len(rows) <= MOST_POINTS:
        return np.arange(len(rows))
    linear = fitted.fitted_linear(rows)
    mean = fitted.family.interior(fitted.family.mean(linear), fitted.estimate.likelihood.typical)
    residual = fitted.family.pearson(rows.y, mean, 1.0) * np.sqrt(rows.weights)
    order = np.argpartition(residual, [EXTREME_POINTS, -EXTREME_POINTS])
    drawn = [rows.values[at] for at in fitted.design.variables_of(fitted.selected_terms)]
    ends = [at for each in (rows.y, linear, *drawn) for at in (each.argmin(), each.argmax())]
    others = np.random.default_rng(0).choice(len(rows), MOST_POINTS, replace=False)
    wanted = np.concatenate([order[:EXTREME_POINTS], order[-EXTREME_POINTS:], ends, others])
    return np.sort(pd.unique(wanted)[:MOST_POINTS])


def residuals(fitted: FittedModel, rows: EncodedRows | None) -> tables.Residuals:
    """`rows` are all fitted rows, if they are at hand."""
    rows = fitted.with_precisions(rows or fitted.require_sample("plot_diagnostics()"))
    linear = fitted.linear(rows)
    residual, kind = normal_residuals(
        fitted, Observed(rows.y, linear, rows.weight, pd.RangeIndex(len(rows)))
    )
    observed, expected = fitted.family.observed_and_fitted(rows.y, fitted.family.mean(linear))
    columns = {"observed": observed, "fitted": expected, "linear": linear}
    table = pd.DataFrame({**columns, "residual": residual})
    response = fitted.design.response.expression.text
    if words := fitted.family.scale_titles:
        response = words[2].format(response)
    return tables.Residuals(
        table, kind, response, fitted.binary, _to_draw(fitted, rows), bool(words)
    )


@dataclass(frozen=True)
class Look:
    """How effects are to be drawn. `residuals` None leaves them out where they mislead."""

    level: float = 0.95
    simultaneous: bool = False
    scale: str = "link"
    raw: bool = False
    residuals: bool | None = None
    surface: str = "effect"

    @classmethod
    def of(
        cls,
        level: float,
        simultaneous: bool,
        scale: str,
        raw: bool,
        residuals: bool | None,
        surface: str = "effect",
    ) -> Look:
        """From the caller's arguments, which it checks."""
        scale = _choice("scale", scale, SCALES)
        surface = _choice("surface", surface, ("effect", "se", "lower", "upper"))
        return cls(_share("level", level), bool(simultaneous), scale, bool(raw), residuals, surface)


def effects(
    fitted: FittedModel,
    chosen: Sequence[TermEffect],
    look: Look,
    functions: Functions,
    rows: EncodedRows | None,
) -> list[tables.Effect]:
    rows = None if fitted.sample is None else _thinned(fitted, rows or fitted.sample)
    wanted = look.residuals
    if wanted is None and rows is not None:
        # The working residuals of zeros line up below the curve, and look like a second one.
        many_zeros = np.mean(fitted.family.at_edge(rows.y) & (rows.y == rows.y.min())) > 0.05
        is_plain = fitted.family.may_overdisperse or fitted.family.share is not None
        wanted = is_plain and not (fitted.binary or many_zeros)
    residual = None
    if rows is not None and wanted:
        linear, _, residual = working_values(fitted, rows)
        if fitted.family.resists_outliers:  # its working residuals put a wild row on the curve
            residual = rows.y - linear
    return [_effect(each, look, functions, rows, residual) for each in chosen]


def by_levels(
    fitted: FittedModel, terms: Sequence[Term], reference: int, look: Look
) -> tuple[list[tables.Effect], list[tables.Effect]]:
    """The curves of a `by` at their heights, and each other one less that of `reference`."""
    if look.scale == "ratio":
        raise VardError('plot_by has the scales "link" and "response". For ratios, use plot().')
    curves = [LevelCurve.of(fitted, term) for term in terms]
    drawn = [_effect(each, look, {}, None, None) for each in curves]
    differences, base = [], curves[reference]
    for curve, table in zip(curves, drawn, strict=True):
        ranges = curve.axes.variables[0], base.axes.variables[0]
        low, high = max(each.low for each in ranges), min(each.high for each in ranges)
        if curve is not base and low < high:
            gap = Difference(fitted, curve.term, curve.factor, base.term)
            band = gap.table(
                [np.linspace(low, high, GRID)], look.level, look.simultaneous, 0, "link"
            )
            label = _effect_label(gap, "link").replace("Effect on", "Difference in", 1)
            differences.append(replace(table, table=band, effect_label=label, baseline=0.0))
    return drawn, differences


def _effect(
    effect: TermEffect, look: Look, functions: Functions, rows: EncodedRows | None, residual: Any
) -> tables.Effect:
    fitted, term, design = effect.fitted, effect.term, effect.fitted.design
    scale = "link" if effect.multiplies and look.scale == "response" else look.scale
    raw = effect.raw_variable() if look.raw else None
    names, grid = effect.axes.names, effect.axes.drawing_grid()
    ends = None if raw is not None else _two_values(effect)
    if ends is not None:
        grid = [ends]
    elif raw is not None:
        names = [design.variables[raw].expression.text]
        axis, grid[0] = effect.from_raw(None, functions)
    elif effect.against is not None and len(grid) == 1 and not effect.axes.discrete:
        grid[0] = np.union1d(grid[0], effect.against[0])
    table = effect.table(grid, look.level, look.simultaneous, 0, scale)
    points = None if rows is None else _points(effect, rows, residual, scale, raw)
    if raw is not None:
        table["x"] = axis
    if effect.axes.discrete or ends is not None:
        is_flag = ends is not None and effect.axes.variables[0].source == "flag"
        for frame in [table] if points is None else [table, points]:
            frame["x"] = [level_key(bool(each) if is_flag else each) for each in frame["x"]]
    across, up = [*names, ""][:2]
    judged = [term] if isinstance(effect, LevelCurve) else effect.terms
    by, pooled = effect.component.by, printed.baselines(fitted).get(term.label, [])
    by_level = (
        design.variables[by].levels[term.part]
        if by is not None and effect.component.by_levels
        else None
    )
    return tables.Effect(
        label=effect.label,
        verdict=max((fitted.verdicts[design.terms.index(t)] for t in judged), key=CLASSES.index),
        edf=sum(float(fitted.estimate.posterior.edf[design.columns(t)].sum()) for t in judged),
        kind=effect.component.style if ends is None else "levels",
        table=table,
        points=points,
        x_label=across.strip("`") if across.count("`") == 2 and across[0] == "`" else across,
        y_label=up,
        effect_label=_effect_label(effect, scale),
        baseline=float(fitted.family.mean(fitted.constant))
        if scale == "response"
        else float(scale == "ratio"),
        level=look.level,
        simultaneous=look.simultaneous,
        by_level=by_level,
        is_ratio=scale == "ratio",
        pooled=tuple(pooled) if len(pooled) > 1 else (),
        missing=_missing(effect, look.level, scale),
        mapped=look.surface,
        is_isotropic=effect.component.is_isotropic,
    )


def _two_values(effect: TermEffect) -> Floats | None:
    """The values of a number that has only two, and so is drawn as two levels, not as a line."""
    fitted, arguments = effect.fitted, effect.term.arguments
    if effect.component.style != "curve" or effect.component.by is not None or len(arguments) != 1:
        return None
    variable = fitted.design.variables[arguments[0]]
    if variable.kind != "number" or fitted.design.gap_term(effect.term) is not None:
        return None
    ends = np.array([variable.low, variable.high])
    has_two = variable.source == "flag" or (
        fitted.sample is not None and np.isin(fitted.sample.values[arguments[0]], ends).all()
    )
    return ends if has_two and ends[0] < ends[1] else None


def _missing(effect: TermEffect, level: float, scale: str) -> tuple[float, float, float] | None:
    """A curve is 0 where its argument is missing, so the flag's whole step is the effect there."""
    fitted = effect.fitted
    if (flag := fitted.design.gap_term(effect.term)) is None or effect.against is not None:
        return None
    step = TermEffect(fitted, flag).table([np.ones(1)], level, False, 1, "link")
    band = step[["effect", "lower", "upper"]].to_numpy()[0]
    band = np.exp(band) if scale == "ratio" else band
    if scale == "response":
        band = fitted.family.mean(fitted.constant + band)
    return float(band[0]), float(band[1:].min()), float(band[1:].max())


def _points(
    effect: TermEffect, rows: EncodedRows, residual: Any, scale: str, raw: int | None
) -> pd.DataFrame:
    fitted, own = effect.fitted, effect.fitted.design.rows_of(effect.term, rows.values)
    own = np.ones(len(rows), dtype=bool) if own is None else own
    at = [each[own] for each in effect.axes.points_of(rows.values)]
    axes = effect.axes.decode(at) if raw is None else [rows.values[raw][own]]
    points = pd.DataFrame(dict(zip("xy", axes, strict=False)))
    comparable = scale == "link" or fitted.family.is_linear
    if residual is not None and comparable and len(at) == 1 and not effect.multiplies:
        shift = fitted.constant * (scale == "response")
        points["partial_residual"] = shift + effect.values(at) + residual[own]
    return points


def _effect_label(effect: TermEffect, scale: str) -> str:
    label = ratio_name(effect.fitted) if scale == "ratio" else _plain_label(effect, scale)
    if effect.against is None:
        return label + " to the average" * (scale == "ratio" and not effect.multiplies)
    return (
        f"{label}, against {', '.join(level_key(e[0]) for e in effect.axes.decode(effect.against))}"
    )


def _plain_label(effect: TermEffect, scale: str) -> str:
    fitted = effect.fitted
    response = fitted.design.response.expression.text.replace("`", "")
    if response.startswith("I(") and is_one_bracket(response[1:]):
        response = response[2:-1]
    if words := fitted.family.scale_titles:
        return words[scale == "response"].format(response)
    if scale == "response":
        return f"{'Probability' if fitted.family.is_probability else 'Mean'} of {response}"
    target = (
        response if fitted.family.link.is_identity else f"{fitted.family.link.title}({response})"
    )
    if effect.multiplies:
        variables = fitted.design.variables
        codes = effect.component.only_levels
        names = (
            variables[at].expression.text
            + (f"[{variables[at].levels[codes[at]]}]" if at in codes else "")
            for at in effect.multiplies
        )
        return f"Slope of {target} in {':'.join(names)}"
    absorbed = fitted.absorbed_blocks(effect.term)
    return f"Effect on {target}" + ", up to a line" * (any(absorbed) and not all(absorbed))


def largest_terms(fitted: FittedModel) -> list[Term]:
    """The terms that stayed, or as many of the largest as fit a figure, in formula order."""
    size = dict(zip(fitted.design.terms, fitted.effect_sd, strict=True))
    drawn = drawn_terms(fitted)
    largest = set(sorted(drawn, key=lambda term: -size[term])[:MOST_PANELS])
    return [term for term in drawn if term in largest]


def drawn_terms(fitted: FittedModel) -> list[Term]:
    """The terms that stayed. The effect of a missing value is drawn beside its variable's."""
    design, stayed = fitted.design, set(fitted.selected_terms)
    flags = {term: design.gap_term(term) for term in design.terms}
    hosted = set(flags.values())
    return [t for t in design.terms if (t in stayed or flags[t] in stayed) and t not in hosted]
