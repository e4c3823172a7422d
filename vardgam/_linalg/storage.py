"""The two ways in which the sweep can hold the data, behind two operations.

`score` and `subtract` work on a *state*: the residual in the column form, or the residual's
products with all columns in the cross-product form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .compiled import Floats, Integers, add4, add_rows, dot4, inlined, inner
from .rows import LANES


class Storage(NamedTuple):
    """What the kernels need of the data. The fields of the form not in use are empty.

    Attributes
    ----------
    column : (blocks + 1,)
    number : (columns,)
        Each column's own number.
    gram : (columns,)
        The diagonal of each block's Gram matrix.
    cross : (columns before the tail, columns)
        Cross-product form: Z'WZ, except among the tail's own columns.
    start, value, weight
        Column form: the raw rows, and their weights.
    slots, span : (blocks, 2)
        Column form: each block's range of slots, and of raw columns.
    pointer, row, data
        Column form: the map from coefficients to raw coefficients. Cross-product form: the
        tail's links, if it has any.
    bins : (4 × raw columns,)
        Column form: room to work, all zero between calls.
    """

    column: Integers
    number: Integers
    gram: Floats
    cross: Floats
    start: Integers
    value: Floats
    weight: Floats
    slots: Integers
    span: Integers
    pointer: Integers
    row: Integers
    data: Floats
    bins: Floats


_NO_FLOATS, _NO_INTEGERS = np.empty(0), np.empty(0, dtype=np.int64)
_NO_RANGES = np.empty((0, 2), dtype=np.int64)
EMPTY = Storage(
    column=_NO_INTEGERS,
    number=_NO_INTEGERS,
    gram=_NO_FLOATS,
    cross=np.empty((0, 0)),
    start=np.empty((0, 0), dtype=np.int32),
    value=np.empty((0, 0, LANES)),
    weight=_NO_FLOATS,
    slots=_NO_RANGES,
    span=_NO_RANGES,
    pointer=_NO_INTEGERS,
    row=_NO_INTEGERS,
    data=_NO_FLOATS,
    bins=_NO_FLOATS,
)


@inlined
def score(storage: Storage, block: int, state: Floats, out: Floats) -> None:
    """out[block] = Z[block]' W residual."""
    if len(storage.weight):
        _score_columns(storage, block, state, out)
    else:
        for k in range(storage.column[block], storage.column[block + 1]):
            out[k] = state[k]


@inlined
def subtract(storage: Storage, block: int, step: Floats, state: Floats) -> None:
    """residual -= Z[block] @ step[block]."""
    first, last = storage.column[block], storage.column[block + 1]
    if first < len(storage.cross):
        add_rows(storage.cross, storage.number, step, first, last, -1.0, state)
    elif len(storage.weight):
        _subtract_columns(storage, block, step, state)
    else:
        _subtract_tail(storage, first, last, step, state)


@inner
def _score_columns(storage: Storage, block: int, state: Floats, out: Floats) -> None:
    first, last = storage.column[block], storage.column[block + 1]
    rows = len(storage.weight)
    # One bin of four per start column: overlapping stores would stall the processor.
    bins, total = storage.bins, 0.0
    for i in range(rows):
        total += storage.weight[i] * state[i]
    for a in range(storage.slots[block, 0], storage.slots[block, 1]):
        start = storage.start[a]
        for i in range(rows):
            add4(
                bins, 4 * start[i], storage.value, (a * rows + i) * 4, storage.weight[i] * state[i]
            )
    low, high = storage.span[block, 0], storage.span[block, 1]
    for raw in range(low, high):
        for lane in range(1, min(4, raw - low + 1)):
            bins[4 * raw] += bins[4 * (raw - lane) + lane]
    for k in range(first, last):
        out[k] = storage.data[storage.pointer[k]] * total
        for entry in range(storage.pointer[k] + 1, storage.pointer[k + 1]):
            out[k] += storage.data[entry] * bins[4 * storage.row[entry]]
    for at in range(4 * low, 4 * high):
        bins[at] = 0.0


@inner
def _subtract_columns(storage: Storage, block: int, step: Floats, state: Floats) -> None:
    rows, raw, constant = len(storage.weight), storage.bins, 0.0
    for k in range(storage.column[block], storage.column[block + 1]):
        constant += storage.data[storage.pointer[k]] * step[k]
        for entry in range(storage.pointer[k] + 1, storage.pointer[k + 1]):
            raw[storage.row[entry]] += storage.data[entry] * step[k]
    for a in range(storage.slots[block, 0], storage.slots[block, 1]):
        start = storage.start[a]
        for i in range(rows):
            state[i] -= constant + dot4(storage.value, (a * rows + i) * 4, raw, start[i])
        constant = 0.0
    for at in range(storage.span[block, 0], storage.span[block, 1]):
        raw[at] = 0.0


@inner
def _subtract_tail(storage: Storage, first: int, last: int, step: Floats, state: Floats) -> None:
    cross, gram, body = storage.cross, storage.gram, len(storage.cross)
    for m in range(body):
        total = 0.0
        for k in range(last - first):
            total += cross[m, first + k] * step[first + k]
        state[m] -= total
    for k in range(first, last):
        state[k] -= gram[k] * step[k]
        if len(storage.pointer):
            for entry in range(storage.pointer[k - body], storage.pointer[k - body + 1]):
                state[body + storage.row[entry]] -= storage.data[entry] * step[k]
