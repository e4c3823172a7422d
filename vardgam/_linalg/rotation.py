"""Centre each block and rotate it so that its weighted Gram matrix is diagonal.

The prior is the same in every direction of a block, so rotating changes nothing else. It is
redone for each fold and for each set of IRLS weights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .compiled import Flags, Floats, Integers, inner, kernel
from .layout import Layout, Map

# A column this small beside the numbers it was computed from is rounding error.
_NEGLIGIBLE = 1e-11
# Jacobi's method converges quadratically, and needs fewer than ten sweeps in practice.
_MAX_JACOBI_SWEEPS = 40


class Rotated(NamedTuple):
    """Blocks in the coordinates that the sweep works in.

    Attributes
    ----------
    basis, turn
        From these coordinates to raw coefficients, and to the layout's coefficients.
    gram : (columns,)
        The diagonal of each block's Gram matrix; 0 for a column that the rows do not inform.
    """

    basis: Map
    turn: Map
    gram: Floats

    def to_layout(self, mean: Floats) -> Floats:
        return self.turn.times(mean, len(mean))

    def from_layout(self, coef: Floats) -> Floats:
        slopes = coef.copy()
        slopes[0] = 0.0
        mean = self.turn.transposed_times(slopes) * (self.gram > 0)
        mean[0] = coef[0] - self.turn.data[self.turn.pointer[:-1]] @ mean
        return mean


def rotate(
    layout: Layout,
    half: Floats,
    at: Integers,
    stride: Integers,
    sums: Floats,
    squares: Floats,
    magnitude: Floats,
) -> Rotated:
    """Diagonalise every block.

    Parameters
    ----------
    half, at, stride
        Group g's raw Gram matrix is H + H', with H[i, j] = half[at[g] + i * stride[g] + j].
    sums, squares : (raw columns,)
        Weighted sums of the raw columns, and of their squares.
    magnitude : (raw columns,)
        The scale of the rounding error in each raw column's sum of squares.
    """
    pointer, row, data = layout.basis
    basis = Map(pointer, row, data.copy())
    turn = layout.identity._replace(data=layout.identity.data.copy())
    gram = np.empty(layout.width)
    size = int(layout.size[~layout.indicator].max())
    room = np.empty((4, size, max(size, int((pointer[1:] - pointer[:-1]).max()))))
    corner = (at - layout.groups.raw[: len(at)] * (stride + 1), stride)
    blocks = layout.column, layout.group, layout.indicator
    _rotate(
        *blocks,
        half,
        *corner,
        sums,
        squares,
        magnitude,
        *basis,
        turn.pointer,
        turn.data,
        gram,
        room,
    )
    return Rotated(basis, turn, gram)


@kernel
def _rotate(
    column: Integers,
    group: Integers,
    indicator: Flags,
    half: Floats,
    corner: Integers,
    stride: Integers,
    sums: Floats,
    squares: Floats,
    magnitude: Floats,
    pointer: Integers,
    row: Integers,
    data: Floats,
    turn_pointer: Integers,
    turn: Floats,
    gram: Floats,
    room: Floats,
) -> None:
    old, product, square, vectors = room[0], room[1], room[2], room[3]
    gram[0] = sums[0]
    for block in range(1, len(group)):
        top, size = column[block], column[block + 1] - column[block]
        if indicator[block]:
            for k in range(top, top + size):
                level = row[pointer[k] + 1]
                informed = squares[level] > _NEGLIGIBLE * magnitude[level]
                gram[k] = squares[level] if informed else 0.0
            continue
        first, height = row[pointer[top] + 1], pointer[top + 1] - pointer[top] - 1
        at, step = corner[group[block]], stride[group[block]]
        for k in range(size):
            for i in range(height + 1):
                old[k, i] = data[pointer[top + k] + i]
            mean = 0.0
            for i in range(height):
                mean += old[k, i + 1] * sums[first + i] / sums[0]
            for i in range(first, first + height):
                total = -mean * sums[i]
                for j in range(first, first + height):
                    both = half[at + i * step + j] + half[at + j * step + i]
                    total += both * old[k, j - first + 1]
                product[k, i - first] = total
            for m in range(k + 1):
                total = 0.0
                for i in range(height):
                    total += old[m, i + 1] * product[k, i]
                square[k, m] = square[m, k] = total
        _diagonalise(square, vectors, size)
        for k in range(size):
            entry, mean, scale, shift = pointer[top + k], 0.0, 0.0, 0.0
            for i in range(height):
                total = 0.0
                for m in range(size):
                    total += vectors[k, m] * old[m, i + 1]
                data[entry + 1 + i] = total
                mean += total * sums[first + i] / sums[0]
                scale += total * total * magnitude[first + i]
            for m in range(size):
                turn[turn_pointer[top + k] + 1 + m] = vectors[k, m]
                shift += vectors[k, m] * old[m, 0]
            data[entry] = -mean
            turn[turn_pointer[top + k]] = -mean - shift
            gram[top + k] = square[k, k] if square[k, k] > _NEGLIGIBLE * scale else 0.0


@inner
def _diagonalise(square: Floats, vectors: Floats, size: int) -> None:
    """Jacobi's method: eigenvalues on the diagonal of `square`, eigenvectors in rows.

    A skewed predictor spreads a block's eigenvalues over twenty decades. Jacobi finds the small
    ones to full relative accuracy, which LAPACK's symmetric solvers do not promise.
    """
    for p in range(size):
        for q in range(size):
            vectors[p, q] = 1.0 if p == q else 0.0
    for _ in range(_MAX_JACOBI_SWEEPS):
        done = True
        for p in range(size):
            for q in range(p + 1, size):
                off, left, right = square[p, q], square[p, p], square[q, q]
                if off * off <= 1e-26 * abs(left * right):
                    continue
                done = False
                theta = (right - left) / (2.0 * off)
                tangent = math.copysign(1.0, theta) / (abs(theta) + math.sqrt(theta * theta + 1.0))
                cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
                sine = tangent * cosine
                for k in range(size):
                    a, b = square[p, k], square[q, k]
                    square[p, k], square[q, k] = cosine * a - sine * b, sine * a + cosine * b
                    a, b = vectors[p, k], vectors[q, k]
                    vectors[p, k], vectors[q, k] = cosine * a - sine * b, sine * a + cosine * b
                for k in range(size):
                    square[k, p], square[k, q] = square[p, k], square[q, k]
                square[p, p], square[q, q] = left - tangent * off, right + tangent * off
                square[p, q] = square[q, p] = 0.0
        if done:
            return
