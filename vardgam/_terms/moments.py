"""The sums over the rows that blocks are made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from .._engine.source import Batch
from .._linalg.compiled import Floats
from .._linalg.least_squares import CrossProducts
from .._linalg.random_gram import Links, added
from .._linalg.rows import Groups


@dataclass(frozen=True, eq=False)
class Moments:
    """Unweighted sums over the rows: of each raw column, and of products within a component."""

    groups: Groups
    products: Floats
    sums: Floats
    random_squares: Floats
    random_links: Links

    @classmethod
    def of(cls, batch: Batch) -> Moments:
        rows, ones = batch.rows, np.ones(len(batch.y))
        sums = rows.project([ones])[0]
        return cls(rows.groups, rows.local_products(ones), sums, *rows.random_square(ones))

    @classmethod
    def within(cls, groups: Groups, parts: Sequence[CrossProducts]) -> Moments:
        """Take the moments from unweighted cross-products, which spares a pass."""
        spans = [slice(*ends) for ends in pairwise(groups.raw[: groups.fixed + 1].tolist())]
        own = [np.concatenate([part.half[at, at] for at in spans], axis=None) for part in parts]
        sums, squares = np.sum([(part.sums, part.diagonal) for part in parts], axis=0)
        links = reduce(added, (part.links for part in parts))
        return cls(groups, np.sum(own, axis=0), sums, squares[groups.fixed_width :], links)

    def __add__(self, other: Moments) -> Moments:
        squares = self.random_squares + other.random_squares
        sums, links = self.sums + other.sums, added(self.random_links, other.random_links)
        return Moments(self.groups, self.products + other.products, sums, squares, links)

    def gram(self, component: int) -> Floats:
        return self.groups.local_gram(self.products, component + 1)

    def mean_squares(self, component: int, raw: Floats) -> Floats:
        """The mean square of a component's effect, for each row of raw coefficients."""
        if component + 1 < self.groups.fixed:
            return (raw @ self.gram(component) * raw).sum(axis=1) / self.sums[0]
        own = slice(*self.groups.raw[component + 1 : component + 3] - self.groups.fixed_width)
        squares = raw**2 @ self.random_squares[own]
        if self.random_links is not None:
            squares += ((self.random_links[own, own] @ raw.T).T * raw).sum(axis=1)
        return squares / self.sums[0]

    def means(self, component: int) -> Floats:
        low, high = self.groups.raw[component + 1 : component + 3]
        return self.sums[low:high] / self.sums[0]
