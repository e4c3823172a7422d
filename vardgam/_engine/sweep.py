"""Block coordinate descent: the paper's Algorithm 1, on an active set."""

from __future__ import annotations

import math

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers, inlined, inner, kernel
from .._linalg.storage import Storage, pull, score, subtract
from .block import prior_variance

# A dropped block is watched if it would enter at this fraction of α. That is one step of the
# path, so few blocks are missed and cost a second pass.
_WATCH = 0.8
# Further steps would polish means whose prior variances the next sweep moves anyway.
_MAX_CONJUGATE_STEPS = 40


@kernel
def descend(
    storage: Storage,
    order: Integers,
    fixed: Flags,
    alpha: Floats,
    tolerance: float,
    sweeps: int,
    steps: int,
    mean: Floats,
    variance: Floats,
    state: Floats,
    room: Floats,
    live: Integers,
) -> tuple[bool, int, int]:
    """Sweep over the blocks in `order` until none moves the fit by `tolerance` (squared).

    `fixed`, `alpha` and `variance` have one entry per block. A fixed block keeps its prior
    variance, and α = 0 marks an unpenalised one. `room` and `live` are room to work.

    It stops after so many `sweeps`, or once that many conjugate `steps` have followed them.
    Returns whether it has settled, and how many of each it took.
    """
    eta, step, gram = room[0], room[1], storage.gram
    taken = 0
    for sweep in range(sweeps):
        largest = 0.0
        for block in order:
            first, last = storage.column[block], storage.column[block + 1]
            # η: the block's products with the residual of all other blocks.
            score(storage, block, state, eta)
            for k in range(first, last):
                eta[k] += gram[k] * mean[k]
            # r²: the minimiser of G.
            if alpha[block] == 0.0:
                variance[block] = math.inf
            elif not fixed[block]:
                variance[block] = prior_variance(eta, gram, first, last, alpha[block])
            # μ, and with it the residual.
            moved = _shrink(eta, gram, first, last, alpha[block], variance[block], mean, step)
            if moved > 0.0:
                subtract(storage, block, step, state)
            largest = max(largest, moved)
        if largest <= tolerance or taken >= steps:
            return largest <= tolerance, sweep + 1, taken
        taken += _refine(storage, order, fixed, alpha, tolerance, mean, variance, state, room, live)
    return False, sweeps, taken


@inlined
def _shrink(
    eta: Floats,
    gram: Floats,
    first: int,
    last: int,
    alpha: float,
    variance: float,
    mean: Floats,
    step: Floats,
) -> float:
    """Set a block's μ = η / (v + α/r²), and its `step`. Returns how far the fit moves, squared."""
    moved = 0.0
    for k in range(first, last):
        new = eta[k] / (gram[k] + alpha / variance) if variance > 0.0 and gram[k] > 0.0 else 0.0
        step[k], mean[k] = new - mean[k], new
        moved += gram[k] * step[k] * step[k]
    return moved


@inner
def _refine(
    storage: Storage,
    order: Integers,
    fixed: Flags,
    alpha: Floats,
    tolerance: float,
    mean: Floats,
    variance: Floats,
    state: Floats,
    room: Floats,
    live: Integers,
) -> int:
    """Conjugate-gradient steps on all means, with the prior variances held. Returns how many.

    Every step lowers the objective. With correlated predictors a few do the work of hundreds
    of sweeps.

    A block of one column goes further. With r² minimised out, its penalty is concave on either
    side of 0, so the tangent is a closer bound than the ridge. The steps end where it reaches 0.
    """
    gradient, direction, ridge, inverse = room[1], room[2], room[3], room[4]
    change, side, gram, size, count = room[5][: len(state)], room[6], storage.gram, 0.0, 0
    for block in order:
        if variance[block] > 0.0:
            score(storage, block, state, gradient)
            first, last = storage.column[block], storage.column[block + 1]
            is_tangent = last - first == 1 and alpha[block] > 0.0 and not fixed[block]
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
    enough = max(0.1 * size, 0.1 * tolerance)
    for taken in range(_MAX_CONJUGATE_STEPS):
        if size <= enough:
            return taken
        for i in range(len(state)):
            change[i] = 0.0
        image = pull(storage, order, variance, live[:count], direction, change, room[0])
        curvature, diagonal, longest = 0.0, 0.0, math.inf
        for at in range(count):
            j = live[at]
            curvature += direction[j] * (ridge[j] * direction[j] - image[j])
            diagonal += gram[j] * direction[j] * direction[j]
            if side[j] * direction[j] < 0.0:
                longest = min(longest, -mean[j] / direction[j])
        if not curvature > 1e-13 * diagonal:
            return taken + 1
        length, before, size = min(size / curvature, longest), size, 0.0
        for i in range(len(state)):
            state[i] += length * change[i]
        for at in range(count):
            j = live[at]
            mean[j] += length * direction[j]
            gradient[j] -= length * (ridge[j] * direction[j] - image[j])
            size += inverse[j] * gradient[j] * gradient[j]
        if length == longest:
            return taken + 1
        for at in range(count):
            j = live[at]
            direction[j] = inverse[j] * gradient[j] + size / before * direction[j]
    return _MAX_CONJUGATE_STEPS


@kernel
def screen(
    column: Integers, gram: Floats, eta: Floats, alpha: Floats, variance: Floats, active: Flags
) -> bool:
    """Renew the active set from all scores. True if a block outside it should enter."""
    missed = False
    for block in range(len(active)):
        if variance[block] > 0.0 or alpha[block] == 0.0:
            active[block] = True
            continue
        first, last = column[block], column[block + 1]
        near = prior_variance(eta, gram, first, last, _WATCH * alpha[block]) > 0.0
        if near and not active[block]:
            missed |= prior_variance(eta, gram, first, last, alpha[block]) > 0.0
        active[block] = near
    return missed


def would_enter(column: Integers, gram: Floats, eta: Floats, alpha: Floats) -> Flags:
    """Which blocks have a prior variance above 0, given these scores."""
    enters = np.zeros(len(alpha), dtype=bool)
    screen(column, gram, eta, alpha / _WATCH, np.zeros(len(alpha)), enters)
    return enters
