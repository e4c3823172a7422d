"""The ways in which the sweep can hold the data, behind three operations.

They work on a *state*: the residual in the column form, or the residual's products with all
columns in the cross-product form. Each form has `column` (blocks + 1,), where the blocks' columns
begin, and `gram` (columns,), the diagonal of each block's Gram matrix.
"""

from __future__ import annotations

from typing import NamedTuple

from .compiled import ZERO, Floats, Integers, add4, add_rows, by_form, dot4


class Square(NamedTuple):
    """The cross-product form. `cross` is Z'WZ, and `number` has each column's own number."""

    column: Integers
    gram: Floats
    number: Integers
    cross: Floats


class SquareAndRandom(NamedTuple):
    """The cross-product form with random effects.

    Attributes
    ----------
    cross : (fixed columns, columns)
    pointer, row, data
        `RandomGram.links`, by rows. Empty if there are none.
    """

    column: Integers
    gram: Floats
    number: Integers
    cross: Floats
    pointer: Integers
    row: Integers
    data: Floats


class SparseRows(NamedTuple):
    """The column form.

    Attributes
    ----------
    start, value, weight
        The raw rows, and their weights.
    slots, span : (blocks, 2)
        Each block's range of slots, and of raw columns.
    pointer, row, data
        The map from coefficients to raw coefficients.
    bins : (4 × raw columns,)
        Room to work, all zero between calls.
    """

    column: Integers
    gram: Floats
    start: Integers
    value: Floats
    weight: Floats
    slots: Integers
    span: Integers
    pointer: Integers
    row: Integers
    data: Floats
    bins: Floats


Storage = Square | SquareAndRandom | SparseRows


def _score_square(storage: Square, block: int, state: Floats, out: Floats) -> None:
    for k in range(storage.column[block], storage.column[block + 1]):
        out[k] = state[k]


def _subtract_square(storage: Square, block: int, step: Floats, state: Floats) -> None:
    first, last = storage.column[block], storage.column[block + 1]
    add_rows(storage.cross, storage.number, step, first, last, -1.0, ZERO, state)


def _score_rows(storage: SparseRows, block: int, state: Floats, out: Floats) -> None:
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


def _subtract_rows(storage: SparseRows, block: int, step: Floats, state: Floats) -> None:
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


def _subtract_random(storage: SquareAndRandom, block: int, step: Floats, state: Floats) -> None:
    first, last = storage.column[block], storage.column[block + 1]
    cross, gram, fixed = storage.cross, storage.gram, len(storage.cross)
    if first < fixed:
        add_rows(cross, storage.number, step, first, last, -1.0, ZERO, state)
        return
    for m in range(fixed):
        total = 0.0
        for k in range(last - first):
            total += cross[m, first + k] * step[first + k]
        state[m] -= total
    for k in range(first, last):
        state[k] -= gram[k] * step[k]
        if len(storage.pointer):
            for entry in range(storage.pointer[k - fixed], storage.pointer[k - fixed + 1]):
                state[fixed + storage.row[entry]] -= storage.data[entry] * step[k]


def _pull_square(
    storage: Square,
    order: Integers,
    variance: Floats,
    live: Integers,
    direction: Floats,
    change: Floats,
    room: Floats,
) -> Floats:
    for at in range(len(live)):
        room[at] = direction[live[at]]
    add_rows(storage.cross, live, room, ZERO, len(live), -1.0, ZERO, change)
    return change


def _pull_by_blocks(
    storage: Storage,
    order: Integers,
    variance: Floats,
    live: Integers,
    direction: Floats,
    change: Floats,
    room: Floats,
) -> Floats:
    for block in order:
        if variance[block] > 0.0:
            subtract(storage, block, direction, change)
    for block in order:
        if variance[block] > 0.0:
            score(storage, block, change, room)
    return room


# score(storage, block, state, out): out[block] = Z[block]' W residual.
score = by_form({Square: _score_square, SquareAndRandom: _score_square, SparseRows: _score_rows})
# subtract(storage, block, step, state): residual -= Z[block] @ step[block].
subtract = by_form(
    {Square: _subtract_square, SquareAndRandom: _subtract_random, SparseRows: _subtract_rows}
)
# pull(storage, order, variance, live, direction, change, room): `subtract` from `change` for all
# selected blocks, whose columns are `live`. Returns their scores there.
pull = by_form(
    {Square: _pull_square, SquareAndRandom: _pull_by_blocks, SparseRows: _pull_by_blocks}
)
