"""The Tweedie likelihood for a power between 1 and 2, summed in logarithms."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from .._linalg.compiled import Floats

# The series is summed over this many terms on each side of its largest: six standard deviations.
_TERMS = 24
# Rows at a time, so that their terms stay in the cache.
_RUN = 2048


def likelihood_and_slopes(
    power: float, dispersion: float, y: Floats, mean: Floats, weight: Floats
) -> Floats:
    """The Tweedie log-likelihood, and its derivatives in the power and in log(dispersion).

    A response is a Poisson number of gamma amounts, so its density is a series over that number
    (Dunn and Smyth, 2005).
    """
    shape, log_mean, log_spread = (
        (2 - power) / (power - 1),
        np.log(mean),
        np.log(dispersion / weight),
    )
    log_rate = (2 - power) * log_mean - log_spread - math.log(2 - power)
    log_size = (power - 1) * log_mean + log_spread + math.log(power - 1)
    rate, some = np.exp(log_rate), np.flatnonzero(y > 0)
    value, by_shape, by_rate, by_size = -rate.sum(), 0.0, -rate, np.zeros(len(y))
    for first in range(0, len(some), _RUN):
        run = some[first : first + _RUN]
        log_ratio = np.log(y[run]) - log_size[run]
        logs, count, moment = _series(log_rate[run] + shape * log_ratio, shape)
        value += np.sum(logs - np.exp(log_ratio) - np.log(y[run]))
        by_shape += np.sum(count * log_ratio - moment)
        by_rate[run] += count
        by_size[run] = np.exp(log_ratio) - shape * count
    by_power = by_rate @ (1 / (2 - power) - log_mean) + by_size @ (1 / (power - 1) + log_mean)
    return np.array([value, by_power - by_shape / (power - 1) ** 2, by_size.sum() - by_rate.sum()])


def _series(log_z: Floats, shape: float) -> tuple[Floats, Floats, Floats]:
    """log Σ z^j / (j! Γ(shape j)), and the means of j and of j ψ(shape j) over its terms.

    A wide peak is smooth, so that every few terms give its sum.
    """
    peak = np.exp((log_z - shape * math.log(shape)) / (1 + shape))
    stride = np.maximum(np.floor(np.sqrt(peak / (1 + shape)) / 2), 1)
    first = np.maximum(np.rint(peak) - _TERMS * stride, 1)
    j = first[:, None] + stride[:, None] * np.arange(2 * _TERMS + 1)
    terms = j * log_z[:, None]
    terms -= _tabled(lambda n: special.gammaln(n + 1) + special.gammaln(shape * n), j)
    top = terms.max(axis=1)
    terms = np.exp(np.maximum(terms - top[:, None], -100))
    whole = terms.sum(axis=1)
    terms *= j
    moment = np.einsum("ij,ij->i", terms, _tabled(lambda n: special.digamma(shape * n), j))
    return top + np.log(whole * stride), terms.sum(axis=1) / whole, moment / whole


def _tabled(function: Callable[[Floats], Floats], counts: Floats) -> Floats:
    """`function` of whole numbers, from a table where that is shorter."""
    if not (most := counts[:, -1].max()) < counts.size:
        return function(counts)
    return function(np.arange(most + 1))[counts.astype(np.intp)]
