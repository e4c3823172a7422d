"""Plots along α: the path of the effects, and the cross-validation curve."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..errors import VardError, _count
from . import canvas
from .canvas import BLUE, GREY, PALE, PALETTE, VERMILION
from .tables import Tuning
from .wording import number

SIZE = (6.0, 3.8)
_DASHES = ("solid", "dashed")
_MOST_NAMED = 12


def plot_path(tuning: Tuning, ax: Axes | None = None) -> Figure:
    """The size of each term's effect along α, with the largest terms named."""
    _require_selection(tuning, "path")
    figure, axes = canvas.figure_and_axes(ax, *SIZE)
    draw_path(axes, tuning, legend_beside=ax is None)
    return figure


def plot_cv(tuning: Tuning, ax: Axes | None = None) -> Figure:
    """The cross-validated loss along α, with its minimum and the chosen α."""
    _require_selection(tuning, "cross-validation curve")
    if tuning.cv is None:
        raise VardError(
            f"There is no cross-validation curve, because alpha was {tuning.method}. "
            'Fit with alpha="cv", or with a sequence of values, to get one.'
        )
    figure, ax = canvas.figure_and_axes(ax, *SIZE)
    draw_cv(ax, tuning)
    return figure


def _require_selection(tuning: Tuning, what: str) -> None:
    if tuning.method == "none":
        raise VardError(f"There is no {what}, because with select=False there is no alpha to vary.")


def draw_path(ax: Axes, tuning: Tuning, *, legend_beside: bool) -> None:
    """Draw the path. Terms rank by their size at the chosen α, then by their total along it."""
    alphas = tuning.path.index.to_numpy(dtype=float)
    sizes = tuning.path.to_numpy(dtype=float)
    at_choice = sizes[np.argmin(abs(alphas - tuning.alpha))] if len(alphas) else sizes.sum(axis=0)
    order = np.lexsort((-sizes.sum(axis=0), -at_choice))
    named = min(_MOST_NAMED if legend_beside else 5, int(sizes.any(axis=0).sum()))
    single = len(alphas) == 1

    entries: list[tuple[Artist, str]] = []
    for rank, term in enumerate(order[:named]):
        lap, colour = divmod(rank, len(PALETTE))
        (line,) = ax.plot(
            alphas,
            sizes[:, term],
            color=PALETTE[colour],
            linestyle="none" if single else _DASHES[lap],
            marker="os"[lap] if single else "none",
            linewidth=1.5,
            zorder=3,
        )
        entries.append((line, canvas.plain(tuning.path.columns[term], 26)))
    if len(others := order[named:]) and len(alphas):
        rest: Artist
        if single:
            rest = ax.scatter(np.full(len(others), alphas[0]), sizes[0, others], s=9, color=PALE)
        else:
            lines = [np.column_stack([alphas, sizes[:, term]]) for term in others]
            rest = ax.add_collection(LineCollection(lines, colors=PALE, linewidths=0.7))
        entries.append((rest, _count(len(others), "other term" if named else "term")))
    entries.append(_mark_choice(ax, tuning))

    _alpha_axis(ax, np.append(alphas, tuning.alpha), "SD of the term's effect")
    top = np.nanmax(sizes, initial=0) or 1.0
    ax.set_ylim(-0.02 * top, 1.05 * top)
    if legend_beside:
        canvas.legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    else:
        canvas.legend(ax, entries, loc="best")


def draw_cv(ax: Axes, tuning: Tuning) -> None:
    """Draw the curve. Where it climbs far above its minimum, it leaves by the top edge."""
    assert tuning.cv is not None
    alphas, mean, sd = tuning.cv[["alpha", "mean", "sd"]].to_numpy(dtype=float).T
    finite = np.isfinite(mean)
    sd = np.where(np.isfinite(sd), sd, 0.0)
    best = int(np.argmin(np.where(finite, mean, np.inf)))
    chosen = int(np.argmin(abs(alphas - tuning.alpha)))

    ax.vlines(alphas, mean - sd, mean + sd, color=PALE, linewidth=0.9)
    (curve,) = ax.plot(alphas, mean, "o-", color=BLUE, markersize=3, linewidth=1, zorder=3)
    (lowest,) = ax.plot(
        alphas[best], mean[best], "D", color=VERMILION, markerfacecolor="none", markersize=8
    )
    entries: list[tuple[Artist, str]] = [
        (curve, f"Mean ± 1 SD of {tuning.folds} folds"),
        (lowest, f"Minimum, {number(mean[best])}"),
        _mark_choice(ax, tuning),
    ]

    room = max(5 * sd[best], 0.1 * abs(mean[best]), 2 * sd[chosen])
    top = mean[chosen] + room
    if np.isfinite(top) and room > 0 and (mean > top + room).any():
        off = mean > top
        bottom = max((mean - sd)[~off & finite].min(), mean[best] - room)
        ax.set_ylim(bottom - 0.05 * (top - bottom), top)
        (marks,) = ax.plot(
            alphas[off],
            np.ones(off.sum()),
            "^",
            color=BLUE,
            markersize=3.5,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
        )
        entries.append((marks, f"Off the scale, up to {number(mean[off].max())}"))

    _alpha_axis(ax, np.append(alphas, tuning.alpha), f"CV {tuning.loss}")
    columns = 2 if canvas.inches(ax)[0] > 3.4 else 1
    canvas.legend(ax, entries, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=columns)


def _mark_choice(ax: Axes, tuning: Tuning) -> tuple[Artist, str]:
    line = ax.axvline(tuning.alpha, color=GREY, linewidth=1.1, linestyle=":")
    how = {"cv": "Chosen", "calibrated": "Calibrated"}.get(tuning.method, "Fixed")
    return line, canvas.plain(f"{how} α = {number(tuning.alpha)}")


def _alpha_axis(ax: Axes, alphas: NDArray[np.float64], y_label: str) -> None:
    """A log axis that holds `alphas`, with a linear stretch if one of them is zero."""
    positive = alphas[alphas > 0]
    if len(positive) == len(alphas):
        low, high = alphas.min(), alphas.max()
        margin = (high / low) ** 0.03 if high > 100 * low else 10.0
        ax.set_xlim(low / margin, high * margin)
        ax.set_xscale("log")
    elif len(positive):
        ax.set_xscale("symlog", linthresh=positive.min())
    canvas.dress(ax, "α", y_label)
