"""Figures, axes and labels in the style that all plots share."""

from __future__ import annotations

import textwrap
from functools import partial
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import VardError
from .escaping import latex_text
from .wording import shorten

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY, PALE = "#555555", "#B8B8B8"

LABEL_SIZE, SMALL_SIZE = 9, 8
# A generous width of one character at SMALL_SIZE, in inches.
CHARACTER = 0.068


def new_figure(width: float, height: float) -> Figure:
    """A pyplot figure, so that `plt.show()` and notebooks find it."""
    figure = plt.figure(figsize=(width, height), layout="constrained")
    _show_once(figure)
    return figure


def figure_and_axes(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or new ones of the given size."""
    if ax is None:
        figure = new_figure(width, height)
        return figure, figure.add_subplot()
    if not isinstance(ax, Axes):
        raise VardError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    figure = ax.figure.figure  # The first step may only reach a subfigure.
    _show_once(figure)
    return figure, ax


def _show_once(figure: Figure) -> None:
    """Keep a notebook from showing `figure` twice.

    A notebook shows a cell's last value, and then every figure that is still open. So the
    figure closes itself when it is shown, as the notebook would close it a moment later.
    """
    if mpl.get_backend().endswith("inline"):
        vars(figure)["_repr_mimebundle_"] = partial(_close, figure)


def _close(figure: Figure, **_: Any) -> None:
    plt.close(figure)


def plain(text: object, most: int = 200) -> str:
    """Users' text, shortened to `most` characters, for matplotlib to draw as it stands."""
    line = shorten(text, most)
    if mpl.rcParams["text.usetex"]:
        return latex_text(line)
    return line.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else line


def wrapped(text: str, inches: float, most_lines: int = 2) -> str:
    """`plain` text at SMALL_SIZE, broken into lines that fit a length."""
    columns = max(int(inches / CHARACTER), 12)
    lines = textwrap.wrap(shorten(text, columns * most_lines - 4), columns)
    return "\n".join(map(plain, lines))


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of `ax`."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def dress(ax: Axes, x_label: str, y_label: str, title: str = "") -> None:
    """Label `ax` and give it the shared look."""
    width, height = inches(ax)
    ax.set_xlabel(wrapped(x_label, width), fontsize=LABEL_SIZE)
    ax.set_ylabel(wrapped(y_label, height), fontsize=LABEL_SIZE)
    if title:
        ax.set_title(wrapped(title, width, 3), fontsize=LABEL_SIZE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=SMALL_SIZE)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(SMALL_SIZE)


def legend(ax: Axes, entries: list[tuple[Artist, str]], **placement: Any) -> None:
    """A legend that shows every label, also one that starts with an underscore."""
    handles = [handle for handle, _ in entries]
    box = ax.legend(
        handles, [" "] * len(entries), edgecolor="none", fontsize=SMALL_SIZE, **placement
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(label)


def point_style(count: int, **changes: Any) -> dict[str, Any]:
    """Arguments of `scatter` that keep `count` points behind the lines drawn over them."""
    return {
        "s": 9 if count < 300 else 5,
        "alpha": min(0.5, max(0.1, 7 / max(count, 1) ** 0.5)),
        "color": GREY,
        "linewidths": 0,
        "rasterized": count > 1000,
        "zorder": 1,
        **changes,
    }
