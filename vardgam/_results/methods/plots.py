"""Plots of the effects, of one prediction, and of the choice of α."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..._fitted import one_row
from ..tables import effects, plots
from ..tables.summary import tuning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..results import GAMResults


def plot(
    self: GAMResults,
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
    """Draw a panel for each term that stayed.

    A panel shows the effect, its band, and a tick for each value in the data. The grey points are
    partial residuals: the effect plus each row's residual, which is what the curve was fitted to.

    Parameters
    ----------
    terms : str or list of str, optional
        Labels of the terms to draw, which may be dropped ones. By default they are the terms that
        stayed, or the 36 largest of them. ``"te(a, b)"`` draws ti(a, b), s(a) and s(b) as one map.
    ncols : int, optional
        The number of panels in a row.
    level : float
        The level of the bands.
    simultaneous : bool
        Whether a band holds its whole curve at that level, and not each point alone.
    scale : {"link", "response", "ratio"}
        As in `partial_effect`. Ratios are drawn on a log axis.
    raw : bool
        Whether to draw a term such as ``s(log(x))`` against x itself.
    residuals : bool, optional
        Whether to draw partial residuals. By default they are drawn, except for a binary response,
        and for counts or amounts with many zeros.
    surface : {"effect", "se", "lower", "upper"}
        What the map of a surface shows: the effect, its standard error, or an end of its band.
    reference : dict, value or level, optional
        The point from which an effect is measured, as in `partial_effect`. Give a dict by the
        terms' labels, or one point for all panels.

    Returns
    -------
    matplotlib Figure
        It is yours to change, show or save. No plotting method calls `show`.

    See Also
    --------
    plot_partial : One panel, on axes of your own.
    plot_by : The curves of several levels overlaid.
    partial_effect : The numbers behind a panel.

    Notes
    -----
    A panel has at most 2,000 points, and the extreme rows are always among them. Where the
    residuals spread so widely that they would flatten a curve, their means in twelve bins are drawn
    instead. A map is blank far from the data. Open dots mark the levels of a factor's baseline.

    Examples
    --------
    How does a storm's peak wind depend on when and where it forms?

    >>> res = vard.gam("peak_wind ~ s(day) + s(latitude)", vard.datasets.load_storms())
    >>> res.plot().savefig("storms.png")
    """
    from ..._report.effects import plot_effects

    look = plots.Look.of(level, simultaneous, scale, raw, residuals, surface)
    chosen = effects.terms_to_draw(self._fitted, terms)
    return plot_effects(effects.panels(self._rows, chosen, look, reference), ncols=ncols)


def plot_partial(
    self: GAMResults,
    label: str,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    simultaneous: bool = False,
    scale: str = "link",
    raw: bool = False,
    residuals: bool | None = None,
    surface: str = "effect",
    reference: Any = None,
) -> Figure:
    """Draw one term's panel.

    Parameters
    ----------
    label : str
        The term. The band of a dropped one shows how large its effect could be.
    ax : matplotlib Axes, optional
        Where to draw. By default it is a new figure.
    level, simultaneous, scale, raw, residuals, surface, reference
        As in `plot`.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    plot : All terms in one figure.
    partial_effect : The numbers behind the panel.

    Examples
    --------
    The odds of death at each age, against those at 40, with a title of your own.

    >>> res = vard.gam("died ~ s(age)", vard.datasets.load_nhefs(), family="binomial")
    >>> figure = res.plot_partial("s(age)", scale="ratio", reference=40)
    >>> title = figure.suptitle("Deaths among smokers, 1971 to 1992")
    """
    from ..._report.effects import plot_effect

    look = plots.Look.of(level, simultaneous, scale, raw, residuals, surface)
    return plot_effect(effects.panels(self._rows, [label], look, reference)[0], ax)


def plot_by(
    self: GAMResults,
    label: str,
    reference: Any = None,
    *,
    level: float = 0.95,
    simultaneous: bool = False,
    scale: str = "link",
) -> Figure:
    """Overlay the curves of ``s(x, by=g)``, and draw their differences from one of them.

    Parameters
    ----------
    label : str
        The term, such as ``"s(x):g"``. Each curve includes its level's own effect, if g is a term.
    reference : level, optional
        The level that the others are compared with. By default it is the first.
    level, simultaneous
        As in `plot`.
    scale : {"link", "response"}
        The scale of the curves, as in `partial_effect`. The differences are on the link scale.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    plot : Each level's curve in a panel of its own.
    contrast : The difference between two levels as numbers.

    Examples
    --------
    At which ages does women's cholesterol differ from men's?

    >>> smokers = vard.datasets.load_nhefs()
    >>> smokers["sex"] = smokers["female"].map({0: "men", 1: "women"})
    >>> res = vard.gam("cholesterol ~ sex + s(age, by=sex)", smokers)
    >>> figure = res.plot_by("s(age):sex", reference="men")
    """
    from ..._report.overlay import plot_by

    terms, at, name = effects.levels_to_overlay(self._fitted, label, reference)
    look = plots.Look.of(level, simultaneous, scale, False, None)
    return plot_by(*plots.by_levels(self._fitted, terms, at, look), name)


def plot_row(self: GAMResults, new: Any, ax: Axes | None = None, *, offset: Any = None) -> Figure:
    """Explain one prediction, by drawing what each term adds to its linear predictor.

    The bars are those of ``predict(new, "terms")``, with any offset and absorbed effects.

    Parameters
    ----------
    new : DataFrame or other table
        One row.
    ax : matplotlib Axes, optional
        Where to draw. By default it is a new figure.
    offset : str, number or array, optional
        As in `predict`.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    predict : The same contributions for many rows, with ``which="terms"``.

    Examples
    --------
    Why is a storm that forms at 12° N in early September expected to grow strong?

    >>> res = vard.gam("peak_wind ~ s(day) + s(latitude)", vard.datasets.load_storms())
    >>> figure = res.plot_row({"day": 250, "latitude": 12})
    """
    from ..._report.one_row import plot_row

    fitted, family = self._fitted, self._fitted.family
    parts = one_row.contributions(fitted, self._rows.read(fitted, "plot_row()", new, offset=offset))
    is_linear = family.link.is_identity or family.takes_levels
    mean = None if is_linear else float(family.mean(fitted.constant + parts.sum()))
    return plot_row(parts, fitted.constant, mean, ax)


def plot_path(self: GAMResults, ax: Axes | None = None) -> Figure:
    """Draw the size of each term's effect at each α. A strong term stays up to a large α.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        Where to draw. By default it is a new figure.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    path : The numbers behind the plot.
    plot_cv : The held-out error at each α.

    Examples
    --------
    Which predictor of a storm's peak wind is the last to be dropped?

    >>> res = vard.gam("peak_wind ~ s(.)", vard.datasets.load_storms())
    >>> figure = res.plot_path()
    """
    from ..._report.tuning import plot_path

    return plot_path(tuning(self._fitted), ax)


def plot_cv(self: GAMResults, ax: Axes | None = None) -> Figure:
    """Draw the held-out error at each α, and mark the α that was chosen.

    It needs a fit that was cross-validated, as the default one is.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        Where to draw. By default it is a new figure.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    cv : The numbers behind the plot.
    plot_path : The size of each effect at each α.

    Examples
    --------
    Would a stricter selection predict much worse? Where the curve is flat, it would not.

    >>> res = vard.gam("peak_wind ~ s(.)", vard.datasets.load_storms())
    >>> figure = res.plot_cv()
    """
    from ..._report.tuning import plot_cv

    return plot_cv(tuning(self._fitted), ax)
