"""A waterfall from the constant to one row's linear predictor."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import canvas

_MOST_BARS = 15


def plot_row(parts: pd.Series, constant: float, mean: float | None, ax: Axes | None) -> Figure:
    """The largest of the `parts` comes first. `mean` is None if the link does not change it."""
    parts = parts.iloc[np.argsort(-parts.abs().to_numpy(), kind="stable")]
    labels, sizes = list(parts.index), parts.to_numpy()
    if len(rest := sizes[_MOST_BARS - 1 :]) > 1:
        labels[_MOST_BARS - 1 :] = [f"{len(rest):,} others"]
        sizes = np.append(sizes[: _MOST_BARS - 1], rest.sum())
    ends, places = np.cumsum([constant, *sizes]), np.arange(len(sizes) + 2)
    figure, ax = canvas.figure_and_axes(ax, 6.4, 1.1 + 0.3 * len(places))
    colours = [canvas.VERMILION if size > 0 else canvas.BLUE for size in sizes]
    ax.use_sticky_edges = False
    ax.barh(places[1:-1], sizes, 0.6, ends[:-1], color=colours, zorder=2)
    ax.vlines(ends, places[:-1], places[1:], color=canvas.PALE, linewidth=0.8, zorder=1)
    ax.scatter(ends[[0, -1]], places[[0, -1]], s=25, color=canvas.GREY, zorder=3)
    figures = [f"{constant:.4g}", *(f"{size:+.3g}" for size in sizes), f"{ends[-1]:.4g}"]
    rights = [constant, *np.maximum(ends[:-1], ends[1:]), ends[-1]]
    for text, point in zip(figures, zip(rights, places, strict=True), strict=True):
        ax.annotate(
            text, point, (5, 0), textcoords="offset points", va="center", size=canvas.SMALL_SIZE
        )
    names = ["Constant", *labels, "This row"]
    ax.set_yticks(places, [canvas.plain(name, 44) for name in names])
    ax.set_ylim(len(places) - 0.5, -0.5)
    ax.margins(x=0.15)
    canvas.dress(ax, "Linear predictor", "", "" if mean is None else f"Prediction: {mean:.4g}")
    return figure
