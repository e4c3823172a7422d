"""The Tweedie family with its power estimated, between 1 and 2."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from ..errors import VardError
from .family import Family, Sums, Total
from .search import maximise
from .tweedie import Tweedie

# At 1 the responses lie on a lattice, and at 2 none may be 0.
_POWER_RANGE = (1.01, 1.99)
# The squared coefficient of variation of a usual row. Below, rounding drowns the series.
_SPREAD_RANGE = (1e-8, 1e8)
# The series is summed over this many terms on each side of its largest: six standard deviations.
_TERMS = 24
# Rows at a time, so that their terms stay in the cache.
_RUN = 2048


@dataclass(frozen=True)
class FreeTweedie(Tweedie):
    """Tweedie with estimated power. `scale` is the ML dispersion; errors use Pearson's."""

    free_shape: bool = True

    name = "tw"
    shape_sets_noise, shape_range = True, _POWER_RANGE

    def __post_init__(self) -> None:
        if not (1 < self.shape < 2 and 0 < self.scale < math.inf):
            raise VardError("The tw family needs a power between 1 and 2, and a positive scale.")

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        return float(total(partial(_log_likelihood, self.shape, self.scale))[0])

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        rows, logs, deviance = total(self._sums)
        # In units of a usual mean, the dispersion hardly moves with the power.
        unit, spent = logs / rows, min(spent, rows / 2)

        def per_row(at: Floats) -> Floats:
            power, spread = at
            dispersion = math.exp(spread + (2 - power) * unit)
            value, by_power, by_log = total(partial(_log_likelihood, power, dispersion))
            objective = value + spent / 2 * spread, by_power - unit * by_log, by_log + spent / 2
            return np.array(objective) / rows

        start = math.log(max(deviance / rows, 1e-300)) - (2 - self.shape) * unit
        low, high = np.log(_SPREAD_RANGE)
        power, spread = maximise(per_row, [self.shape, start], [_POWER_RANGE, (low, high)])
        return replace(self, shape=power, scale=math.exp(spread + (2 - power) * unit))

    def _sums(self, y: Floats, mean: Floats, weight: Floats) -> tuple[int, float, float]:
        with np.errstate(all="ignore"):
            deviance = np.nansum(weight * self.unit_deviance(y, mean))
        return len(y), float(np.log(mean).sum()), float(deviance)

    def shape_effect(self, other: Family, typical: float) -> float:
        return abs(other.shape - self.shape) * max(1.0, abs(math.log(typical)))


def _log_likelihood(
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
