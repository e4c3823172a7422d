"""Folds for residualised rows. Those of one group are not independent, so they go together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from .._engine.source import Batch, Source
from .._linalg.compiled import Flags, Floats, Integers

# With fewer groups to a fold, each has so many rows that one says little of the others.
_LEAST_GROUPS = 2


@dataclass(frozen=True, eq=False)
class GroupFolds:
    """The folds of the rows, and of the random columns, each of which follows most of its rows.

    Attributes
    ----------
    leading, by_group
        `Layout.random_place` of the effect whose groups are held out whole, and each group's fold.
        None where the rows keep their own.
    tested : (folds, random columns)
    """

    leading: Integers | None
    by_group: Integers | None
    tested: Flags
    is_partition: bool

    @classmethod
    def of(cls, source: Source, place: Integers, leading: Integers | None) -> GroupFolds:
        """Assign the folds. `leading` is None where the rows' own folds must stay."""
        self, folds = cls(None, None, np.empty((0, 0), bool), source.partitioned), source.folds
        if (
            leading is not None
            and source.partitioned
            and leading.max() + 1 >= _LEAST_GROUPS * folds
        ):
            # The rows' folds are random, so any function of them shuffles the groups.
            key = np.sin(np.arange(1, folds + 1)) @ self._counts(source, leading)[:-1]
            rank = np.argsort(np.argsort(key, kind="stable"))
            self = replace(self, leading=leading, by_group=rank % folds)
        counts = self._counts(source, place)
        if source.partitioned:
            return replace(self, tested=counts[:-1].argmax(axis=0) == np.arange(folds)[:, None])
        return replace(self, tested=2 * counts[:-1] > counts[-1])

    def _counts(self, source: Source, place: Integers) -> Floats:
        """How many of each column's rows each fold tests on; and last, how many it has."""
        return source.total(partial(self._count, source.folds, place)).toarray()

    def _count(self, folds: int, place: Integers, batch: Batch) -> sparse.csr_matrix:
        fold, random = self.of_rows(batch), batch.rows.random_matrix(place)
        tested = fold == np.arange(folds)[:, None] if batch.splits is None else batch.splits[:, 1]
        random.data[:] = 1.0
        return sparse.csr_matrix(np.vstack([tested, np.ones(len(batch.y), bool)])) @ random

    def of_rows(self, batch: Batch) -> Integers | None:
        if self.leading is None or self.by_group is None:
            return batch.fold
        return self.by_group[batch.rows.random_entry(self.leading)[0]]

    def of_columns(self, run: slice) -> tuple[Integers | None, Flags | None]:
        """`Batch.fold` and `Batch.splits` of the rows that stand for some random columns."""
        tested = self.tested[:, run]
        if self.is_partition:
            return tested.argmax(axis=0), None
        return None, np.stack([~tested, tested], axis=1)
