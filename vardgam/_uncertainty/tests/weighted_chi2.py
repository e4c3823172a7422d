"""The tail of a weighted sum of χ² variables, and the joining of several p-values."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._linalg.compiled import Floats

# Stands for a known variance: the laws then agree with their limits to nine digits.
_MANY = 1e9
# Newton's method needs about six, and bisection alone would reach rounding.
_MAX_STEPS = 60


def tail(statistic: float, weights: Floats, df: float) -> float:
    """P(Σ weights × χ²₁ > statistic × χ²_df / df). NaN if no weight is above 0.

    Exact for equal weights. Otherwise by the saddlepoint approximation (Kuonen, 1999), whose
    relative error stays at a few per cent however small the answer.
    """
    largest = weights.max(initial=0.0)
    if not largest > 0:
        return math.nan
    weights = weights[weights > 1e-10 * largest] / largest
    q, df = statistic / largest, min(df, _MANY)
    mean = float(weights.sum())
    # The approximation is 0/0 at the mean, where two moments serve as well.
    if weights.min() > 1 - 1e-6 or abs(q - mean) < 1e-3 * mean or not 1e-12 < q < 1e12:
        return by_moments(q, mean, float(weights @ weights), df)

    low, high = -len(weights) / (2 * q) * df / (df + len(weights)), 0.5 - 0.25 / (q + 1)
    at = 0.0
    for _ in range(_MAX_STEPS):
        parts, against = weights / (1 - 2 * weights * at), q / (1 + 2 * q * at / df)
        total, squares = float(parts.sum()), float(parts @ parts)
        if abs(total - against) < 1e-9 * against:
            break
        low, high = (low, at) if total > against else (at, high)
        # The reciprocals of the two sides are nearly straight lines.
        at += (1 / total - 1 / against) / (2 * squares / total**2 + 2 / df)
        at = at if low < at < high else (low + high) / 2
    twice = float(np.log1p(-2 * weights * at).sum()) + df * math.log1p(2 * q * at / df)
    root = math.copysign(math.sqrt(max(twice, 1e-300)), at)
    scaled = at * math.sqrt(2 * squares + 2 * against**2 / df)
    return float(special.ndtr(-root - math.log(scaled / root) / root))


def by_moments(statistic: float, total: float, squares: float, df: float) -> float:
    """`tail` from the sum of the weights and of their squares (Satterthwaite, 1946)."""
    return float(special.fdtrc(total**2 / squares, min(df, _MANY), max(statistic, 0) / total))


def combine(p_values: Sequence[float]) -> float:
    """One p-value from dependent ones, by Cauchy's combination (Liu and Xie, 2020)."""
    if len(p_values) == 1 or not min(p_values) > 1e-300:
        return min(p_values)
    mean = sum(1 / math.tan(math.pi * min(p, 1 - 1e-12)) for p in p_values) / len(p_values)
    return math.atan2(1, mean) / math.pi
