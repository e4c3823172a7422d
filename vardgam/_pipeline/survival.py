"""From times and events as they were read to the coded response of Cox's model."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from .._data.columns import level_key
from .._data.memory import MemoryStore
from .._data.variable import Variable
from .._families.cox.family import Cox
from .._families.cox.grid import Grid
from .._families.family import Family
from .._linalg.compiled import Floats
from ..errors import VardError, _count, _listing


def coded_survival(
    store: MemoryStore,
    family: Family,
    response: Variable,
    times: list[Variable],
    strata: int | None,
) -> Family:
    """Put the codes in the `store`'s response. Returns the family with its grid of times."""
    part, functions = store.part, store.reader.functions
    *starts, stop = (
        each.encode(each.expression.evaluate(store.columns, functions)) for each in times
    )
    if not starts and stop.min() < 0:
        raise VardError(
            f"{times[-1].name} is negative in {_count(int(np.sum(stop < 0)), 'row')}; the least is "
            f"{stop.min():g}. A survival time runs from 0."
        )
    if starts and (wrong := int(np.sum(starts[0] >= stop))):
        raise VardError(
            f"In {response.expression.text}, the start must come before the stop. It does not in "
            f"{_count(wrong, 'row')}. Mend or drop them."
        )
    stratum = np.zeros(len(part), dtype=int) if strata is None else part.values[strata]
    grid, spans = Grid.of(starts[0] if starts else None, stop, _events(response, part.y), stratum)
    if (spans.stop - spans.start > spans.event).sum() == 0 and len(grid.times) == len(grid.last):
        raise VardError(
            f"In {response.expression.text}, no row outlasts another's event, so there is nothing "
            "to compare. The times may all be equal."
        )
    store.part = replace(part, y=spans.coded)
    return replace(cast(Cox, family), grid=grid)


def _events(response: Variable, codes: Floats) -> Floats:
    """Events as 0 and 1. As in R, they may be given as 1 and 2, for censored and event."""
    text, distinct = response.expression.text, np.unique(codes)
    if response.has_levels or not (set(distinct) <= {0, 1} or set(distinct) <= {1, 2}):
        raise VardError(
            f"The event in {text} must be 0 or 1, or else 1 or 2, for censored and event; it has "
            f"{_listing(response.levels or list(map(level_key, distinct)))}. Say which is the "
            "event, as in Surv(time, status == 2). For competing risks, fit one model for each "
            "cause, and see cumulative_incidence()."
        )
    if distinct[-1] == 0:
        raise VardError(f"{text} has no events: every row is censored. There is nothing to fit.")
    return 1.0 * (codes == distinct[-1])
