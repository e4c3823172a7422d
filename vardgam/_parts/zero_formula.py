"""A second formula, for the zeros of a count, read on the same rows as the first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .._data.expression import Expression
from .._engine.workers import Workers
from .._formula.parse import parse
from .._pipeline.call import Call, Request
from .._pipeline.fitting import Fitting
from .._pipeline.noise.variance import expressions_of
from .._terms.kinds import read_call
from ..errors import VardError, _listing
from .keeping import read_with_keep


def requests_for(call: Call, option: str) -> tuple[Request, Request]:
    """Those of the counts, which get `offset=`, and of the zeros, whose terms are in `option`."""
    count, given = call.request(), call.options[option]
    before, _, terms = given.rpartition("~") if isinstance(given, str) else ("?", "", "")
    if before.strip() or not terms.strip():
        raise VardError(
            f'{option} must be terms with no response, such as "~ s(z)"; got {_listing([given])}.'
        )
    # A dot leaves out the counts' exposure, as it does the columns that options use.
    reserved = count.reserved | {name for each in count.formula.offsets for name in each.columns}
    text = f"{count.formula.response.text} ~ {terms.strip()}"
    try:
        formula = parse(text, count.scope, read_call, reserved)
    except VardError as error:
        raise VardError(f"In {option}: {error}") from None

    def beside(own: Request, other: Request) -> Request:
        takes_gaps, offset = own.data_options.missing == "indicator", other.data_options.offset
        also = tuple(other.formula.offsets) if takes_gaps else expressions_of(other.formula)
        also += (offset,) * isinstance(offset, Expression)
        return replace(own, data_options=replace(own.data_options, also=also))

    zero = replace(count, formula=formula, data_options=replace(count.data_options, offset=None))
    return beside(count, zero), beside(zero, count)


def read_both(requests: Sequence[Request], workers: Workers) -> list[Fitting]:
    """Both parts, which must have the same rows."""
    fittings = read_with_keep(requests, workers, {})
    if len({sum(each.data.column_scan.sizes) for each in fittings}) > 1:
        raise VardError("The offset has missing values. Put it in the frame, and give its name.")
    return fittings
