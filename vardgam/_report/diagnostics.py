"""Plots that check a fit against its residuals."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtri

from ..errors import VardError
from . import canvas
from .canvas import BLUE, GREY, VERMILION
from .tables import Residuals

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_Z = float(ndtri(0.975))
_MOST_BINS = 12


def plot_diagnostics(residuals: Residuals) -> Figure:
    """A QQ plot, residuals along the linear predictor, their histogram, and observed on fitted."""
    rows = residuals.table[["observed", "fitted", "linear", "residual"]].to_numpy(dtype=float)
    usable = np.isfinite(rows).all(axis=1)
    if not usable.any():
        raise VardError("There are no finite residuals to plot, as happens when a fit is exact.")
    observed, fitted, linear, residual = rows[usable].T
    drawn = np.zeros(len(rows), dtype=bool)
    drawn[slice(None) if residuals.drawn is None else residuals.drawn] = True
    drawn = drawn[usable]

    figure = canvas.new_figure(7.0, 5.8)
    axes = [figure.add_subplot(2, 2, index) for index in (1, 2, 3, 4)]
    _quantiles(axes[0], residual, drawn, residuals.kind)
    _trend(axes[1], linear, residual, drawn, residuals.kind)
    _histogram(axes[2], residual, residuals.kind)
    if residuals.binary:
        _calibration(axes[3], fitted, observed, residuals.response)
    elif residuals.is_coarse:
        # Not by the fitted value: in Cox's model that grows with the row's own survival time.
        means = _binned(linear, fitted)[2], _binned(linear, observed)[2]
        _observed(axes[3], *means, f"{residuals.response}, binned")
    else:
        _observed(axes[3], fitted[drawn], observed[drawn], residuals.response)
    if not usable.all():
        note = f"Not shown: {(~usable).sum():,} of {len(usable):,} rows, which are not finite."
        figure.supxlabel(note, fontsize=canvas.SMALL_SIZE, color=GREY)
    return figure


def _quantiles(ax: Axes, residual: Floats, drawn: Flags, kind: str) -> None:
    """Draw the QQ plot. Its envelope is exact: the i-th of n uniforms is Beta(i, n + 1 − i)."""
    count, order = len(residual), np.argsort(residual, kind="stable")
    rank = np.flatnonzero(drawn[order]) + 1
    lower, expected, upper = (
        ndtri(betaincinv(rank, count + 1 - rank, share)) for share in (0.025, 0.5, 0.975)
    )
    band = ax.fill_between(expected, lower, upper, color=BLUE, alpha=0.25, linewidth=0)
    ax.plot(expected, expected, color=BLUE, linewidth=1)
    style = canvas.point_style(len(rank), alpha=0.8, zorder=3)
    ax.scatter(expected, residual[order[rank - 1]], **style)
    canvas.legend(ax, [(band, canvas.plain("95% pointwise envelope"))], loc="upper left")
    canvas.dress(ax, "Normal quantile", kind, "Normal QQ plot")


def _trend(ax: Axes, linear: Floats, residual: Floats, drawn: Flags, kind: str) -> None:
    ax.axhline(0, color=BLUE, linewidth=1)
    ax.scatter(linear[drawn], residual[drawn], **canvas.point_style(int(drawn.sum())))
    _, centres, means = _binned(linear, residual)
    (line,) = ax.plot(centres, means, "o-", color=VERMILION, markersize=3, linewidth=1.2)
    ax.margins(y=0.12)
    canvas.legend(ax, [(line, "Binned mean")], loc="upper right")
    canvas.dress(ax, "Linear predictor", kind, "Trend in the residuals")


def _histogram(ax: Axes, residual: Floats, kind: str) -> None:
    span = (min(residual.min(), -3.5), max(residual.max(), 3.5))
    bins = int(np.clip(2.5 * len(residual) ** (1 / 3) * (span[1] - span[0]) / 7, 10, 80))
    ax.hist(residual, bins, range=span, density=True, color=canvas.PALE, ec="white", lw=0.4)
    grid = np.linspace(-3.5, 3.5, 141)
    (line,) = ax.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color=BLUE)
    ax.margins(y=0.15)
    canvas.legend(ax, [(line, "Standard normal")], loc="upper right")
    canvas.dress(ax, kind, "Density", "Histogram of residuals")


def _observed(ax: Axes, fitted: Floats, observed: Floats, response: str) -> None:
    few = {"s": 18, "alpha": 1.0} if len(fitted) <= _MOST_BINS else {}
    ax.scatter(fitted, observed, **canvas.point_style(len(fitted), **few))
    ends = [fitted.min(), fitted.max()]
    ax.plot(ends, ends, color=BLUE, linewidth=1)
    canvas.dress(ax, f"Fitted {response}", f"Observed {response}", "Observed against fitted")


def _calibration(ax: Axes, fitted: Floats, observed: Floats, response: str) -> None:
    """The share of ones in bins of the fitted probability, with Wilson's intervals."""
    counts, centres, shares = _binned(fitted, observed)
    prior = _Z**2 / counts
    middle = (shares + prior / 2) / (1 + prior)
    half = _Z * np.sqrt((shares * (1 - shares) + prior / 4) / counts) / (1 + prior)
    ends = [0, max(centres.max(), (middle + half).max())]
    ax.plot(ends, ends, color=BLUE, linewidth=1)
    ax.vlines(centres, middle - half, middle + half, color=VERMILION, linewidth=1)
    (dots,) = ax.plot(centres, shares, "o", color=VERMILION, markersize=4)
    canvas.legend(ax, [(dots, canvas.plain("Bin, with 95% interval"))], loc="upper left")
    canvas.dress(ax, "Fitted probability", f"Observed share of {response}", "Calibration")


def _binned(x: Floats, y: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Counts and means of x and y in bins of about equal counts. Tied x share a bin."""
    bins = int(np.clip(len(x) // 20, 2, _MOST_BINS))
    edges = np.quantile(x, np.linspace(0, 1, bins + 1)[1:-1])
    distinct = np.unique(x)
    cuts = distinct[1:] if len(distinct) <= bins else edges
    place = np.searchsorted(cuts, x, side="right")
    _, index, counts = np.unique(place, return_inverse=True, return_counts=True)
    return counts, np.bincount(index, x) / counts, np.bincount(index, y) / counts
