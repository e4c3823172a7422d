"""Plots of quantiles: a centile chart, and the check that a fit holds its share everywhere."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from . import canvas
from .canvas import BLUE, GREY, VERMILION
from .tables import Centiles, Shares
from .wording import number

_MOST_NAMED_LEVELS = 12


def plot_centiles(chart: Centiles, ax: Axes | None) -> Figure:
    """A curve for each quantile, labelled at its end, over the responses."""
    figure, ax = canvas.figure_and_axes(ax, 6.4, 4.2)
    x, levels = _drawable(chart.curves.index), chart.curves.columns.to_numpy()
    ax.scatter(x, chart.response, **canvas.point_style(len(x)))
    curves, entries = chart.curves.to_numpy().T, list[tuple[Artist, str]]()
    for low, high in zip(curves[: len(curves) // 2], curves[::-1], strict=False):
        ax.fill_between(x, low, high, color=BLUE, alpha=0.2 / (len(curves) // 2), linewidth=0)
    for level, curve in zip(levels, curves, strict=True):
        is_median = level == 0.5
        colour, width = (VERMILION, 1.8) if is_median else (BLUE, 1.7 - 2 * abs(level - 0.5))
        (line,) = ax.plot(x, curve, color=colour, linewidth=width)
        entries.append((line, canvas.plain(f"{100 * level:g}%")))
    if len(entries) <= _MOST_NAMED_LEVELS:
        canvas.legend(ax, entries[::-1], loc="center left", bbox_to_anchor=(1, 0.5))
    held = ", ".join(
        f"{name} = {number(value) if isinstance(value, float) else value}"
        for name, value in chart.held.items()
    )
    canvas.dress(ax, chart.x_label, chart.y_label, held and f"At {held}")
    return figure


def plot_shares(shares: Shares) -> Figure:
    """The share of rows below the fit in each bin, beside the range that chance would give."""
    level, columns = shares.level, min(len(shares.panels), 2 if len(shares.panels) == 4 else 3)
    lines = math.ceil(len(shares.panels) / columns)
    figure, first = canvas.new_figure(1.0 + 2.4 * columns, 0.6 + 2.1 * lines), None
    for at, (name, table) in enumerate(shares.panels):
        ax = figure.add_subplot(lines, columns, at + 1, sharey=first)
        first, rows = first or ax, np.maximum(table["rows"].round(), 1)
        x = _drawable(pd.Index(table["x"]))
        if x.dtype.kind in "OU":
            names, x = [canvas.plain(each, 12) for each in x], np.arange(len(x))
            few = len(x) <= _MOST_NAMED_LEVELS
            ax.set_xticks(x if few else [], names if few else [], rotation=45 * (len(x) > 4))
            ax.set_xlim(-0.5, len(x) - 0.5)
        low, high = (stats.binom.ppf(each, rows, level) / rows for each in (0.025, 0.975))
        ax.axhline(level, color=BLUE, linewidth=1)
        ax.vlines(x, low, high, color=BLUE, alpha=0.25, linewidth=5)
        ax.plot(x, table["share"], "o", color=VERMILION, markersize=4)
        canvas.dress(ax, name, "Share below the fit" * (at % columns == 0))
    note = canvas.plain(f"Bars: where 95% of bins would lie if the true share were {level:g}.")
    figure.supxlabel(note, fontsize=canvas.SMALL_SIZE, color=GREY)
    return figure


def _drawable(x: pd.Index) -> np.ndarray:
    """Durations as days, and dates without their zone."""
    if isinstance(x, pd.TimedeltaIndex):
        return np.asarray(x / pd.Timedelta(days=1))
    return np.asarray(x.tz_localize(None) if isinstance(x, pd.DatetimeIndex) else x)
