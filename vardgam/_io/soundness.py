"""Checks that a model read from a file hangs together, before compiled code indexes with it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data.expression import OPERATIONS, Expression, walk
from .._data.reading import EncodedRows
from .._fitted.model import FittedModel
from .._inference.uncertainty import Uncertainty
from .._linalg.layout import Block
from .._record import is_array, require
from .._terms.design import Design
from .._terms.kind import TermKind
from .._terms.term import Term


def check(fitted: FittedModel) -> None:
    """Raises an ordinary exception at the first fault."""
    require(isinstance(fitted, FittedModel), "the model")
    design, posterior = fitted.design, fitted.estimate.posterior
    for variable in (*design.variables, design.response, *design.all_offsets):
        _check_expression(variable.expression)
    terms: list[list[Term]] = [[] for _ in design.components]
    for term in design.terms:
        terms[term.component].append(term)
    for component, own in zip(design.components, terms, strict=True):
        _check_component(design, component, own)
    require(design.groups.width < 2**31, "the design")  # rows hold their columns as int32

    width, blocks, used = design.layout.width, len(design.layout.size), len(posterior.columns)
    require(is_array(posterior.coef, width) and is_array(posterior.edf, width), "the posterior")
    require(is_array(posterior.variance, blocks), "the posterior")
    require(posterior.columns[0] == 0 and posterior.columns[-1] < width, "the posterior")
    require((np.diff(posterior.columns) > 0).all(), "the posterior")
    require(is_array(posterior.factor, used, posterior.factor.shape[1]), "the covariance")
    require(is_array(posterior.diagonal, used), "the covariance")
    require(fitted.estimate.selected.shape == (blocks,), "the selection")
    require(is_array(fitted.effect_sd, len(design.terms)), "the effect sizes")
    require(is_array(fitted.path_sd, len(fitted.path_alpha), len(design.terms)), "the path")
    if fitted.sample is not None:
        _check_sample(design, fitted.sample)
        cluster = fitted.sample.cluster
        require((cluster is None) == (fitted.clusters == 0), "the clusters")
        if cluster is not None:
            require(cluster.shape == (len(fitted.sample),), "the clusters")
            require(cluster.min() >= 0 and cluster.max() < fitted.clusters, "the clusters")
    if fitted.uncertainty is not None or fitted.settings.is_unconditional:
        _check_uncertainty(design, fitted.uncertainty, fitted.settings.is_unconditional)


def _check_uncertainty(design: Design, found: Any, unconditional: bool) -> None:
    require(isinstance(found, Uncertainty), "the tests")
    require(is_array(found.tests, len(design.terms), 2), "the tests")
    if not unconditional:
        return
    width, (_, listed, covariance), spread = design.layout.width, found.between, found.spread
    for columns in (listed, spread.columns):
        require(columns[0] == 0 and columns.min() == 0 and columns.max() < width, "the errors")
    used = len(spread.columns)
    require(is_array(covariance, len(listed), len(listed)), "the errors")
    require((np.diff(spread.columns) > 0).all() and is_array(spread.shift, width), "the errors")
    require(is_array(spread.factor, used, spread.factor.shape[1]), "the errors")
    require(is_array(spread.diagonal, used), "the errors")
    for term, opened in zip(design.terms, found.terms, strict=True):
        require((opened is None) == term.has_role("random"), "the errors")
        if opened is not None:
            size = len(term.centre)
            require(
                is_array(opened.shift, size) and is_array(opened.covariance, size, size),
                "the errors",
            )
            require(is_array(opened.with_intercept, size), "the errors")


def _check_expression(expression: Expression) -> None:
    for node in walk(expression.node):
        if node[0] not in OPERATIONS and node[0] not in ("column", "value", "user"):
            raise ValueError(f"it uses the unknown operation {str(node[0])[:40]!r}")


def _check_component(design: Design, component: TermKind, terms: list[Term]) -> None:
    component.check(design.variables, terms)
    if component.by is None:
        require(component.by_levels == 0, "a by variable")
    else:
        by = design.variables[component.by]
        require(component.by_levels == len(by.levels) and by.kind != "group", "a by variable")
        require(by.has_levels == bool(component.by_levels), "a by variable")
    if component.size.indicators:
        require([len(term.blocks) for term in terms] == [1], "a random effect")
    for term in terms:
        require(term.kind_name == component.name, "a term")
        require(0 <= term.part < (component.by_levels or component.terms_per_component), "a term")
        for each in term.blocks:
            _check_block(component, each.block)


def _check_block(component: TermKind, block: Block) -> None:
    first, transform, centre, *_ = block
    require(isinstance(first, int) and is_array(centre, len(centre)) and len(centre), "a block")
    if transform is None:
        require(first == 0 and len(centre) == component.size.indicators, "a block")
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
    require(sample.fold is None or sample.fold.shape == (count,), "the folds")
    require(sample.splits is None or sample.splits.shape[1:] == (2, count), "the folds")
