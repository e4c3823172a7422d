"""The raw design matrix, stored sparsely, and its products.

A cubic B-spline has four non-zeros in a row, side by side. So a row is kept as *slots*: a start
column and four values. A factor uses one value of its slot, four plain predictors share one, and
a tensor product takes four. Slots come in *groups* that own a range of raw columns each. Raw
column 0 is the constant 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .compiled import Flags, Floats, Integers, add4, add_outer, dot4, kernel
from .random_gram import Links

LANES = 4
BYTES_PER_SLOT = 8 * LANES + 4
BINS = 4
# Rows to a tile: with a hundred slots, a tile still fits the second-level cache.
_TILE = 64


@dataclass(frozen=True, eq=False)
class Groups:
    """Which slots and raw columns belong together.

    Attributes
    ----------
    slot, raw : (groups + 1,)
        Where each group's slots and raw columns begin.
    random
        How many groups at the end are random effects. Their slots use their first value only, and
        their square is sparse: see `random_gram.py`.
    """

    slot: Integers
    raw: Integers
    random: int = 0

    @property
    def fixed(self) -> int:
        """The number of groups of fixed columns, which come first."""
        return len(self.slot) - 1 - self.random

    @property
    def random_width(self) -> int:
        """The number of raw columns of the random effects."""
        return self.width - self.fixed_width

    @property
    def fixed_width(self) -> int:
        return int(self.raw[self.fixed])

    @property
    def width(self) -> int:
        return int(self.raw[-1])

    @cached_property
    def doubled(self) -> Groups:
        """The same groups with twice the slots, as `Rows.blend` needs."""
        return Groups(2 * self.slot, self.raw, self.random)

    @cached_property
    def local(self) -> Integers:
        """Where each group's own Gram matrix begins in `Rows.local_products`."""
        return np.concatenate([[0], np.cumsum(np.diff(self.raw[: self.fixed + 1]) ** 2)])

    def local_gram(self, products: Floats, group: int) -> Floats:
        size = self.raw[group + 1] - self.raw[group]
        half = products[self.local[group] : self.local[group + 1]].reshape(size, size)
        return half + half.T


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of the raw design X.

    Attributes
    ----------
    start : (slots, rows) int32
    value : (slots, rows, 4)
    """

    groups: Groups
    start: Integers
    value: Floats

    def __len__(self) -> int:
        return self.start.shape[1]

    def times(self, coef: Floats, chosen: Integers | None = None) -> Floats:
        """X @ coef over the chosen rows. Of a matrix, each row is a set of coefficients."""
        chosen = np.arange(len(self)) if chosen is None else chosen
        groups, coefs = self.groups, np.ascontiguousarray(coef.reshape(-1, coef.shape[-1]))
        out = np.zeros((len(coefs), len(chosen)))
        _times(self.start, self.value, groups.slot, groups.raw, chosen, coefs, out)
        return out if coef.ndim == 2 else out[0]

    def project(self, vectors: list[Floats] | Floats) -> Floats:
        """X' @ vector for several vectors in one pass, as (vectors, raw columns)."""
        packed = np.zeros((len(self), -(-len(vectors) // LANES) * LANES))
        packed[:, : len(vectors)] = np.transpose(vectors)
        out = np.zeros((self.groups.width, packed.shape[1]))
        _project(self.start, self.value, packed, out)
        return np.ascontiguousarray(out.T[: len(vectors)])

    def add_by_label(self, label: Integers, weight: Floats, out: Floats) -> None:
        """Add each weighted row to row `label` of `out`, which has all raw columns or the fixed."""
        groups = self.groups
        slots = int(groups.slot[-1 if out.shape[1] == groups.width else groups.fixed])
        _add_by_label(self.start, self.value, slots, label.astype(np.int64), weight, out)

    def local_products(self, weight: Floats) -> Floats:
        """H for each group's own Gram matrix H + H', flat and end to end."""
        groups = self.groups
        out = np.zeros(groups.local[-1])
        chosen = np.flatnonzero(weight)
        self._products(groups.slot, groups.raw, groups.local, weight, np.empty(0), chosen, out)
        return out

    def products(
        self, weight: Floats, response: Floats, chosen: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """H, where H + H' is X'WX of the fixed columns; its random-by-fixed part; and X'Wz."""
        groups, width = self.groups, self.groups.fixed_width
        half, random_cross = np.zeros((width, width)), self.random_cross(weight, chosen)
        slot, raw = groups.slot[[0, groups.fixed]], groups.raw[[0, groups.fixed]]
        offset, score = np.array([0, half.size]), np.zeros(groups.width)
        # The response rides in raw column 1, which the constant's slot leaves empty.
        self._products(slot, raw, offset, weight, response, chosen, half.reshape(-1))
        score[:width] = half[1] + half[:, 1]
        score[1] = half[1] = half[:, 1] = 0.0
        if groups.random:
            level, value = self._random_slots(chosen)
            weighted = value * (weight * response)[chosen]
            score[width:] = np.bincount(level.ravel(), weighted.ravel(), groups.random_width)
        return half, random_cross, score

    def random_cross(self, weight: Floats, chosen: Integers) -> Floats:
        """The random-by-fixed part of X'WX."""
        groups = self.groups
        out = np.zeros((groups.random_width, groups.fixed_width))
        if groups.random:
            first = int(groups.slot[groups.fixed])
            _random_products(self.start, self.value, first, chosen, weight, out)
        return out

    def _random_slots(self, chosen: Integers | slice) -> tuple[Integers, Floats]:
        """Each row's random columns, counted from the first, and their values, as (slots, rows)."""
        first = self.groups.slot[self.groups.fixed]
        return self.start[first:, chosen] - self.groups.fixed_width, self.value[first:, chosen, 0]

    def fixed_values(self, run: slice) -> Floats:
        """The fixed raw columns of some rows, as a dense matrix."""
        slots = self.groups.slot[self.groups.fixed]
        start, value = self.start[:slots, run], self.value[:slots, run]
        height, width = start.shape[1], self.groups.fixed_width
        cells = (start + np.arange(height) * width)[:, :, None] + np.arange(LANES)
        flat = np.bincount(cells.ravel(), value.ravel(), height * width)
        return np.asarray(flat, float).reshape(height, width)

    def random_score(self, vector: Floats) -> Floats:
        """The random raw columns' products with a vector."""
        level, value = self._random_slots(slice(None))
        score = np.bincount(level.ravel(), (value * vector).ravel(), self.groups.random_width)
        return np.asarray(score, float)

    def random_matrix(self, place: Integers) -> sparse.csr_matrix:
        """Some random columns. `place` has each random raw column's number among them, or -1."""
        level, value = self._random_slots(slice(None))
        used = (column := place[level.T]) >= 0
        pointer = np.append(0, np.cumsum(used.sum(axis=1)))
        shape = len(self), int(place.max()) + 1
        return sparse.csr_matrix((value.T[used], column[used], pointer), shape)

    def random_entry(self, place: Integers) -> tuple[Integers, Floats]:
        """Each row's column and value in `random_matrix`, where no row has more than one."""
        level, value = self._random_slots(slice(None))
        column = place[level]
        return column.max(axis=0).clip(0), np.sum(value * (column >= 0), axis=0)

    def random_square(
        self, weight: Floats, chosen: Integers | slice = slice(None)
    ) -> tuple[Floats, Links]:
        """X'WX among the random raw columns: its diagonal, and the rest."""
        if not (count := self.groups.random_width):
            return np.empty(0), None
        (level, value), weight = self._random_slots(chosen), weight[chosen]
        if len(level) == 1:
            return np.bincount(level[0], weight * value[0] ** 2, count).astype(float), None
        pattern = level.T.ravel(), np.arange(len(weight) + 1) * len(level)
        plain, weighted = (
            sparse.csr_matrix((each.T.ravel(), *pattern), (len(weight), count))
            for each in (value, value * weight)
        )
        square = plain.T.tocsr() @ weighted
        return square.diagonal(), (square - sparse.diags(square.diagonal())).tocsr()

    def _products(
        self,
        slot: Integers,
        raw: Integers,
        offset: Integers,
        weight: Floats,
        response: Floats,
        chosen: Integers,
        out: Floats,
    ) -> None:
        room = _TILE * int((slot[1:] - slot[:-1]).max())
        tile = (
            np.empty(_TILE, dtype=np.int64),
            np.empty(room, dtype=np.int64),
            np.empty(room * LANES),
        )
        _products(self.start, self.value, slot, raw, offset, chosen, weight, response, *tile, out)

    def take(self, chosen: Integers) -> Rows:
        return Rows(self.groups, self.start.take(chosen, axis=1), self.value.take(chosen, axis=1))

    def __add__(self, other: Rows) -> Rows:
        """The rows of both."""
        start, value = np.hstack([self.start, other.start]), np.hstack([self.value, other.value])
        return Rows(self.groups, start, value)

    def of_group(self, group: int) -> Rows:
        """One group's raw columns alone, numbered from 0."""
        (low, high), (first, last) = (
            e[group : group + 2] for e in (self.groups.slot, self.groups.raw)
        )
        alone = Groups(np.array([0, high - low]), np.array([0, last - first]))
        return Rows(alone, self.start[low:high] - np.int32(first), self.value[low:high])

    def binned(self, groups: Integers, score: Floats, weight: Floats) -> Floats:
        """For groups of B-splines: the sums of the scores, of their squares and of the weights, in
        `BINS` bins for each raw column. A row's bin is the centre of mass of its four values."""
        slots = np.flatnonzero(
            np.isin(
                np.repeat(np.arange(len(self.groups.slot) - 1), np.diff(self.groups.slot)), groups
            )
        )
        out = np.zeros((self.groups.fixed_width * BINS, 3))
        _binned(self.start, self.value, slots, score, weight, out)
        return out

    def blend(self, share: Floats, other: Rows, other_share: Floats) -> Rows:
        """Each row times its `share`, plus that of `other` times its own, in twice the slots."""
        own, theirs = self.value * share[:, None], other.value * other_share[:, None]
        # A random column may be in only one slot of a row.
        same = self.start == other.start
        own[same] += theirs[same]
        theirs[same] = 0.0
        start = np.stack([self.start, other.start], axis=1).reshape(2 * len(own), -1)
        value = np.stack([own, theirs], axis=1).reshape(2 * len(own), -1, LANES)
        return Rows(self.groups.doubled, start, value)

    def matrix(self, needed: Flags) -> sparse.csr_matrix:
        """X as a scipy matrix, leaving out the groups that hold no `needed` raw column."""
        groups = self.groups
        wanted = np.logical_or.reduceat(needed, groups.raw[:-1])
        slots = np.flatnonzero(np.repeat(wanted, np.diff(groups.slot)))
        columns = self.start[slots].T[:, :, None] + np.arange(LANES, dtype=np.int32)
        values = self.value[slots].transpose(1, 0, 2)
        pointer = np.arange(len(self) + 1) * (LANES * len(slots))
        shape = len(self), groups.width
        return sparse.csr_matrix((values.ravel(), columns.ravel(), pointer), shape=shape)


@kernel
def _times(
    start: Integers,
    value: Floats,
    slot: Integers,
    raw: Integers,
    chosen: Integers,
    coefs: Floats,
    out: Floats,
) -> None:
    rows, width = start.shape[1], coefs.shape[1]
    for group in range(len(slot) - 1):
        for each in range(len(coefs)):
            used = False
            for column in range(raw[group], raw[group + 1]):
                used |= coefs[each, column] != 0.0
            if used:
                for a in range(slot[group], slot[group + 1]):
                    for t in range(len(chosen)):
                        i = chosen[t]
                        at = each * width + start[a, i]
                        out[each, t] += dot4(value, (a * rows + chosen[t]) * 4, coefs, at)


@kernel
def _project(start: Integers, value: Floats, packed: Floats, out: Floats) -> None:
    width = packed.shape[1]
    for a in range(start.shape[0]):
        for i in range(start.shape[1]):
            at = start[a, i] * width
            v0, v1, v2, v3 = value[a, i, 0], value[a, i, 1], value[a, i, 2], value[a, i, 3]
            for k in range(width // 4):
                add_outer(out, at + 4 * k, packed, i * width + 4 * k, width, (v0, v1, v2, v3))


@kernel
def _products(
    start: Integers,
    value: Floats,
    slot: Integers,
    raw: Integers,
    offset: Integers,
    chosen: Integers,
    weight: Floats,
    response: Floats,
    end: Integers,
    tile_start: Integers,
    tile: Floats,
    out: Floats,
) -> None:
    # Rows are copied a tile at a time, so that one slot's strip of `out` stays in cache. Slots
    # of zeros are left out: a factor's first level, or most of a surface at the end of a range.
    for group in range(len(offset) - 1):
        first, slots = slot[group], slot[group + 1] - slot[group]
        stride = raw[group + 1] - raw[group]
        for top in range(0, len(chosen), _TILE):
            count = min(_TILE, len(chosen) - top)
            for t in range(count):
                end[t] = t * slots
            for a in range(first, first + slots):
                for t in range(count):
                    i = chosen[top + t]
                    tile_start[end[t]], used = start[a, i] - raw[group], a == 0
                    for lane in range(4):
                        tile[4 * end[t] + lane] = value[a, i, lane]
                        used |= value[a, i, lane] != 0.0
                    end[t] += used
            for t in range(count if len(response) else 0):
                tile[t * slots * 4 + 1] = response[chosen[top + t]]
            for a in range(slots):
                for t in range(count):
                    own = t * slots + a
                    if own >= end[t]:
                        continue
                    w = weight[chosen[top + t]]
                    v0, v1 = w * tile[4 * own], w * tile[4 * own + 1]
                    v2, v3 = w * tile[4 * own + 2], w * tile[4 * own + 3]
                    strip = offset[group] + tile_start[own] * stride
                    at = strip + tile_start[own]
                    add_outer(out, at, tile, 4 * own, stride, (v0 / 2, v1 / 2, v2 / 2, v3 / 2))
                    for other in range(own + 1, end[t]):
                        at = strip + tile_start[other]
                        add_outer(out, at, tile, 4 * other, stride, (v0, v1, v2, v3))


@kernel
def _random_products(
    start: Integers, value: Floats, first: int, chosen: Integers, weight: Floats, out: Floats
) -> None:
    rows, width = start.shape[1], out.shape[1]
    for own in range(first, start.shape[0]):
        for a in range(first):
            for i in chosen:
                at = (start[own, i] - width) * width + start[a, i]
                add4(out, at, value, (a * rows + i) * 4, weight[i] * value[own, i, 0])


@kernel
def _add_by_label(
    start: Integers, value: Floats, slots: int, label: Integers, weight: Floats, out: Floats
) -> None:
    rows, width = start.shape[1], out.shape[1]
    for a in range(slots):
        for i in range(rows):
            add4(out, label[i] * width + start[a, i], value, (a * rows + i) * 4, weight[i])


@kernel
def _binned(
    start: Integers, value: Floats, slots: Integers, score: Floats, weight: Floats, out: Floats
) -> None:
    for a in slots:
        for i in range(start.shape[1]):
            v1, v2, v3 = value[a, i, 1], value[a, i, 2], value[a, i, 3]
            size = value[a, i, 0] + v1 + v2 + v3
            if size != 0.0:
                centre = min(max((v1 + 2.0 * v2 + 3.0 * v3) / size, 0.0), 2.999)
                at = BINS * start[a, i] + np.intp(BINS * centre)
                own = size * score[i]
                out[at, 0] += own
                out[at, 1] += own * own
                out[at, 2] += size * size * weight[i]
