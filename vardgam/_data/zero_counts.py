"""Counts of 0 that absorbed effects fit exactly, by going to minus infinity."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._linalg.compiled import Flags, Integers


def informative_rows(factors: Sequence[Integers], counted: Flags) -> Flags:
    """The rows that no one or two of the factors can fit by a mean of 0.

    `counted` are the rows whose count is not 0.
    """
    stays = np.all([np.bincount(codes, counted)[codes] > 0 for codes in factors], axis=0)
    before = 0
    while before != (before := int(stays.sum())):
        for left, right in combinations(factors, 2):
            stays[stays] = _on_a_cycle(left[stays], right[stays], counted[stays])
    return stays


def _on_a_cycle(left: Integers, right: Integers, counted: Flags) -> Flags:
    """A shift of the effects must keep a + b in the rows with counts, and not raise it in others.

    With an edge for each inequality between a and -b, it can lower just the rows on no cycle.
    """
    right = right + left.max() + 1
    tails, heads = np.append(left, right[counted]), np.append(right, left[counted])
    edges = sparse.csr_matrix((np.ones(len(tails), bool), (tails, heads)), (right.max() + 1,) * 2)
    sets = connected_components(edges, connection="strong")[1]
    return np.asarray(sets[left] == sets[right])
