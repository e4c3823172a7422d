"""Checks of a fit: its family, its knots, its overlapping terms, and its verdicts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..._checks import concurvity as overlap
from ..._checks import stability as resampling
from ..._engine.workers import Workers
from ...errors import _share, _whole
from ..tables import plots
from ..tables.quantiles import shares
from ..tables.terms import basis_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..results import GAMResults


def plot_diagnostics(self: GAMResults) -> Figure:
    """Draw the residuals, to see whether the family is right.

    The residuals should look standard normal. The points of the first panel should follow its
    line, and the second panel should show no trend or funnel. For a quantile, the panels show the
    share of rows below the fit, along the fit and along the predictors.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    resid_pearson : Residuals as numbers.
    compare : Which of two families predicts better.

    Notes
    -----
    The binomial, Poisson, negative binomial, gamma, beta and t families have randomised quantile
    residuals, which are normal if the family is right. The others have standardised or deviance
    residuals, and the plot says so. Deviance residuals can be skewed even under the right model.

    At most 2,000 points are drawn, but the ranks, bins and histogram use all rows. Of a Dask frame
    or a saved model they use up to 20,000.

    Examples
    --------
    Is the noise in peak winds normal? It is skewed and grows with the mean, so try
    ``family="gamma"``.

    >>> res = vard.gam("peak_wind ~ s(latitude)", vard.datasets.load_storms())
    >>> figure = res.plot_diagnostics()
    """
    from ..._report.diagnostics import plot_diagnostics
    from ..._report.quantiles import plot_shares

    if self._fitted.family.share:
        return plot_shares(shares(self._fitted, self._rows.in_memory))
    return plot_diagnostics(plots.residuals(self._fitted, self._rows.in_memory))


def check_basis(self: GAMResults) -> pd.DataFrame:
    """Ask of each spline whether more knots would fit better.

    A curve without `k` finds its own knots. Where one with `k` is flagged, raise `k` or leave it
    out. Rows that depend on each other, as in groups or a series, can raise the flag too.

    Returns
    -------
    DataFrame
        A row for each spline.

        - `knots`: how many it has.
        - `gain`: the share of the residual variance that more knots would explain.
        - `pvalue`: the test that they would explain nothing.
        - `flagged`: true for a gain above 2% whose p-value is below 0.01 divided by the number of
          splines.

    See Also
    --------
    plot : The partial residuals, which show what a curve misses.
    term_table : The knots and degrees of freedom of each term.

    Notes
    -----
    It is an F test of the residuals on a spline with three to five times as many knots, or twice as
    many a side for a surface. It uses up to 20,000 rows, spread evenly through the data.

    Examples
    --------
    Four knots are too few to follow the sea's temperature through the El Niño of 1997.

    >>> sea = vard.datasets.load_el_nino()
    >>> sea["time"] = sea["year"] + sea["month"] / 12
    >>> res = vard.gam("temperature ~ s(time, k=4)", sea, subset="year.between(1996, 1999)")
    >>> res.check_basis()[["knots", "flagged"]]
             knots  flagged
    term
    s(time)      4     True
    """
    return basis_table(self._fitted, self._basis_checks)


def concurvity(self: GAMResults) -> pd.DataFrame:
    """How far each term that stayed can be mimicked by the others, from 0 to 1.

    Concurvity is collinearity for curves. Near 1, the data cannot say to which term an effect
    belongs.

    Returns
    -------
    DataFrame
        A row for each term that stayed, except random effects of more than 500 groups.

        - `observed`: the share of the fitted effect's variance that the other terms can reproduce.
        - `worst`: the same share for the shape of the term that is most easily mimicked.

    See Also
    --------
    stability : Whether the verdicts change between resamples.
    wald_test : Test overlapping terms together.

    Notes
    -----
    It uses up to 20,000 rows, spread evenly through the data.

    Examples
    --------
    Age and years of smoking say much the same, and quitting says something else.

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ age + smoking_years + quit", smokers, keep="all")
    >>> res.concurvity()["observed"].round(1).to_dict()
    {'age': 0.8, 'smoking_years': 0.8, 'quit': 0.0}
    """
    return overlap.concurvity(self._fitted)


def stability(
    self: GAMResults,
    resamples: int = 50,
    *,
    fraction: float = 0.8,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """How often each term gets each class, when α and the terms are chosen afresh on resamples.

    It needs all fitted rows in memory.

    Parameters
    ----------
    resamples : int
        How many times to repeat the selection. Each costs one fit.
    fraction : float
        The share of the rows in each resample, which are drawn without replacement. With 1, only
        the folds change. The levels of an absorbed factor are drawn whole, if it has at least 20.
    seed : int
        The same seed gives the same resamples.
    n_jobs, progress
        As in `gam`.

    Returns
    -------
    DataFrame
        A row for each term. The columns `zero`, `linear`, `nonlinear` and `factor` have the share
        of the resamples in which the term got that class.

    See Also
    --------
    concurvity : The usual cause of verdicts that change.
    inclusion : Probabilities of the classes, from one averaged fit.

    Examples
    --------
    Would other samples of these smokers also find a curve in age?

    >>> res = vard.gam("weight_gain ~ s(age) + quit", vard.datasets.load_nhefs())
    >>> res.stability(resamples=4)
            zero  linear  nonlinear  factor
    term
    s(age)   0.0     0.0        1.0     0.0
    quit     0.0     1.0        0.0     0.0
    """
    return resampling.stability(
        self._fitted,
        self._rows.all_rows("stability()"),
        _whole("resamples", resamples, 1),
        1.0 if fraction == 1 else _share("fraction", fraction),
        _whole("seed", seed, 0),
        Workers.of(n_jobs, progress),
    )
