"""Plots of the terms' effects, alone or in a grid."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import VardError
from . import canvas
from .panels import LEVEL_HEIGHT, draw_panel
from .tables import Effect

_PANEL = (3.2, 2.6)
_SINGLE = (4.8, 3.6)
_MOST_NAMED_LEVELS = 120


def plot_effects(effects: Sequence[Effect], *, ncols: int | None = None) -> Figure:
    """A grid with a panel per effect, `ncols` panels wide."""
    if ncols is not None and (not isinstance(ncols, numbers.Integral) or ncols < 1):
        raise VardError(f"ncols must be a whole number of at least 1, not {ncols!r}.")
    if not effects:
        figure = canvas.new_figure(_SINGLE[0], 1.2)
        # Notebooks do not show a figure that has no axes.
        ax = figure.add_subplot()
        ax.set_axis_off()
        ax.text(0.5, 0.5, "No term stayed in the model.", ha="center", va="center")
        return figure
    if len(effects) == 1:
        return plot_effect(effects[0])
    ncols = min(ncols or _columns(len(effects)), len(effects))
    figure = canvas.new_figure(*grid_size(len(effects), ncols))
    draw_grid(figure, effects, ncols)
    return figure


def plot_effect(effect: Effect, ax: Axes | None = None) -> Figure:
    """One effect, on `ax` or in a figure of its own."""
    width, height = _SINGLE
    if effect.kind == "levels" and len(effect.table) <= _MOST_NAMED_LEVELS:
        height = max(height, 1.35 * LEVEL_HEIGHT * len(effect.table))
        if any(len(str(name)) > 20 for name in effect.table["x"]):
            width += 1.6
    figure, ax = canvas.figure_and_axes(ax, width, height)
    key = draw_panel(ax, effect)
    ax.annotate(
        canvas.wrapped(" ".join(key), canvas.inches(ax)[0], 8),
        xy=(0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -5),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=canvas.SMALL_SIZE - 1,
        color=canvas.GREY,
        annotation_clip=False,
    )
    return figure


def grid_size(count: int, ncols: int) -> tuple[float, float]:
    """The width and height, in inches, of a grid of `count` panels."""
    return _PANEL[0] * ncols, _PANEL[1] * math.ceil(count / ncols) + 0.3


def draw_grid(figure: Figure, effects: Sequence[Effect], ncols: int) -> None:
    """Fill an empty figure with panels, and say below them what the marks are."""
    grid = figure.add_gridspec(math.ceil(len(effects) / ncols), ncols, wspace=0.05, hspace=0.05)
    key: list[str] = []
    alike: dict[str, list[Axes]] = defaultdict(list)
    for index, effect in enumerate(effects):
        key += draw_panel(ax := figure.add_subplot(grid[index]), effect)
        if effect.by_level is not None:
            alike[effect.whole_label].append(ax)
    # The curves of one `by` are there to be compared.
    for axes in alike.values():
        (left, right), (bottom, top) = np.transpose(
            [(a.get_xlim(), a.get_ylim()) for a in axes], (1, 2, 0)
        )
        for ax in axes:
            ax.set(xlim=(left.min(), right.max()), ylim=(bottom.min(), top.max()))
    text = canvas.wrapped(" ".join(dict.fromkeys(key)), figure.get_figwidth(), 8)
    figure.supxlabel(text, fontsize=canvas.SMALL_SIZE, color=canvas.GREY)


def _columns(count: int) -> int:
    """A grid that is about square, and no wider than a page while it can be."""
    if count == 4:
        return 2
    return 3 if count <= 12 else 4 if count <= 24 else 5
