"""Curves that must be increasing, decreasing, convex or concave.

A posterior is Gaussian, so the best fit of such a shape is the nearest one to its mean, measured
in standard errors. Non-negative least squares finds it (Lawson and Hanson, 1974).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats
from .._linalg.least_squares import LeastSquares
from .posterior import Posterior, Refit
from .structure import Structure

# The data contradict a shape if chance would put a free curve that far from it so seldom.
_LEVEL = 0.01
# A block that a shape leaves less than this share of is gone, up to rounding.
_GONE = 1e-7


def drop_emptied_blocks(
    structure: Structure, selection: Selection, refit_of: Callable[[Selection], Refit]
) -> tuple[Selection, list[int]]:
    """The selection without the blocks that shapes leave nothing of, such as a falling line that
    must increase; and the terms whose shape the data contradict."""
    if not structure.constraints:
        return selection, []
    layout, free, contradicted = structure.layout, refit_of(selection).posterior, []
    for term in structure.constraints:
        step, binding = _nearest(structure, free, [term])
        if binding.size and special.chdtrc(binding.shape[1], step @ step) < _LEVEL:
            contradicted.append(term)
    while True:
        emptied = _emptied(structure, free)
        gone = emptied & selection.selected & ~layout.unpenalised
        gone &= ~structure.required
        # A curve brings its line, whatever became of that.
        if not (gone := gone & ~layout.lines_of(selection.selected & ~gone)).any():
            return selection, contradicted
        variance = np.where(gone, 0.0, selection.variance)
        coef = selection.coef * ~gone[layout.owner]
        lines = layout.lines_of(gone) & ~emptied & (free.variance > 0)
        selection = replace(selection, variance=variance, coef=coef)
        selection = selection.including(np.flatnonzero(lines), 0.0)
        free = refit_of(selection).posterior


def _shaped(structure: Structure, free: Posterior) -> Floats:
    """The nearest coefficients that have every shape."""
    coef = free.coef.copy()
    coef[free.columns] += free.factor @ _nearest(structure, free, structure.constraints)[0]
    return coef


def _emptied(structure: Structure, free: Posterior) -> Flags:
    layout, coef = structure.layout, _shaped(structure, free)
    spread = np.zeros(layout.width)
    spread[free.columns] = (free.factor**2).sum(axis=1)
    left, before = layout.total(coef**2), layout.total(free.coef**2 + spread)
    return np.isin(structure.term_of, list(structure.constraints)) & (left <= _GONE**2 * before)


def constrained(structure: Structure, working: LeastSquares, free: Posterior) -> Posterior:
    """With the nearest mean that has every shape. The errors stay those of the free curves."""
    if not structure.constraints:
        return free
    layout, coef, edf = structure.layout, _shaped(structure, free), free.edf.copy()
    for term in structure.constraints:
        # Each binding constraint fixes a direction, whose degrees of freedom go.
        binding, own = _nearest(structure, free, [term])[1], structure.columns(term)
        moves = np.zeros((binding.shape[1], layout.width))
        moves[:, free.columns] = (free.factor @ binding).T
        lost = sum(float(working.norm(layout.raw(each))) for each in moves) / free.noise
        edf[own] *= max(1 - lost / (edf[own].sum() or 1.0), 0.0)
    return replace(free, coef=coef, edf=edf)


def _nearest(structure: Structure, free: Posterior, terms: Iterable[int]) -> tuple[Floats, Floats]:
    """The shortest step along `free.factor` that gives the terms their shapes, and orthonormal
    directions that span the constraints which bind there."""
    from scipy.optimize import nnls

    slopes, values = [free.factor[:0]], [np.empty(0)]
    for term in terms:
        columns, matrix = structure.columns(term), structure.constraints[term].matrix
        used = np.isin(columns, free.columns)
        own = matrix[:, used] @ free.factor[free.columns.searchsorted(columns[used])]
        size = np.linalg.norm(own, axis=1)
        # The bends of a line are 0, but for rounding.
        real = abs(matrix[:, used]).max(axis=1, initial=0) > 1e-9 * abs(matrix).max(
            axis=1, initial=0
        )
        real &= size > 0
        slopes.append(own[real] / size[real, None])
        values.append(matrix[real] @ free.coef[columns] / size[real])
    slope, value = np.vstack(slopes), np.concatenate(values)
    if not (value < 0).any():
        return np.zeros(slope.shape[1]), slope[:0].T
    worst = -value.min()
    system, target = np.vstack([slope.T, -value / worst]), np.eye(slope.shape[1] + 1)[-1]
    weight = nnls(system, target, maxiter=50 * len(value) + 100)[0]
    left = system @ weight - target
    axes, spread, _ = np.linalg.svd(slope[weight > 0].T, full_matrices=False)
    return -worst * left[:-1] / left[-1], axes[:, spread > 1e-8]
