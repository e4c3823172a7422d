"""A weighted least-squares problem, held as cross-products or as columns.

For a Gaussian response it is the whole problem; otherwise it is one IRLS step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .compiled import Floats, Integers
from .layout import Layout, Map
from .random_gram import NO_RANDOM, Links, RandomGram, added
from .ridge import Normal
from .rotation import Rotated, rotate
from .rows import LANES, Groups, Rows
from .storage import SparseRows, Square, SquareAndRandom, Storage

_NO_LINKS = Map(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))


class RotatedProblem(NamedTuple):
    """A working problem as the sweep sees it. `target` is the scores of the zero fit."""

    rotated: Rotated
    storage: Storage
    target: Floats
    random: RandomGram = NO_RANDOM

    @property
    def cross(self) -> Floats:
        """Z'WZ, in the fixed columns' rows. It and `normal` need the cross-product form."""
        assert not isinstance(self.storage, SparseRows)
        return self.storage.cross

    def normal(self) -> Normal:
        """The normal equations of all columns."""
        cross, fixed = self.cross, len(self.cross)
        return Normal(cross[:, :fixed], cross[:, fixed:].T, self.random, self.target)


@dataclass(frozen=True, eq=False)
class CrossProducts:
    """The cross-product form. Products of disjoint rows add.

    Attributes
    ----------
    half : (fixed width, fixed width)
        X'WX = half + half', over the fixed raw columns.
    random_cross : (random width, fixed width)
    score, sums, diagonal : (raw columns,)
        X'Wz, X'w and the diagonal of X'WX.
    magnitude : (raw columns,)
        Sums of squares of all rows that were added or subtracted: the scale of rounding error.
    squares, count
        z'Wz, and the number of rows.
    links
        X'WX among the random raw columns, off its diagonal.
    """

    half: Floats
    random_cross: Floats
    score: Floats
    sums: Floats
    diagonal: Floats
    magnitude: Floats
    squares: float
    count: int
    links: Links

    @classmethod
    def of(cls, rows: Rows, weight: Floats, response: Floats, chosen: Integers) -> CrossProducts:
        half, random_cross, score = rows.products(weight, response, chosen)
        random_squares, links = rows.random_square(weight, chosen)
        sums = np.concatenate([half[0] + half[:, 0], random_cross[:, 0]])
        diagonal = np.concatenate([2 * half.diagonal(), random_squares])
        squares = float(weight[chosen] @ response[chosen] ** 2)
        return cls(half, random_cross, score, sums, diagonal, diagonal, squares, len(chosen), links)

    def __add__(self, other: CrossProducts) -> CrossProducts:
        return CrossProducts.total([self, other])

    @classmethod
    def total(cls, parts: Sequence[CrossProducts]) -> CrossProducts:
        """The sum, with one new square however many parts there are."""
        half = parts[0].half + (parts[1].half if len(parts) > 1 else 0.0)
        for part in parts[2:]:
            half += part.half
        rest: list[Any] = [sum(getattr(p, f.name) for p in parts) for f in fields(cls)[1:-1]]
        rest.append(reduce(added, (part.links for part in parts)))
        return cls(half, *rest)

    def without(self, part: CrossProducts) -> CrossProducts:
        """The products of the other rows. They take over the memory of `part`."""
        return CrossProducts(
            np.subtract(self.half, part.half, out=part.half),
            self.random_cross - part.random_cross,
            self.score - part.score,
            self.sums - part.sums,
            self.diagonal - part.diagonal,
            self.magnitude,
            self.squares - part.squares,
            self.count - part.count,
            added(self.links, part.links, -1.0),
        )

    @property
    def weight_sum(self) -> float:
        return float(self.sums[0])

    def norm(self, raw: Floats) -> Floats:
        """The weighted sum of squares of X @ raw, for one vector or for each row of a matrix."""
        width, count = len(self.half), len(self.random_cross)
        fixed, random = raw[..., :width], raw[..., width : width + count]
        image = fixed @ self.half
        if count:
            image += random @ self.random_cross
        squares = 2 * (image * fixed).sum(axis=-1) + random**2 @ self.diagonal[width:]
        if self.links is not None:
            flat = random.reshape(-1, count)
            squares += ((self.links @ flat.T).T * flat).sum(axis=1).reshape(squares.shape)
        return squares

    def rss(self, raw: Floats) -> Floats:
        return self.squares - 2 * raw @ self.score + self.norm(raw)

    def _times(self, raw: Floats) -> Floats:
        width = len(self.half)
        random = slice(width, width + len(self.random_cross))
        product, fixed = np.zeros(len(raw)), raw[:width]
        product[:width] = self.half @ fixed + fixed @ self.half + raw[random] @ self.random_cross
        product[random] = self.random_cross @ fixed + self.diagonal[random] * raw[random]
        if self.links is not None:
            product[random] += self.links @ raw[random]
        return product

    def residual_score(self, raw: Floats) -> Floats:
        """X'W(z - X @ raw), for every raw column."""
        return self.score - self._times(raw)

    def raw_products(self, random: Integers) -> tuple[Floats, Floats]:
        """The fixed raw columns' weighted sums, and their products with some random raw ones."""
        return self.sums[: len(self.half)].copy(), self.random_cross[random]

    def with_information(self, change: Floats, raw: Floats) -> CrossProducts:
        """With `change` added to the fixed raw columns' square. The residuals at `raw` keep their
        scores and their sum of squares."""
        pull = np.pad(change @ raw[: len(change)], (0, len(raw) - len(change)))
        diagonal = self.diagonal + np.pad(change.diagonal(), (0, len(raw) - len(change)))
        half = self.half + np.triu(change) - np.diag(change.diagonal() / 2)
        squares = self.squares + float(raw @ pull)
        sums = self.sums + np.pad(change[0], (0, len(raw) - len(change)))
        score = self.score + pull
        return replace(self, half=half, score=score, sums=sums, diagonal=diagonal, squares=squares)

    def less(self, root: Floats, raw: Floats) -> CrossProducts:
        """`with_information`, for the change -root' root."""
        return self.with_information(-root.T @ root, raw)

    def within(self, random: Integers) -> Floats:
        """That square about the means of some `random` raw columns, of which no row has two."""
        cross, squares = self.random_cross[random], self.diagonal[len(self.half) + random]
        return self.half + self.half.T - cross.T @ (cross / squares.clip(1e-300)[:, None])

    def explaining(self, raw: Floats) -> CrossProducts:
        """The same problem with X @ raw as its response."""
        return replace(self, score=self._times(raw), squares=float(self.norm(raw)))

    def prepare(self, layout: Layout) -> RotatedProblem:
        groups, width = layout.groups, len(self.half)
        at = groups.raw[: groups.fixed] * (width + 1)
        stride = np.full(groups.fixed, width)
        rotated = rotate(
            layout, self.half.reshape(-1), at, stride, self.sums, self.diagonal, self.magnitude
        )
        basis, fixed = rotated.basis, layout.fixed_columns
        cross = layout.centred_gram(basis, self.half, self.weight_sum)
        random = layout.random_gram(layout.index[fixed:], self.diagonal[width:], self.links)
        storage: Storage = Square(layout.column, rotated.gram, layout.index, cross)
        if len(random):
            own = np.ascontiguousarray(self.random_cross[layout.random_raw].T)
            cross = np.hstack([cross, basis.transposed_times(own, fixed)])
            links = _NO_LINKS if random.links is None else Map.of_rows(random.links)
            storage = SquareAndRandom(*storage[:3], cross, *links)
        return RotatedProblem(rotated, storage, basis.transposed_times(self.score), random)

    def state(self, prepared: RotatedProblem, mean: Floats) -> Floats:
        cross, gram = prepared.cross, prepared.storage.gram
        fixed = len(cross)
        (rows,) = mean[:fixed].nonzero()
        used = Map(np.array([0, len(rows)]), rows, mean[rows])
        state = prepared.target - used.transposed_times(cross)[0]
        if fixed == len(mean):
            return state
        state[:fixed] -= cross[:, fixed:] @ mean[fixed:]
        state[fixed:] -= gram[fixed:] * mean[fixed:]
        if prepared.random.links is not None:
            state[fixed:] -= prepared.random.links @ mean[fixed:]
        return state

    def state_of(self, prepared: RotatedProblem, pull: Floats) -> Floats:
        """The state in which the weighted residuals have the products `pull` with raw columns."""
        return prepared.rotated.basis.transposed_times(pull)

    def inner(self, step: Floats, change: Floats, state: Floats) -> float:
        """(Z @ step)' W r, for the residual r of `state`. The step lowers a state by `change`."""
        return float(step @ state)

    def rotated_normal(self, layout: Layout, prepared: RotatedProblem, columns: Integers) -> Normal:
        """Like `normal`, in the coordinates of the sweep."""
        chosen = np.zeros(layout.width, dtype=bool)
        chosen[columns] = True
        return prepared.normal().take(chosen)

    def normal(self, layout: Layout, columns: Integers) -> Normal:
        width = len(self.half)
        fixed = int(np.searchsorted(columns, layout.fixed_columns))
        basis = layout.basis.select(columns)
        once = np.ascontiguousarray(basis.transposed_times(self.half, fixed).T)
        twice = basis.transposed_times(once, fixed)
        raw = layout.random_raw[columns[fixed:] - layout.fixed_columns]
        cross = basis.transposed_times(np.ascontiguousarray(self.random_cross[raw].T), fixed).T
        random = layout.random_gram(columns[fixed:], self.diagonal[width:], self.links)
        return Normal(twice + twice.T, cross, random, basis.transposed_times(self.score))


@dataclass(frozen=True, eq=False)
class Columns:
    """The column form: the rows themselves, with weight 0 where they are held out.

    `taken` and `taken_response` are rows of the fixed raw columns whose weight is -1. The sweep
    does without them, and gets a problem that has the same scores where they were made.
    """

    rows: Rows
    weight: Floats
    response: Floats
    taken: Floats | None = None
    taken_response: Floats | float = 0.0

    def less(self, root: Floats, raw: Floats) -> Columns:
        return replace(self, taken=root, taken_response=root @ raw[: root.shape[1]])

    def _taken_times(self, raw: Floats) -> Floats:
        return np.empty(0) if self.taken is None else self.taken @ raw[: self.taken.shape[1]]

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weight))

    @property
    def weight_sum(self) -> float:
        return float(self.weight.sum())

    @property
    def squares(self) -> float:
        return float(self.weight @ self.response**2 - np.sum(self.taken_response**2))

    def norm(self, raw: Floats) -> Floats:
        return self.weight @ self.rows.times(raw) ** 2 - np.sum(self._taken_times(raw) ** 2)

    def rss(self, raw: Floats) -> Floats:
        taken = np.sum((self.taken_response - self._taken_times(raw)) ** 2)
        return self.weight @ (self.response - self.rows.times(raw)) ** 2 - taken

    def residual_score(self, raw: Floats) -> Floats:
        score = self.rows.project([self.weight * (self.response - self.rows.times(raw))])[0]
        if self.taken is not None:
            score[: self.taken.shape[1]] -= (
                self.taken_response - self._taken_times(raw)
            ) @ self.taken
        return score

    def raw_products(self, random: Integers) -> tuple[Floats, Floats]:
        groups = self.rows.groups
        matrix, width = self.rows.matrix(np.ones(groups.width, dtype=bool)), groups.fixed_width
        weighted = sparse.diags(self.weight) @ matrix[:, :width]
        cross = (matrix[:, width + random].T @ weighted).toarray()
        return np.asarray(weighted.sum(axis=0)).ravel(), cross

    def explaining(self, raw: Floats) -> Columns:
        return Columns(self.rows, self.weight, self.rows.times(raw))

    def prepare(self, layout: Layout) -> RotatedProblem:
        groups, rows = self.rows.groups, self.rows
        local = rows.local_products(self.weight)
        score, sums = rows.project([self.weight * self.response, self.weight])
        stride = np.diff(groups.raw[: groups.fixed + 1])
        diagonal = np.concatenate(
            [2 * local[_diagonal(groups)], rows.random_square(self.weight)[0]]
        )
        rotated = rotate(layout, local, groups.local[:-1], stride, sums, diagonal, diagonal)
        ends = layout.group[:, None] + np.arange(2)
        storage = SparseRows(
            layout.column,
            rotated.gram,
            rows.start,
            rows.value,
            self.weight,
            groups.slot[ends],
            groups.raw[ends],
            *rotated.basis,
            np.zeros(LANES * groups.width),
        )
        return RotatedProblem(rotated, storage, rotated.basis.transposed_times(score))

    def state(self, prepared: RotatedProblem, mean: Floats) -> Floats:
        raw = prepared.rotated.basis.times(mean, self.rows.groups.width)
        return self.response - self.rows.times(raw)

    def state_of(self, prepared: RotatedProblem, pull: Floats) -> Floats:
        """The state in which the weighted residuals are `pull`."""
        return np.divide(pull, self.weight, out=np.zeros(len(pull)), where=self.weight > 0)

    def inner(self, step: Floats, change: Floats, state: Floats) -> float:
        return float((self.weight * change) @ state)

    def rotated_normal(self, layout: Layout, prepared: RotatedProblem, columns: Integers) -> Normal:
        return self._normal(layout, columns, prepared.rotated.basis)

    def normal(self, layout: Layout, columns: Integers) -> Normal:
        normal = self._normal(layout, columns, layout.basis)
        if self.taken is None:
            return normal
        taken = self.taken @ layout.matrix[: self.taken.shape[1], columns[: len(normal.gram)]]
        normal.score[: len(normal.gram)] -= self.taken_response @ taken
        return normal._replace(gram=normal.gram - taken.T @ taken)

    def _normal(self, layout: Layout, columns: Integers, basis: Map) -> Normal:
        fixed, random = np.split(columns, [np.searchsorted(columns, layout.fixed_columns)])
        dense = layout.values(self.rows, fixed, basis)
        weighted = dense * self.weight
        gram, score = weighted_square(dense, self.weight), weighted @ self.response
        if not len(random):
            return Normal(gram, gram[:0], NO_RANDOM, score)
        design = self.rows.random_matrix(layout.random_place(random)).T
        own = layout.random_gram(random, *self.rows.random_square(self.weight))
        score = np.concatenate([score, design @ (self.weight * self.response)])
        return Normal(gram, design @ weighted.T, own, score)


LeastSquares = CrossProducts | Columns


def weighted_square(values: Floats, weight: Floats) -> Floats:
    """values × weight @ values.T. BLAS takes half the time for a matrix times its transpose."""
    if (weight < 0).any():
        return values * weight @ values.T
    half = values * np.sqrt(weight)
    return half @ half.T


def scores(
    problems: Sequence[tuple[LeastSquares, RotatedProblem]], states: Sequence[Floats]
) -> Sequence[Floats]:
    """Z'W residual for every column of each problem. Columns share one pass over the rows."""
    columns = [working for working, _ in problems if isinstance(working, Columns)]
    if not columns:
        return states
    raw = columns[0].rows.project([c.weight * s for c, s in zip(columns, states, strict=True)])
    return [
        prepared.rotated.basis.transposed_times(each)
        for (_, prepared), each in zip(problems, raw, strict=True)
    ]


def _diagonal(groups: Groups) -> Integers:
    """Where each raw column's own square lies in `Rows.local_products`."""
    size = np.diff(groups.raw[: groups.fixed + 1])
    group = np.repeat(np.arange(groups.fixed), size)
    within = np.arange(groups.fixed_width) - groups.raw[group]
    return groups.local[group] + within * (size[group] + 1)
