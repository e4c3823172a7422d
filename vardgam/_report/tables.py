"""The tidy tables that summaries and plots are made from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Effect:
    """One term's effect, ready to draw.

    Attributes
    ----------
    label, verdict, edf
        The term, its class and its effective degrees of freedom.
    kind
        "curve": `table.x` is a grid of numbers, dates or durations.
        "levels": `table.x` names levels. "random": the levels of a random effect, perhaps
        thousands. "surface": `table.x` and `table.y` are a full grid, x varying slowest.
        "curves": a curve in `table.x` for each of some groups in `table.y`.
    table
        Columns x, effect, se, lower, upper; a surface has y too.
    points
        The fitted rows, already thinned: x and partial_residual, or x and y for a surface.
        Without partial_residual only a rug is drawn. None once the data are removed.
    x_label, y_label
        Names of the arguments. Only a surface has the second.
    effect_label
        What the effect is measured in, such as "Effect on MEDV".
    baseline
        The value that means no effect, or None where there is none to mark.
    level, simultaneous
        What the band from lower to upper stands for.
    by_level
        Its level, for a curve of a `by`. The label then ends with that in square brackets.
    pooled
        The levels that selection has merged into the baseline.
    missing
        The effect of a missing value of the argument, and the two ends of its interval.
    mapped
        The column of `table` that a surface shows.
    is_isotropic
        Whether a surface takes its two variables to be in the same units.
    is_ratio
        Whether the effect is a ratio, which is drawn on a log axis.
    """

    label: str
    verdict: str
    edf: float
    kind: Literal["curve", "curves", "levels", "random", "surface"]
    table: pd.DataFrame
    points: pd.DataFrame | None
    x_label: str
    y_label: str
    effect_label: str
    baseline: float | None
    level: float
    simultaneous: bool
    by_level: str | None = None
    pooled: tuple[str, ...] = ()
    missing: tuple[float, float, float] | None = None
    mapped: str = "effect"
    is_isotropic: bool = False
    is_ratio: bool = False

    @property
    def whole_label(self) -> str:
        """The label without the level of `by`."""
        return (
            self.label if self.by_level is None else self.label.removesuffix(f"[{self.by_level}]")
        )


@dataclass(frozen=True)
class Tuning:
    """How α was chosen, and what happened along the way.

    Attributes
    ----------
    alpha
        The α of the fit.
    method
        "cv", "calibrated" or "fixed"; "none" where nothing is selected.
    spares_sure_effects
        Whether effects beyond doubt stayed, whatever the folds said.
    rule, folds, seed, error_rate
        The first three describe "cv" (no seed when the caller gave the folds), the last
        "calibrated".
    cv
        Columns alpha, mean, sd, ascending in α. None without cross-validation.
    loss
        What `cv` measures, such as "mean squared error".
    path
        Index α, ascending; a column per term, with the standard deviation of its effect.
    """

    alpha: float
    method: Literal["cv", "calibrated", "fixed", "none"]
    rule: str
    spares_sure_effects: bool
    folds: int
    seed: int | None
    error_rate: float
    cv: pd.DataFrame | None
    loss: str
    path: pd.DataFrame


@dataclass(frozen=True)
class Overview:
    """Everything that a summary or a report says in words and numbers.

    Attributes
    ----------
    family, link
        Names for print, such as "Gaussian" and "identity".
    is_linear
        Whether least squares is the whole fit, with no reweighting.
    posterior
        "joint", "meanfield" or "averaged".
    missing_rows
        Rows dropped for missing values.
    figures
        The fit's figures in print order, such as {"R-squared": 0.81, "AIC": 2791.3}.
    terms
        Index: every term's label. Columns class, edf, effect_sd, r2_linear, r2_nonlinear and
        knots. A prior variance is NaN where the term has no such block and inf where it is
        kept; knots is NaN for terms without a spline. Then p_value and p_nonlinear, except for a
        model from a file of format 1.
    coefficients
        Index: the intercept, and the slopes and levels that stayed. Columns coef, se,
        statistic, p, lower, upper.
    printed
        The same as they are printed: without the slopes of nonlinear terms, and with a factor of
        two levels as its second against its first.
    baselines
        For each factor that stayed, the levels that are not in `printed`.
    variances
        Index: the random effects, then "Residual". Columns sd and corr.
    level, unconditional, cov_type, clusters, crossed, maxlags
        What the intervals stand for.
    statistic
        "t" or "z".
    kept
        Labels of the terms exempt from selection.
    weighted, offset
        Whether the fit has weights, and an offset.
    weighting
        "freq_weights" or "sampling_weights", if it has those.
    notes
        Whole sentences for the reader.
    ar1
        The correlation of successive errors, whether it was estimated, and the number of series.
    inclusion
        For an averaged posterior. Index: every term's label. Columns zero, linear and nonlinear.
    searched
        After a search for interactions: how many pairs it looked at, and the terms that it added.
    dispersion
        The class of each term of the variance model, if there is one.
    absorbed
        The number of levels of each absorbed factor, if there are any.
    """

    formula: str
    response: str
    family: str
    link: str
    is_linear: bool
    posterior: str
    nobs: int
    missing_rows: int
    converged: bool
    figures: dict[str, float]
    terms: pd.DataFrame
    coefficients: pd.DataFrame
    printed: pd.DataFrame
    baselines: dict[str, list[str]]
    variances: pd.DataFrame
    level: float
    unconditional: bool
    cov_type: str
    clusters: int
    statistic: str
    tuning: Tuning
    kept: tuple[str, ...]
    weighted: bool
    offset: bool
    notes: tuple[str, ...]
    version: str
    ar1: tuple[float, bool, int] | None = None
    inclusion: pd.DataFrame | None = None
    searched: tuple[int, tuple[str, ...]] | None = None
    crossed: int = 0
    maxlags: int = 0
    weighting: str = ""
    dispersion: dict[str, str] | None = None
    absorbed: dict[str, int] | None = None
    # What the slopes and levels are called if they are exponentiated, such as "Odds ratio".
    ratio: str = ""


@dataclass(frozen=True)
class Residuals:
    """The rows behind the diagnostic plots.

    Attributes
    ----------
    table
        Columns observed, fitted, linear (the linear predictor) and residual. The residuals
        are standard normal when the model is right.
    kind
        What they are, such as "Standardised residual" or "Quantile residual".
    binary
        Whether the response takes only the values 0 and 1.
    drawn
        The positions of the rows to draw as points; None for all. They favour the extremes, so
        ranks, bins and the histogram must come from the whole table.
    is_coarse
        Whether the observed values are so few that only their binned means say anything.
    """

    table: pd.DataFrame
    kind: str
    response: str
    binary: bool
    drawn: NDArray[np.int64] | None = None
    is_coarse: bool = False


@dataclass(frozen=True)
class Centiles:
    """A centile chart. `curves` has a row for each `response`, ascending in its index, and a column
    for each level. `held` has the values of the other predictors."""

    curves: pd.DataFrame
    response: NDArray[np.float64]
    x_label: str
    y_label: str
    held: dict[str, object]


@dataclass(frozen=True)
class Shares:
    """By the name of a variable, its bins: columns x, share (of rows below the fit) and rows."""

    level: float
    panels: list[tuple[str, pd.DataFrame]]
