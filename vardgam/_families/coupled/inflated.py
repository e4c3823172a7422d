"""Counts with extra zeros (Lambert, 1992).

The predictors are the log of the counts' mean, the logit of the chance of an extra zero, and, where
it is estimated, the log of the negative binomial's shape.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._linalg.compiled import Flags, Floats
from ..family import EDGE, Family, Weight
from ..link import Link
from .coupling import Conditional, Coupling

# Beyond these, a predictor's exponential would overflow in the derivatives.
_LARGEST_LOG = 100.0
# A chance that rides in the fraction of a response stays below 1 by this much.
_BELOW_ONE = 1 - 1e-7
# The search for the zeros' terms starts from no smaller a chance, where rows say nothing of them.
_LEAST_START = 0.02
# That search counts so many more extra zeros, spread over all rows. Where the counts have none, it
# would otherwise chase a constant of minus infinity.
_IMAGINED_ZEROS = 0.5


def log_of_zero(mean: Floats, shape: float) -> Floats:
    """The log of the chance that a plain count is 0. A `shape` of 0 is Poisson's."""
    return -np.log1p(shape * mean) / shape if shape else -mean


def _log_count(y: Floats, mean: Floats, shape: float) -> Floats:
    common = special.xlogy(y, mean) - special.gammaln(y + 1) + log_of_zero(mean, shape)
    if not shape:
        return common
    rising = special.gammaln(y + 1 / shape) - special.gammaln(1 / shape) + y * np.log(shape)
    return common + rising - y * np.log1p(shape * mean)


def shape_score(y: Floats | float, mean: Floats, shape: float) -> Floats:
    """The slope of `_log_count` in the log of the shape."""
    rising = special.digamma(y + 1 / shape) - special.digamma(1 / shape)
    return (np.log1p(shape * mean) - rising) / shape + (y - mean) / (1 + shape * mean)


class _Rows(NamedTuple):
    """The plain count's `mean` and `shape`; the chance of an `extra` zero, and of a plain count;
    the log of that count's chance to be 0; and the chance that a zero is an extra one."""

    mean: Floats
    shape: float
    extra: Floats
    plain: Floats
    log_zero: Floats
    share: Floats


@dataclass(frozen=True)
class Inflation(Coupling):
    """The likelihood of counts with extra zeros.

    `shape` is 0 for Poisson counts, and None where it is estimated.
    """

    shape: float | None

    def _rows(self, linear: Floats) -> _Rows:
        linear = linear.clip(-_LARGEST_LOG, _LARGEST_LOG)
        mean, logit = np.exp(linear[0]), linear[1]
        shape = float(np.exp(linear[2, 0])) if self.shape is None else self.shape
        log_zero = log_of_zero(mean, shape)
        extra, plain, share = special.expit([logit, -logit, logit - log_zero])
        return _Rows(mean, shape, extra, plain, log_zero, share)

    def start(self, y: Floats, weight: Floats) -> Floats:
        """Half of the zeros are extra ones."""
        extra = np.average(y == 0, weights=weight) / 2
        mean = np.average(y, weights=weight) / (1 - extra)
        return np.array([np.log(mean), special.logit(extra), *[np.log(0.5)] * (self.shape is None)])

    def log_density(self, y: Floats, linear: Floats) -> Floats:
        rows = self._rows(linear)
        count = _log_count(y, rows.mean, rows.shape)
        return np.where(y > 0, count, np.logaddexp(linear[1], count)) - np.logaddexp(0, linear[1])

    def extra_given_response(self, y: Floats, linear: Floats) -> Floats:
        """Each row's chance to be an extra zero, once its response is known."""
        return self._rows(linear).share * (y == 0)

    def derivatives(self, y: Floats, linear: Floats, observed: bool) -> tuple[Floats, Floats]:
        rows = self._rows(linear)
        mean, shape, share = rows.mean, rows.shape, rows.share * (y == 0)
        # The plain count's scores, at the response and at 0.
        own, at_zero = np.zeros((2, *linear.shape))
        own[0], at_zero[0] = (y - mean) / (1 + shape * mean), -mean / (1 + shape * mean)
        if self.shape is None:
            own[2], at_zero[2] = shape_score(y, mean, shape), shape_score(0.0, mean, shape)
        score = (1 - share) * own
        score[1] = share - rows.extra
        return score, (self._observed if observed else self._expected)(y, rows, own, at_zero)

    def _observed(self, y: Floats, rows: _Rows, own: Floats, at_zero: Floats) -> Floats:
        """The observed information (Louis, 1982).

        It is what rows would give if the extra zeros were marked, less what not knowing them costs.
        """
        mean, shape, share = rows.mean, rows.shape, rows.share * (y == 0)
        known, spread = np.zeros((len(own), *own.shape)), 1 + shape * mean
        known[0, 0] = mean * (1 + shape * y) / spread**2
        if self.shape is None:
            known[0, 2] = known[2, 0] = own[0] * shape * mean / spread
            rising = special.zeta(2, 1 / shape) - special.zeta(2, y + 1 / shape)
            known[2, 2] = own[2] - own[0] - mean / spread + rising / shape**2 + known[0, 2]
        known *= 1 - share
        known[1, 1] = rows.extra * rows.plain
        odds = -at_zero
        odds[1] = 1.0
        return known - share * (1 - share) * odds * odds[:, None]

    def _expected(self, y: Floats, rows: _Rows, own: Floats, at_zero: Floats) -> Floats:
        """The expected information: that of whether a row is 0, plus that of the counts above 0.

        What the latter say of the shape alone has no closed form, so its squared score stands in.
        """
        zero, above = np.exp(rows.log_zero), -np.expm1(rows.log_zero)
        odds = zero / above
        slopes = odds * at_zero
        slopes[1] = rows.extra
        is_zero = rows.plain * above / (rows.extra + rows.plain * zero)
        information = is_zero * slopes * slopes[:, None]
        cut = -odds * at_zero[0] * at_zero
        cut[0] = np.maximum(cut[0] - at_zero[0], -EDGE * at_zero[0])
        information += rows.plain * cut * cut[:, None] / cut[0]
        if self.shape is None:
            score = own + odds * at_zero
            information[2, 2] += (y > 0) * (score[2] - cut[2] / cut[0] * score[0]) ** 2
        return information

    def given_others(self, part: int, y: Floats, linear: Floats) -> Conditional:
        rows = self._rows(linear)
        if part == 0:
            usual = float(y.sum() / rows.plain.sum())
            family: Family = _CountGivenZeros(shape=rows.shape, scale=usual)
            return Conditional(family, y + np.minimum(rows.extra, _BELOW_ONE))
        usual = float(np.clip(rows.extra.mean(), _LEAST_START, 1 - _LEAST_START))
        chance = np.minimum(np.exp(rows.log_zero), _BELOW_ONE)
        family = _ZerosGivenCount(shape=_IMAGINED_ZEROS / len(y), scale=usual)
        return Conditional(family, (y == 0) + chance)


@dataclass(frozen=True)
class _GivenTheOther(Family):
    """The response's fraction is a chance that the other part gives. `scale` is the usual mean."""

    name, title = "inflated", "Zero-inflated"
    has_dispersion = may_overdisperse = False

    def outside(self, y: Floats) -> Flags:
        return np.zeros(len(y), dtype=bool)

    def null_mean(self, typical: float) -> float:
        return self.scale


@dataclass(frozen=True)
class _CountGivenZeros(_GivenTheOther):
    """The response is the count plus the chance of an extra zero."""

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 + self.shape * mean)

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return np.where(y < 1, null_mean, (np.floor(y) + null_mean) / 2)

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        (count, extra), shape = np.divmod(y, 1), self.shape
        log_zero = log_of_zero(mean, shape)
        gain = (1 + shape * count) * (log_of_zero(count, shape) - log_zero)
        gain += count * np.log(np.maximum(count, 1) / mean)
        of_zero = np.log(extra + (1 - extra) * np.exp(log_zero) + np.finfo(float).tiny)
        return 2 * np.where(count > 0, gain, -of_zero)

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        (count, extra), mean = np.divmod(y, 1), self.interior(mean, typical)
        with np.errstate(all="ignore"):
            plain = (1 - extra) * np.exp(log_of_zero(mean, self.shape))
            share = plain / (extra + plain + np.finfo(float).tiny)
            own = mean / (1 + self.shape * mean)
            information = own * (1 - extra - extra * share * own)
            score = np.where(count > 0, 1.0, share) * own * (count / mean - 1)
            return information, score / information


@dataclass(frozen=True)
class _ZerosGivenCount(_GivenTheOther):
    """The response is 1 for a zero, plus the chance that the plain count is 0.

    Each row also counts as an extra zero, with the weight `shape`.
    """

    link: Link = Link("Logit")  # noqa: RUF009

    bounds, caps_loss = (0.0, 1.0), False

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return null_mean

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        is_zero, plain = np.divmod(y, 1)
        chance = np.where(is_zero, mean + (1 - mean) * plain, 1 - mean)
        return -2 * (np.log(chance) + self.shape * np.log(mean))

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        (is_zero, plain), mean = np.divmod(y, 1), self.interior(mean, typical)
        zero, slope = mean + (1 - mean) * plain, mean * (1 - mean) * (1 - plain)
        imagined = self.shape * (1 - mean)
        information = slope * mean / zero + imagined
        return information, ((is_zero - zero) * mean / zero + imagined) / information
