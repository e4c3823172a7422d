"""The passes over the data that involve the response."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._families.family import Family
from .._linalg.compiled import Floats
from .._linalg.least_squares import Columns, CrossProducts, LeastSquares
from ..errors import VardError
from .source import Batch, Source

_SHAPE_RANGE = (1e-6, 1e4)
_MAX_NEWTON_STEPS = 50


class Linearised(NamedTuple):
    """A working problem, and the deviance of its rows at the point where it was formed."""

    working: LeastSquares
    deviance: float


@dataclass(frozen=True)
class Likelihood:
    """A family placed on the data. The linear predictor is origin + offset + X @ raw.

    Attributes
    ----------
    typical
        The weighted mean of the response.
    origin
        The intercept of the null model. Keeping it apart spares the sums a huge mean.
    """

    family: Family
    typical: float
    origin: float

    @classmethod
    def of(cls, family: Family, source: Source, typical: float, mean_offset: float) -> Likelihood:
        """Fit the null model. `mean_offset` is NaN where there is no offset."""
        if family.name == "gaussian" and family.link not in ("Identity",) and typical <= 0:
            raise VardError(f"The {family.link} link needs a response whose mean is above 0.")
        origin = float(family.linear(typical))
        if math.isnan(mean_offset):
            return cls(family, typical, origin)
        self = cls(family, typical, origin - mean_offset)
        for _ in range(0 if family.is_linear else _MAX_NEWTON_STEPS):
            score, information = source.total(self._null_step)
            step = np.clip(score / information / family.reach(typical), -2, 2)
            if not np.isfinite(step):
                raise VardError(
                    "The offset is too large for this link. It is added on the link scale: "
                    "for an exposure, use offset(log(exposure))."
                )
            self = replace(self, origin=self.origin + float(step) * family.reach(typical))
            if abs(step) < 1e-7:
                break
        return self

    def _null_step(self, batch: Batch) -> tuple[float, float]:
        mean = self.family.mean(self.origin + batch.offset)
        weight, residual = self.family.step(batch.y, mean, self.typical)
        with np.errstate(all="ignore"):
            return np.sum(batch.weight * weight * residual), np.sum(batch.weight * weight)

    def mean(self, batch: Batch, effect: Floats) -> Floats:
        """The means where X @ raw is `effect`, kept inside the family's range."""
        mean = self.family.mean(self.origin + batch.offset + effect)
        return self.family.interior(mean, self.typical)

    def _work(self, batch: Batch, raw: Floats | None) -> tuple[Floats, Floats, Floats]:
        """Working weights and response at `raw`, and the mean there.

        None is the start: weights from the response itself, beside the null model's mean.
        """
        family = self.family
        if family.is_linear:
            return batch.weight, batch.y - self.origin - batch.offset, batch.y
        fixed = self.origin + batch.offset
        if raw is None:
            mean = family.mean(fixed)
            middle = 0.5 if family.name == "binomial" else mean
            guess = (np.maximum(batch.y, 0) + middle) / 2
            linear = family.linear(guess) - fixed
        else:
            linear = batch.rows.times(raw)
            guess = mean = family.mean(fixed + linear)
        weight, residual = family.step(batch.y, guess, self.typical)
        usable = np.isfinite(weight) & np.isfinite(residual)
        weight = np.where(usable, weight * batch.weight, 0.0)
        return weight, np.where(usable, linear + residual, 0.0), mean

    def _deviance(self, batch: Batch, mean: Floats, chosen: np.ndarray) -> float:
        if self.family.is_linear:
            return 0.0  # no step is ever halved
        if not self.family.allows(mean[chosen]):
            return math.inf
        return self.family.deviance(
            batch.y[chosen], mean[chosen], batch.weight[chosen], self.typical
        )

    def columns(self, batch: Batch, fold: int | None, raw: Floats | None) -> Linearised:
        """The working problem of one fold, in the column form."""
        weight, response, mean = self._work(batch, raw)
        chosen = batch.trains(fold)
        working = Columns(batch.rows, weight * chosen, response)
        return Linearised(working, self._deviance(batch, mean, chosen))

    def products(
        self, requests: Sequence[tuple[Sequence[int | None], Floats | None]], batch: Batch
    ) -> list[list[tuple[CrossProducts, float]]]:
        """For each point, products and deviance of some rows: see `_rows_of`."""
        answers = []
        for parts, raw in requests:
            weight, response, mean = self._work(batch, raw)
            sets = [_rows_of(batch, part) for part in parts]
            with np.errstate(all="ignore"):
                products = [CrossProducts.of(batch.rows, weight, response, rows) for rows in sets]
            deviances = [self._deviance(batch, mean, rows) for rows in sets]
            answers.append(list(zip(products, deviances, strict=True)))
        return answers

    def opening(self, source: Source) -> list[tuple[CrossProducts, float]]:
        """The first products that a solver would ask for: of each fold's test rows, or of all."""
        parts: Sequence[int | None] = [held_out_part(k) for k in range(source.folds)] or [None]
        return source.total(partial(self.products, [(parts, None)]))[0]

    def with_best_shape(self, source: Source, raw: Floats) -> Likelihood:
        """The negative binomial's α by maximum likelihood, with the means held."""
        low, high = np.log(_SHAPE_RANGE)
        at = math.log(self.family.shape)
        for _ in range(_MAX_NEWTON_STEPS):
            slope, curvature = source.total(partial(self._shape_step, raw, math.exp(-at)))
            low, high = (at, high) if slope > 0 else (low, at)
            proposal = at - slope / curvature if curvature < 0 else math.nan
            if not low <= proposal <= high:
                proposal = (low + high) / 2
            at, step = proposal, proposal - at
            if abs(step) < 1e-4:
                break
        return replace(self, family=replace(self.family, shape=math.exp(at)))

    def _shape_step(self, raw: Floats, size: float, batch: Batch) -> tuple[float, float]:
        """Two derivatives of the log-likelihood in log α, at α = 1/size."""
        y, mean = batch.y, self.mean(batch, batch.times(raw))
        first = special.digamma(y + size) - special.digamma(size)
        first += (mean - y) / (mean + size) - np.log1p(mean / size)
        second = special.zeta(2, y + size) - special.zeta(2, size)
        second += mean / (size * (mean + size)) - (mean - y) / (mean + size) ** 2
        slope, curvature = batch.weight @ first, batch.weight @ second
        return -size * slope, size * size * curvature + size * slope


def held_out_part(fold: int) -> int:
    """How `Likelihood.products` is asked for a fold's test rows."""
    return ~fold


def _rows_of(batch: Batch, part: int | None) -> np.ndarray:
    """All rows for None, a fold's training rows, or the test rows of `held_out_part(fold)`."""
    if part is not None and part < 0:
        return batch.tests(~part)
    return np.flatnonzero(batch.trains(part))
