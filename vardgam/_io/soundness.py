"""Checks that a model read from a file hangs together, before compiled code indexes with it."""

from __future__ import annotations

import math
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.expression import Expression, walk
from .._data.reading import EncodedRows
from .._data.series import Ar1, Series
from .._data.variable import Variable
from .._data.vocabulary import OPERATIONS
from .._engine.tuning import RULES
from .._families.family import Family
from .._families.profiled import ProfiledFamily
from .._fitted.absorbed import AbsorbedEffects
from .._fitted.model import Dispersion, FittedModel, Observed
from .._linalg.layout import Block
from .._posterior.goodness import Goodness
from .._record import are_numbers, is_array, require
from .._selection.context import FoundPairs
from .._terms.design import Design
from .._terms.kind import TermKind
from .._terms.term import Term
from .._uncertainty.uncertainty import Uncertainty


def check(fitted: FittedModel) -> None:
    """Raises an ordinary exception at the first fault."""
    require(isinstance(fitted, FittedModel), "the model")
    design, posterior = fitted.design, fitted.estimate.posterior
    for variable in (*design.variables, design.response, *design.all_offsets):
        _check_expression(variable.expression)
        _check_variable(variable)
    _check_positions(design)
    terms: list[list[Term]] = [[] for _ in design.components]
    for term in design.terms:
        terms[term.component].append(term)
    for component, own in zip(design.components, terms, strict=True):
        _check_component(design, component, own)
    is_random = [each.size.indicators > 0 for each in design.components]
    require(is_random == sorted(is_random), "the design")
    require(design.groups.width < 2**31, "the design")  # rows hold their columns as int32

    width, blocks, used = design.layout.width, len(design.layout.size), len(posterior.columns)
    require(is_array(posterior.coef, width) and is_array(posterior.edf, width), "the posterior")
    require(is_array(posterior.variance, blocks), "the posterior")
    require(posterior.columns[0] == 0 and posterior.columns[-1] < width, "the posterior")
    require((np.diff(posterior.columns) > 0).all(), "the posterior")
    require(is_array(posterior.factor, used, posterior.factor.shape[1]), "the covariance")
    require(_is_local(posterior.local, used), "the covariance")
    _check_correlations(design, posterior.correlations)
    selected = fitted.estimate.selected
    require(selected.shape == (blocks,) and selected.dtype == bool, "the selection")
    require(np.isin(design.layout.column[:-1][selected], posterior.columns).all(), "the selection")
    require(not np.delete(posterior.coef, posterior.columns).any(), "the posterior")
    _check_figures(fitted)
    if design.absorbed != () or fitted.absorbed is not None:
        _check_absorbed(design, fitted.absorbed)
    if isinstance(family := fitted.family, ProfiledFamily):
        _check_profiled(fitted, family)
    if fitted.ar1 is not None:
        _check_ar1(fitted, fitted.ar1)
    if (inclusion := fitted.estimate.inclusion) is not None:
        require(is_array(inclusion, len(design.terms), 3), "the inclusion probabilities")
    if (spread := fitted.dispersion) is not None:
        require(isinstance(spread, Dispersion) and are_numbers(spread.weight), "the variance model")
        require(spread.model.dispersion is None, "the variance model")
        check(spread.model)
    if (pairs := fitted.pairs) is not None:
        require(isinstance(pairs, FoundPairs) and are_numbers(*pairs[::3]), "the search")
        added = (*pairs.terms, *pairs.doubtful)
        require(all(type(at) is int and 0 <= at < len(design.terms) for at in added), "the search")
    require(is_array(fitted.effect_sd, len(design.terms)), "the effect sizes")
    require(is_array(fitted.path_sd, len(fitted.path_alpha), len(design.terms)), "the path")
    if fitted.sample is not None:
        _check_sample(design, fitted.sample)
        _check_dependence(fitted, fitted.sample)
    if fitted.uncertainty is not None or fitted.settings.is_unconditional:
        _check_uncertainty(design, fitted.uncertainty, fitted.settings.is_unconditional)


def check_parts(whole: Any) -> None:
    """The same for a `Composite`. Its `state` is for its kind of model to check."""
    count = len(whole.parts)
    require(count and len(whole.labels) == len(set(whole.labels)) == count, "the parts")
    require(all(isinstance(each, str | int | float) for each in whole.labels), "the parts")
    require(all(isinstance(each, str) for each in (whole.formula, *whole.notes)), "the parts")
    require(are_numbers(whole.llf) and type(whole.converged) is bool, "the parts")
    for part in whole.parts:
        check(part)
    if (rows := whole.observed) is not None:
        require(isinstance(rows, Observed) and isinstance(rows.labels, pd.Index), "the rows")
        size = len(rows.labels)
        require(is_array(rows.y, size) and is_array(rows.linear, size, count), "the rows")
        require(rows.weight is None or is_array(rows.weight, size), "the rows")
        if (counts := rows.counts) is not None:
            require(counts.dtype.kind == "i" and counts.ndim == 1, "the rows")
            require(counts.min() > 0 and counts.sum() == size, "the rows")


def _check_profiled(fitted: FittedModel, family: ProfiledFamily) -> None:
    design = fitted.design
    require(family.regression.shape[1] == design.groups.width, "the family")
    require(design.strata is None or design.variables[design.strata].has_levels, "the strata")
    for y in (getattr(each, "y", None) for each in (fitted.sample, fitted.observed)):
        require(y is None or not family.outside(y).any(), "the response")


def _check_absorbed(design: Design, found: Any) -> None:
    what, sizes = (
        "the absorbed effects",
        [len(design.variables[at].levels) for at in design.absorbed],
    )
    require(isinstance(found, AbsorbedEffects) and sizes and all(sizes), what)
    require(all(design.variables[at].kind == "group" for at in design.absorbed), what)
    require(not design.groups.random and are_numbers(found.deviance), what)
    require(type(found.df) is int and 0 <= found.df < (levels := sum(sizes)), what)
    require(all(is_array(v, levels) for v in (found.effects, found.precision, found.null)), what)
    require(is_array(found.regression, levels, design.groups.width), what)
    require(is_array(found.root, levels, found.root.shape[1]) and found.precision.min() >= 0, what)


def _check_dependence(fitted: FittedModel, sample: EncodedRows) -> None:
    for codes, count in ((sample.cluster, fitted.clusters), (sample.crossed, fitted.crossed)):
        require((codes is None) == (count == 0), "the clusters")
        if codes is not None:
            require(_is_integers(codes, len(sample)) and codes.max() < count, "the clusters")
    require((sample.time is None) != (fitted.settings.cov_type == "HAC"), "the times")
    require(sample.time is None or _is_integers(sample.time, len(sample)), "the times")
    require(type(sample.lags) is int and sample.lags == fitted.settings.maxlags, "the times")


def _is_integers(values: Any, count: int) -> bool:
    """Whether it is a vector of so many integers, of which none is negative."""
    return bool(values.shape == (count,) and values.dtype.kind in "iu" and values.min() >= 0)


def _check_ar1(fitted: FittedModel, ar1: Ar1) -> None:
    require(isinstance(ar1, Ar1) and type(ar1.rho) is float and abs(ar1.rho) < 1, "ar1")
    require(type(ar1.groups) is int and isinstance(ar1.is_estimated, bool), "ar1")
    require(fitted.basis_checks is not None or len(fitted.sample or ()) == fitted.nobs, "ar1")
    if ar1.series is not None:
        require(isinstance(ar1.series, Series), "the series")
        previous, steps = ar1.series
        require(_is_integers(previous, fitted.nobs) and previous.max() < fitted.nobs, "the series")
        require(is_array(steps, fitted.nobs) and 0 <= steps.min() < steps.max(), "the series")


def _is_local(matrix: Any, rows: int) -> bool:
    return isinstance(matrix, sparse.csr_matrix) and matrix.shape[0] == rows


def _check_correlations(design: Design, correlations: Any) -> None:
    for terms, found in zip(design.bundles, correlations, strict=True):
        require(is_array(found, len(terms), len(terms)), "the correlations")
        require(np.isfinite(found).all(), "the correlations")
        require(len({term.arguments for term in terms}) == 1, "the correlations")


def _check_uncertainty(design: Design, found: Any, unconditional: bool) -> None:
    require(isinstance(found, Uncertainty), "the tests")
    require(is_array(found.tests, len(design.terms), 2), "the tests")
    require(is_array(found.df, len(design.terms) + 1) and (found.df > 0).all(), "the tests")
    if not unconditional:
        return
    width, (_, listed, covariance), spread = design.layout.width, found.between, found.prediction
    for columns in (listed, spread.columns):
        require(columns[0] == 0 and columns.min() == 0 and columns.max() < width, "the errors")
    used = len(spread.columns)
    require(are_numbers(found.between.shift), "the errors")
    require(is_array(covariance, len(listed), len(listed)), "the errors")
    require((np.diff(spread.columns) > 0).all() and is_array(spread.shift, width), "the errors")
    require(is_array(spread.factor, used, spread.factor.shape[1]), "the errors")
    require(_is_local(spread.local, used), "the errors")
    for term, opened in zip(design.terms, found.terms, strict=True):
        require((opened is None) == term.has_role("random"), "the errors")
        if opened is not None:
            size = len(term.centre)
            require(
                is_array(opened.shift, size) and is_array(opened.covariance, size, size),
                "the errors",
            )
            require(is_array(opened.with_intercept, size), "the errors")
            columns, shares = opened.margins or (np.empty(0, np.int64), np.empty((0, size)))
            require(columns.ndim == 1 and is_array(shares, len(columns), size), "the errors")
            require(
                columns.dtype == np.int64 and np.isin(columns, range(width)).all(), "the errors"
            )


def _check_figures(fitted: FittedModel) -> None:
    estimate, settings, observed = fitted.estimate, fitted.settings, fitted.observed
    require(
        isinstance(estimate.goodness, Goodness) and isinstance(fitted.family, Family), "the fit"
    )
    numbers: tuple[Any, ...] = (
        estimate.alpha,
        estimate.likelihood.typical,
        estimate.likelihood.origin,
        estimate.likelihood.ceiling,
        estimate.posterior.noise,
    )
    numbers += (
        fitted.weight_unit,
        settings.error_rate,
        settings.design_effect,
        fitted.family.shape,
        fitted.family.link.power,
        *astuple(estimate.goodness),
    )
    counts = (
        fitted.nobs - 1,
        fitted.missing_rows,
        fitted.clusters,
        fitted.crossed,
        settings.maxlags,
        settings.max_sweeps,
        fitted.seed or 0,
    )
    require(are_numbers(*numbers, *counts), "a figure of the fit")
    require(all(type(each) is int and each >= 0 for each in counts), "a count")
    require(
        all(
            isinstance(each, str)
            for each in (fitted.formula, fitted.version, fitted.dependence, *fitted.notes)
        ),
        "a text",
    )
    require(
        settings.rule in RULES
        and isinstance(settings.posterior, str)
        and isinstance(settings.cov_type, str)
        and settings.weighting in ("", "freq_weights", "sampling_weights"),
        "a setting",
    )
    require(is_array(fitted.path_alpha, len(fitted.path_alpha)), "the path")
    if (curve := estimate.curve) is not None:
        require(
            len(curve.alpha) and all(is_array(each, len(curve.alpha)) for each in curve[:3]),
            "the folds' errors",
        )
        require(type(curve.folds) is int and curve.folds > 0, "the folds' errors")
    if observed is not None:
        require(
            isinstance(observed.labels, pd.Index) and len(observed.labels) == fitted.nobs,
            "the rows",
        )
        if (copies := observed.counts) is not None:
            require(_is_integers(copies, len(copies)) and copies.min() > 0, "the counts")
            require(copies.sum(dtype=float) == fitted.nobs, "the counts")
        weight = observed.y if observed.weight is None else observed.weight
        require(
            all(is_array(each, fitted.nobs) for each in (observed.y, observed.linear, weight)),
            "the rows",
        )
    require(fitted.sample is not None or fitted.basis_checks is not None, "the check of the knots")
    labels = {term.label for term in fitted.design.terms}
    require(len(labels) == len(fitted.design.terms), "a label")
    require(
        all(each.label in labels for each in fitted.basis_checks or ()), "the check of the knots"
    )


def _check_variable(variable: Variable) -> None:
    require(variable.kind in ("number", "date", "duration", "level", "group"), "a variable")
    texts = variable.name, variable.expression.text, variable.zone or "", *variable.levels
    require(all(isinstance(each, str) for each in texts), "a variable")
    require(
        variable.has_levels == bool(variable.levels) and variable.expression.columns, "a variable"
    )
    require(len(set(variable.levels)) == len(variable.levels), "a variable's levels")
    require(
        math.isfinite(variable.high - variable.low) and variable.low <= variable.high, "a range"
    )
    require(
        type(variable.origin) is int and are_numbers(variable.origin, variable.low, variable.high),
        "a variable",
    )


def _check_positions(design: Design) -> None:
    """Python would count a negative position from the end, and so read another variable."""
    used: list[Any] = [each for pair in design.raw_axes for each in pair]
    used += design.absorbed
    for term in design.terms:
        component = design.components[term.component]
        used += [
            *term.arguments,
            *component.multipliers,
            *[component.by] * (component.by is not None),
        ]
        require(isinstance(term.label, str) and term.arguments and type(term.part) is int, "a term")
    count = len(design.variables)
    require(all(type(each) is int and 0 <= each < count for each in used), "a variable's position")
    require(all(len(pair) == 2 for pair in design.raw_axes), "a variable's position")


def _check_expression(expression: Expression) -> None:
    for node in walk(expression.node):
        require(node[0] not in ("column", "user") or isinstance(node[1], str), "an expression")
        if node[0] not in OPERATIONS and node[0] not in ("column", "value", "user"):
            raise ValueError(f"it uses the unknown operation {str(node[0])[:40]!r}")


def _check_component(design: Design, component: TermKind, terms: list[Term]) -> None:
    component.check(design.variables, terms)
    require(terms and are_numbers(component.by_span) and component.by_span, "a component")
    for at, usual in component.usual:
        require(type(at) is int and 0 <= at < len(design.variables), "a usual value")
        levels = len(design.variables[at].levels)
        require(math.isfinite(usual) and (not levels or 0 <= usual < levels), "a usual value")
    if design.takes_gaps:
        factors = {at for at in design.variables_of(terms) if design.variables[at].kind == "level"}
        require(factors <= dict(component.usual).keys(), "a usual value")
    if component.by is None:
        require(component.by_levels == 0, "a by variable")
    else:
        by = design.variables[component.by]
        require(component.by_levels == len(by.levels) and by.kind != "group", "a by variable")
        require(by.has_levels == bool(component.by_levels), "a by variable")
    if component.size.indicators:
        require([len(term.blocks) for term in terms] == [component.size.slots], "a random effect")
    for term in terms:
        require(term.kind_name == component.name, "a term")
        require(0 <= term.part < (component.by_levels or component.terms_per_component), "a term")
        for at, each in enumerate(term.blocks):
            _check_block(component, each.block)
            size, back = len(each.block.centre), each.block.companion
            require(type(back) is int and 0 <= back <= at, "a block")
            require(
                each.role in ("curve", "random") or (each.role in ("slope", "level") and size == 1),
                "a block",
            )
            require((each.role == "random") == (each.block.transform is None), "a block")
            require(each.shares is None or is_array(each.shares, size), "a block")
            require(isinstance(each.name, str) and are_numbers(each.unit, each.mean), "a block")
            require(
                isinstance(each.block.unpenalised, bool) and isinstance(each.required, bool),
                "a block",
            )


def _check_block(component: TermKind, block: Block) -> None:
    first, transform, centre, *_ = block
    require(isinstance(first, int) and is_array(centre, len(centre)) and len(centre), "a block")
    if transform is None:
        require(len(centre) == component.size.indicators, "a block")
        require(0 <= first <= component.width - len(centre), "a block")
    else:
        require(is_array(transform, len(transform), len(centre)) and len(transform), "a block")
        require(0 <= first <= component.width - len(transform), "a block")
        require(not component.size.indicators, "a block")


def _check_sample(design: Design, sample: EncodedRows) -> None:
    count = len(sample)
    for variable, values in zip(design.variables, sample.values, strict=True):
        if variable.has_levels:
            require(values.shape == (count,) and values.dtype == np.int32, "the sample")
            require(values.min() >= 0 and values.max() < len(variable.levels), "the sample")
        else:
            require(is_array(values, count), "the sample")
    columns = (sample.y, sample.weight, sample.offset)
    require(all(each is None or is_array(each, count) for each in columns), "the sample")
    if (fold := sample.fold) is not None:
        require(fold.shape == (count,) and 0 <= fold.min() <= fold.max() < count, "the folds")
    require(sample.splits is None or sample.splits.shape[1:] == (2, count), "the folds")
