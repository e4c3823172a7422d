"""The curves of a `by` on one pair of axes, and their differences on another."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import canvas, wording
from .axis import Scale
from .panels import coverage, draw_baseline, estimates
from .tables import Effect

# Colours repeat beyond seven levels, and the dashes then tell them apart.
_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED = len(canvas.PALETTE) * 2


def plot_by(curves: Sequence[Effect], differences: Sequence[Effect], reference: str) -> Figure:
    """Plot the levels' curves, and beside them their `differences` from `reference`."""
    figure = canvas.new_figure(9.0 if differences else 4.8, 3.8)
    order = {each.by_level: at for at, each in enumerate(curves)}
    axes = figure.subplots(1, 1 + bool(differences), squeeze=False)[0]
    _overlay(axes[0], curves, order, curves[0].whole_label)
    if differences:
        _overlay(axes[1], differences, order, f"Less the curve of {wording.shorten(reference, 30)}")
    key = f"Shading: {coverage(curves[0])} credible bands."
    figure.supxlabel(key, fontsize=canvas.SMALL_SIZE, color=canvas.GREY)
    return figure


def _overlay(ax: Axes, effects: Sequence[Effect], order: dict[str | None, int], title: str) -> None:
    scale, entries = Scale(pd.concat([each.table["x"] for each in effects])), []
    draw_baseline(ax, effects[0])
    for effect in effects:
        turn, at = divmod(order[effect.by_level], len(canvas.PALETTE))
        x, (middle, lower, upper) = scale.positions(effect.table["x"]), estimates(effect.table)
        colour, dashes = canvas.PALETTE[at], _DASHES[turn % len(_DASHES)]
        ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
        (line,) = ax.plot(x, middle, dashes, color=colour, linewidth=1.6, zorder=3)
        entries.append((line, canvas.plain(effect.by_level, 24)))
    ax.margins(x=0.02, y=0.08)
    scale.set_ticks(ax.xaxis)
    canvas.dress(ax, scale.label(effects[0].x_label), effects[0].effect_label, title)
    if len(entries) <= _MOST_NAMED:
        canvas.legend(ax, list(entries), ncols=1 + (len(entries) > len(canvas.PALETTE)))
