"""Harrell's concordance of survival times, in n log n steps by Fenwick's tree."""

from __future__ import annotations

import numpy as np

from .compiled import Floats, Integers, inner, kernel


def concordant_share(
    start: Integers, stop: Integers, event: Integers, score: Floats, weight: Floats
) -> float:
    """Among pairs of an event and a row that outlasts it, the share in which the event has the
    higher `score`. Equal scores count a half. A row is at risk at the places in (start, stop]."""
    # Scores that differ only by rounding are equal.
    rank = np.unique(np.round(score, 11), return_inverse=True)[1] + 1
    # From the last place down: rows that start there go, censored ones come, and then events.
    coming, going = np.argsort(event - 2 * stop), np.argsort(-start, kind="stable")
    sums, tree = np.zeros(2), np.zeros(rank.max() + 1)
    own = stop[coming], event[coming], rank[coming], weight[coming]
    _count(*own, start[going], rank[going], weight[going], tree, sums)
    return float(sums[0] / sums[1]) if sums[1] > 0 else np.nan


@kernel
def _count(
    stop: Integers,
    event: Integers,
    rank: Integers,
    weight: Floats,
    start: Integers,
    going_rank: Integers,
    going_weight: Floats,
    tree: Floats,
    sums: Floats,
) -> None:
    total, added, gone = 0.0, 0, 0
    for i in range(len(stop)):
        if event[i] == 0:
            continue
        while event[added] == 0 or stop[added] > stop[i]:
            _add(tree, rank[added], weight[added])
            total, added = total + weight[added], added + 1
        while gone < len(start) and start[gone] >= stop[i]:
            _add(tree, going_rank[gone], -going_weight[gone])
            total, gone = total - going_weight[gone], gone + 1
        for top in range(rank[i] - 1, rank[i] + 1):
            at = top
            while at > 0:
                sums[0] += weight[i] * tree[at] / 2
                at -= at & -at
        sums[1] += weight[i] * total


@inner
def _add(tree: Floats, at: int, change: float) -> None:
    while at < len(tree):
        tree[at] += change
        at += at & -at
