"""One block's problem: the prior variance r² that minimises the paper's G.

With s = r²/α, scores η and Gram diagonal v,

    G/α = Σ log(1 + v s) - (η²/α) s / (1 + v s)         (up to a constant)
    G'/α = cost - gain,   cost = Σ v / (1 + v s),   gain = Σ (η²/α) / (1 + v s)²

When s + 1/max(v) grows by a factor ρ, cost falls by at most ρ and gain by at most ρ². So the
ratio cost/gain tells how far the scan can step without passing a stationary point.
"""

from __future__ import annotations

import math

from .._linalg.compiled import Floats, inlined, inner

# Near a stationary point the safe step shrinks to nothing. Two that lie within this ratio of
# each other differ too little in G to matter.
_SMALLEST_STEP = 1.15
# Enough for bisection alone to reach the precision of a double.
_MAX_NEWTON_STEPS = 60


@inner
def prior_variance(score: Floats, gram: Floats, first: int, last: int, alpha: float) -> float:
    """The global minimiser of G for the block in columns `first` to `last`."""
    lower, upper, largest = math.inf, 0.0, 0.0
    for k in range(first, last):
        if gram[k] > 0.0:
            own = max(score[k] * score[k] - alpha * gram[k], 0.0) / (alpha * gram[k] * gram[k])
            lower, upper, largest = min(lower, own), max(upper, own), max(largest, gram[k])
    if not lower < upper < math.inf:
        return alpha * upper

    best, best_value = 0.0, 0.0
    s = lower
    ratio = _ratio(score, gram, first, last, alpha, s)[0]
    falling = lower > 0.0 or ratio < 1.0
    while s < upper:
        step = max(_SMALLEST_STEP, ratio, 1.0 / math.sqrt(ratio))
        before, s = s, min((s + 1.0 / largest) * step - 1.0 / largest, upper)
        ratio = _ratio(score, gram, first, last, alpha, s)[0]
        if falling and (ratio >= 1.0 or s == upper):
            root = _polish(score, gram, first, last, alpha, before, s)
            value = _value(score, gram, first, last, alpha, root)
            if value < best_value:
                best, best_value = root, value
        falling = ratio < 1.0
    return alpha * best


@inner
def _value(score: Floats, gram: Floats, first: int, last: int, alpha: float, s: float) -> float:
    total = 0.0
    for k in range(first, last):
        if gram[k] > 0.0:
            total += math.log1p(gram[k] * s) - score[k] * score[k] * s / (alpha * (1 + gram[k] * s))
    return total


@inlined
def _ratio(
    score: Floats, gram: Floats, first: int, last: int, alpha: float, s: float
) -> tuple[float, float]:
    """cost/gain and its derivative. For one column it is linear in s, which suits Newton."""
    cost = gain = cost_fall = gain_fall = 0.0
    for k in range(first, last):
        shrink = 1.0 / (1.0 + gram[k] * s)
        a = gram[k] * shrink
        b = (score[k] * shrink) * (score[k] * shrink) if gram[k] > 0.0 else 0.0
        cost += a
        gain += b
        cost_fall += a * a
        gain_fall += 2.0 * a * b
    scale = alpha / gain
    return cost * scale, (cost * (gain_fall / gain) - cost_fall) * scale


@inner
def _polish(
    score: Floats, gram: Floats, first: int, last: int, alpha: float, low: float, high: float
) -> float:
    """The root of G' between `low` and `high`, by Newton steps that stay in the bracket."""
    s = (low + high) / 2.0
    for _ in range(_MAX_NEWTON_STEPS):
        ratio, slope = _ratio(score, gram, first, last, alpha, s)
        if ratio < 1.0:
            low = s
        else:
            high = s
        proposal = s - (ratio - 1.0) / slope
        if not low <= proposal <= high:
            proposal = (low + high) / 2.0
        elif abs(proposal - s) <= 1e-7 * s:
            return proposal
        s = proposal
    return s
