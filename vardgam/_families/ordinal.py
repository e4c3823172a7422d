"""Ordered levels, by McCullagh's (1980) cumulative link model: P(Y ≤ k) = F(θ_k - η).

The response is the level's position, and the mean is η itself.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, special

from .._linalg.compiled import Flags, Floats
from .._record import is_array, require
from ..errors import VardError
from .family import Family, Sums, Total, Weight
from .link import Link
from .profiled import Entries, ProfiledFamily, no_numbers

# Beyond this, F is 0 or 1 to all digits. It stands for the infinite outer cut points.
_FAR = 1e4
_MAX_NEWTON_STEPS = 50


@dataclass(frozen=True)
class Ordinal(ProfiledFamily):
    """Ordered levels, by a cumulative link.

    `nuisance` has the first cut point, and the logs of the gaps to the others.

    `information` has the diagonal of the cut points' information, and then the band beside it.
    """

    link: Link = Link("Logit")  # noqa: RUF009
    levels: tuple[str, ...] = ()
    information: Floats = field(default_factory=no_numbers, compare=False)

    name, title = "ordinal", "Ordinal"
    bounds = (-np.inf, np.inf)
    caps_loss = False
    takes_levels = True
    scale_titles = *["Effect towards higher {}"] * 2, "position of {}"

    def __post_init__(self) -> None:
        if self.link.name not in ("Logit", "Probit"):
            raise VardError('The ordinal family has the links "logit" and "probit".')

    def with_levels(self, levels: tuple[str, ...]) -> Family:
        return replace(self, levels=levels, nuisance=np.zeros(len(levels) - 1))

    @cached_property
    def thresholds(self) -> Floats:
        return np.cumsum(np.append(self.nuisance[0], np.exp(self.nuisance[1:])))

    def _with_thresholds(self, thresholds: Floats) -> Ordinal:
        return replace(self, nuisance=np.append(thresholds[0], np.log(np.diff(thresholds))))

    def shifted(self, intercept: float) -> Ordinal:
        return self._with_thresholds(self.thresholds - intercept)

    def restored(self) -> Ordinal:
        count = len(self.levels)
        require(all(type(each) is str for each in self.levels), "the levels")
        require(
            is_array(self.nuisance, count - 1) and is_array(self.information, 2 * count - 3),
            "the cut points",
        )
        require(is_array(self.regression, count + 1, self.regression.shape[-1]), "the cut points")
        require(np.isfinite(self.information_root).all(), "the cut points")
        return self

    @property
    def estimated(self) -> int:
        return len(self.levels) - 2

    def events(self, rows: int) -> float:
        return rows

    def outside(self, y: Floats) -> Flags:
        return ~np.isin(y, range(len(self.levels)))

    def for_sample(self, y: Floats) -> tuple[Ordinal, Floats] | None:
        return (self, y) if len(np.unique(y)) == len(self.levels) else None

    def mean(self, linear: Any) -> Any:
        return linear

    def linear(self, mean: Any) -> Any:
        return mean

    def slope(self, linear: Floats) -> Floats:
        return np.ones_like(linear)

    def null_mean(self, typical: float) -> float:
        return 0.0

    def interior(self, mean: Floats, typical: float) -> Floats:
        return mean

    def cdf(self, at: Floats) -> Floats:
        return special.expit(at) if self.link.name == "Logit" else special.ndtr(at)

    def _logs(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """log F, log f, and the slope of log f."""
        if self.link.name == "Logit":
            below = special.log_expit(at)
            return below, 2 * below - at, -np.tanh(at / 2)
        return special.log_ndtr(at), -(at**2 + np.log(2 * np.pi)) / 2, -at

    def density(self, at: Floats) -> Floats:
        return np.exp(self._logs(at)[1])

    def _ends(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        cuts, level = np.concatenate([[-_FAR], self.thresholds, [_FAR]]), y.astype(np.intp)
        inside = np.clip(mean, -_FAR / 2, _FAR / 2)
        return cuts[level] - inside, cuts[level + 1] - inside

    def _parts(self, y: Floats, mean: Floats) -> tuple[Floats, ...]:
        """The log of each row's chance p; and f/p and the slope of log f, at each of its ends."""
        low, high = self._ends(y, mean)
        # F is symmetric, and loses no digits in its lower tail.
        sign = np.where(low + high > 0, -1.0, 1.0)
        (a, log_low, low_slope), (b, log_high, high_slope) = map(
            self._logs, (sign * low, sign * high)
        )
        log_p = np.maximum(a, b) + np.log(-np.expm1(-abs(a - b) - 1e-300))
        ratios = np.exp(log_low - log_p), np.exp(log_high - log_p)
        return log_p, *ratios, sign * low_slope, sign * high_slope

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return -2 * self._parts(y, mean)[0]

    def _curvatures(self, y: Floats, mean: Floats) -> tuple[Floats, ...]:
        """Each row's scores in its lower and upper end, and its information on them and on both."""
        _, low, high, low_slope, high_slope = self._parts(y, mean)
        return -low, high, low * (low + low_slope), high * (high - high_slope), -low * high

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        low, high, on_low, on_high, on_both = self._curvatures(y, mean)
        information = np.maximum(on_low + on_high + 2 * on_both, 1e-10)
        return information, -(low + high) / information

    def residual(self, y: Floats, mean: Floats) -> Floats:
        """The chance of a lower level than the row's, less that of a higher (Li and Shepherd)."""
        low, high = self._ends(y, mean)
        return self.cdf(low) - self.cdf(-high)

    def row_variance(self, mean: Floats, weight: Weight) -> Floats:
        return np.maximum(1 - np.sum(self.chances(mean) ** 3, axis=-1), 1e-12) / 3

    def chances(self, linear: Floats) -> Floats:
        """The chance of each level, along a last axis."""
        return np.diff(self.cdf(self.thresholds - linear[..., None]), prepend=0.0, append=1.0)

    def observed_and_fitted(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        return y, self.chances(mean) @ np.arange(len(self.levels))

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats]:
        low, high = self._ends(y, mean)
        return self.cdf(low), self.cdf(high)

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        noise = (rng.logistic if self.link.name == "Logit" else rng.normal)(size=mean.shape)
        return self.thresholds.searchsorted(mean + noise).astype(float)

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        return float(total(self._log_likelihood))

    def _log_likelihood(self, y: Floats, mean: Floats, weight: Floats) -> float:
        return float(weight @ self._parts(y, mean)[0])

    def _sums(self, y: Floats, mean: Floats, weight: Floats) -> Floats:
        """By level: the weights, the weighted means, the log-likelihood and `_curvatures`."""
        terms = np.ones(len(y)), mean, self._parts(y, mean)[0], *self._curvatures(y, mean)
        level, count = y.astype(np.intp), len(self.levels)
        return np.array([np.bincount(level, weight * each, count) for each in terms])

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        """Newton's method. The log-likelihood is concave in the cut points."""
        family, sums = self, total(self._sums)
        if not len(self.information):
            shares = np.cumsum(sums[0])[:-1] / sums[0].sum()
            family = self._with_thresholds(self.link.linear(shares) + sums[1].sum() / sums[0].sum())
            sums = total(family._sums)
        for _ in range(_MAX_NEWTON_STEPS):
            _, _, value, low, high, on_low, on_high, on_both = sums
            diagonal = (on_high[:-1] + on_low[1:]) * (1 + 1e-12) + 1e-10
            family = replace(family, information=np.append(diagonal, on_both[1:-1]))
            score = high[:-1] + low[1:]
            step = linalg.cho_solve((family.information_root, True), score)
            if step @ score < 1e-12:
                break
            for share in 0.5 ** np.arange(40):
                if (np.diff(cuts := family.thresholds + share * step) > 0).all():
                    sums = total((trial := family._with_thresholds(cuts))._sums)
                    if sums[2].sum() >= value.sum() - 1e-10 * abs(value.sum()):
                        family = trial
                        break
        return family

    @cached_property
    def information_root(self) -> Floats:
        """The lower Cholesky factor of the cut points' information, given the coefficients."""
        diagonal, band = np.split(self.information, [len(self.nuisance)])
        return linalg.cholesky(np.diag(diagonal) + np.diag(band, -1), lower=True)

    def shape_effect(self, other: Family, typical: float) -> float:
        assert isinstance(other, Ordinal)
        return float(np.ptp(other.thresholds - self.thresholds))

    @property
    def shared_width(self) -> int:
        return len(self.levels) + 1

    def shared(self, y: Floats, mean: Floats, weight: Floats) -> Entries:
        """A column for each cut point, with the two infinite ones."""
        *_, on_low, on_high, on_both = self._curvatures(y, mean)
        level = y.astype(np.intp)
        return [(level, weight * (on_low + on_both)), (level + 1, weight * (on_high + on_both))]

    def profile(self, sums: Floats) -> tuple[Floats, Floats]:
        """A cut point's error is its row of the table times those of the coefficients."""
        solve = partial(linalg.solve_triangular, self.information_root, lower=True)
        root = solve(sums[1:-1])
        return root, np.pad(solve(root, trans="T"), ((1, 1), (0, 0)))

    def nuisance_scores(self, y: Floats, mean: Floats, weight: Floats) -> Entries:
        (low, high, *_), level = self._curvatures(y, mean), y.astype(np.intp)
        return [(level, -weight * low), (level + 1, -weight * high)]
