"""A fitted model as the tidy tables that `_report` turns into summaries."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ..._fitted.coefficients import Coefficients
from ..._fitted.model import BasisCheck, FittedModel
from ..._fitted.ratios import exponentiated, ratio_name
from ..._report import tables
from ..._report.like_notes import gathered
from ..._report.wording import GIVEN_MORE_KNOTS, STILL_TOO_COARSE, brief_list
from . import printed
from .terms import inclusion_table, term_table

# A file stores its notes as sentences, so those that are reworded for print are found by pattern.
_TWO_VALUED = re.compile(r"(.+?) can only be linear in .+, which has 2 distinct values\.")
_NOT_WITH_A_VARIANCE_MODEL = re.compile(
    r': try family="t"| For [\w ]+ intervals[\w ]*, add a variance model \(dispersion\)\.'
)


def information_criterion(fitted: FittedModel, cost: float) -> float:
    return -2 * fitted.estimate.goodness.llf + cost * (fitted.total_df + _other_parameters(fitted))


def bic(fitted: FittedModel) -> float:
    """As in R's survival package, the sample size of Cox's model is the number of events."""
    size = min(fitted.family.events(fitted.nobs), fitted.nobs)
    return information_criterion(fitted, math.log(size))


def marginal_aic(fitted: FittedModel) -> float:
    """As in lme4, the dispersion counts as a parameter."""
    goodness, family = fitted.estimate.goodness, fitted.family
    llf, df = goodness.llf, fitted.total_df
    if fitted.is_mixed:
        llf, df = goodness.marginal_llf, goodness.marginal_df
    elif any(term.has_role("random") for term in fitted.selected_terms):
        return math.nan
    return -2 * llf + 2 * (df + _other_parameters(fitted) + family.has_dispersion)


def _other_parameters(fitted: FittedModel) -> float:
    shapes = fitted.family.estimated + bool(fitted.ar1 and fitted.ar1.is_estimated)
    return shapes + (fitted.dispersion.model.edf - 1 if fitted.dispersion else 0.0)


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


def _notes(fitted: FittedModel) -> tuple[str, ...]:
    """The stored notes, without advice that a variance model rules out, and without repetition."""
    notes = list(fitted.notes)
    if fitted.dispersion is not None:
        notes = [_NOT_WITH_A_VARIANCE_MODEL.sub("", note) for note in notes]
    two_valued = {note: match[1] for note in notes if (match := _TWO_VALUED.fullmatch(note))}
    if len(two_valued) > 1:
        notes = [note for note in notes if note not in two_valued]
        labels = brief_list(list(two_valued.values()))
        notes.append(f"Can only be linear, in a variable with 2 distinct values: {labels}")
    variables = fitted.design.variables
    names = [name for v in variables for name in (v.name, v.expression.text, *v.expression.columns)]
    wholes = [label.partition("[")[0] for label in fitted.term_labels]
    return gathered(notes, [*fitted.term_labels, *wholes, *names])


def _on_knots(flagged: list[str], notes: Sequence[str]) -> tuple[str, ...]:
    """A larger `k` is no remedy for a term that has found its own knots."""

    def named(opening: str) -> list[str]:
        said = [note.removeprefix(f"{opening}: ") for note in notes if note.startswith(opening)]
        return [label for label in flagged if any(f", {label}," in f", {each}," for each in said)]

    grown, known = named(GIVEN_MORE_KNOTS), named(STILL_TOO_COARSE)
    sentences = {
        "More knots (a larger k) would fit better, by check_basis()": [
            label for label in flagged if label not in grown + known
        ],
        STILL_TOO_COARSE: [label for label in grown if label not in known],
    }
    return tuple(f"{text}: {brief_list(labels)}" for text, labels in sentences.items() if labels)


def as_ratios(fitted: FittedModel, given: tables.Overview) -> tables.Overview:
    """Cut points are no effects, and are left out."""
    name, printed = (
        ratio_name(fitted),
        given.printed[given.printed.index.isin(Coefficients.of(fitted).names)],
    )
    coefficients, printed = (exponentiated(each, "coef") for each in (given.coefficients, printed))
    return replace(given, coefficients=coefficients, printed=printed, ratio=name)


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
    notes = _notes(fitted)
    if fitted.dependence:
        # Dependent noise looks like a wiggly curve, which more knots would only chase.
        notes += (fitted.dependence,)
    else:
        notes += _on_knots([check.label for check in checks if check.flagged], notes)
    table = coefficients.table(level)
    shown = np.flatnonzero(coefficients.stayed[: coefficients.plain])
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
        notes=notes,
        version=fitted.version,
        dispersion=fitted.dispersion and _classes(fitted.dispersion.model),
        inclusion=inclusion_table(fitted),
        searched=fitted.pairs
        and (fitted.pairs.candidates, tuple(design.terms[at].label for at in fitted.pairs.terms)),
    )
