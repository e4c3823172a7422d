"""What a finished fit has to tell its reader: the summary's notes, and the warnings among them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks.basis import check_basis
from .._checks.dependence import dependence
from .._checks.odd_rows import dominating_rows, total_row
from .._checks.quantile import quantile_notes
from .._checks.separation import is_separated
from .._checks.survey_weights import survey_weights
from .._checks.tails import heavy_tails
from .._checks.unknowable import unknowable_variances
from .._checks.zeros import missed_zeros
from .._data.memory import MemoryStore
from .._data.response_scan import SAMPLE_ROWS
from .._fitted.model import FittedModel
from .._report.wording import CLASSED_BY_TEST, brief_list
from .._terms.design import Design
from ..errors import _count, _listing
from .estimation import FitOutcome
from .read import Data

# Below this many, a clustered 95% interval covers less than about 92%.
_FEW_CLUSTERS = 20
# Errors this correlated take a hundred steps to forget a shock.
_NEAR_UNIT_ROOT = 0.99
_NOT_CONVERGED = (
    "The fit did not converge, so its estimates may be inaccurate. Raise max_iter, transform "
    "very skewed predictors, or look for some that nearly duplicate each other."
)
_SEPARATED = (
    "The predictors separate the outcomes, perfectly or within some level (separation). The fit "
    "is finite, but the sizes of those effects and their intervals mean little."
)


def annotated(
    fitted: FittedModel, data: Data, outcome: FitOutcome, on_terms: list[str], on_noise: list[str]
) -> tuple[FittedModel, list[str]]:
    """The model with its notes, and the warnings to raise about it."""
    store, ar1 = data.store, fitted.ar1
    rows = store.part if isinstance(store, MemoryStore) else data.response_scan.sample
    step = data.timeline.step if data.timeline else ""
    warnings = [
        *data.warnings,
        *[_SEPARATED] * is_separated(fitted),
        *_odd_rows(fitted, data),
        *survey_weights(fitted, rows),
        *unknowable_variances(fitted, outcome.confined),
    ]
    notes = (
        *warnings,
        *on_terms,
        *on_noise,
        *quantile_notes(fitted, data.response_scan.sample),
        # Noise that follows a predictor has heavy tails too, which the t family would not mend.
        *(heavy_tails(fitted) if data.has_gaps or not on_noise else ()),
        *missed_zeros(fitted, data.response_scan.sample),
        *_reasons(fitted.design, outcome),
        *_notes(fitted, data.column_scan.weightless, data.has_gaps),
        *_on_panel(data),
        *[f"One step in time is {step}."] * bool(step),
    )
    fitted = replace(fitted, notes=notes)
    # The copies that frequency weights make would pass for dependent rows.
    is_allowed_for = ar1 is not None or fitted.settings.has_dependent_rows
    if isinstance(store, MemoryStore) and not is_allowed_for and store.counts is None:
        fitted = replace(fitted, dependence=dependence(fitted, store, data.table))
    elif isinstance(store, MemoryStore) and ar1 is not None and fitted.nobs > SAMPLE_ROWS:
        # The sample lacks each row's neighbour, so this cannot wait.
        fitted = replace(fitted, basis_checks=check_basis(fitted, store.part))
    return fitted, warnings + [_NOT_CONVERGED] * (not fitted.estimate.converged)


def _on_panel(data: Data) -> list[str]:
    if data.panel is None:
        return []
    factors, notes = data.panel.factors, []
    if data.uncounted:
        notes.append(
            "Left out, since their counts are all 0 and the absorbed effects fit that exactly: "
            f"{_count(data.uncounted, 'row')}."
        )
    is_single = factors.sums(np.ones(len(data.panel.part))) == 1
    if singletons := int(is_single[factors.codes].any(axis=0).sum()):
        notes.append(
            f"Alone in an absorbed level, and so fitted exactly: {_count(singletons, 'row')}."
        )
    return notes


def _odd_rows(fitted: FittedModel, data: Data) -> list[str]:
    """Of a Dask frame, only the sample and the partitions' extreme rows are looked at."""
    store, first = data.store, fitted.design.response.expression.columns[0]
    if isinstance(store, MemoryStore):
        total = total_row(store.columns, store.index, first)
        return total or dominating_rows(fitted, store.part, store.index)
    assert data.response_scan.suspects is not None
    return dominating_rows(fitted, *data.response_scan.suspects)


def _reasons(design: Design, outcome: FitOutcome) -> list[str]:
    """Why the model is not as VARD alone would have it."""

    def labels(terms: list[int]) -> str:
        return brief_list([design.terms[each].label for each in terms])

    notes = [
        f"Stayed as confounders of the kept term {labels([term])}, which they predict: "
        f"{labels(others)}"
        for term, others in outcome.terms.confounders.items()
    ]
    for term in outcome.terms.contradicted:
        notes.append(
            f"The data contradict the shape of {labels([term])}: a free curve fits clearly better "
            f"than one that is {design.structure.constraints[term].shape}. Its tests and "
            "probabilities are those of the free curve."
        )
    if outcome.terms.rescued:
        notes.append(
            f"Stayed because a test puts the effect beyond doubt: {labels(outcome.terms.rescued)}"
        )
    return notes


def _notes(fitted: FittedModel, weightless: int, has_gaps: bool) -> list[str]:
    design, goodness, family = fitted.design, fitted.estimate.goodness, fitted.family
    response, notes = design.response, []
    if family.takes_levels:
        order = " < ".join([*response.levels[:12], *["..."] * (len(response.levels) > 12)])
        notes.append(f"A positive effect moves towards higher levels: {order}")
    elif response.has_levels or (response.source == "flag" and family.is_probability):
        zero, one = response.levels or (False, True)
        notes.append(
            f"The response {response.expression.text} is 1 for {one!r} and 0 for {zero!r}."
        )
    if not fitted.settings.select and "nonlinear" in fitted.classes:
        notes.append(f"{CLASSED_BY_TEST} < {fitted.settings.error_rate:g}.")
    if has_gaps:
        notes.append("In rows that lack a predictor, the other effects are not adjusted for it.")
    if weightless:
        notes.append(f"Left out for a weight of 0: {_count(weightless, 'row')}.")
    times = [
        v.expression.text for v in (response, *design.variables) if v.kind in ("date", "duration")
    ]
    if times:
        notes.append(
            f"Times are measured in days, and their slopes are per day: {_listing(times)}."
        )
    if family.has_dispersion and goodness.is_exact:
        notes.append(
            "The model fits the response exactly, so its intervals and p-values say little."
        )
    ar1 = fitted.ar1
    step = ar1.series.usual_step if ar1 and ar1.series else 1.0
    if ar1 and ar1.is_estimated and abs(ar1.rho) ** step > _NEAR_UNIT_ROOT:
        notes.append(
            "The errors are close to a random walk, which no trend can be told from. "
            "Consider a model of the differences between successive rows."
        )
    if 0 < fitted.clusters < _FEW_CLUSTERS:
        can_be_mixed = fitted.absorbed is None and not fitted.is_survey
        notes.append(
            f"With only {fitted.clusters} clusters, the standard errors tend to be too small."
            + " A random effect for the clusters is safer." * can_be_mixed
        )
    return notes
