"""The variance of the scores of rows that depend on each other: in two ways, or along time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._linalg.compiled import Floats, Integers
from .._linalg.gram import Gram, gram_of_rows
from .._linalg.layout import Layout
from .._posterior.posterior import Posterior

# Sums over windows of time are formed for so many cells at once.
_CELLS_AT_ONCE = 20_000_000
# The repair of a two-way matrix takes the cube of its columns.
_MOST_REPAIRED = 3_000
# A slope's two-way variance is left as it is, unless it is below this share of the one-way sum.
_LEAST_SHARE = 0.05


class WeightedSum(Gram):
    """A sum of Gram matrices with any weights, plus a `repair` among the fixed columns."""

    def __init__(self, parts: Sequence[tuple[float, Gram]], repair: Floats | None = None) -> None:
        self._parts, self._repair = parts, repair

    def block(self, left: Integers, right: Integers) -> Floats:
        total = np.sum([weight * gram.block(left, right) for weight, gram in self._parts], axis=0)
        return total if self._repair is None else total + self._repair[np.ix_(left, right)]

    def random_block(self, columns: Integers) -> Floats:
        return np.asarray(sum(weight * gram.random_block(columns) for weight, gram in self._parts))

    @cached_property
    def random_square(self) -> sparse.spmatrix:
        first, *others = (weight * gram.random_square for weight, gram in self._parts)
        return sum(others, first).tocsr()


def bartlett_meat(layout: Layout, ticks: Integers, scores: sparse.csr_matrix, lags: int) -> Gram:
    """Newey and West's (1987), from the summed `scores` at each of the ascending `ticks`.

    Two times d apart share `lags` + 1 - d windows of `lags` + 1 steps. So the Gram matrix of the
    windows' sums has Bartlett's weights, and cannot be negative.
    """
    # A window holds the same rows until one comes in or goes out.
    starts = np.union1d(ticks - lags, ticks + 1)
    first, last = ticks.searchsorted(starts[:-1]), ticks.searchsorted(starts[:-1] + lags, "right")
    root = np.sqrt(np.diff(starts) / (lags + 1))
    first, size, root = (each[last > first] for each in (first, last - first, root))
    parts, step = [], max(_CELLS_AT_ONCE // (layout.fixed_columns + int(size.max())), 1)
    for top in range(0, len(first), step):
        run = slice(top, top + step)
        pointer = np.append(0, np.cumsum(size[run]))
        members = np.arange(pointer[-1]) + np.repeat(first[run] - pointer[:-1], size[run])
        entries = np.repeat(root[run], size[run]), members, pointer
        windows = sparse.csr_matrix(entries, (len(pointer) - 1, len(ticks)))
        parts.append((1.0, gram_of_rows(layout, windows @ scores)))
    return WeightedSum(parts)


def two_way_meat(
    layout: Layout, posterior: Posterior, information: Gram, scores: Sequence[sparse.csr_matrix]
) -> Gram:
    """That of each way less that of their cells (Cameron, Gelbach and Miller, 2011).

    `scores` has the sums in each of the three. The difference can have negative directions, which
    are set to 0 in a way that leaves the covariance of the slopes as it is. Where that would take
    too long the cells are not subtracted, which errs on the wide side.
    """
    grams = gram_of_rows(layout, scores[0]), *(_about_mean(layout, each) for each in scores[1:])
    corrections = (each.shape[0] / (each.shape[0] - 1) for each in scores)
    one, other, cells = zip(corrections, grams, strict=True)
    if layout.fixed_columns > _MOST_REPAIRED:
        return WeightedSum([one, other])
    parts = [one, other, (-cells[0], cells[1])]
    taken = _taken_by_random_effects(layout, posterior, information)
    ways, both = (_among_fixed(layout, WeightedSum(each), taken) for each in (parts[:2], [cells]))
    return WeightedSum(parts, _repair(ways, both, _slope_probes(layout, posterior)))


def _about_mean(layout: Layout, sums: sparse.csr_matrix) -> Gram:
    """A dropped effect stays in every cluster's scores. It passes for noise in one way only."""
    total = gram_of_rows(layout, sparse.csr_matrix(sums.sum(axis=0)))
    return WeightedSum([(1.0, gram_of_rows(layout, sums)), (-1 / sums.shape[0], total)])


def _taken_by_random_effects(layout: Layout, posterior: Posterior, information: Gram) -> Floats:
    """The regression of each fixed column on the posterior's random ones, as (random, fixed)."""
    taken = information.random_block(layout.index[: layout.fixed_columns])
    held = posterior.columns[posterior.columns >= layout.fixed_columns]
    solved, own = np.zeros(taken.shape), held - layout.fixed_columns
    if len(held):
        square = information.random_square[own][:, own]
        ridge = posterior.noise / posterior.variance[layout.owner[held]]
        square = square + sparse.diags(ridge + 1e-10 * square.diagonal() + 1e-300)
        solved[own] = splu(square.tocsc()).solve(taken[own])
    return solved


def _among_fixed(layout: Layout, meat: Gram, taken: Floats) -> Floats:
    """The meat of the fixed columns, each less what is `taken` from it."""
    fixed = layout.index[: layout.fixed_columns]
    square = meat.block(fixed, fixed)
    if not taken.any():
        return square
    mixed = taken.T @ meat.random_block(fixed)
    return square - mixed - mixed.T + taken.T @ (meat.random_square @ taken)


def _slope_probes(layout: Layout, posterior: Posterior) -> Floats:
    """How each fitted slope combines the scores of the fixed columns, as (fixed, slopes).

    A slope is a block of one column. So is a level, and those of the largest factors come last.
    """
    held = posterior.columns[posterior.columns < layout.fixed_columns]
    factor, owner = posterior.factor[: len(held)], layout.owner[held]
    single = np.flatnonzero((layout.size[owner] == 1) & (held > 0))
    group = layout.group[owner[single]]
    single = single[np.argsort(np.bincount(group)[group], kind="stable")]
    probes = np.zeros((layout.fixed_columns, len(single)))
    probes[held] = factor @ factor[single].T
    return probes


def _repair(ways: Floats, cells: Floats, probes: Floats) -> Floats:
    """What must be added to `ways` - `cells` to leave no negative direction.

    It is 0 along the leading `probes`. The result does not depend on the columns' units.
    """
    size = np.sqrt((ways + cells).diagonal().clip(1e-300))
    values, vectors = np.linalg.eigh((ways + cells) / size / size[:, None])
    known = values > 1e-12 * values[-1]
    root, vectors = np.sqrt(values[known]), vectors[:, known]
    whiten, colour = vectors / root / size[:, None], vectors * root * size[:, None]
    left = whiten.T @ (ways - cells) @ whiten
    # Cholesky's steps, each of which takes one probe's row and column out of what is left.
    for probe in probes.T @ colour:
        image = left @ probe
        if probe @ image > _LEAST_SHARE * (probe @ probe):
            left -= np.outer(image, image / (probe @ image))
    values, vectors = np.linalg.eigh(left)
    negative = colour @ vectors * np.sqrt(np.maximum(-values, 0.0))
    return negative @ negative.T
