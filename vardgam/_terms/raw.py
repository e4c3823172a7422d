"""The raw design: each component's raw columns, side by side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.chunks import Run, Values
from .._linalg.compiled import Flags
from .._linalg.rows import LANES, Groups, Rows
from .kind import TermKind
from .slots import RawSize, Slots


def groups_of_sizes(sizes: Sequence[RawSize]) -> Groups:
    """Group 0 is the constant; group i + 1 is component i. Those with indicators are random."""
    slots = np.cumsum([0, 1, *(size.slots for size in sizes)])
    raw = np.cumsum([0, LANES, *(size.columns for size in sizes)])
    return Groups(slots, raw, sum(size.indicators > 0 for size in sizes))


def groups_of(components: Sequence[TermKind]) -> Groups:
    return groups_of_sizes([each.size._replace(columns=each.width) for each in components])


def build_rows(
    components: Sequence[TermKind],
    groups: Groups,
    values: Values,
    count: int,
    only: Sequence[int] | None = None,
) -> Rows:
    """The raw design. Components not in `only` are left zero."""
    make = np.empty if only is None else np.zeros
    slot, raw = groups.slot.tolist(), groups.raw.tolist()
    start, value = make((slot[-1], count), dtype=np.int32), make((slot[-1], count, LANES))
    start[0], value[0] = 0, (1.0, 0.0, 0.0, 0.0)
    for at in range(len(components)) if only is None else only:
        own = slice(slot[at + 1], slot[at + 2])
        _fill(components[at], values, Slots(raw[at + 1], start[own], value[own]), 0)
    return Rows(groups, start, value)


def own_rows(component: TermKind, values: Values, count: int, derivative: int = 0) -> Rows:
    """One component's raw columns alone, numbered from 0."""
    slots = component.size.slots
    out = Slots(0, np.empty((slots, count), dtype=np.int32), np.empty((slots, count, LANES)))
    _fill(component, values, out, derivative)
    groups = Groups(np.array([0, slots]), np.array([0, component.width]))
    return Rows(groups, out.start, out.value)


def filled(component: TermKind, values: Values) -> tuple[Values, Flags | None]:
    """Impute missing values by the usual ones. Also returns the rows that lack an argument.

    A number is missing as NaN. A level that the fit never saw missing has the code -1.
    """
    imputed, lacking = Run(values, slice(None)), None
    for at, usual in component.usual:
        own = values[at]
        if (gaps := np.isnan(own) if own.dtype.kind == "f" else own < 0).any():
            imputed[at] = np.where(gaps, usual, own).astype(own.dtype)
            if at != component.by:
                lacking = gaps if lacking is None else lacking | gaps
    return imputed if imputed else values, lacking


def _fill(component: TermKind, values: Values, out: Slots, derivative: int) -> None:
    """The kind's own columns, moved to those of each row's level of `by`, or multiplied by it."""
    values, gaps = filled(component, values)
    component.fill(values, out, derivative)
    if gaps is not None and component.vanishes_in_gaps:
        out.value[:, gaps] = 0.0
    if component.by is not None and component.by_levels:
        out.start[:] += values[component.by] * component.size.columns
    elif component.by is not None:
        out.value[:] *= (values[component.by] / component.by_span)[:, None]
