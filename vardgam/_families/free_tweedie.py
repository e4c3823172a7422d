"""The Tweedie family with its power estimated, between 1 and 2."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._linalg.compiled import Floats
from ..errors import VardError
from .family import Family, Sums, Total
from .search import maximise
from .tweedie import Tweedie
from .tweedie_series import likelihood_and_slopes

# At 1 the responses lie on a lattice, and at 2 none may be 0.
_POWER_RANGE = (1.01, 1.99)
# The squared coefficient of variation of a usual row. Below, rounding drowns the series.
_SPREAD_RANGE = (1e-8, 1e8)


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
        return float(total(partial(likelihood_and_slopes, self.shape, self.scale))[0])

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        rows, logs, deviance = total(self._sums)
        # In units of a usual mean, the dispersion hardly moves with the power.
        unit, spent = logs / rows, min(spent, rows / 2)

        def per_row(at: Floats) -> Floats:
            power, spread = at
            dispersion = math.exp(spread + (2 - power) * unit)
            value, by_power, by_log = total(partial(likelihood_and_slopes, power, dispersion))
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
