"""The summary, the plots and the page of the whole model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..._io import archive
from ..._results.tables import plots
from ..._results.tables.effects import panels
from ..._results.tables.quantiles import centiles
from ...errors import _share
from .. import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..._report.parts import PartsOverview
    from ..._report.summary import Summary
    from ..results import PartsResults


def summary(self: PartsResults, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
    """The whole model's figures, and then the summary of each part.

    Parameters
    ----------
    alpha, exponentiate
        As in `GAMResults.summary`.

    Returns
    -------
    Summary
        Its `as_frames()` stacks the tables of the parts.

    See Also
    --------
    vardgam.GAMResults.summary : The same for one predictor.
    report : The summary and the plots as one web page.

    Examples
    --------
    Odds ratios of any visit, and ratios of the number of visits, for each point of the bill:

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> table = res.summary(exponentiate=True).as_frames()["coefficients"]
    >>> table.xs("coinsurance", level=1)[["ratio"]].round(3)
           ratio
    part
    zero   0.986
    count  0.996
    """
    from ..._report.parts import PartsSummary

    return PartsSummary(_overview(self, 1 - _share("alpha", alpha), exponentiate))


def plot(
    self: PartsResults,
    terms: str | Iterable[str] | None = None,
    *,
    ncols: int | None = None,
    level: float = 0.95,
    simultaneous: bool = False,
    scale: str = "link",
    raw: bool = False,
    residuals: bool | None = None,
    surface: str = "effect",
    reference: Any = None,
) -> Figure:
    """Draw a panel for each term that stayed in each part, on that part's own scale.

    Parameters
    ----------
    terms, ncols, level, simultaneous, scale, raw, residuals, surface, reference
        As in `GAMResults.plot`.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    vardgam.GAMResults.plot : The same for one predictor.
    plot_centiles : Several quantiles in one panel.

    Examples
    --------
    The effects of both parts, as odds ratios and rate ratios:

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> res = vard.gam("visits ~ s(age)", hie, family="negbin", hurdle="~ coinsurance")
    >>> figure = res.plot(scale="ratio")
    """
    from ..._report.effects import plot_effects

    look = plots.Look.of(level, simultaneous, scale, raw, residuals, surface)
    return plot_effects(display.effects(self._parts, terms, look, reference), ncols=ncols)


def plot_centiles(
    self: PartsResults, x: str | None = None, at: Mapping[str, Any] | None = None, ax: Any = None
) -> Figure:
    """Draw several quantiles along one column, over the data.

    Parameters
    ----------
    x : str, optional
        The column. By default it is the first numeric one.
    at : dict, optional
        Values at which to hold the other predictors. Those that are not named are held at their
        median or commonest level, and the points are adjusted to match. A level also picks the rows
        that are drawn.
    ax : matplotlib Axes, optional
        Where to draw. By default it is a new figure.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    predict : The quantiles as numbers.
    plot : Each term's effect at each quantile.

    Examples
    --------
    A reference chart of cholesterol by age, between whose outer curves 80% of smokers lie:

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("cholesterol ~ s(age)", smokers, quantile=[0.1, 0.9], select=False)
    >>> figure = res.plot_centiles("age")
    """
    from ..._report.quantiles import plot_centiles

    return plot_centiles(centiles(self._models, x, at), ax)


def plot_diagnostics(self: PartsResults) -> Figure:
    """Draw the quantile residuals of a hurdle or zero-inflated model.

    They look standard normal if the whole model is right. For other models, ask one of the `parts`.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    vardgam.GAMResults.plot_diagnostics : The same for one predictor.
    vardgam.compare : Which model of the counts predicts best.

    Examples
    --------
    Does a hurdle with negative binomial counts suit the visits?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> figure = res.plot_diagnostics()
    """
    from ..._report.diagnostics import plot_diagnostics

    if (table := self._kind.diagnostics(self._fitted_rows.observed, self._response)) is None:
        raise self._pointer("plot_diagnostics()")
    return plot_diagnostics(table)


def report(self: PartsResults, path: Any, *, raw: bool = False, scale: str = "link") -> None:
    """Write one web page with the summary, and each part's plots and method.

    Parameters
    ----------
    path, raw, scale
        As in `GAMResults.report`.

    See Also
    --------
    vardgam.GAMResults.report : The same for one predictor.
    summary : The tables alone.

    Examples
    --------
    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> res.report("visits.html", scale="ratio")
    """
    from ..._report.page import render_parts

    look = plots.Look.of(0.95, False, scale, raw, None)
    effects = {
        k: panels(e._rows, plots.largest_terms(e._fitted), look) for k, e in self._parts.items()
    }
    page = render_parts(_overview(self), effects)
    with archive.replacing(path) as file:
        file.write(page.encode("utf-8", "backslashreplace"))


def _overview(results: PartsResults, level: float = 0.95, as_ratios: bool = False) -> PartsOverview:
    from ..._report.parts import PartsOverview

    kind, models = results._kind, results._models
    figures: dict[str, float] = {"Rows used": results.nobs, **kind.figures(models)}
    if not math.isnan(results.llf):
        is_mixed = any(t.has_role("random") for each in models for t in each.selected_terms)
        figures["Log-likelihood"] = results.llf
        figures["Conditional AIC" if is_mixed else "AIC"] = results.aic
    return PartsOverview(
        kind.title,
        results._whole.formula,
        results._response,
        results.converged,
        figures,
        results._whole.notes,
        kind.overall(models),
        {label: kind.heading(label) for label in results._parts},
        {label: each._overview(level, as_ratios) for label, each in results._parts.items()},
    )
