"""A centre plus noise from Student's t, on which a wild row has next to no pull."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from ..errors import VardError
from .family import Family, Sums, Total, Weight
from .link import Link
from .search import maximise

# The likelihood has no maximum once a share df / (df + 1) of the rows is fitted exactly, which a
# flexible fit could reach below 2. At the upper end the noise is normal.
_DF_RANGE = (2.0, 1000.0)
# Beside the size of a usual response, a scale this small is rounding.
_LEAST_SCALE = 1e-13


@dataclass(frozen=True)
class StudentT(Family):
    """Student's t with `shape` degrees of freedom, and the scale `scale` / √w at weight w.

    The deviance is multiplied by `scale`², so that the dispersion is about `scale`² too and the
    family turns into the Gaussian as the degrees of freedom grow.
    """

    link: Link = Link("Identity")  # noqa: RUF009
    shape: float = 4.0
    free_shape: bool = True

    name, title, shape_title = "t", "Student's t", "Tail df"
    bounds = (-math.inf, math.inf)
    has_additive_noise = resists_outliers = shape_sets_noise = True
    shape_range, weights_shape_noise = _DF_RANGE, True
    caps_loss = False  # it grows only with the logarithm of an error

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and 0 < self.scale < math.inf and self.link.is_identity):
            raise VardError("The t family needs the identity link, and a positive scale and df.")

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self.shape

    @property
    def _information(self) -> float:
        """A row's Fisher information for its centre, times scale²: (df + 1) / (df + 3)."""
        return (self.df + 1) / (self.df + 3)

    def _trust(self, residual: Floats, weight: Weight) -> Floats:
        """The EM weights: each row's expected precision, given its residual. They average 1."""
        return (self.df + 1) / (self.df + weight * (residual / self.scale) ** 2)

    def reach(self, typical: float) -> float:
        return self.scale

    def interior(self, mean: Floats, typical: float) -> Floats:
        return mean

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        return self.losses(y, mean, 0.0)

    def losses(self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0) -> Floats:
        with np.errstate(all="ignore"):
            squares = weight * ((y - mean) / self.scale) ** 2
            return (self.df + 1) * self.scale**2 / weight * np.log1p(squares / self.df)

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return null_mean

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        pull = (y - mean) * self._trust(y - mean, weight)
        return np.full(len(y), self._information), pull / self._information

    def noise_squares(self, y: Floats, mean: Floats, weight: Floats) -> float:
        return float(weight @ ((y - mean) * self._trust(y - mean, weight)) ** 2) / self._information

    def noise_quantile(self, level: float, df: float, normal: float) -> float:
        return float(special.stdtrit(1 / (1 / self.df + 1 / max(df, 1.0)), (1 + level) / 2))

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        value_and_slopes = total(partial(_log_likelihood, self.scale, self.df))
        return float(value_and_slopes[0]) + sums.log_weights / 2

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats]:
        below = special.stdtr(self.df, (y - mean) * np.sqrt(weight / scale))
        return below, below

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return mean + np.sqrt(spread) * rng.standard_t(self.df, mean.shape)

    def for_initial_fit(self) -> Family:
        return _Approaching(self.link, self.shape, self.free_shape, self.scale)

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        rows, nonzero, logs = total(_sizes)
        least = math.log(_LEAST_SCALE) + logs / max(nonzero, 1)
        # The fit's own share of the rows must leave a maximum at a scale above 0.
        spent = min(spent, rows / 2)

        def per_row(at: Floats) -> Floats:
            value_and_slopes = total(partial(_log_likelihood, math.exp(at[0]), 1 / at[1]))
            return (value_and_slopes + spent * np.array([at[0], 1.0, 0.0])) / rows

        bounds = [(least, least + 200), (1 / _DF_RANGE[1], 1 / _DF_RANGE[0])]
        log_scale, inverse_df = maximise(per_row, [math.log(self.scale), 1 / self.df], bounds)
        if log_scale < least + 1:
            raise VardError(
                "The t family's scale falls to 0, since two thirds or more of the responses are "
                'equal or are fitted exactly. Use family="gaussian", or "tw" for many zeros.'
            )
        return replace(self, shape=1 / inverse_df, scale=math.exp(log_scale))

    def shape_effect(self, other: Family, typical: float) -> float:
        return abs(math.log(other.scale / self.scale)) + abs(1 / other.shape - 1 / self.shape)


@dataclass(frozen=True)
class _Approaching(StudentT):
    """The t family with EM steps, which converge from any distance, for the initial fit.

    Fisher's scoring gives the right errors, but creeps where all rows of a level are far off.
    """

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        return self._trust(y - mean, weight), y - mean

    def after_initial_fit(self) -> Family:
        return StudentT(self.link, self.shape, self.free_shape, self.scale)


def _sizes(y: Floats, mean: Floats, weight: Floats) -> tuple[int, int, float]:
    """The rows, those whose response is not 0, and the sum of the logs of their sizes."""
    sizes = abs(y[y != 0])
    return len(y), len(sizes), float(np.log(sizes).sum())


def _log_likelihood(scale: float, df: float, y: Floats, mean: Floats, weight: Floats) -> Floats:
    """The t log-likelihood less its log weights, and its slopes in log(scale) and 1 / df."""
    squares = np.minimum(abs(y - mean) / scale, 1e100) ** 2 * weight / df
    logs, shares, rows = np.log1p(squares).sum(), (squares / (1 + squares)).sum(), len(y)
    constant = -special.betaln(df / 2, 0.5) - math.log(df) / 2 - math.log(scale)
    gap = special.digamma((df + 1) / 2) - special.digamma(df / 2) - 1 / df
    by_df = (rows * gap - logs + (df + 1) / df * shares) / 2
    value = rows * constant - (df + 1) / 2 * logs
    return np.array([value, (df + 1) * shares - rows, -df * df * by_df])
