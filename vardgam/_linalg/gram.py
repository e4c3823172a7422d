"""Any part of a weighted Gram matrix of the layout's columns, from its square or from rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .compiled import Floats, Integers
from .layout import Layout
from .least_squares import Columns, LeastSquares
from .rank import part_of
from .ridge import Normal

# Cells of the dense columns that are made from sparse rows at once: 32 MB.
_CELLS_AT_ONCE = 4_000_000
# Up to so many columns the whole square costs less than its parts would, one by one.
_WIDEST_SQUARE = 1_000


class Gram(ABC):
    """Parts of a Gram matrix, on demand. `block` and `random_block` take fixed columns only."""

    @abstractmethod
    def block(self, left: Integers, right: Integers) -> Floats: ...

    def diagonal(self, columns: Integers) -> Floats:
        runs = np.array_split(columns, len(columns) // 200 + 1)
        return np.concatenate([self.block(run, run).diagonal() for run in runs])

    @abstractmethod
    def random_block(self, columns: Integers) -> Floats:
        """The products of `columns` with the random columns, as (random columns, columns)."""

    @property
    @abstractmethod
    def random_square(self) -> sparse.spmatrix: ...

    def normal(self, layout: Layout, columns: Integers) -> Normal:
        """Normal equations of ascending columns, fixed or random, with scores of 0."""
        fixed, random = np.split(columns, [np.searchsorted(columns, layout.fixed_columns)])
        own, gram = (
            random - layout.fixed_columns,
            layout.random_gram(random, np.zeros(layout.groups.random_width), None),
        )
        if len(random):
            square = self.random_square[own][:, own]
            links = (square - sparse.diags(square.diagonal())).tocsr()
            gram = replace(gram, diagonal=square.diagonal(), links=links if links.nnz else None)
        return Normal(
            self.block(fixed, fixed), self.random_block(fixed)[own], gram, np.zeros(len(columns))
        )


def gram_of(layout: Layout, working: LeastSquares) -> Gram:
    if isinstance(working, Columns) and layout.fixed_columns > _WIDEST_SQUARE:
        rows = working.rows.matrix(np.ones(layout.groups.width, dtype=bool))
        if (taken := working.taken) is None:
            return _Rows(layout, rows, working.weight)
        more = sparse.csr_matrix(np.pad(taken, ((0, 0), (0, rows.shape[1] - taken.shape[1]))))
        return _Rows(
            layout, sparse.vstack([rows, more]), np.append(working.weight, -np.ones(len(taken)))
        )
    normal = working.normal(layout, layout.index)
    return _Square(normal.gram, normal.random_cross, normal.random.matrix)


def gram_of_rows(layout: Layout, rows: sparse.csr_matrix) -> Gram:
    """The unweighted Gram matrix of sparse rows of raw columns."""
    count, fixed = rows.shape[0], layout.index[: layout.fixed_columns]
    if count <= layout.fixed_columns:
        return _Rows(layout, rows, np.ones(count))
    square, cross = (
        np.zeros((layout.fixed_columns,) * 2),
        np.zeros((len(layout.random_raw), layout.fixed_columns)),
    )
    step = max(_CELLS_AT_ONCE // layout.fixed_columns, 1)
    for top in range(0, count, step):
        part = _Rows(layout, rows[top : top + step], np.ones(min(step, count - top)))
        square += part.block(fixed, fixed)
        cross += part.random_block(fixed)
    return _Square(square, cross, _Rows(layout, rows, np.ones(count)).random_square)


class _Square(Gram):
    def __init__(self, fixed_square: Floats, cross: Floats, random_square: sparse.spmatrix) -> None:
        self._fixed, self._cross, self._random = fixed_square, cross, random_square

    def block(self, left: Integers, right: Integers) -> Floats:
        return part_of(self._fixed, left, right)

    def random_block(self, columns: Integers) -> Floats:
        return self._cross[:, columns]

    @property
    def random_square(self) -> sparse.spmatrix:
        return self._random


class _Rows(Gram):
    def __init__(self, layout: Layout, rows: sparse.csr_matrix, weight: Floats) -> None:
        self._layout, self._rows, self._weight = layout, rows.tocsc(), weight
        self._recent: dict[bytes, Floats] = {}

    def _dense(self, columns: Integers) -> Floats:
        """These columns as a dense matrix. The widest and the latest are cached."""
        recent, key = self._recent, columns.tobytes()
        if (dense := recent.get(key)) is None:
            dense = (self._rows @ self._layout.matrix[:, columns]).toarray()
        others = [(name, each) for name, each in recent.items() if name != key]
        self._recent = dict([*sorted(others, key=lambda pair: -pair[1].size)[:1], (key, dense)])
        return dense

    @cached_property
    def _random(self) -> sparse.csc_matrix:
        return self._rows @ self._layout.matrix[:, self._layout.fixed_columns :]

    def block(self, left: Integers, right: Integers) -> Floats:
        return self._dense(left).T @ (self._dense(right) * self._weight[:, None])

    def random_block(self, columns: Integers) -> Floats:
        if not self._layout.groups.random_width:
            return np.empty((0, len(columns)))
        return self._random.T @ (self._dense(columns) * self._weight[:, None])

    @cached_property
    def random_square(self) -> sparse.spmatrix:
        return (self._random.T @ sparse.diags(self._weight) @ self._random).tocsr()
