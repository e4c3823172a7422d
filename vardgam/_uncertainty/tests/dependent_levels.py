"""Wald's test of several levels at once, for rows that depend on each other.

Dependence makes some contrasts far noisier than others, so each must be weighed by its own
variance. Wald's usual statistic does that, but rejects too often unless the clusters are many and
alike. Here the variance is that of the clusters' scores under the null hypothesis. With G equal
clusters that gives Hotelling's exact test, in which the statistic over G has a beta law.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._linalg.compiled import Floats
from ..cavity import Cavity, Group
from ..sandwich import ClusterSums, Sandwich

# With more levels than this share of the clusters, too little is known of their covariance.
_MOST_LEVELS = 0.75


def can_weigh(sandwich: Sandwich, levels: int, df: float) -> bool:
    """Whether the test applies. A `df` below the sandwich's is that of a few random effects."""
    is_known = df >= sandwich.df and levels < _MOST_LEVELS * (df + 1)
    return sandwich.is_dependent and levels > 1 and is_known


def wald_p_value(sandwich: Sandwich, group: Group, cavity: Cavity, rows: int) -> float:
    """`cavity` has the information 1 along each of its axes."""
    score, levels, count = cavity.score, len(cavity.score), sandwich.df + 1
    # The corrections for fitting the intercept and these levels are not needed under the null.
    variance = cavity.variance * (1 - 1 / count) * (1 - levels / (rows - 1))
    if sandwich.clusters is None:
        variance = variance + np.outer(score, score) / count
        unevenness = levels * (levels + 2) / (count + 2)
    else:
        fitted, null = _cluster_scores(sandwich.clusters, group.raw_probes @ cavity.weights, score)
        # What a second way of clustering or a prior adds is known too roughly to be let subtract.
        values, vectors = np.linalg.eigh(variance - fitted.T @ fitted)
        variance = null.T @ null + vectors * values.clip(0) @ vectors.T
        unevenness = float(np.sum(np.sum(null * np.linalg.pinv(null).T, axis=1) ** 2))
    share = float(score @ np.linalg.pinv(variance, hermitian=True) @ score) / count
    # The beta law with the mean and variance that flipping the clusters' signs would give.
    spread = 2 * max(levels - unevenness, 1e-9)
    size = max(levels * (count - levels) / spread - 1, 1e-3) / count
    return float(special.betainc(size * (count - levels), size * levels, np.clip(1 - share, 0, 1)))


def _cluster_scores(sums: ClusterSums, raw: Floats, score: Floats) -> tuple[Floats, Floats]:
    """Each cluster's scores along some combinations of raw columns: as fitted, and under the null.

    The fit has taken the difference between `score` and their total. Each cluster gets back what
    its means took, and a share of the rest by its weight.
    """
    fitted, weight = sums.scores @ raw, sums.weighted[:, 0].toarray().ravel().clip(1e-300)
    means, taken = sums.weighted @ raw / np.sqrt(weight)[:, None], score - fitted.sum(axis=0)
    between = means * (means @ taken)[:, None]
    return fitted, fitted + between + np.outer(weight / weight.sum(), taken - between.sum(axis=0))
