"""A fitted model as the tidy tables that `_report` turns into summaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ..._fitted.coefficients import Coefficients
from ..._fitted.model import BasisCheck, FittedModel
from ..._fitted.ratios import exponentiated, ratio_name
from ..._report import tables
from . import printed
from .criteria import explained, information_criterion, marginal_aic
from .notes import printed_notes
from .terms import inclusion_table, term_table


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
        spares_sure_effects=settings.rescues,
        folds=curve.folds if curve else 0,
        seed=fitted.seed,
        error_rate=settings.error_rate,
        cv=cv_table(fitted),
        loss=fitted.family.loss_title,
        path=pd.DataFrame(fitted.path_sd, index, fitted.term_labels, copy=True),
    )


def _stated_tuning(fitted: FittedModel) -> tables.Tuning:
    """`tuning`, with the method "none" where every α gives the same fit."""
    structure = fitted.design.structure
    # Even a kept smooth has a block to select: its curve.
    selectable = ~structure.layout.unpenalised & ~structure.required
    return tuning(fitted) if selectable.any() else replace(tuning(fitted), method="none")


def _classes(fitted: FittedModel) -> dict[str, str]:
    return dict(zip(fitted.term_labels, fitted.verdicts, strict=True))


def as_ratios(fitted: FittedModel, given: tables.Overview) -> tables.Overview:
    """The overview with its coefficients exponentiated. Cut points are no effects, and go."""
    effects = given.printed[given.printed.index.isin(Coefficients.of(fitted).names)]
    return replace(
        given,
        ratio=ratio_name(fitted),
        coefficients=exponentiated(given.coefficients, "coef"),
        printed=exponentiated(effects, "coef"),
    )


def overview(
    fitted: FittedModel, coefficients: Coefficients, checks: Sequence[BasisCheck], level: float
) -> tables.Overview:
    family, goodness, design = fitted.family, fitted.estimate.goodness, fitted.design
    title = "R-squared" if family.is_linear else "Deviance explained"
    figures = family.figures or {title: explained(fitted)}
    if (absorbed := fitted.absorbed) is not None:
        within = 1 - goodness.deviance / absorbed.deviance if absorbed.deviance else math.nan
        figures["Within R-squared" if family.is_linear else "Within deviance explained"] = within
    if family.has_dispersion:
        figures["Scale"] = goodness.scale
    if family.shape_title:
        figures[family.shape_title] = family.shape
    if fitted.ar1 is not None:
        figures["AR(1) correlation"] = fitted.ar1.rho
    figures["Effective df"] = fitted.reported_edf
    if absorbed is not None:
        figures["Absorbed df"] = absorbed.df
    is_conditional = any(term.has_role("random") for term in fitted.selected_terms)
    figures["Conditional AIC" if is_conditional else "AIC"] = information_criterion(fitted, 2)
    if fitted.is_mixed:
        figures["Marginal AIC"] = marginal_aic(fitted)
        figures["Marginal log-likelihood"] = goodness.marginal_llf
    if fitted.estimate.curve is not None:
        curve = fitted.estimate.curve
        figures["CV error"] = float(curve.mean[np.argmin(abs(curve.alpha - fitted.estimate.alpha))])
    table = (coefficients := coefficients.for_summary()).table(level)
    shown = np.flatnonzero(coefficients.stayed)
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
        terms=term_table(fitted, with_tests=True),
        coefficients=table.take(shown),
        printed=printed.printed_coefficients(coefficients, level, table),
        baselines=printed.baselines(fitted),
        variances=printed.variance_components(fitted),
        level=level,
        unconditional=fitted.settings.is_unconditional,
        cov_type=fitted.settings.cov_type,
        clusters=fitted.clusters,
        crossed=fitted.crossed,
        absorbed=None if absorbed is None else absorbed.levels(design),
        maxlags=fitted.settings.maxlags,
        weighting=fitted.settings.weighting,
        ar1=fitted.ar1 and (fitted.ar1.rho, fitted.ar1.is_estimated, fitted.ar1.groups),
        statistic="t" if fitted.use_t else "z",
        tuning=_stated_tuning(fitted),
        kept=tuple(term.label for term in design.terms if term.is_kept),
        weighted=fitted.weighted,
        offset=bool(design.all_offsets),
        notes=printed_notes(fitted, checks),
        version=fitted.version,
        dispersion=fitted.dispersion and _classes(fitted.dispersion.model),
        inclusion=inclusion_table(fitted),
        searched=fitted.pairs
        and (fitted.pairs.candidates, tuple(design.terms[at].label for at in fitted.pairs.terms)),
    )
