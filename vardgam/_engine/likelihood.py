"""The passes over the data that involve the response."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._families.family import Family, Total
from .._families.profiled import ProfiledFamily
from .._linalg.compiled import Floats
from .._linalg.least_squares import Columns, CrossProducts
from ..errors import VardError
from .source import Batch, Source

# The null model has one unknown, which Newton's method finds in a few steps of bounded length.
_MAX_NEWTON_STEPS = 50


class Gradient(NamedTuple):
    """The exact gradient and deviance of a fit's training rows at one point.

    Attributes
    ----------
    pull
        Their weighted working residuals, or the products of those with the raw columns.
    pearson
        The weighted sum of those residuals' squares.
    """

    pull: Floats
    deviance: float
    pearson: float
    weight_sum: float


@dataclass(frozen=True)
class Likelihood:
    """A family placed on the data. The linear predictor is origin + offset + X @ raw.

    Attributes
    ----------
    typical
        The weighted mean of the response.
    origin
        The intercept of the null model. Keeping it apart spares the sums a huge mean.
    ceiling
        Where the linear predictor is higher, a row counts as if one more response lay there.
    """

    family: Family
    typical: float
    origin: float
    ceiling: float = math.inf

    @classmethod
    def of(cls, family: Family, source: Source, typical: float, mean_offset: float) -> Likelihood:
        """Fit the null model. `mean_offset` is NaN where there is no offset."""
        family.require_null_fit(typical)
        origin = float(family.linear(typical := family.null_mean(typical)))
        if math.isnan(mean_offset) and not family.shape_sets_noise:
            return cls(family, typical, origin)
        self = cls(family.for_initial_fit(), typical, origin - float(np.nan_to_num(mean_offset)))
        if family.share:
            total = self._null_total(source)
            origin = self.origin + family.levelled(total, 0.0)[1]
            return cls(self.family.with_best_shape(total), typical, origin)
        for _ in range(0 if family.is_linear else _MAX_NEWTON_STEPS):
            if family.shape_sets_noise and family.free_shape:
                self = replace(self, family=self.family.with_best_shape(self._null_total(source)))
            score, information = source.total(self._null_step)
            step = np.clip(score / information / self.reach, -2, 2)
            if not np.isfinite(step):
                raise VardError(
                    "The offset is too large for this link. It is added on the link scale: "
                    "for an exposure, use offset(log(exposure))."
                )
            self = replace(self, origin=self.origin + float(step) * self.reach)
            if abs(step) < 1e-7:
                break
        return self

    def with_ceiling(self, largest: float) -> Likelihood:
        """With one at twice the `largest` response, if the family's variance grows like the square
        of the mean or faster. A mean far too high then costs little, and a curve could soar."""
        family, means = self.family, np.array([1.0, 2.0]) * self.typical
        if not family.link.is_log or np.divide(*family.variance(means)) > 0.2501:
            return self
        return replace(self, ceiling=math.log(2 * largest))

    @property
    def is_linear(self) -> bool:
        """Whether one working problem is the whole fit."""
        return self.family.is_linear

    def without_intercept(self, intercept: float) -> Likelihood:
        """The same model, in which a `ProfiledFamily` has taken over the constant."""
        if not isinstance(self.family, ProfiledFamily):
            return self
        return replace(self, family=self.family.shifted(self.origin + intercept), origin=-intercept)

    def levelled(self, source: Source, raw: Floats, edf: float) -> Likelihood:
        """The same model, with the origin at which the fit `raw` holds the family's share."""
        family, move = self.family.levelled(self.total(source, raw), edf)
        return replace(self, family=family, origin=self.origin + move)

    def with_stand_in(self, rows: Callable[[Batch], tuple[Floats, Floats]]) -> StandIn:
        return StandIn(self.family, self.typical, self.origin, self.ceiling, rows=rows)

    def _step(self, batch: Batch, mean: Floats) -> tuple[Floats, Floats]:
        """`Family.step`, with the pull of the ceiling."""
        weight, residual = self.family.step(batch.y, mean, self.typical, batch.weight)
        if self.ceiling == math.inf or not (above := mean > math.exp(self.ceiling)).any():
            return weight, residual
        with np.errstate(all="ignore"):
            total = weight + (more := above * self._usual_weight)
            pull = np.where(above, weight * residual - more * (np.log(mean) - self.ceiling), 0.0)
            return total, np.where(above, pull / total, residual)

    @property
    def _usual_weight(self) -> float:
        return float(self.typical**2 / self.family.variance(np.array([self.typical]))[0])

    def linear(self, offset: Floats, effect: Floats | float = 0.0) -> Floats:
        """The linear predictor of rows where X @ raw is `effect`."""
        return self.origin + offset + effect

    def _null_total(self, source: Source) -> Total:
        return self._total(lambda task: source.total(partial(self._at_means, task, 0.0)))

    def _null_step(self, batch: Batch) -> tuple[float, float]:
        mean = self.family.mean(self.linear(batch.offset))
        weight, residual = self.family.step(batch.y, mean, self.typical, batch.weight)
        with np.errstate(all="ignore"):
            return np.sum(batch.weight * weight * residual), np.sum(batch.weight * weight)

    def mean(self, batch: Batch, effect: Floats | float) -> Floats:
        """The means where X @ raw is `effect`, kept inside the family's range."""
        mean = self.family.mean(self.linear(batch.offset, effect))
        return self.family.interior(mean, self.typical)

    def _work(self, batch: Batch, raw: Floats | None) -> tuple[Floats, Floats, Floats | None]:
        """Working weights and response at `raw`, and each row's `_losses` there.

        None is the start: weights from the response itself, beside the null model's mean.
        """
        family = self.family
        if family.is_linear:
            return batch.weight, batch.y - self.origin - batch.offset, None
        linear = fixed = self.linear(batch.offset)
        if raw is None:
            mean = family.mean(fixed)
            guess = family.first_guess(batch.y, mean)
            effect = family.linear(guess) - fixed
        else:
            effect = batch.rows.times(raw)
            guess = mean = family.mean(linear := fixed + effect)
        weight, residual = self._step(batch, guess)
        usable = np.isfinite(weight) & np.isfinite(residual)
        weight = np.where(usable, weight * batch.weight, 0.0)
        return weight, np.where(usable, effect + residual, 0.0), self._losses(batch, linear, mean)

    def working_rows(self, batch: Batch) -> tuple[Floats, Floats]:
        """The weights and the response of the least squares that a linear likelihood is."""
        return self._work(batch, None)[:2]

    def row_losses(self, batch: Batch, effect: Floats) -> Floats:
        """Each row's weighted deviance where X @ raw is `effect`; inf out of range."""
        linear = self.linear(batch.offset, effect)
        return self._losses(batch, linear, self.family.mean(linear))

    def score_rows(self, batch: Batch, raw: Floats) -> sparse.csr_matrix:
        """Each row's scores of the raw columns, less what any nuisance parameters take up."""
        rows, family = batch.rows, self.family
        matrix, effect = rows.matrix(np.ones(rows.groups.width, dtype=bool)), rows.times(raw)
        matrix.data = matrix.data * np.repeat(
            self.row_scores(batch, effect), np.diff(matrix.indptr)
        )
        if not isinstance(family, ProfiledFamily):
            return matrix
        entries = family.nuisance_scores(batch.y, self.mean(batch, effect), batch.weight)
        taken = sum(family.regression[label] * value[:, None] for label, value in entries)
        return matrix - sparse.csr_matrix(taken)

    def row_scores(self, batch: Batch, effect: Floats) -> Floats:
        """The slope of each row's log-likelihood in its linear predictor, times the dispersion."""
        return self.scores_and_weights(batch, effect)[0]

    def scores_and_weights(self, batch: Batch, effect: Floats) -> tuple[Floats, Floats]:
        """`row_scores`, and their variances over the dispersion, which are the working weights."""
        linear = self.linear(batch.offset, effect)
        if self.family.is_linear:
            return batch.weight * (batch.y - linear), batch.weight
        weight, residual = self._step(batch, self.family.mean(linear))
        with np.errstate(all="ignore"):
            usable = np.isfinite(scores := (weight := batch.weight * weight) * residual)
        return np.where(usable, scores, 0.0), np.where(usable, weight, 0.0)

    def _losses(self, batch: Batch, linear: Floats, mean: Floats) -> Floats:
        """Each row's weighted deviance, by which steps are judged. It is inf out of range.

        It goes on growing where the mean is held at an edge, or a wild step would cost no more
        than one to that edge.
        """
        family = self.family
        with np.errstate(all="ignore"):
            losses = family.losses(batch.y, mean, self.typical, batch.weight)
            if (hidden := family.hidden_losses(batch.y, linear)) is not None:
                losses = losses + hidden
            if self.ceiling < math.inf:
                losses = losses + self._usual_weight * np.maximum(linear - self.ceiling, 0) ** 2
            return np.where(
                family.allows(mean) & np.isfinite(losses), losses * batch.weight, np.inf
            )

    def columns(self, batch: Batch, fold: int | None, raw: Floats | None) -> tuple[Columns, float]:
        """The working problem of one fold in the column form, and its deviance."""
        weight, response, losses = self._work(batch, raw)
        chosen = batch.trains(fold)
        working = Columns(batch.rows, weight * chosen, response)
        return working, _deviance(losses, chosen)

    def products(
        self, requests: Sequence[tuple[Sequence[int | None], Floats | None]], batch: Batch
    ) -> list[list[tuple[CrossProducts, float]]]:
        """Cross-products and deviances for each request: parts (see `_rows_of`), and a point."""
        answers = []
        for parts, raw in requests:
            weight, response, losses = self._work(batch, raw)
            sets = [_rows_of(batch, part) for part in parts]
            with np.errstate(all="ignore"):
                products = [CrossProducts.of(batch.rows, weight, response, rows) for rows in sets]
            deviances = [_deviance(losses, rows) for rows in sets]
            answers.append(list(zip(products, deviances, strict=True)))
        return answers

    def deviances(self, folds: Sequence[int | None], raws: Floats, batch: Batch) -> list[float]:
        """The training deviance of each fold, at its own row of `raws`."""
        linear = self.linear(batch.offset, batch.rows_for(raws).times(raws))
        losses = self._losses(batch, linear, self.family.mean(linear))
        return [_deviance(own, batch.trains(k)) for own, k in zip(losses, folds, strict=True)]

    def gradients(
        self, folds: Sequence[int | None], raws: Floats, by_rows: bool, batch: Batch
    ) -> list[Gradient]:
        """The `Gradient` of each fold's training rows, at its own row of `raws`."""
        rows, chosen = batch.rows, np.array([batch.trains(fold) for fold in folds])
        # Held-out rows go to the null model, where they cannot overflow.
        mean = self.family.mean(linear := self.linear(batch.offset, rows.times(raws) * chosen))
        weight, residual = self._step(batch, mean)
        with np.errstate(all="ignore"):
            weight = weight * (chosen * batch.weight)
            pull = weight * residual
            deviance = np.einsum("ij,ij->i", self._losses(batch, linear, mean), chosen)
            pearson = np.einsum("ij,ij->i", pull, residual)
        pulls = pull if by_rows else rows.project(pull)
        return list(map(Gradient, pulls, deviance, pearson, weight.sum(axis=1)))

    def opening(self, source: Source) -> list[tuple[CrossProducts, float]]:
        """The first products that a solver would ask for: of each fold's test rows, or of all."""
        parts: Sequence[int | None] = [held_out_part(k) for k in range(source.folds)] or [None]
        return source.total(partial(self.products, [(parts, None)]))[0]

    def total(self, source: Source, raw: Floats) -> Total:
        """A `Total`: it sums a function of the responses, means and weights of the fit `raw`."""
        return self._total(lambda task: source.total_at(raw, partial(self._at_means, task)))

    def _total(self, by_batch: Total) -> Total:
        """Sums by time are as long as the rows, so for those the rows are gathered first."""
        if not self.family.takes_times:
            return by_batch
        rows = by_batch(_Gathered.of).joined()
        return lambda task: task(*rows)

    def _at_means(self, task: Callable[..., Any], effect: Floats | float, batch: Batch) -> Any:
        return task(batch.y, self.mean(batch, effect), batch.weight)

    def with_best_shape(self, source: Source, raw: Floats, spent: float = 0.0) -> Likelihood:
        return replace(self, family=self.family.with_best_shape(self.total(source, raw), spent))

    def shape_information(self, raw: Floats, batch: Batch) -> tuple[Floats, float]:
        """`Family.shape_information`, with what is shared summed for each raw column."""
        rows = batch.rows
        mean = self.mean(batch, rows.times(raw))
        shared, own = self.family.shape_information(batch.y, mean, batch.weight)
        return rows.matrix(np.ones(rows.groups.width, dtype=bool)).T @ shared, own

    @property
    def reach(self) -> float:
        """How far the linear predictor moves before the IRLS weights change much."""
        return self.family.reach(self.typical)


@dataclass(frozen=True)
class StandIn(Likelihood):
    """Least squares in place of the family's likelihood. `rows` gives its weights and response."""

    rows: Callable[[Batch], tuple[Floats, Floats]] = field(kw_only=True)

    @property
    def is_linear(self) -> bool:
        return True

    def _work(self, batch: Batch, raw: Floats | None) -> tuple[Floats, Floats, Floats | None]:
        return *self.rows(batch), None

    def scores_and_weights(self, batch: Batch, effect: Floats) -> tuple[Floats, Floats]:
        weight, response = self.rows(batch)
        return weight * (response - effect), weight


@dataclass(frozen=True)
class _Gathered:
    """A result of a pass that combines by joining its arrays."""

    parts: list[tuple[Floats, ...]]

    @classmethod
    def of(cls, *arrays: Floats) -> _Gathered:
        return cls([arrays])

    def __add__(self, other: _Gathered) -> _Gathered:
        return _Gathered(self.parts + other.parts)

    def joined(self) -> list[Floats]:
        return [np.concatenate(each) for each in zip(*self.parts, strict=True)]


def _deviance(losses: Floats | None, chosen: np.ndarray) -> float:
    """The sum of the chosen rows' losses. 0 for a linear family, which never halves a step."""
    with np.errstate(over="ignore"):  # a trial step can be wild
        return 0.0 if losses is None else float(losses[chosen].sum())


def held_out_part(fold: int) -> int:
    """The code by which `Likelihood.products` is asked for a fold's test rows."""
    return ~fold


def _rows_of(batch: Batch, part: int | None) -> np.ndarray:
    """All rows for None, a fold's training rows, or the test rows of `held_out_part(fold)`."""
    if part is not None and part < 0:
        return batch.tests(~part)
    return np.flatnonzero(batch.trains(part))
