"""A second formula, for the zeros of a count, read on the same rows as the first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.expression import Expression
from .._engine.workers import Workers
from .._formula.parse import parse
from .._pipeline.call import GamCall, Request
from .._pipeline.coupled.alternation import rows_of, store_of
from .._pipeline.fitting import Fitting
from .._pipeline.noise.variance import expressions_of
from .._pipeline.some_rows import on_rows
from .._terms.kinds import read_call
from ..errors import VardError, _count, _listing
from .keeping import read_with_keep, without_keep


def requests_for(call: GamCall, option: str) -> tuple[Request, Request]:
    """The requests for the counts, which get `offset=`, and for the zeros, named by `option`."""
    count, given = call.request(), call.options[option]
    before, _, terms = given.rpartition("~") if isinstance(given, str) else ("?", "", "")
    if before.strip() or not terms.strip():
        raise VardError(
            f'{option} must be terms with no response, such as "~ s(x)"; got {_listing([given])}.'
        )
    # A dot leaves out the counts' exposure, as it does the columns that options use.
    reserved = count.reserved | {name for each in count.formula.offsets for name in each.columns}
    text = f"{count.formula.response.text} ~ {terms.strip()}"
    try:
        formula = parse(text, count.scope, read_call, reserved)
    except VardError as error:
        raise VardError(f"In {option}: {error}") from None
    options = count.data_options
    offset = (options.offset,) * isinstance(options.offset, Expression)
    for_zeros = replace(options, offset=None, also=(*expressions_of(count.formula), *offset))
    return (
        replace(count, data_options=replace(options, also=expressions_of(formula))),
        replace(count, formula=formula, data_options=for_zeros),
    )


def read_both(count: Request, zero: Request, workers: Workers, option: str) -> list[Fitting]:
    """The counts' part and the zeros', on the rows that both can use."""
    first = without_keep(count).fitting(workers)
    _require_counts(first, option)
    zeros, counts = read_with_keep((zero, count), workers, {1: first})
    # The reader has matched their rows, unless an offset is an array or gaps are allowed.
    fittings = [counts, zeros]
    positions = [store_of(each.data).positions for each in fittings]
    for at, each in enumerate(fittings):
        if not (shared := np.isin(positions[at], positions[1 - at])).all():
            fittings[at] = on_rows(each, shared, each.data.family, as_missing=True)
    _require_counts(fittings[0], option)
    return fittings


def _require_counts(fitting: Fitting, option: str) -> None:
    name, y = fitting.data.blank.response.name, rows_of(fitting.data).y
    if len(odd := y[y != np.rint(y)]):
        raise VardError(
            f"{option}= is for whole numbers. {name} is not a whole number in "
            f"{_count(len(odd), 'row')}, such as {odd[0]:g}. For a rate, give the count and an "
            'offset; for amounts with zeros, use family="tw".'
        )
    if y.min() > 0:
        raise VardError(f"{name} has no zeros, so there is no {option} to model. Leave it out.")
    if y.max() <= 1:
        raise VardError(
            f"{name} is 0 or 1 in every row. With counts that are never above 1, there is nothing "
            'for a second part to fit. Use family="binomial".'
        )
