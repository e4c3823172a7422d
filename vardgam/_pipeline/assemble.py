"""From the engine's estimate to a `FittedModel`: effect sizes and fitted values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.memory import MemorySource, MemoryStore
from .._data.series import Ar1
from .._fitted.absorbed import AbsorbedEffects
from .._fitted.model import FittedModel, Observed
from .._linalg.compiled import Floats
from .._selection.context import InferenceContext
from .._terms.design import Design
from .._terms.moments import Moments
from .._terms.term import Term
from .._version import __version__
from .estimation import FitOutcome
from .origin import at_origin
from .prepare import PreparedData


def bare_model(
    formula: str,
    prepared: PreparedData,
    context: InferenceContext,
    seed: int | None,
    outcome: FitOutcome,
    ar1: Ar1 | None,
    absorbed: AbsorbedEffects | None = None,
) -> FittedModel:
    """The fitted model, without its notes."""
    estimate, (_, path_alpha, path_coef, _) = outcome.estimate, outcome.terms.path
    design, data = prepared.design, prepared.data
    store, column_scan, response_scan = data.store, data.column_scan, data.response_scan
    nobs, sample, observed = sum(column_scan.sizes), replace(response_scan.sample, fold=None), None
    sizes = _effect_sizes(design, prepared.moments, np.vstack([path_coef, estimate.posterior.coef]))
    fitted = FittedModel(
        formula=formula,
        design=design,
        estimate=estimate,
        settings=context.settings,
        seed=seed,
        nobs=nobs,
        missing_rows=column_scan.rows - nobs - column_scan.weightless - data.uncounted,
        weighted=response_scan.sample.weight is not None,
        weight_unit=prepared.weight_unit,
        binary=data.binary,
        clusters=data.clusters,
        effect_sd=sizes[-1],
        path_alpha=path_alpha,
        path_sd=sizes[:-1],
        notes=(),
        version=__version__,
        sample=sample,
        observed=None,
        basis_checks=None,
        uncertainty=outcome.uncertainty,
        ar1=ar1,
        dependence="",
        pairs=context.pairs,
        dispersion=None,
        crossed=data.crossed,
        absorbed=absorbed,
    )
    if isinstance(store, MemoryStore) and isinstance(prepared.source, MemorySource):
        part = store.part
        weight = None if part.weight is None or fitted.is_survey else part.weights
        effect = prepared.source.times(design.layout.raw(fitted.coef))
        linear = estimate.likelihood.linear(fitted.offsets(part), effect)
        family = fitted.family.with_figures(part.y, linear, part.weights)
        likelihood = replace(estimate.likelihood, family=family)
        fitted = replace(fitted, estimate=replace(estimate, likelihood=likelihood))
        observed = Observed(np.array(part.y), linear, weight, store.index, store.counts)
        if len(sample) == nobs and seed is None:
            sample = replace(sample, fold=part.fold, splits=part.splits)
    return at_origin(replace(fitted, sample=sample, observed=observed))


def _effect_sizes(design: Design, moments: Moments, coefs: Floats) -> Floats:
    """The standard deviation of each term's effect, for each row of `coefs`."""
    sizes = np.zeros((len(coefs), len(design.terms)))
    used = np.asarray(coefs.any(axis=0)).tolist()
    for position, term in enumerate(design.terms):
        if any(used[columns := design.columns(term)]):
            component, means = design.components[term.component], moments.means(term.component)
            raw = _raw(term, coefs[:, columns], component.width)
            if component.is_indicator:
                square = raw**2 @ means
            else:
                square = moments.mean_squares(term.component, raw)
            sizes[:, position] = np.sqrt(np.maximum(square - (raw @ means) ** 2, 0.0))
    return sizes


def _raw(term: Term, coefs: Floats, width: int) -> Floats:
    raw, column = np.zeros((len(coefs), width)), 0
    for first, transform, centre, *_ in (each.block for each in term.blocks):
        own = coefs[:, column : (column := column + len(centre))]
        own = own if transform is None else own @ transform.T
        raw[:, first : first + own.shape[1]] += own
    return raw
