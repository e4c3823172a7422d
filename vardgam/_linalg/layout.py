"""Blocks: sets of columns with one prior variance, each a linear map of raw columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .compiled import ZERO, Flags, Floats, Integers, add_rows, dot4, kernel
from .random_gram import NO_RANDOM, Links, RandomGram
from .rows import Groups, Rows

# With more raw columns to a column, as surfaces have, a call of BLAS for each block pays.
_MOST_ENTRIES_WITHOUT_BLAS = 24


class Block(NamedTuple):
    """The columns `X[:, first:first + height] @ transform - centre`.

    Attributes
    ----------
    transform : (height, size) or None
        None stands for the identity: `size` indicator columns, which are never centred or
        rotated, so that their Gram matrix stays diagonal however many they are.
    centre : (size,)
    unpenalised
        Whether the block is exempt from shrinkage and selection.
    companion
        For a curve, how many blocks before it its straight lines begin; 0 for none. The joint
        posterior brings those in whenever the curve is selected. A random curve is several blocks
        of indicators, each with a companion, and they share one prior variance.
    """

    first: int
    transform: Floats | None
    centre: Floats
    unpenalised: bool = False
    companion: int = 0


class Correlated(NamedTuple):
    """Blocks of indicators over the same groups, whose effects in a group are correlated.

    With `has_intercept` the first is the groups' intercept, which stays whenever another does.
    """

    blocks: Integers
    has_intercept: bool


class Map(NamedTuple):
    """A matrix stored by columns. In a basis, each column begins with row 0, the constant."""

    pointer: Integers
    row: Integers
    data: Floats

    @classmethod
    def of_rows(cls, matrix: sparse.csr_matrix) -> Map:
        """The transpose of a scipy matrix."""
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)

    def times(self, vector: Floats, height: int) -> Floats:
        """The product with one vector, or with each along the last axis of an array."""
        out = np.zeros((*vector.shape[:-1], height))
        _times(self.pointer, self.row, self.data, vector.ravel(), height, out.ravel())
        return out

    def block(self, first: int, last: int) -> tuple[slice, Floats]:
        """For the columns of one block: their rows after the constant's, and a view of their
        entries, as (columns, 1 + those rows)."""
        dense = self.data[self.pointer[first] : self.pointer[last]].reshape(last - first, -1)
        top = int(self.row[self.pointer[first] + 1])
        return slice(top, top + dense.shape[1] - 1), dense

    def select(self, columns: Integers) -> Map:
        length = self.pointer[columns + 1] - self.pointer[columns]
        pointer = np.concatenate([[0], np.cumsum(length)])
        entry = np.arange(pointer[-1]) + np.repeat(self.pointer[columns] - pointer[:-1], length)
        return Map(pointer, self.row[entry], self.data[entry])

    def transposed_times(self, matrix: Floats, columns: int | None = None) -> Floats:
        """The transpose of the first `columns` columns, times a matrix or a vector."""
        columns = len(self.pointer) - 1 if columns is None else columns
        source = matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)
        out = np.zeros((columns, source.shape[1]))
        _transposed_times(self.pointer, self.row, self.data, source, out)
        return out if matrix.ndim == 2 else out[:, 0]


def _pattern(first: Integers, height: Integers) -> tuple[Integers, Integers]:
    """Pointers and rows for columns that hold the constant, then `height` rows from `first`."""
    pointer = np.concatenate([[0], np.cumsum(height + 1)])
    row = np.arange(pointer[-1]) + np.repeat(first - 1 - pointer[:-1], height + 1)
    row[pointer[:-1]] = 0
    return pointer, row


@dataclass(frozen=True, eq=False)
class Layout:
    """All blocks of a design. Block 0 is the intercept; those of indicators come last.

    Attributes
    ----------
    column : (blocks + 1,)
        Where each block's columns begin.
    group, unpenalised, indicator, companion : (blocks,)
    basis
        From coefficients to raw coefficients.
    identity
        The identity on coefficients, with room for a rotation within each block.
    """

    groups: Groups
    column: Integers
    group: Integers
    unpenalised: Flags
    indicator: Flags
    companion: Integers
    basis: Map
    identity: Map
    correlated: tuple[Correlated, ...]

    @classmethod
    def of(
        cls, groups: Groups, blocks: Sequence[Block], correlated: Sequence[Correlated] = ()
    ) -> Layout:
        size = np.array([len(block.centre) for block in blocks])
        first = np.array([block.first for block in blocks])
        indicator = np.array([block.transform is None for block in blocks])
        height = np.array([1 if b.transform is None else len(b.transform) for b in blocks])
        column = np.concatenate([[0], np.cumsum(size)])
        owner = np.repeat(np.arange(len(blocks)), size)
        within = np.arange(column[-1]) - column[owner]
        step = np.where(indicator[owner], within, 0)

        pointer, row = _pattern(first[owner] + step, height[owner])
        data = np.empty(len(row))
        constant = np.zeros(len(row), dtype=bool)
        constant[pointer[:-1]] = True
        data[constant] = -np.concatenate([block.centre for block in blocks])
        data[~constant] = np.concatenate(
            [np.ones(len(b.centre)) if b.transform is None else b.transform.T for b in blocks],
            axis=None,
        )
        turn_pointer, turn_row = _pattern(column[owner] + step, np.where(indicator, 1, size)[owner])
        turn_data = np.zeros(len(turn_row))
        turn_data[turn_pointer[:-1] + 1 + within - step] = 1.0
        return cls(
            groups=groups,
            column=column,
            group=np.searchsorted(groups.raw, first, side="right") - 1,
            unpenalised=np.array([block.unpenalised for block in blocks]),
            indicator=indicator,
            companion=np.array([block.companion for block in blocks]),
            basis=Map(pointer, row, data),
            identity=Map(turn_pointer, turn_row, turn_data),
            correlated=tuple(correlated),
        )

    @cached_property
    def width(self) -> int:
        return int(self.column[-1])

    @cached_property
    def fixed_columns(self) -> int:
        """The number of fixed columns. The random effects' columns follow them."""
        return int(self.size[~self.indicator].sum())

    @cached_property
    def random_raw(self) -> Integers:
        """The raw column of each random column, counted from the first random one."""
        return (
            self.basis.row[self.basis.pointer[self.fixed_columns : -1] + 1]
            - self.groups.fixed_width
        )

    def random_place(self, columns: Integers) -> Integers:
        """For each random raw column, its number among some random `columns`; or -1."""
        place = np.full(self.groups.random_width, -1)
        place[self.random_raw[columns - self.fixed_columns]] = np.arange(len(columns))
        return place

    def fixed_part(self, groups: Groups) -> Layout:
        """The fixed blocks alone, on `groups` that have the same fixed raw columns."""
        blocks, columns = int((~self.indicator).sum()), self.index[: self.fixed_columns]
        return Layout(
            groups=groups,
            column=self.column[: blocks + 1],
            group=self.group[:blocks],
            unpenalised=self.unpenalised[:blocks],
            indicator=self.indicator[:blocks],
            companion=self.companion[:blocks],
            basis=self.basis.select(columns),
            identity=self.identity.select(columns),
            correlated=(),
        )

    def random_gram(self, columns: Integers, squares: Floats, links: Links) -> RandomGram:
        """The Gram matrix of some random columns, from `Rows.random_square`."""
        if not len(columns):
            return NO_RANDOM
        leader = np.searchsorted(self.group, self.group)
        for blocks, _ in self.correlated:
            leader[blocks] = blocks[0]
        owner, raw = self.owner[columns], self.random_raw[columns - self.fixed_columns]
        group = self.column[leader[owner]] + columns - self.column[owner] - self.fixed_columns
        links = None if links is None else links[raw][:, raw]
        return RandomGram(squares[raw], links, leader[owner], group)

    @cached_property
    def random_curves(self) -> list[Integers]:
        """The sets of blocks that share a prior variance."""
        curved = self.indicator & (self.companion > 0)
        groups = np.unique(self.group[curved])
        return [np.flatnonzero(curved & (self.group == each)) for each in groups]

    def entailed(self, chosen: Flags) -> Integers:
        """The random effects' blocks that the chosen ones require, and that are not yet chosen."""
        needed = np.zeros(len(chosen), dtype=bool)
        for curve in self.random_curves:
            needed[self.group == self.group[curve[0]]] = chosen[curve].any()
        for blocks, has_intercept in self.correlated:
            needed[blocks[0]] = has_intercept and chosen[blocks].any()
        return np.flatnonzero(needed & ~chosen)

    @cached_property
    def size(self) -> Integers:
        return np.diff(self.column)

    @cached_property
    def index(self) -> Integers:
        return np.arange(self.width)

    @cached_property
    def owner(self) -> Integers:
        """The block of each column."""
        return np.repeat(np.arange(len(self.size)), self.size)

    @cached_property
    def candidates(self) -> int:
        """The number of blocks that selection can drop."""
        return int((~self.unpenalised).sum())

    @cached_property
    def matrix(self) -> sparse.csc_matrix:
        """`basis` as a scipy matrix."""
        pointer, row, data = self.basis
        shape = self.groups.width, self.width
        return sparse.csc_matrix((data, row, pointer), shape=shape, copy=True)

    @cached_property
    def _triangle(self) -> tuple[Integers, Integers]:
        """For each fixed column: where its group's raw columns begin, and where the columns
        of that group and all earlier ones end."""
        group = self.group[self.owner[: self.fixed_columns]]
        end = np.zeros(self.groups.fixed, dtype=np.int64)
        np.maximum.at(end, group, self.index[: self.fixed_columns] + 1)
        return self.groups.raw[group], np.maximum.accumulate(end)[group]

    def centred_gram(self, basis: Map, half: Floats, weight_sum: float) -> Floats:
        """B'(H + H')B over the fixed columns, for a `basis` B whose columns are centred under H.

        H must be 0 below the groups' own squares, as `Rows.products` leaves it.
        """
        if len(basis.data) > _MOST_ENTRIES_WITHOUT_BLAS * self.width:
            return self._centred_gram_by_blocks(basis, half, weight_sum)
        room, out = (
            np.zeros((len(half) + 1, max(self.fixed_columns, len(half)))),
            np.zeros((self.fixed_columns,) * 2),
        )
        _centred_gram(*basis, *self._triangle, half, weight_sum, room, out)
        return out

    def _centred_gram_by_blocks(self, basis: Map, half: Floats, weight_sum: float) -> Floats:
        (left, end), fixed = self._triangle, self.fixed_columns
        edges = self.column[1 : int((~self.indicator).sum()) + 1].tolist()
        parts = [(slice(*own), *basis.block(*own)) for own in pairwise(edges)]
        once, out = np.zeros((fixed, len(half))), np.zeros((fixed, fixed))
        for own, raw, dense in parts:
            once[own, left[own.start] :] = dense[:, 1:] @ half[raw, left[own.start] :]
        for own, raw, dense in parts:
            out[own, : end[own.start]] = dense[:, 1:] @ once[: end[own.start], raw].T
        centre = np.append(0.0, basis.data[basis.pointer[1:fixed]]) * np.sqrt(weight_sum)
        out += out.T - np.outer(centre, centre)
        out[0, 0] = weight_sum
        return out

    def values(self, rows: Rows, columns: Integers, basis: Map | None = None) -> Floats:
        """Some columns at those rows, as (columns, rows). `basis` can be a rotated one."""
        out, group = np.zeros((len(columns), len(rows))), self.group[self.owner[columns]]
        slots, room = (rows.start, rows.value, rows.groups.slot), np.zeros(self.groups.width)
        _values(*slots, columns.astype(np.int64), group, *(basis or self.basis), room, out)
        return out

    def raw(self, coef: Floats) -> Floats:
        return self.basis.times(coef, self.groups.width)

    def lines_of(self, chosen: Flags) -> Flags:
        """The blocks that are straight lines of the chosen curves."""
        is_line = np.zeros(len(chosen), dtype=bool)
        for curve in np.flatnonzero(chosen & (self.companion > 0) & ~self.indicator):
            is_line[curve - self.companion[curve] : curve] = True
        return is_line & (self.companion == 0)

    def total(self, per_column: Floats) -> Floats:
        """Sums within blocks."""
        return np.add.reduceat(per_column, self.column[:-1])


@kernel
def _times(
    pointer: Integers, row: Integers, data: Floats, vectors: Floats, height: int, out: Floats
) -> None:
    width = len(pointer) - 1
    for each in range(len(vectors) // width):
        for column in range(width):
            factor = vectors[each * width + column]
            if factor != 0.0:
                for at in range(pointer[column], pointer[column + 1]):
                    out[each * height + row[at]] += data[at] * factor


@kernel
def _values(
    start: Integers,
    value: Floats,
    slot: Integers,
    columns: Integers,
    group: Integers,
    pointer: Integers,
    row: Integers,
    data: Floats,
    raw: Floats,
    out: Floats,
) -> None:
    count = start.shape[1]
    for k in range(len(columns)):
        first, last = pointer[columns[k]], pointer[columns[k] + 1]
        for entry in range(first, last):
            raw[row[entry]] += data[entry]
        # A column draws on the slots of the constant, and on those of its own group.
        for a in range(slot[group[k] + 1]):
            if a < slot[1] or a >= slot[group[k]]:
                for i in range(count):
                    out[k, i] += dot4(value, (a * count + i) * 4, raw, start[a, i])
        for entry in range(first, last):
            raw[row[entry]] = 0.0


@kernel
def _transposed_times(
    pointer: Integers, row: Integers, data: Floats, source: Floats, out: Floats
) -> None:
    for column in range(out.shape[0]):
        add_rows(source, row, data, pointer[column], pointer[column + 1], 1.0, ZERO, out[column])


@kernel
def _centred_gram(
    pointer: Integers,
    row: Integers,
    data: Floats,
    left: Integers,
    end: Integers,
    half: Floats,
    weight_sum: float,
    room: Floats,
    out: Floats,
) -> None:
    # Without the constant, each product needs only a triangle. `room` gets (B'H)', and a spare row.
    for k in range(1, len(out)):
        once = room[len(half), : len(half) - left[k]]
        add_rows(half, row, data, pointer[k] + 1, pointer[k + 1], 1.0, left[k], once)
        for at in range(len(once)):
            room[left[k] + at, k], once[at] = once[at], 0.0
    for k in range(1, len(out)):
        add_rows(room, row, data, pointer[k] + 1, pointer[k + 1], 1.0, ZERO, out[k, : end[k]])
        centre = weight_sum * data[pointer[k]]
        for m in range(1, k + 1):
            out[k, m] = out[m, k] = out[k, m] + out[m, k] - centre * data[pointer[m]]
    out[0, 0] = weight_sum
