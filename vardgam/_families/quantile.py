"""One quantile of the response, by the check loss with its corner rounded.

The rounding is a convolution with a logistic density (Fasiolo and others, 2021). A score then has
the same variance in every row, whatever the noise, and every row gets the same working weight: the
residuals' mean density at the quantile. Each row's own density enters the errors, by the sandwich.
The loss is multiplied by density / variance, which makes the dispersion 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from .._linalg.compiled import Floats
from .._record import are_numbers
from ..errors import VardError
from .family import Family, Total, Weight
from .link import Link

# Widths are in units of the spread, τ(1 - τ) / density. That of the rounding is (degrees of
# freedom / rows)^⅓, up to the first of these. The kernel of a row's density is wider by the second.
_WIDEST, _KERNEL = 0.35, 1.5
# The density is first read between levels that lie this share of the way to 0 or 1, on each side,
# and at least so many rows away.
_WINDOW, _FEWEST_ROWS = 0.7, 5
# The width is at least this share of the usual step between tied responses; the spread, this share
# of a usual residual; and the scores' variance, this share of τ(1 - τ).
_OF_A_STEP, _OF_A_RESIDUAL, _LEAST_VARIANCE = 0.25, 0.05, 0.05
# Counted for the intercept and the unpenalised terms.
_LEAST_DF = 3.0
# The median has settled once its `shape_effect` is this small; the initial fit asks for no less.
_SETTLED = 0.1
# Without penalties the rounding narrows by this factor at a time, down to this share of the spread.
_NARROWING, _NARROWEST = 4.0, 3e-4
# Rows far from the corner have no curvature. This share of the mean one keeps Newton's steps short.
_LEAST_CURVATURE = 0.02


@dataclass(frozen=True)
class Quantile(Family):
    """The quantile at `level`. The loss is rounded over the width `shape`; `scale` is the density.

    Attributes
    ----------
    score_variance
        τ(1 - τ), less what the rounding takes.
    rounding
        A narrower width for the loss alone, in a fit that is all but exact; otherwise 0.
    shift
        How far the reported quantile lies above the loss's own minimum, which rounding displaces.
    share_below, check_loss
        Of the fitted rows, once the fit is finished.
    """

    link: Link = Link("Identity")  # noqa: RUF009
    shape: float = 1.0
    free_shape: bool = True
    level: float = 0.5
    score_variance: float = 0.25
    rounding: float = 0.0
    shift: float = 0.0
    share_below: float = math.nan
    check_loss: float = math.nan

    name = "quantile"
    bounds = (-math.inf, math.inf)
    shape_sets_noise = resists_outliers = True
    has_dispersion = may_overdisperse = False
    loss_title = "scaled check loss"

    def __post_init__(self) -> None:
        if not self.link.is_identity:
            raise VardError(
                "A quantile takes only the identity link. Transform the response, as in log(y): "
                "the quantile of a logarithm is the logarithm of the quantile."
            )
        if not (
            are_numbers(self.level, self.rounding, self.shift, self.share_below, self.check_loss)
            and 0 < self.level < 1
            and 0 < self.score_variance <= 1
            and 0 <= self.rounding <= self.shape
            and 0 < self.shape < math.inf
            and 0 < self.scale < math.inf
            and math.isfinite(self.shift)
        ):
            raise VardError("A quantile needs a level between 0 and 1, and a response that varies.")

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"Quantile {self.level:g}"

    @property
    def scale_titles(self) -> tuple[str, ...]:  # type: ignore[override]
        return f"Effect on quantile {self.level:g} of {{}}", f"{self.title} of {{}}", "{}"

    @property
    def share(self) -> float:
        return self.level

    @property
    def spread(self) -> float:
        """τ(1 - τ) / density: the scale of the noise, as this quantile feels it."""
        return self.level * (1 - self.level) / self.scale

    @property
    def slack(self) -> float:
        return 5 * self.rounding

    def reach(self, typical: float) -> float:
        return 2 * self.shape

    def interior(self, mean: Floats, typical: float) -> Floats:
        return mean

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def score(self, residual: Any) -> Floats:
        """The slope of the loss, at a residual from its own minimum."""
        return self.level - 0.5 + np.tanh(residual / (2 * (self.rounding or self.shape))) / 2

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        residual, level, width = y - mean + self.shift, self.level, self.rounding or self.shape
        size, least = abs(residual), special.entr(level) + special.entr(1 - level)
        rounding = np.log1p(np.exp(-np.minimum(size / width, 40.0))) - least
        twice = (2 * level - 1) * residual + size + 2 * width * rounding
        return twice * (self.scale / self.score_variance)

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return null_mean

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        score = self.score(y - mean + self.shift)
        return np.full(score.shape, self.scale**2 / self.score_variance), score / self.scale

    def pearson(self, y: Floats, mean: Floats, weight: Weight) -> Floats:
        return self.score(y - mean + self.shift) / math.sqrt(self.score_variance)

    def _left_out(self, y: Floats, mean: Floats, leverage: Floats) -> Floats:
        """The residuals of fits without their rows."""
        residual = y - mean + self.shift
        return residual + leverage * self.score(residual) / self.scale

    def curvatures(self, y: Floats, mean: Floats, leverage: Floats) -> Floats:
        """From Powell's kernel estimate of each row's density.

        A row of high leverage has few others like it, and so gets a wide kernel. The mean density
        counts as one more row under that kernel, so that no stretch of rows has a density of 0.
        """
        width = np.maximum(_KERNEL * self.spread * np.cbrt(leverage), self.shape)
        pooled = leverage / (leverage + 6 * width * self.scale)  # ∫ kernel² = 1 / (6 width)
        own = kernel(self._left_out(y, mean, leverage), width)
        return (own + pooled * (self.scale - own)) * (self.scale / self.score_variance)

    def score_variances(self, y: Floats, mean: Floats, leverage: Floats) -> Floats:
        """The variances of the rows' scores.

        They are τ(1 - τ) in every row, but for the rounding, which takes more where the noise is
        small. At a far quantile, squared scores would estimate that far less steadily.
        """
        variance = np.full(len(y), self.scale**2 / self.score_variance)
        if self.rounding:
            return variance
        beyond = np.tanh(self._left_out(y, mean, leverage) / (2 * self.shape)) ** 2
        return variance * beyond / max(1 - 4 * self.shape * self.scale, _LEAST_VARIANCE)

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Quantile:
        """From the residuals that fits without their rows would leave: a fit draws its own in."""
        y, residual, weight = total(_Rows.of).joined()
        leverage, floors = min((spent + _LEAST_DF) / len(y), 0.5), _floors(y, residual)
        within, centred = self._suited(residual, weight, leverage, floors)
        residual = centred + leverage * within.score(centred) / within.scale
        return self._suited(residual, weight, leverage, floors)[0]

    def _suited(
        self, residual: Floats, weight: Floats, leverage: float, floors: tuple[float, float]
    ) -> tuple[Quantile, Floats]:
        """The family for these residuals, and their distances from its loss's minimum."""
        level = self.level
        reach = min(max(_WINDOW * min(level, 1 - level), _FEWEST_ROWS / len(residual)), 0.5)
        levels = np.clip([level - reach, level, level + reach], 0, 1)
        low, middle, high = weighted_quantiles(residual, weight, levels)
        spread = max(level * (1 - level) * (high - low) / (levels[2] - levels[0]), floors[0])
        width = float(max(spread * min(np.cbrt(leverage), _WIDEST), floors[1]))
        family, centred = replace(self, shape=width), residual - middle
        # At the far end every row but those beyond the quantile pulls back with all its force.
        far = width * (40 + abs(special.logit(level))) + high - low
        centred -= optimize.brentq(
            lambda move: weight @ family.score(centred - move), -far, far, xtol=1e-6 * width
        )
        density, variance = (
            float(np.average(each, weights=weight))
            for each in (kernel(centred, width), family.score(centred) ** 2)
        )
        variance = max(variance, _LEAST_VARIANCE * level * (1 - level))
        return replace(family, scale=density, score_variance=variance), centred

    def for_initial_fit(self) -> Family:
        return self if self.level == 0.5 else _FromMedian(goal=self.level)

    def after_initial_fit(self) -> Family:
        return replace(self, free_shape=False)

    def shape_effect(self, other: Family, typical: float) -> float:
        return abs(math.log(other.scale / self.scale)) / 2 if other.share == self.share else 1.0

    def levelled(self, total: Total, edf: float) -> tuple[Family, float]:
        """The move leaves the share `level` below, among residuals of fits without their rows."""
        if self.rounding:
            return self, 0.0
        _, residual, weight = total(_Rows.of).joined()
        move = float(weighted_quantiles(residual, weight, self.level))
        move += edf / len(residual) * float(self.score(move + self.shift)) / self.scale
        return replace(self, shift=self.shift + move), move

    def sharpening(self) -> list[Family]:
        stages = [_Newton(**vars(self))]
        while (width := stages[-1].shape) > _NARROWEST * self.spread:
            stages.append(replace(stages[-1], shape=width / _NARROWING))
        variance = self.level * (1 - self.level)
        return [*stages, replace(self, rounding=width, score_variance=variance)]

    def with_figures(self, y: Floats, linear: Floats, weight: Floats) -> Family:
        loss = np.average((y - linear) * (self.level - (y < linear)), weights=weight)
        share = np.average(y <= linear + self.slack, weights=weight)
        return replace(self, share_below=float(share), check_loss=float(loss))

    @property
    def figures(self) -> dict[str, float]:
        return {"Check loss": self.check_loss, "Share at or below": self.share_below}

    def draw(self, rng: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        raise VardError('One quantile says too little to draw responses. Use which="mean".')


@dataclass(frozen=True)
class _FromMedian(Quantile):
    """The median, until its fit has settled; then the quantile at `goal`.

    Rows on one side of a far quantile pull so weakly that a fit from afar would creep.
    """

    goal: float = 0.5
    has_begun: bool = False

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Quantile:
        family = super().with_best_shape(total, spent)
        if not self.has_begun or self.shape_effect(family, 0.0) > _SETTLED:
            return _FromMedian(**{**vars(family), "has_begun": True})
        return Quantile(level=self.goal).with_best_shape(total, spent)

    def after_initial_fit(self) -> Family:
        return Quantile(self.link, self.shape, False, self.scale, self.goal, self.score_variance)


@dataclass(frozen=True)
class _Newton(Quantile):
    """With each row's own curvature as its working weight."""

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        curvature = kernel(y - mean, self.shape) + _LEAST_CURVATURE * self.scale
        return curvature * (self.scale / self.score_variance), self.score(y - mean) / curvature


def _floors(y: Floats, residual: Floats) -> tuple[float, float]:
    """The least spread, and the least width. Without them, ties would make a density infinite."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        raise VardError("The response is constant, so all its quantiles are that value.")
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    step = weighted_quantiles(np.minimum(gaps[1:], gaps[:-1]), counts.astype(float), 0.5)
    usual = np.median(abs(residual - np.median(residual))[y != values[counts.argmax()]])
    rounding = 1e-9 * np.median(abs(values - values[len(values) // 2]))
    has_ties = len(values) < len(y) / 2
    return float(max(_OF_A_RESIDUAL * usual, rounding)), float(_OF_A_STEP * step * has_ties)


def kernel(residual: Floats, width: Weight) -> Floats:
    """The logistic density, which is the curvature of the loss that is rounded over `width`."""
    return (1 - np.tanh(residual / (2 * width)) ** 2) / (4 * width)


def weighted_quantiles(values: Floats, weight: Floats, levels: Any) -> Any:
    """Each value stands at the middle of its own weight, with straight lines between."""
    order = np.argsort(values)
    reached = np.cumsum(weight[order]) - weight[order] / 2
    return np.interp(np.asarray(levels) * weight.sum(), reached, values[order])


@dataclass(frozen=True)
class _Rows:
    """A result of a pass that collects the responses, residuals and weights."""

    parts: list[Floats]

    @classmethod
    def of(cls, y: Floats, mean: Floats, weight: Floats) -> _Rows:
        return cls([np.array([y, y - mean, weight])])

    def __add__(self, other: _Rows) -> _Rows:
        return _Rows(self.parts + other.parts)

    def joined(self) -> Floats:
        return np.hstack(self.parts)
