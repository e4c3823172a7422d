"""The tail of a weighted sum of χ² variables, and the joining of several p-values."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._linalg.compiled import Floats, kernel

# Stands for a known variance: the laws then agree with their limits to nine digits.
_MANY = 1e9
# Newton's method needs about six, and bisection alone would reach rounding.
_MAX_STEPS = 60


def tail(statistic: float, weights: Floats, df: float) -> float:
    """P(Σ weights × χ²₁ > statistic × χ²_df / df). NaN if no weight is above 0.

    Exact for equal weights. Otherwise by the saddlepoint approximation (Kuonen, 1999), whose
    relative error stays at a few per cent however small the answer.
    """
    weights = np.ascontiguousarray(weights, dtype=float)
    q, total, squares, z = _saddlepoint(float(statistic), weights, float(min(df, _MANY)))
    if not total > 0:
        return math.nan
    return by_moments(q, total, squares, df) if math.isnan(z) else float(special.ndtr(-z))


@kernel
def _saddlepoint(statistic: float, weights: Floats, df: float) -> tuple[float, float, float, float]:
    """In units of the largest weight: the statistic, the weights' sum and sum of squares, and the
    normal deviate that has the same tail. That is NaN where two moments serve as well."""
    largest = mean = spread = count = 0.0
    for weight in weights:
        largest = max(largest, weight) if weight == weight else math.inf
    least = 1e-10 * largest
    for weight in weights:
        if weight > least:
            mean, spread, count = (
                mean + weight / largest,
                spread + (weight / largest) ** 2,
                count + 1,
            )
    q = statistic / largest
    # The approximation is 0/0 at the mean.
    if mean >= (1 - 1e-7) * count or abs(q - mean) < 1e-3 * mean or not 1e-12 < q < 1e12:
        return q, mean, spread, math.nan

    low, high = -count / (2 * q) * df / (df + count), 0.5 - 0.25 / (q + 1)
    at = against = squares = 0.0
    for _ in range(_MAX_STEPS):
        against, total, squares = q / (1 + 2 * q * at / df), 0.0, 0.0
        for weight in weights:
            part = weight / (largest - 2 * weight * at) if weight > least else 0.0
            total, squares = total + part, squares + part * part
        if abs(total - against) < 1e-9 * against:
            break
        low, high = (low, at) if total > against else (at, high)
        # The reciprocals of the two sides are nearly straight lines.
        at += (1 / total - 1 / against) / (2 * squares / (total * total) + 2 / df)
        at = at if low < at < high else (low + high) / 2
    twice = df * math.log1p(2 * q * at / df)
    for weight in weights:
        twice += math.log1p(-2 * weight * at / largest) if weight > least else 0.0
    root = math.copysign(math.sqrt(max(twice, 1e-300)), at)
    scaled = at * math.sqrt(2 * squares + 2 * against * against / df)
    return q, mean, spread, root + math.log(scaled / root) / root


def by_moments(statistic: float, total: float, squares: float, df: float) -> float:
    """`tail` from the sum of the weights and of their squares (Satterthwaite, 1946)."""
    return float(special.fdtrc(total**2 / squares, min(df, _MANY), max(statistic, 0) / total))


def combine(p_values: Sequence[float]) -> float:
    """One p-value from dependent ones, by Cauchy's combination (Liu and Xie, 2020)."""
    if len(p_values) == 1 or not min(p_values) > 1e-300:
        return min(p_values)
    mean = sum(1 / math.tan(math.pi * min(p, 1 - 1e-12)) for p in p_values) / len(p_values)
    return math.atan2(1, mean) / math.pi
