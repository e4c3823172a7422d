"""The protocol of a family. docs/code.md has the recipe for a new one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .link import Link

# One pass over the rows: the sum of a function of their responses, means and weights.
Total = Callable[[Callable[[Floats, Floats, Floats], Any]], Any]
# The rows' weights, in the units of the fit. Only some families need them for `step` and `losses`.
Weight = Floats | float

# Means stay this share inside their range, so that weights and logarithms stay finite.
EDGE = 1e-10


class Sums(NamedTuple):
    """What is known of a finished fit without another pass. `scale` is its dispersion."""

    rows: int
    scale: float
    deviance: float
    log_weights: float


@dataclass(frozen=True)
class Family(ABC):
    """A distribution and a link. A subclass gives its names, `variance` and `unit_deviance`.

    In the methods, `typical` is the weighted mean of the response.

    Attributes
    ----------
    shape, free_shape
        A parameter besides the mean and the dispersion, and whether it is estimated.
    scale
        A second such parameter, which each family that has one explains.
    name, title
        What the option `family` and the summary call it.
    bounds, shape_range
        The range of the mean, and that of an estimated shape.
    has_dispersion
        Whether the dispersion is estimated. Otherwise it is 1.
    is_probability
        Whether the mean is a chance, so that the response may be a factor with two levels.
    has_additive_noise
        Whether a response is its mean plus noise, which gives prediction intervals.
    is_least_squares
        Whether its deviance is the sum of squared residuals.
    variance_is_mean
        Whether the variance is proportional to the mean, as that of a plain count is.
    weights_shape_noise
        Whether a weight changes a row's distribution in a way that no count of rows would.
    has_intercept
        Whether the intercept is reported. Otherwise the family's own parameters take it over.
    may_overdisperse
        Whether Pearson's χ² says how much the scores vary.
    takes_levels, takes_times
        Whether the response is a factor, and whether it is `Surv(...)`.
    needs_order
        Whether the order of that factor's levels matters.
    takes_hurdle
        Whether it is a law of counts, to which a part for the zeros can be added.
    resists_outliers
        Whether a row's pull fades or levels off as it moves away. A working problem then says
        nothing of fits far from its point, and the likelihood may have local maxima.
    shape_sets_noise
        Whether the shape sets the units of α, so that it must settle before the path starts.
    shape_moves_means
        Whether an error in the shape carries over to the coefficients, and so adds to theirs.
    caps_loss
        Whether one held-out row could outweigh all others, so that its loss must be capped.
    shape_title, loss_title
        What the summary calls the shape, if there is one, and the mean held-out deviance.
    scale_titles
        What plots call an effect on the link scale, one on the response's, and the response of
        `observed_and_fitted`, where the usual words would mislead. {} stands for its name.
    overdispersion_advice
        What to try when the residuals vary more than a dispersion of 1 allows. None if the
        family cannot be overdispersed.
    """

    link: Link = Link("Log")  # noqa: RUF009
    shape: float = 0.0
    free_shape: bool = False
    scale: float = 1.0

    name: ClassVar[str]
    title: ClassVar[str]
    bounds: ClassVar[tuple[float, float]] = (0.0, math.inf)
    shape_range: ClassVar[tuple[float, float]] = (0.0, math.inf)
    has_dispersion: ClassVar[bool] = True
    is_probability: ClassVar[bool] = False
    has_additive_noise: ClassVar[bool] = False
    is_least_squares: ClassVar[bool] = False
    variance_is_mean: ClassVar[bool] = False
    weights_shape_noise: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    may_overdisperse: ClassVar[bool] = True
    takes_levels: ClassVar[bool] = False
    needs_order: ClassVar[bool] = True
    takes_times: ClassVar[bool] = False
    takes_hurdle: ClassVar[bool] = False
    resists_outliers: ClassVar[bool] = False
    shape_sets_noise: ClassVar[bool] = False
    shape_moves_means: ClassVar[bool] = False
    caps_loss: ClassVar[bool] = True
    shape_title: ClassVar[str | None] = None
    scale_titles: ClassVar[tuple[str, ...]] = ()
    loss_title: ClassVar[str] = "mean deviance"
    overdispersion_advice: ClassVar[str | None] = None

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance of a response of weight 1, over the dispersion."""

    @abstractmethod
    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        """Twice the log-likelihood that each row loses against a mean equal to its response."""

    @property
    def public(self) -> Any:
        """What the results show as their `family`."""
        return self

    @property
    def is_linear(self) -> bool:
        """Whether one least-squares problem is the whole fit."""
        return self.is_least_squares and self.link.is_identity

    @property
    def share(self) -> float | None:
        """If the fit is a quantile and no mean: the share of the responses that lie below it."""
        return None

    @property
    def slack(self) -> float:
        """How far a fit may miss the responses that it passes through."""
        return 0.0

    @property
    def support(self) -> str:
        """The responses that the family can produce, in words."""
        low, high = self.bounds
        return f"{low:g} or above" if high == math.inf else f"between {low:g} and {high:g}"

    def outside(self, y: Floats) -> Flags:
        """Which responses the family cannot produce."""
        return (y < self.bounds[0]) | (y > self.bounds[1])

    def at_edge(self, y: Floats) -> Flags:
        """Which responses lie on a bound of the mean, where they can drive a fit to infinity."""
        return (y == self.bounds[0]) | (y == self.bounds[1])

    def require_null_fit(self, typical: float) -> None:  # noqa: B027
        """Raise a `VardError` if no intercept gives the mean `typical`."""

    def mean(self, linear: Any) -> Any:
        return self.link.mean(linear)

    def linear(self, mean: Any) -> Any:
        return self.link.linear(mean)

    def null_mean(self, typical: float) -> float:
        """The mean from which the null model is sought. It then serves as `typical`."""
        return typical

    def observed_and_fitted(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """The response as a reader knows it, and its expectation."""
        return y, mean

    def residual(self, y: Floats, mean: Floats) -> Floats:
        return y - mean

    def pearson(self, y: Floats, mean: Floats, weight: Weight) -> Floats:
        """The residual over its standard deviation. It is yet to be weighted."""
        return self.residual(y, mean) / np.sqrt(self.row_variance(mean, weight))

    def with_levels(self, levels: tuple[str, ...]) -> Family:
        """The family for a response with these levels, in their order."""
        return self

    def restored(self) -> Family:
        """The family, completed from the fields that a file holds. Raises if they do not agree."""
        return self

    @property
    def estimated(self) -> int:
        """How many parameters the AIC counts for it, besides the dispersion and the intercept."""
        return int(self.free_shape)

    def events(self, rows: int) -> float:
        """How many of so many rows inform a family whose weights are the observed information."""
        return math.inf

    def with_figures(self, y: Floats, linear: Floats, weight: Floats) -> Family:
        """The family with its `figures`, worked out from all rows of a finished fit."""
        return self

    @property
    def ratio_title(self) -> str:
        """What the exponential of an effect is called; "" if it is no ratio."""
        if self.link.is_log:
            return (
                "Rate ratio" if self.bounds[1] > 1 and not self.has_dispersion else "Ratio of means"
            )
        return {"Logit": "Odds ratio", "CLogLog": "Hazard ratio"}.get(self.link.name, "")

    @property
    def figures(self) -> dict[str, float]:
        """Any figures that the summary prints in place of the deviance explained."""
        return {}

    def slope(self, linear: Floats) -> Floats:
        """The derivative of the mean with respect to the linear predictor."""
        with np.errstate(all="ignore"):
            return 1 / self.link.gradient(self.mean(linear))

    def reach(self, typical: float) -> float:
        """How far the linear predictor moves before the IRLS weights change much."""
        return self.link.reach(typical)

    def row_variance(self, mean: Floats, weight: Weight) -> Floats:
        """The variance of a response times its weight, over the dispersion."""
        return self.variance(mean)

    def interior(self, mean: Floats, typical: float) -> Floats:
        """The mean, kept just inside its range."""
        low, high = self.bounds
        return np.clip(mean, low + EDGE * typical, high - EDGE)

    def allows(self, mean: Floats) -> Flags:
        return np.isfinite(mean) & (self.bounds[0] <= mean) & (mean <= self.bounds[1])

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        """The means at which IRLS forms its first weights."""
        return (np.maximum(y, 0) + null_mean) / 2

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        """IRLS: the working weights over `weight`, and the working residuals."""
        inside = self.interior(mean, typical)
        with np.errstate(all="ignore"):
            gradient = self.link.gradient(inside)
            return 1 / (gradient**2 * self.variance(inside)), gradient * (y - mean)

    def losses(self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0) -> Floats:
        """`unit_deviance` for means that may have left their range. It is yet to be weighted."""
        with np.errstate(all="ignore"):
            return self.unit_deviance(y, self.interior(mean, typical))

    def deviance(self, y: Floats, mean: Floats, weight: Floats, typical: float) -> float:
        with np.errstate(all="ignore"):
            total = weight @ self.losses(y, mean, typical, weight)
        return float(total) if np.isfinite(total) else np.inf

    def hidden_losses(self, y: Floats, linear: Floats) -> Floats | None:
        """The deviance that `losses` misses by clipping a mean. None if zero or unknown."""
        return None

    def noise_squares(self, y: Floats, mean: Floats, weight: Floats) -> float | None:
        """The sum of squares that gives the dispersion. None where that is Pearson's χ²."""
        return None

    def noise_quantile(self, level: float, df: float, normal: float) -> float:
        """The noise's half-width at `level`, over √dispersion. `normal` is the Gaussian one."""
        return normal

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        """The log-likelihood of all rows. NaN for a family that has none."""
        return math.nan

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats] | None:
        """P(Y < y) and P(Y ≤ y), for quantile residuals. None if the CDF is not known."""
        return None

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        """Simulate responses with these means. `spread` is the dispersion over the row's weight."""
        raise VardError(f'The {self.name} family cannot draw responses. Use which="mean".')

    def usual_weight(self, weight_unit: float) -> float:
        """The weight of a new row that is given none."""
        return weight_unit

    def with_trials(self) -> Family:
        """The family of proportions whose weights are known to count their trials."""
        raise VardError(
            'cbind(yes, no) needs family="binomial" or "quasibinomial"; '
            f"got the {self.name} family."
        )

    def for_initial_fit(self) -> Family:
        """The family with IRLS steps that are safe far from the optimum, for the initial fit."""
        return self

    def after_initial_fit(self) -> Family:
        return self

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Family:
        """The family at the shape of highest likelihood, with the means held.

        `spent` is the degrees of freedom of the penalised terms, which make the noise look less.
        """
        return self

    def levelled(self, total: Total, edf: float) -> tuple[Family, float]:
        """How far a fit with `edf` degrees of freedom must move to hold its `share`, and the family
        that has the same scores after that move."""
        return self, 0.0

    def sharpening(self) -> list[Family]:
        """For a rounded loss: ever sharper ones that take Newton's steps, and then the family of
        the finished fit."""
        return []

    def curvatures(self, y: Floats, mean: Floats, leverage: Floats) -> Floats:
        """The expected curvature of each row's loss. Only a family with a `share` needs it."""
        raise NotImplementedError

    def score_variances(self, y: Floats, mean: Floats, leverage: Floats) -> Floats:
        """The variance of each row's score. Only a family with a `share` needs it."""
        raise NotImplementedError

    def shape_information(self, y: Floats, mean: Floats, weight: Floats) -> tuple[Floats, float]:
        """Fisher information: between each row's linear predictor and the shape; of the shape.

        Only a family with `shape_moves_means` needs it.
        """
        raise NotImplementedError

    def shape_effect(self, other: Family, typical: float) -> float:
        """Roughly the relative change in the weights between this shape and that of `other`."""
        return abs(math.log(other.shape / self.shape))
