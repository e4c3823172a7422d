"""Survival curves with their bands."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._formula.survival import time_name
from ..errors import VardError
from . import canvas


def plot_survival(table: pd.DataFrame, response: str, level: float, ax: Axes | None) -> Figure:
    """Draw the `table` of `survival()` for a few rows, which the legend names by their index."""
    count = int(np.sum(table["time"] == table["time"].min()))
    if not 0 < count <= len(canvas.PALETTE):
        raise VardError(
            f"plot_survival() draws a curve for each of up to {len(canvas.PALETTE)} rows; got "
            f"{count:,}. Pass a few typical rows, whose index names them."
        )
    figure, ax = canvas.figure_and_axes(ax, 5.4, 3.6)
    entries: list[tuple[Artist, str]] = []
    for rows, colour in zip(np.split(np.arange(len(table)), count), canvas.PALETTE, strict=False):
        time, survival, lower, upper = table.iloc[rows, 1:].to_numpy(float).T
        ax.fill_between(time, lower, upper, step="post", color=colour, alpha=0.18, linewidth=0)
        (line,) = ax.step(time, survival, where="post", color=colour, linewidth=1.5)
        entries.append((line, canvas.plain(table["row"].iloc[rows[0]], 40)))
    ax.set_ylim(0, 1.02)
    ax.margins(x=0)
    canvas.legend(ax, entries, loc="best")
    canvas.dress(ax, time_name(response), f"Chance of no event yet, with {100 * level:g}% band")
    return figure
