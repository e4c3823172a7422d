"""The folds' errors on the rows that they hold out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._linalg.compiled import Floats
from .likelihood import Likelihood
from .solver import RESOLUTION, Solver
from .source import Batch

# A held-out row costs at most this many times what the worst row costs under the null model.
# It is above 1 so that ordinary data, even under an empty fit, are scored exactly.
_CAP = 1.5
# The share of a fold's error that extrapolation may cause before many rows are read again.
_NEGLIGIBLE = 0.1
# Within this share of the likelihood's reach, a parabola gives the deviance's change to about 1%.
_NEAR = 0.1


class Scorer:
    """Mean held-out deviance, in which no single row can outweigh all others.

    A fit can be extrapolated to a far-out row with an error beyond anything in the response.
    Uncapped, that row would choose α, and often the empty model.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._cap: float | None = None
        self._weight: Floats | None = None

    @property
    def has_read_rows(self) -> bool:
        return self._cap is not None

    def errors(self, coefs: Floats) -> tuple[Floats, Floats]:
        """The errors (folds, α) and each fold's weight, from `coefs` (solver.fits, α, columns)."""
        solver = self._solver
        raw = solver.layout.raw(coefs)
        loss, weight = self._from_products(raw[0], raw[1:]) or self._from_rows(raw[1:])
        return np.maximum(loss / weight[:, None], solver.noise_floor), weight

    def _from_products(self, full: Floats, raw: Floats) -> tuple[Floats, Floats] | None:
        """Uncapped test losses and weights from cross-products. None if a pass is needed."""
        solver = self._solver
        if solver.source.at_hand or not solver.can_share:
            return None
        # A fold's test rows are all rows less its training rows.
        whole, trained = solver.full.working, [fit.working for fit in solver.folds]
        loss = whole.rss(raw) - [each.rss(r) for each, r in zip(trained, raw, strict=True)]
        weight = whole.weight_sum - np.array([each.weight_sum for each in trained])
        # A fold that extrapolates departs from the full fit mostly at its test rows.
        inside = np.array([each.norm(r - full) for each, r in zip(trained, raw, strict=True)])
        outside = whole.norm(raw - full) - inside
        usual = inside * (weight / (whole.weight_sum - weight))[:, None]
        if (outside > 10 * usual + _NEGLIGIBLE * loss + RESOLUTION * whole.squares).any():
            return None
        return (loss, weight) if solver.likelihood.family.is_linear else self._deviances(raw, loss)

    def _deviances(self, raw: Floats, squares: Floats) -> tuple[Floats, Floats] | None:
        """Test deviances by a quadratic expansion about the fits' shared point, or else None."""
        solver, likelihood = self._solver, self._solver.likelihood
        whole, deviance, point = solver.full.linearised
        if point is None or likelihood.family.resists_outliers:
            return None
        if any(fit.linearised.point is not point for fit in solver.folds):
            return None
        at = solver.layout.raw(point)
        if whole.norm(raw - at).max() > (_NEAR * likelihood.reach) ** 2 * whole.weight_sum:
            return None
        rest = [fit.linearised.deviance - fit.working.rss(at) for fit in solver.folds]
        if self._weight is None:
            self._weight = solver.source.total(partial(_test_weight, len(raw)))
        return squares + (deviance - whole.rss(at) - np.array(rest))[:, None], self._weight

    def _from_rows(self, raw: Floats) -> tuple[Floats, Floats]:
        source, likelihood = self._solver.source, self._solver.likelihood
        source = source.at_hand or source
        if self._cap is None:
            worst = math.inf
            if likelihood.family.caps_loss:
                worst = source.total(partial(_worst_row, likelihood)).value
            self._cap = _CAP * worst
        return source.total(partial(_test_deviance, likelihood, raw, self._cap))


@dataclass(frozen=True)
class _Largest:
    """A result of a pass that combines by its maximum."""

    value: float

    def __add__(self, other: _Largest) -> _Largest:
        return _Largest(max(self.value, other.value))


def _worst_row(likelihood: Likelihood, batch: Batch) -> _Largest:
    family = likelihood.family
    mean = family.mean(likelihood.linear(batch.offset))
    return _Largest(
        float(family.losses(batch.y, mean, likelihood.typical, batch.weight).max(initial=0))
    )


def _test_weight(folds: int, batch: Batch) -> Floats:
    return np.array([batch.weight[batch.tests(fold)].sum() for fold in range(folds)])


def _test_deviance(
    likelihood: Likelihood, raw: Floats, cap: float, batch: Batch
) -> tuple[Floats, Floats]:
    """Each fold's test deviance for `raw` (folds, fits, raw columns), and its test weight."""
    family, design = likelihood.family, batch.rows_for(raw)
    tests = [batch.tests(fold) for fold in range(len(raw))]
    rows, fold = np.concatenate(tests), np.repeat(np.arange(len(raw)), list(map(len, tests)))
    effects = np.hstack([design.times(fits, own) for fits, own in zip(raw, tests, strict=True)])
    y, w = batch.y[rows], batch.weight[rows]
    means = family.mean(likelihood.linear(batch.offset[rows], effects))
    costs = np.fmin(family.losses(y, means, likelihood.typical, w), cap) * w
    sums: Floats = np.array([np.bincount(fold, each, len(raw)) for each in [w, *costs]], float)
    return sums[1:].T, sums[0]
