"""Centre each block and rotate it so that its weighted Gram matrix is diagonal.

The prior is the same in every direction of a block, so rotating changes nothing else. It is
redone for each fold and for each set of IRLS weights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .compiled import ZERO, Flags, Floats, Integers, inner, kernel
from .layout import Layout, Map

# A column this small beside the numbers it was computed from is rounding error.
_NEGLIGIBLE = 1e-11
# Jacobi's method converges quadratically, and needs fewer than ten sweeps in practice.
_MAX_JACOBI_SWEEPS = 40
# Beyond so many columns LAPACK is far faster, and Jacobi's method only has to finish its work.
_WIDEST_BY_JACOBI = 14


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
    side = max(size, int((pointer[1:] - pointer[:-1]).max()))
    corner, room = at - layout.groups.raw[: len(at)] * (stride + 1), np.empty((5, side, side))
    for block in np.flatnonzero((layout.size > _WIDEST_BY_JACOBI) & ~layout.indicator):
        group, (top, end) = layout.group[block], layout.column[block : block + 2]
        (raw, columns), vectors = basis.block(top, end), turn.block(top, end)[1][:, 1:]
        index = np.arange(raw.start, raw.stop)
        own = half[corner[group] + index[:, None] * stride[group] + index]
        own += own.T - np.outer(sums[raw], sums[raw] / sums[0])
        vectors[:], gram[top:end] = _wide_eigenvectors(columns[:, 1:], own, magnitude[raw])
        columns[:] = vectors @ columns
    blocks, moments = (layout.column, layout.group, layout.indicator), (sums, squares, magnitude)
    _rotate(*blocks, half, corner, stride, *moments, *basis, turn.pointer, turn.data, gram, room)
    return Rotated(basis, turn, gram)


def _wide_eigenvectors(columns: Floats, gram: Floats, magnitude: Floats) -> tuple[Floats, Floats]:
    """Those of a block, in rows, and their values. `gram` is that of its centred raw columns."""
    size, square = len(columns), columns @ gram @ columns.T
    rough = np.linalg.eigh(square)[1].T[::-1] if np.isfinite(square).all() else np.eye(size)
    columns, finish = rough @ columns, np.empty((size, size))
    square = columns @ gram @ columns.T
    _diagonalise_alone(square := (square + square.T) / 2, columns**2 @ magnitude, finish)
    return finish @ rough, square.diagonal()


@kernel
def _diagonalise_alone(square: Floats, scales: Floats, vectors: Floats) -> None:
    _diagonalise(square, scales, vectors, len(square))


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
    raw, square, vectors, product, scales = room[0], room[1], room[2], room[3, 0], room[4, 0]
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
        step = stride[group[block]]
        at = corner[group[block]] + first * (step + 1)
        # A wide block has been turned already, and only needs its centre.
        narrow = size if size <= _WIDEST_BY_JACOBI else 0
        for i in range(height if narrow else 0):
            mean = sums[first + i] / sums[0]
            for j in range(i + 1):
                both = half[at + i * step + j] + half[at + j * step + i]
                raw[i, j] = raw[j, i] = both - mean * sums[first + j]
        for k in range(narrow):
            entry, scales[k] = pointer[top + k] + 1, 0.0
            for i in range(height):
                product[i] = _dot(raw[i], data, entry, height)
                scales[k] += data[entry + i] * data[entry + i] * magnitude[first + i]
            for m in range(k + 1):
                square[k, m] = square[m, k] = _dot(product, data, pointer[top + m] + 1, height)
        _diagonalise(square, scales, vectors, narrow)
        for i in range(height + 1):
            for m in range(narrow):
                product[m] = data[pointer[top + m] + i]
            for k in range(narrow):
                data[pointer[top + k] + i] = _dot(vectors[k], product, ZERO, size)
        for k in range(narrow):
            gram[top + k] = square[k, k]
            for m in range(size):
                turn[turn_pointer[top + k] + 1 + m] = vectors[k, m]
        for k in range(top, top + size):
            entry, mean, scale = pointer[k] + 1, 0.0, 0.0
            for i in range(height):
                mean += data[entry + i] * sums[first + i] / sums[0]
                scale += data[entry + i] * data[entry + i] * magnitude[first + i]
            turn[turn_pointer[k]], data[entry - 1] = -mean - data[entry - 1], -mean
            gram[k] = gram[k] if gram[k] > _NEGLIGIBLE * scale else 0.0


@inner
def _dot(left: Floats, right: Floats, start: int, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += left[i] * right[start + i]
    return total


@inner
def _diagonalise(square: Floats, scales: Floats, vectors: Floats, size: int) -> None:
    """Jacobi's method: eigenvalues on the diagonal of `square`, eigenvectors in rows.

    A skewed predictor spreads a block's eigenvalues over twenty decades. Jacobi finds the small
    ones to full relative accuracy, which LAPACK's symmetric solvers do not promise. `scales` are
    the sizes of the numbers that each diagonal entry was computed from.
    """
    for p in range(size):
        for q in range(size):
            vectors[p, q] = 1.0 if p == q else 0.0
    for _ in range(_MAX_JACOBI_SWEEPS):
        done = True
        for p in range(size):
            for q in range(p + 1, size):
                off, left, right = square[p, q], square[p, p], square[q, q]
                # The second part is rounding, and is all that columns without rows have.
                if off * off <= 1e-26 * abs(left * right) + 1e-30 * scales[p] * scales[q]:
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
                shared = sine * sine * (scales[q] - scales[p])
                scales[p], scales[q] = scales[p] + shared, scales[q] - shared
        if done:
            return
