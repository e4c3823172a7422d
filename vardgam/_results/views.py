"""A fitted model as the tidy tables that `_report` turns into summaries and plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._checks.basis import working
from .._data.columns import level_key
from .._data.expression import Functions
from .._data.reading import EncodedRows
from .._fitted import printed
from .._fitted.coefficients import Coefficients, p_value_table, term_labels, term_table
from .._fitted.effects import TermEffect
from .._fitted.model import BasisCheck, FittedModel, Observed
from .._fitted.residuals import normal_residuals
from .._report import tables
from .._report.wording import brief_list
from .._terms.term import Term

_MOST_POINTS = 2_000


def information_criterion(fitted: FittedModel, cost: float) -> float:
    return -2 * fitted.estimate.goodness.llf + cost * (fitted.edf + fitted.family.free_shape)


def explained(fitted: FittedModel) -> float:
    goodness = fitted.estimate.goodness
    return 1 - goodness.deviance / goodness.null_deviance if goodness.null_deviance else math.nan


def cv_table(fitted: FittedModel) -> pd.DataFrame | None:
    curve = fitted.estimate.curve
    if curve is None:
        return None
    return pd.DataFrame({"alpha": curve.alpha, "mean": curve.mean, "sd": curve.sd})


def tuning(fitted: FittedModel) -> tables.Tuning:
    settings, curve = fitted.settings, fitted.estimate.curve
    index = pd.Index(fitted.path_alpha, name="alpha")
    given: Literal["calibrated", "fixed"] = (
        "calibrated" if settings.alpha == "calibrated" else "fixed"
    )
    return tables.Tuning(
        alpha=fitted.estimate.alpha,
        method="cv" if curve else given if settings.select else "none",
        rule=settings.rule,
        spares_sure_effects=settings.spares_sure_effects,
        folds=curve.folds if curve else 0,
        seed=fitted.seed,
        error_rate=settings.error_rate,
        cv=cv_table(fitted),
        loss=fitted.family.loss_title,
        path=pd.DataFrame(fitted.path_sd, index, term_labels(fitted), copy=True),
    )


def overview(
    fitted: FittedModel, coefficients: Coefficients, checks: Sequence[BasisCheck], level: float
) -> tables.Overview:
    family, goodness, design = fitted.family, fitted.estimate.goodness, fitted.design
    figures = {"R-squared" if family.is_linear else "Deviance explained": explained(fitted)}
    if family.has_dispersion:
        figures["Scale"] = goodness.scale
    if family.shape_title:
        figures[family.shape_title] = family.shape
    figures["Effective df"] = fitted.edf
    figures["AIC"] = information_criterion(fitted, 2)
    if fitted.estimate.curve is not None:
        curve = fitted.estimate.curve
        figures["CV error"] = float(curve.mean[np.argmin(abs(curve.alpha - fitted.estimate.alpha))])
    notes = fitted.notes
    if flagged := [check.label for check in checks if check.flagged]:
        notes += (
            f"More knots (a larger k) would fit better, by check_basis(): {brief_list(flagged)}",
        )
    plain, terms = slice(0, coefficients.plain), term_table(fitted)
    if (tests := p_value_table(fitted)) is not None:
        terms = terms.join(tests)
    shown = coefficients.estimated[plain]
    return tables.Overview(
        formula=fitted.formula,
        response=design.response.expression.text,
        family=family.title,
        link=fitted.family.link.title,
        is_linear=family.is_linear,
        posterior=fitted.settings.posterior,
        nobs=fitted.nobs,
        missing_rows=fitted.missing_rows,
        converged=fitted.estimate.converged,
        figures=figures,
        terms=terms,
        coefficients=coefficients.table(level).iloc[plain][shown],
        printed=printed.printed_coefficients(coefficients, level),
        baselines=printed.baselines(fitted),
        variances=printed.variance_components(fitted),
        level=level,
        unconditional=fitted.settings.is_unconditional,
        cov_type=fitted.settings.cov_type,
        clusters=fitted.clusters,
        statistic="t" if fitted.use_t else "z",
        tuning=tuning(fitted),
        kept=tuple(term.label for term in design.terms if term.is_kept),
        weighted=fitted.weighted,
        offset=bool(design.all_offsets),
        notes=notes,
        version=fitted.version,
    )


def _thinned(sample: EncodedRows) -> EncodedRows:
    if len(sample) <= _MOST_POINTS:
        return sample
    return sample.take(np.sort(np.random.default_rng(0).permutation(len(sample))[:_MOST_POINTS]))


def residuals(fitted: FittedModel) -> tables.Residuals:
    rows = _thinned(fitted.require_sample("plot_diagnostics()"))
    linear = working(fitted, rows)[0]
    found, kind = normal_residuals(
        fitted, Observed(rows.y, linear, rows.weight, pd.RangeIndex(len(rows)))
    )
    columns = {"observed": rows.y, "fitted": fitted.family.mean(linear), "linear": linear}
    table = pd.DataFrame({**columns, "residual": found})
    return tables.Residuals(table, kind, fitted.design.response.expression.text, fitted.binary)


@dataclass(frozen=True)
class Look:
    """How effects are to be drawn. `residuals` None leaves them out where they mislead."""

    level: float = 0.95
    simultaneous: bool = False
    scale: str = "link"
    raw: bool = False
    residuals: bool | None = None


def effects(
    fitted: FittedModel, terms: Sequence[Term], look: Look, functions: Functions
) -> list[tables.Effect]:
    rows = None if fitted.sample is None else _thinned(fitted.sample)
    wanted = look.residuals
    if wanted is None and rows is not None:
        # The working residuals of zeros line up below the curve, and look like a second one.
        many_zeros = np.mean(fitted.family.at_edge(rows.y) & (rows.y == 0)) > 0.05
        wanted = not (fitted.binary or many_zeros)
    residual = working(fitted, rows)[2] if rows is not None and wanted else None
    return [_effect(TermEffect(fitted, term), look, functions, rows, residual) for term in terms]


def _effect(
    effect: TermEffect, look: Look, functions: Functions, rows: EncodedRows | None, residual: Any
) -> tables.Effect:
    fitted, term, design = effect.fitted, effect.term, effect.fitted.design
    scale = "link" if effect.multiplies else look.scale
    raw = effect.raw_variable() if look.raw else None
    names, grid = effect.axes.names, effect.axes.drawing_grid()
    if raw is not None:
        names, (axis, grid[0]) = (
            [design.variables[raw].expression.text],
            effect.from_raw(None, functions),
        )
    table = effect.table(grid, look.level, look.simultaneous, 0, scale)
    points = None if rows is None else _points(effect, rows, residual, scale, raw)
    if raw is not None:
        table["x"] = axis
    if effect.axes.discrete:
        for frame in [table] if points is None else [table, points]:
            frame["x"] = [level_key(each) for each in frame["x"]]
    across, up = [*names, ""][:2]
    return tables.Effect(
        label=term.label,
        verdict=fitted.classes[design.terms.index(term)],
        edf=float(fitted.estimate.posterior.edf[design.columns(term)].sum()),
        kind=effect.component.style,
        table=table,
        points=points,
        x_label=across.strip("`") if across.count("`") == 2 and across[0] == "`" else across,
        y_label=up,
        effect_label=_effect_label(effect, scale),
        baseline=float(fitted.family.mean(fitted.constant)) if scale == "response" else 0.0,
        level=look.level,
        simultaneous=look.simultaneous,
    )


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
    fitted = effect.fitted
    response = fitted.design.response.expression.text.replace("`", "")
    if scale == "response":
        return f"{'Probability' if fitted.family.is_probability else 'Mean'} of {response}"
    target = (
        response if fitted.family.link.is_identity else f"{fitted.family.link.title}({response})"
    )
    if effect.multiplies:
        names = (fitted.design.variables[each].expression.text for each in effect.multiplies)
        return f"Slope of {target} in {':'.join(names)}"
    return f"Effect on {target}"
