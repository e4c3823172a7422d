"""Harrell's concordance of survival times, in n log n steps by Fenwick's tree."""

from __future__ import annotations

import numpy as np

from .compiled import Floats, Integers, kernel


def concordant_share(
    start: Integers, stop: Integers, event: Integers, score: Floats, weight: Floats
) -> float:
    """Among pairs of an event and a row that outlasts it, the share in which the event has the
    higher `score`. Equal scores count a half. A row is at risk at the places in (start, stop]."""
    # Scores that differ only by rounding are equal.
    rank = np.unique(np.round(score, 11), return_inverse=True)[1] + 1
    # From the last place down: rows that start there go, censored ones come, and then events.
    moments = np.concatenate([4 * stop + 2 - 2 * event, (4 * stop + 1)[event > 0], 4 * start + 3])
    rows = np.arange(len(stop))
    rows, order = np.concatenate([rows, rows[event > 0], rows]), np.argsort(-moments)
    sums = np.zeros(2)
    _count(
        moments[order] % 4, rank[rows[order]], weight[rows[order]], np.zeros(rank.max() + 1), sums
    )
    return float(sums[0] / sums[1]) if sums[1] > 0 else np.nan


@kernel
def _count(action: Integers, rank: Integers, weight: Floats, tree: Floats, sums: Floats) -> None:
    total = 0.0
    for i in range(len(action)):
        if action[i] == 1:
            for top in range(rank[i] - 1, rank[i] + 1):
                at = top
                while at > 0:
                    sums[0] += weight[i] * tree[at] / 2
                    at -= at & -at
            sums[1] += weight[i] * total
        else:
            change, at = -weight[i] if action[i] == 3 else weight[i], rank[i]
            total += change
            while at < len(tree):
                tree[at] += change
                at += at & -at
