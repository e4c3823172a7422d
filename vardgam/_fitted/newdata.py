"""New rows read as the fitted ones were, from a frame in memory or lazily from Dask."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._data.columns import labels
from .._data.expression import Expression, Functions
from .._data.frames import Table
from .._data.reading import OFFSET, WEIGHTS, Complete, EncodedRows, columns_of, encode_with_gaps
from .._data.variable import Variable
from .._formula.caller import caller_names
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._linalg.compiled import Flags, Floats
from .._terms.term import Term
from ..errors import VardError, _count, _listing, _warn
from .model import FittedModel

_Frame = TypeVar("_Frame", pd.Series, pd.DataFrame)
_WAYS = "extrapolated as straight lines", "held at their last values"


@dataclass(frozen=True, eq=False)
class NewRows:
    """The complete rows of a frame. `mask` says which of `index` they are; None for all.

    `unknown` gives, for a variable that only dropped terms use, the rows that lack its value.
    """

    part: EncodedRows
    index: pd.Index
    mask: Flags | None = None
    unknown: Mapping[int, Flags] = field(default_factory=dict)

    def spread(self, results: Floats) -> Floats:
        """Results for the complete rows, with NaN for the others."""
        if self.mask is None:
            return results
        whole = np.full((len(self.mask), *results.shape[1:]), np.nan)
        whole[self.mask] = results
        return whole


def read_new(
    fitted: FittedModel,
    functions: Functions,
    data: Any,
    *,
    with_offset: bool = True,
    with_dropped: bool = False,
    offset: Any = None,
    weights: Any = None,
    with_noise: bool = False,
    with_strata: bool = False,
    ranges: Sequence[Variable] = (),
) -> NewRows:
    """Check and encode new rows for a prediction.

    `offset` takes the place of the fit's option of that name. It is an expression or an array, as
    is `weights`. `with_dropped` also reads the dropped terms' variables, if given. `with_noise`
    lets a variance model set the weights. `ranges` take the place of the design's variables in
    judging what is an extrapolation.
    """
    design, table = fitted.design, Table(data)
    offsets, arrays = list(design.all_offsets if with_offset else ()), dict[str, Any]()
    scope = Scope(table, {**caller_names([offset, weights]), **functions})

    def given(what: str, value: Any, stand_in: str) -> Variable:
        if isinstance(value, str):
            node = _expression(what, value, scope, design.given_offset).node
        else:
            arrays[stand_in], node = value, ("column", stand_in)
        return Variable(Expression(what, node), what, "number", "number")

    if offset is not None and design.given_offset is None:
        raise VardError(
            "offset= is for a model that was fitted with that option. "
            "An offset(...) in the formula is read from the new data."
        )
    if offset is not None and with_offset:
        offsets[-1] = given("offset", offset, OFFSET)
    elif offsets and offsets[-1].expression.columns == (OFFSET,):
        raise VardError(
            "The model was fitted with an array as offset. Pass offset= for these rows."
        )
    extra = [] if weights is None else [given("weights", weights, WEIGHTS)]
    functions = {**scope.functions, **functions}
    absorbed = design.absorbed if with_offset else ()
    needed = sorted({*design.variables_of(fitted.used_terms), *absorbed})
    needed += [design.strata] if with_strata and design.strata is not None else []
    needed += sorted(fitted.population.variables - {*needed}) if fitted.population else []
    variables = [*(design.variables[each] for each in needed), *offsets, *extra]
    names = columns_of(variable.expression for variable in variables)
    columns, index = table.select(name for name in names if name not in arrays)
    for name, value in arrays.items():
        every = np.full(len(index), value) if pd.api.types.is_scalar(value) else value
        columns[name] = table.beside(name.strip("<>"), every, index)

    lenient = len(needed) * design.takes_gaps
    complete = Complete.of(columns, [each.expression for each in variables[lenient:]], functions)
    count = complete.count if columns else len(index)
    encoded = [encode_with_gaps(v, complete.columns, functions) for v in variables[:lenient]]
    encoded += [v.encode_new(complete.values(v.expression, functions)) for v in variables[lenient:]]
    weight = encoded.pop() if extra else None
    if weight is not None and (weight <= 0).any():
        raise VardError("The weights of new rows must be above 0.")
    if with_noise and (dispersion := fitted.dispersion) is not None:
        rows = read_new(dispersion.model, functions, data)
        precision = rows.spread(np.exp(-dispersion.model.linear(rows.part)))
        precision = precision if complete.mask is None else precision[complete.mask]
        weight = precision * (dispersion.weight if weight is None else weight)
    known, added = dict(zip(needed, encoded, strict=False)), encoded[len(needed) :]
    if absorbed and fitted.absorbed is not None:
        for at in absorbed:
            _require_seen(design.variables[at], known[at], complete, functions)
        fitted.absorbed.require_determined(design, known)
    unknown = {}
    for at in design.variables_of(design.terms) if with_dropped else ():
        if at not in known:
            known[at], lacking = _if_given(design.variables[at], table, functions, len(index))
            if complete.mask is not None:
                known[at], lacking = known[at][complete.mask], lacking[complete.mask]
            if lacking.any():
                unknown[at] = lacking
    values = tuple(
        known[at] if at in known else np.broadcast_to(_stand_in(variable), count)
        for at, variable in enumerate(design.variables)
    )
    warn_of_extrapolation(fitted, fitted.used_terms, values, ranges)
    part = EncodedRows(values, np.empty(count), weight, np.sum(added, axis=0) if added else None)
    return NewRows(part, index, complete.mask, unknown)


def _expression(what: str, text: str, scope: Scope, fitted: Variable | None) -> Expression:
    """An option's text for new rows. The `fitted` offset's own text replays what it learned."""
    expression = expression_of(text, scope)
    if fitted is not None and expression.text == fitted.expression.text:
        return fitted.expression
    if expression.learns:
        raise VardError(
            f"{what}={text!r} would summarise the new rows. Put the number in its place."
        )
    return expression


def _require_seen(
    variable: Variable, codes: np.ndarray, complete: Complete, functions: Functions
) -> None:
    """An absorbed factor has no distribution from which a new level could be drawn."""
    if (codes < 0).any():
        unseen = labels(complete.only(codes < 0).values(variable.expression, functions), "")[1]
        raise VardError(
            f"{variable.name} has a level that the fit has not seen, such as "
            f"{_listing(unseen, 3) or 'a missing one'}, so its absorbed effect is unknown. "
            'predict(data, which="terms") does not need it.'
        )


def _stand_in(variable: Variable) -> np.generic:
    """A valid value, for a variable whose coefficients are all 0."""
    return np.int32(0) if variable.has_levels else np.float64(variable.low)


def _if_given(
    variable: Variable, table: Table, functions: Functions, count: int
) -> tuple[np.ndarray, Flags]:
    """A variable's values, and the rows where it is missing, unusable or of an unseen level."""
    values, lacking = np.full(count, _stand_in(variable)), np.ones(count, dtype=bool)
    expression = variable.expression
    try:
        complete = Complete.of(table.select(expression.columns)[0], [expression], functions)
        lenient = replace(variable, kind="group") if variable.has_levels else variable
        encoded = lenient.encode(expression.evaluate(complete.columns, functions))
    except VardError:
        return values, lacking
    usable = encoded >= 0 if variable.has_levels else np.isfinite(encoded)
    rows = np.arange(count) if complete.mask is None else np.flatnonzero(complete.mask)
    values[rows[usable]], lacking[rows[usable]] = encoded[usable], False
    return values, lacking


def warn_of_extrapolation(
    fitted: FittedModel, terms: Sequence[Term], values: Any, ranges: Sequence[Variable] = ()
) -> None:
    """One warning for all splines that are used beyond their knots."""
    design, beyond, held = fitted.design, {}, set()
    for term in terms:
        if (component := design.components[term.component]).continues_straight:
            own = design.rows_of(term, values)
            for at, drawn in zip(term.arguments, design.axes(term).variables, strict=True):
                variable, points = (ranges or design.variables)[at], values[at]
                if own is not None and component.by_levels:
                    ends = component.drawn_in.get(at, (-np.inf, np.inf))
                    variable, points = drawn, np.clip(points[own], *ends)
                if not (variable.has_levels or at in component.cycles) and (
                    count := variable.outside(points)
                ):
                    name = variable.expression.text
                    beyond[f"{name} in {term.label}" if component.by_levels else name] = count
                    held.add(component.is_held)
    if beyond:
        named = ", ".join(f"{name} ({_count(n, 'row')})" for name, n in list(beyond.items())[:5])
        ways = " or ".join(_WAYS[each] for each in sorted(held))
        _warn(
            f"New values lie outside the fitted range of {named}{', ...' * (len(beyond) > 5)}. "
            f"The curves are {ways}."
        )


class _Task:
    """A function for `map_partitions`, which would otherwise hash the whole model."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self._token = function, uuid.uuid4().hex

    def __call__(self, frame: Any) -> Any:
        return self._function(frame)

    def __dask_tokenize__(self) -> str:
        return self._token


def lazily(frame: Any, function: Callable[[pd.DataFrame], _Frame]) -> Any:
    """`function` on each partition of a Dask frame, when the result is computed."""
    return frame.map_partitions(_Task(function), meta=function(frame._meta))
