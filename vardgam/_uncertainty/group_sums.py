"""Sums of rows by their label, gathered over batches that know nothing of each other's labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._linalg.compiled import Floats, Integers


@dataclass(frozen=True, eq=False)
class GroupSums:
    """For each batch so far: its labels, and a row of sums for each."""

    pieces: tuple[tuple[Integers, sparse.csr_matrix], ...]

    @classmethod
    def of(cls, label: Integers, weight: Floats, matrix: sparse.csr_matrix) -> GroupSums:
        labels, codes = np.unique(label, return_inverse=True)
        entries = weight, (codes, np.arange(len(codes)))
        return cls(((labels, sparse.csr_matrix(entries, (len(labels), len(codes))) @ matrix),))

    def __add__(self, other: GroupSums) -> GroupSums:
        joined = GroupSums(self.pieces + other.pieces)
        # Merging only when the rows have doubled keeps both time and memory in proportion.
        first, *others = (len(labels) for labels, _ in joined.pieces)
        return GroupSums((joined.total(),)) if sum(others) >= first else joined

    def total(self) -> tuple[Integers, sparse.csr_matrix]:
        """The ascending labels, and their sums."""
        if len(self.pieces) == 1:
            return self.pieces[0]
        labels, sums = zip(*self.pieces, strict=True)
        label = np.concatenate(labels)
        return self.of(label, np.ones(len(label)), sparse.vstack(sums, "csr")).pieces[0]
