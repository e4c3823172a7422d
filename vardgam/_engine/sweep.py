"""Block coordinate descent: the paper's Algorithm 1, on an active set.

The sweep needs two operations on the data, `_score` and `_subtract`. Each works on a *state*: the
residual in the column form, or the residual's products with all columns in the cross-product form.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers, add4, add_rows, dot4, inner, kernel
from .block import prior_variance

# A dropped block is watched if it would enter at this fraction of α.
_WATCH = 0.8
_MAX_CONJUGATE_STEPS = 40


class Form(NamedTuple):
    """What the kernels need of the data. The fields of the form not in use are empty.

    Attributes
    ----------
    column : (blocks + 1,)
    number : (columns,)
        Each column's own number.
    gram : (columns,)
        The diagonal of each block's Gram matrix.
    cross : (columns before the tail, columns)
        Cross-product form: Z'WZ. Among the tail's own columns it is `gram`.
    start, value, weight
        Column form: the raw rows, and their weights.
    slots, span : (blocks, 2)
        Column form: each block's range of slots, and of raw columns.
    pointer, row, data
        Column form: the map from coefficients to raw coefficients.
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


@kernel
def descend(
    form: Form,
    order: Integers,
    held: Flags,
    alpha: Floats,
    tolerance: float,
    sweeps: int,
    mean: Floats,
    variance: Floats,
    state: Floats,
    room: Floats,
    live: Integers,
) -> bool:
    """Sweep over the blocks in `order` until none moves the fit by `tolerance` (squared).

    `held`, `alpha` and `variance` have one entry per block. A held block keeps its prior variance,
    and α = 0 marks a kept block. `room` and `live` are room to work.
    """
    # Passing `form` costs more than a small block's work, so cross-products are read in place.
    score, step, by_columns = room[0], room[1], len(form.weight) > 0
    for _ in range(sweeps):
        largest = 0.0
        for block in order:
            first, last = form.column[block], form.column[block + 1]
            if by_columns:
                _score(form, block, state, score)
            for k in range(first, last):
                score[k] = (score[k] if by_columns else state[k]) + form.gram[k] * mean[k]
            if alpha[block] == 0.0:
                variance[block] = math.inf
            elif not held[block]:
                variance[block] = prior_variance(score, form.gram, first, last, alpha[block])
            moved = 0.0
            for k in range(first, last):
                new = 0.0
                if variance[block] > 0.0 and form.gram[k] > 0.0:
                    new = score[k] / (form.gram[k] + alpha[block] / variance[block])
                step[k], mean[k] = new - mean[k], new
                moved += form.gram[k] * step[k] * step[k]
            if moved > 0.0 and first < len(form.cross):
                add_rows(form.cross, form.number, step, first, last, -1.0, state)
            elif moved > 0.0:
                _subtract(form, block, step, state)
            largest = max(largest, moved)
        if largest <= tolerance:
            return True
        _refine(form, order, held, alpha, tolerance, mean, variance, state, room, live)
    return False


@inner
def _refine(
    form: Form,
    order: Integers,
    held: Flags,
    alpha: Floats,
    tolerance: float,
    mean: Floats,
    variance: Floats,
    state: Floats,
    room: Floats,
    live: Integers,
) -> None:
    """Move all means together by conjugate gradients, with the prior variances held.

    Every step lowers the objective. With correlated predictors a few do the work of hundreds
    of sweeps.

    A block of one column goes further. With r² minimised out, its penalty is concave on either
    side of 0, so the tangent is a closer bound than the ridge. The steps end where it reaches 0.
    """
    image, gradient, direction, ridge, inverse = room[0], room[1], room[2], room[3], room[4]
    change, packed, side, gram, size = room[5], room[6], room[7], form.gram, 0.0
    count = zero = int(np.intp(0))  # for a literal 0, numba would compile add_rows once more
    for block in order:
        if variance[block] > 0.0:
            _score(form, block, state, gradient)
            first, last = form.column[block], form.column[block + 1]
            is_tangent = last - first == 1 and alpha[block] > 0.0 and not held[block]
            for k in range(first, last):
                direction[k] = 0.0
                if gram[k] > 0.0:
                    live[count], count = k, count + 1
                    ridge[k], side[k] = alpha[block] / variance[block], 0.0
                    gradient[k] -= ridge[k] * mean[k]
                    if is_tangent:
                        ridge[k], side[k] = 0.0, mean[k]
                    inverse[k] = 1.0 / (gram[k] + ridge[k])
                    direction[k] = inverse[k] * gradient[k]
                    size += direction[k] * gradient[k]
    is_square = len(form.cross) == len(gram)
    enough = max(0.1 * size, 0.1 * tolerance)
    for _ in range(_MAX_CONJUGATE_STEPS):
        if size <= enough:
            return
        for i in range(len(state)):
            change[i] = 0.0
        if is_square:
            for at in range(count):
                packed[at] = direction[live[at]]
            add_rows(form.cross, live, packed, zero, count, -1.0, change)
            image = change
        else:
            for block in order:
                if variance[block] > 0.0:
                    _subtract(form, block, direction, change)
            for block in order:
                if variance[block] > 0.0:
                    _score(form, block, change, image)
        curvature, diagonal, longest = 0.0, 0.0, math.inf
        for at in range(count):
            j = np.uintp(live[at])
            curvature += direction[j] * (ridge[j] * direction[j] - image[j])
            diagonal += gram[j] * direction[j] * direction[j]
            if side[j] * direction[j] < 0.0:
                longest = min(longest, -mean[j] / direction[j])
        if not curvature > 1e-13 * diagonal:
            return
        length, before, size = min(size / curvature, longest), size, 0.0
        for i in range(len(state)):
            state[i] += length * change[i]
        for at in range(count):
            j = np.uintp(live[at])
            mean[j] += length * direction[j]
            gradient[j] -= length * (ridge[j] * direction[j] - image[j])
            size += inverse[j] * gradient[j] * gradient[j]
        if length == longest:
            return
        for at in range(count):
            j = np.uintp(live[at])
            direction[j] = inverse[j] * gradient[j] + size / before * direction[j]


@kernel
def screen(
    column: Integers, gram: Floats, score: Floats, alpha: Floats, variance: Floats, active: Flags
) -> bool:
    """Renew the active set from all scores. True if a block outside it should enter."""
    missed = False
    for block in range(len(active)):
        if variance[block] > 0.0 or alpha[block] == 0.0:
            active[block] = True
            continue
        first, last = column[block], column[block + 1]
        near = prior_variance(score, gram, first, last, _WATCH * alpha[block]) > 0.0
        if near and not active[block]:
            missed |= prior_variance(score, gram, first, last, alpha[block]) > 0.0
        active[block] = near
    return missed


@inner
def _score(form: Form, block: int, state: Floats, out: Floats) -> None:
    """out[block] = Z[block]' W residual."""
    first, last = form.column[block], form.column[block + 1]
    rows = len(form.weight)
    if rows == 0:
        for k in range(first, last):
            out[k] = state[k]
        return
    # One bin of four per start column: overlapping stores would stall the processor.
    bins, total = form.bins, 0.0
    for i in range(rows):
        total += form.weight[i] * state[i]
    for a in range(form.slots[block, 0], form.slots[block, 1]):
        start = form.start[a]
        for i in range(rows):
            add4(bins, 4 * start[i], form.value, (a * rows + i) * 4, form.weight[i] * state[i])
    low, high = form.span[block, 0], form.span[block, 1]
    for raw in range(low, high):
        for lane in range(1, min(4, raw - low + 1)):
            bins[4 * raw] += bins[4 * (raw - lane) + lane]
    for k in range(first, last):
        out[k] = form.data[form.pointer[k]] * total
        for entry in range(form.pointer[k] + 1, form.pointer[k + 1]):
            out[k] += form.data[entry] * bins[4 * form.row[entry]]
    for at in range(4 * low, 4 * high):
        bins[at] = 0.0


@inner
def _subtract(form: Form, block: int, step: Floats, state: Floats) -> None:
    """residual -= Z[block] @ step[block]."""
    first, last = form.column[block], form.column[block + 1]
    rows = len(form.weight)
    if rows > 0:
        raw, constant = form.bins, 0.0
        for k in range(first, last):
            constant += form.data[form.pointer[k]] * step[k]
            for entry in range(form.pointer[k] + 1, form.pointer[k + 1]):
                raw[form.row[entry]] += form.data[entry] * step[k]
        for a in range(form.slots[block, 0], form.slots[block, 1]):
            start = form.start[a]
            for i in range(rows):
                state[i] -= constant + dot4(form.value, (a * rows + i) * 4, raw, start[i])
            constant = 0.0
        for at in range(form.span[block, 0], form.span[block, 1]):
            raw[at] = 0.0
        return
    cross = form.cross
    if first < len(cross):
        add_rows(cross, form.number, step, first, last, -1.0, state)
        return
    for m in range(len(cross)):
        total = 0.0
        for k in range(last - first):
            total += cross[m, first + k] * step[first + k]
        state[m] -= total
    for k in range(first, last):
        state[k] -= form.gram[k] * step[k]
