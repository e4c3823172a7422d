"""The sums over the rows that blocks are made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._engine.source import Batch
from .._linalg.compiled import Floats
from .._linalg.least_squares import CrossProducts
from .._linalg.rows import Groups


@dataclass(frozen=True, eq=False)
class Moments:
    """Unweighted sums over the rows: of each raw column, and of products within a component."""

    groups: Groups
    products: Floats
    sums: Floats
    tail_squares: Floats

    @classmethod
    def of(cls, batch: Batch) -> Moments:
        rows, ones = batch.rows, np.ones(len(batch.y))
        return cls(
            rows.groups, rows.local_products(ones), rows.project([ones])[0], rows.tail_squares(ones)
        )

    @classmethod
    def within(cls, groups: Groups, parts: Sequence[CrossProducts]) -> Moments:
        """From unweighted cross-products, which spares a pass."""
        spans = [slice(*ends) for ends in pairwise(groups.raw[: groups.body + 1].tolist())]
        own = [np.concatenate([part.half[at, at] for at in spans], axis=None) for part in parts]
        sums, squares = np.sum([(part.sums, part.diagonal) for part in parts], axis=0)
        return cls(groups, np.sum(own, axis=0), sums, squares[groups.body_width :])

    def __add__(self, other: Moments) -> Moments:
        squares = self.tail_squares + other.tail_squares
        return Moments(self.groups, self.products + other.products, self.sums + other.sums, squares)

    def gram(self, component: int) -> Floats:
        return self.groups.local_gram(self.products, component + 1)

    def mean_squares(self, component: int) -> Floats:
        is_tail = component + 1 == self.groups.body
        return (self.tail_squares if is_tail else self.gram(component).diagonal()) / self.sums[0]

    def means(self, component: int) -> Floats:
        low, high = self.groups.raw[component + 1 : component + 3]
        return self.sums[low:high] / self.sums[0]
