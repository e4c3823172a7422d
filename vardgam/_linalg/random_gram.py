"""The sparse Gram matrix of the random columns, which are those of the random effects.

Where effects share their groups or are nested, that matrix falls into small cells on its
diagonal, which are inverted one by one. An effect that is crossed with those would join all cells
into one. Its columns are *loose*: they are solved densely, along with the fixed columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .. import _limits
from ..errors import VardError
from .compiled import Flags, Floats, Integers

Links: TypeAlias = sparse.csr_matrix | None
# How many dense factors of the covariance exist at once.
_COPIES = 6


def added(left: Links, right: Links, sign: float = 1.0) -> Links:
    if right is None:
        return left
    return sign * right if left is None else left + sign * right


@dataclass(frozen=True, eq=False)
class RandomGram:
    """The Gram matrix of some random columns.

    Attributes
    ----------
    links
        Its entries off the diagonal. None where each row has a value in one column at most.
    effect, group : (columns,)
        Columns of one effect are all loose or none. Those of one group always share a cell.
    """

    diagonal: Floats
    links: Links
    effect: Integers
    group: Integers

    def __len__(self) -> int:
        return len(self.diagonal)

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        return added(sparse.diags(self.diagonal, shape=(len(self),) * 2).tocsr(), self.links)

    def take(self, chosen: Flags | Integers) -> RandomGram:
        links = None if self.links is None else self.links[chosen][:, chosen]
        return RandomGram(self.diagonal[chosen], links, self.effect[chosen], self.group[chosen])

    @cached_property
    def cells(self) -> Cells:
        """Split into cells and loose columns. Effects join cells, largest first, to save memory."""
        cell, inside = self.group, np.zeros(len(self), dtype=bool)
        effects, sizes = np.unique(self.effect, return_counts=True)
        for at in np.argsort(-sizes, kind="stable"):
            tried = inside | (self.effect == effects[at])
            joined = self._connected(tried)
            room = float(np.sum(np.bincount(joined[tried]).astype(float) ** 2))
            if room <= len(self) * float(sizes[at]) / 2:
                cell, inside = joined, tried
        if (needed := _COPIES * 8.0 * len(self) * np.sum(~inside)) > _limits.memory():
            raise VardError(
                f"Random effects that are crossed, with {np.sum(~inside):,} levels beside the "
                f"largest, would need about {needed / 1e9:,.0f} GB of memory; the limit is "
                f"{_limits.memory() / 1e9:.0f} GB. Leave one out, or merge its rare levels."
            )
        return Cells(self, inside, cell[inside])

    def _connected(self, among: Flags) -> Integers:
        """Each column's cell, if only the columns `among` are linked."""
        from scipy.sparse.csgraph import connected_components

        if self.links is None:
            return self.group
        links, count = self.links.tocoo(), int(self.group.max()) + 1
        left, right = self.group[links.row], self.group[links.col]
        used = among[links.row] & among[links.col] & (left < right)
        graph = sparse.csr_matrix((np.ones(used.sum()), (left[used], right[used])), (count, count))
        return connected_components(graph, directed=False)[1][self.group]


NO_RANDOM = RandomGram(np.empty(0), None, np.empty(0, dtype=int), np.empty(0, dtype=int))


class Cells:
    """Random columns, split into cells (diagonal blocks of their Gram matrix) and loose ones.

    Attributes
    ----------
    inner, loose
        The columns in cells, and the others. Cells of one size lie together in `inner`.
    cross : (inner, loose), loose_square : (loose, loose)
        Parts of the Gram matrix.
    """

    def __init__(self, gram: RandomGram, inside: Flags, cell: Integers) -> None:
        size = np.bincount(cell)[cell]
        order = np.lexsort((cell, size))
        self.inner, self.loose = np.flatnonzero(inside)[order], np.flatnonzero(~inside)
        cell, size, self._count = cell[order], size[order], len(gram)
        starts = np.flatnonzero(np.diff(cell, prepend=-1))
        first = np.repeat(starts, size[starts])
        # The cells' entries lie row after row in one vector, as in a sparse matrix by rows.
        self._pointer = np.concatenate([[0], np.cumsum(size)])
        self._column = np.arange(self._pointer[-1]) + np.repeat(first - self._pointer[:-1], size)
        self._origin = self._pointer[:-1] - first
        self._sizes = np.unique(size, return_index=True, return_counts=True)
        self._diagonal = self._origin + np.arange(len(size))
        self._entries = self._flat(gram.links)
        self._entries[self._diagonal] = gram.diagonal[self.inner]
        if len(self.loose):
            columns = gram.matrix[:, self.loose]
            self.cross, self.loose_square = columns[self.inner], columns[self.loose].toarray()

    def _flat(self, links: Links) -> Floats:
        entries = np.zeros(self._pointer[-1])
        if links is not None:
            own = links[self.inner][:, self.inner].tocoo()
            entries[self._origin[own.row] + own.col] = own.data
        return entries

    def inverse_root(self, ridge: Floats, ties: Links) -> tuple[sparse.csr_matrix, float]:
        """R, where RR' is the inverse of the penalised cells; and those cells' log determinant."""
        entries, log_det = self._entries + self._flat(ties), 0.0
        entries[self._diagonal] += ridge[self.inner]
        for size, first, rows in zip(*self._sizes, strict=True):
            span = slice(self._pointer[first], self._pointer[first + rows])
            root = _inverse_roots(entries[span].reshape(-1, size, size))
            entries[span] = root.ravel()
            log_det -= 2 * float(np.log(np.einsum("kii->ki", root)).sum())
        shape = (len(self.inner),) * 2
        return sparse.csr_matrix((entries, self._column, self._pointer), shape), log_det


def _inverse_roots(stack: Floats) -> Floats:
    if stack.shape[1] == 1:
        return stack**-0.5
    scale = np.einsum("kii->ki", stack)[:, :, None] ** -0.5
    unit = stack * scale * scale.swapaxes(1, 2)
    # Two effects can have the same column in a cell, and next to no penalty to part them.
    unit += 1e-13 * np.eye(stack.shape[1])
    return scale * np.linalg.inv(np.linalg.cholesky(unit)).swapaxes(1, 2)


def placed(matrix: sparse.csr_matrix, rows: Integers, height: int) -> sparse.csr_matrix:
    """A matrix of that height, whose `rows` are those of `matrix`, and whose others are 0."""
    lengths, order = np.zeros(height + 1, dtype=int), np.argsort(rows, kind="stable")
    lengths[rows + 1] = own = np.diff(matrix.indptr)
    pointer = lengths.cumsum()
    entry = np.arange(pointer[-1]) + np.repeat(
        (matrix.indptr[:-1] - pointer[rows])[order], own[order]
    )
    entries = matrix.data[entry], matrix.indices[entry], pointer.astype(matrix.indptr.dtype)
    return sparse.csr_matrix(entries, (height, matrix.shape[1]))


def diagonal_root(variances: Floats) -> sparse.csr_matrix:
    """A factor of a diagonal covariance, with a column for each variance above 0."""
    (rows,) = np.nonzero(variances > 0)
    entries = np.sqrt(variances[rows]), (rows, np.arange(len(rows)))
    return sparse.csr_matrix(entries, (len(variances), len(rows)))


def row_squares(matrix: sparse.csr_matrix) -> Floats:
    """Each row's sum of squares. No entry may be stored twice."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.bincount(row, matrix.data**2, matrix.shape[0]).astype(float)
