"""Checks that a model read from a file hangs together, before compiled code indexes with it."""

from __future__ import annotations

import numpy as np

from .. import _limits
from .._data.expression import OPERATIONS, Expression, walk
from .._data.reading import EncodedRows
from .._fitted.model import FittedModel
from .._linalg.rows import LANES
from .._splines.bspline import BSplines
from .._terms.components import Cells, Component, Curves, Lines, Surface
from .._terms.design import Design, Term


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is inconsistent")


def _is_array(value: object, *shape: int) -> bool:
    return isinstance(value, np.ndarray) and value.shape == shape and value.dtype == np.float64


def check(fitted: FittedModel) -> None:
    """Raises an ordinary exception at the first fault."""
    _require(isinstance(fitted, FittedModel), "the model")
    design, posterior = fitted.design, fitted.estimate.posterior
    for variable in (*design.variables, design.response, *design.all_offsets):
        _check_expression(variable.expression)
    for component in design.components:
        _check_component(design, component)
    _require(design.groups.width < 2**31, "the design")
    for term in design.terms:
        _check_term(design, term)
    if design.groups.tail:
        last = [term.kind for term in design.terms if term.component == len(design.components) - 1]
        _require(last == ["random"], "the last random effect")

    width, blocks, used = design.layout.width, len(design.layout.size), len(posterior.columns)
    _require(_is_array(posterior.coef, width) and _is_array(posterior.edf, width), "the posterior")
    _require(_is_array(posterior.variance, blocks), "the posterior")
    _require(posterior.columns[0] == 0 and posterior.columns[-1] < width, "the posterior")
    _require((np.diff(posterior.columns) > 0).all(), "the posterior")
    _require(_is_array(posterior.factor, used, posterior.factor.shape[1]), "the covariance")
    _require(_is_array(posterior.diagonal, used), "the covariance")
    _require(fitted.estimate.selected.shape == (blocks,), "the selection")
    _require(_is_array(fitted.effect_sd, len(design.terms)), "the effect sizes")
    _require(_is_array(fitted.path_sd, len(fitted.path_alpha), len(design.terms)), "the path")
    if fitted.sample is not None:
        _check_sample(design, fitted.sample)


def _check_expression(expression: Expression) -> None:
    for node in walk(expression.node):
        if node[0] not in OPERATIONS and node[0] not in ("column", "value", "user"):
            raise ValueError(f"it uses the unknown operation {str(node[0])[:40]!r}")


def _check_splines(splines: BSplines) -> None:
    knots = splines.knots
    _require(_is_array(knots, len(knots)) and 2 <= len(knots) <= _limits.KNOTS, "a set of knots")
    _require(isinstance(splines, BSplines) and (np.diff(knots) > 0).all(), "a set of knots")


def _check_component(design: Design, component: Component) -> None:
    def levels(variable: int | None) -> int:
        return 0 if variable is None else len(design.variables[variable].levels)

    if isinstance(component, Lines):
        _require(len(component.products) <= LANES, "a set of slopes")
    elif isinstance(component, Cells):
        _require(component.counts == tuple(map(levels, component.factors)), "a factor")
        _require(0 < component.size <= _limits.GROUPS, "a factor")
        _require(all(design.variables[each].has_levels for each in component.factors), "a factor")
    elif isinstance(component, Curves):
        _check_splines(component.splines)
        _require(component.levels == levels(component.by), "a smooth")
        if component.by is not None:
            kind = design.variables[component.by].kind
            _require(kind != "group" and (kind == "level") == bool(component.levels), "a smooth")
    else:
        _require(isinstance(component, Surface) and len(component.splines) == 2, "a surface")
        for splines in component.splines:
            _check_splines(splines)


def _check_term(design: Design, term: Term) -> None:
    _require(0 <= term.component < len(design.components), "a term")
    component = design.components[term.component]
    parts = LANES if isinstance(component, Lines) else getattr(component, "levels", 0) or 1
    _require(0 <= term.part < parts, "a term")
    if isinstance(component, Cells):
        _require(term.arguments == component.factors, "a term")
    for first, transform, centre, *_ in (piece.block for piece in term.pieces):
        _require(
            isinstance(first, int) and _is_array(centre, len(centre)) and len(centre), "a block"
        )
        if transform is None:
            _require(term.kind == "random" and len(term.pieces) == 1 and first == 0, "a block")
            _require(len(centre) == component.width - LANES + 1, "a block")
        else:
            _require(
                _is_array(transform, len(transform), len(centre)) and len(transform), "a block"
            )
            _require(
                term.kind != "random" and 0 <= first <= component.width - len(transform), "a block"
            )


def _check_sample(design: Design, sample: EncodedRows) -> None:
    count = len(sample)
    for variable, values in zip(design.variables, sample.values, strict=True):
        if variable.has_levels:
            _require(values.shape == (count,) and values.dtype == np.int32, "the sample")
            _require(values.min() >= 0 and values.max() < len(variable.levels), "the sample")
        else:
            _require(_is_array(values, count), "the sample")
    columns = (sample.y, sample.weight, sample.offset)
    _require(all(each is None or _is_array(each, count) for each in columns), "the sample")
    _require(sample.fold is None or sample.fold.shape == (count,), "the folds")
    _require(sample.splits is None or sample.splits.shape[1:] == (2, count), "the folds")
