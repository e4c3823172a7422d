"""One effect on one pair of axes: a curve, levels, a random effect or a surface."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.spatial import KDTree

from . import canvas, wording
from .axis import Scale
from .canvas import BLUE, GREY
from .tables import Effect

Floats = NDArray[np.float64]

# The height that one level's name needs, in inches.
LEVEL_HEIGHT = 0.11
# Beyond this many levels, a factor shows no residuals and a random effect no names.
FEW_LEVELS = 15
# Residuals that span more than this many times the band would flatten it, and are averaged.
_MOST_RESIDUAL_SPAN, _BINS = 5.0, 12
# A surface is blank beyond this distance from every row, in a square of side 1, as in mgcv.
_TOO_FAR = 0.1
# With equal axes, a map whose sides differ by more than this factor would be a sliver.
_MOST_ASPECT = 20


def draw_panel(ax: Axes, effect: Effect) -> list[str]:
    """Draw `effect` on `ax`. Returns sentences that say what the marks are."""
    draw = {
        "curve": _curve,
        "curves": _curves,
        "levels": _levels,
        "random": _random,
        "surface": _surface,
    }
    if np.isinf(effect.table["se"]).all():
        ax.text(0.5, 0.5, "The absorbed effects\ndetermine this term.", ha="center", va="center")
        ax.set(xticks=[], yticks=[])
        canvas.dress(ax, effect.x_label, effect.effect_label, wording.shorten(effect.label, 56))
        return []
    key = draw[effect.kind](ax, effect)
    if effect.is_ratio and effect.kind != "surface":
        _on_log_axis(ax, "x" if ax.yaxis_inverted() else "y", effect)
    return key


def _on_log_axis(ax: Axes, which: str, effect: Effect) -> None:
    ends = effect.table[["lower", "upper"]].to_numpy(float).clip(1e-12, 1e12)
    low, high = np.log([min(ends.min(), 1.0), max(ends.max(), 1.0)])
    margin = 0.08 * max(high - low, 0.1)
    ax.set(**{f"{which}scale": "log", f"{which}lim": np.exp([low - margin, high + margin])})
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(_ratio_ticks(high - low))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def _ratio_ticks(span: float) -> ticker.Locator:
    """Round ratios, with 1 among them, for an axis whose logarithms have this span."""
    if span <= 1:
        return MaxNLocator(6, steps=[1, 2, 5, 10])
    steps = (1, 1.5, 2, 3, 5, 7) if span <= 2 else (1, 2, 5) if span <= 7 else (1,)
    return ticker.LogLocator(subs=steps)


def _curve(ax: Axes, effect: Effect) -> list[str]:
    scale = Scale(effect.table["x"])
    x = scale.positions(effect.table["x"])
    middle, lower, upper = estimates(effect.table)
    draw_baseline(ax, effect)
    ax.fill_between(x, lower, upper, color=BLUE, alpha=0.25, linewidth=0, zorder=2)
    ax.plot(x, middle, color=BLUE, linewidth=1.6, zorder=3)
    key = [f"Shading: {coverage(effect)} credible band."]
    if effect.points is not None:
        at = scale.positions(effect.points["x"])
        if "partial_residual" in effect.points:
            key += _residuals(ax, effect, at)
        _rug(ax, at)
    ax.margins(x=0.02, y=0.08)
    scale.set_ticks(ax.xaxis)
    if effect.missing is not None:
        key.append(_missing(ax, x, *effect.missing))
    canvas.dress(ax, scale.label(effect.x_label), effect.effect_label, _title(effect))
    return key


def _missing(ax: Axes, x: Floats, middle: float, lower: float, upper: float) -> str:
    """A dot and a bar to the right of the curve, beyond a line where the axis ends."""
    end, span = x.max(), np.ptp(x) or 1.0
    ticks = [tick for tick in ax.get_xticks() if x.min() - 0.02 * span <= tick <= end + 0.02 * span]
    ax.axvline(end + 0.04 * span, color=GREY, linewidth=0.5)
    ax.vlines(at := end + 0.09 * span, lower, upper, color=BLUE, linewidth=1.5)
    ax.plot(at, middle, "o", color=BLUE, markersize=4.5)
    style = {"ha": "center", "va": "center", "size": canvas.SMALL_SIZE - 1, "color": GREY}
    ax.text(
        end + 0.17 * span, 0.5, "missing", style, rotation=90, transform=ax.get_xaxis_transform()
    )
    ax.set_xticks(ticks)
    ax.set_xlim(x.min() - 0.02 * span, end + 0.21 * span)
    return "Dot and bar: the effect of a missing value."


def _curves(ax: Axes, effect: Effect) -> list[str]:
    """Draw a line for each group, without bands, which would hide each other."""
    scale, groups = Scale(effect.table["x"]), effect.table.groupby("y", sort=False)
    few = len(groups) <= len(canvas.PALETTE)
    draw_baseline(ax, effect)
    entries = []
    for at, (name, own) in enumerate(groups):
        colour, alpha = (canvas.PALETTE[at], 1.0) if few else (BLUE, 0.5)
        (line,) = ax.plot(scale.positions(own["x"]), own["effect"], c=colour, alpha=alpha, lw=0.9)
        entries.append((line, canvas.plain(str(name), 24)))
    if effect.points is not None:
        _rug(ax, scale.positions(effect.points["x"]))
    ax.margins(x=0.02, y=0.08)
    scale.set_ticks(ax.xaxis)
    canvas.dress(ax, scale.label(effect.x_label), effect.effect_label, _title(effect))
    if few:
        canvas.legend(ax, list(entries))
    return [f"Thin lines: the curves of {len(groups)} groups."]


def _levels(ax: Axes, effect: Effect) -> list[str]:
    """Levels side by side if their names fit that way, and one below another if not."""
    names = [wording.one_line(name) for name in effect.table["x"]]
    count = len(names)
    width, height = canvas.inches(ax)
    sideways = bool((max(map(len, names), default=0) + 1) * count * canvas.CHARACTER > width)
    at = np.arange(count, dtype=float)
    draw_baseline(ax, effect, sideways)
    _intervals(ax, at, effect.table, sideways)
    key = [_bar_key(effect)]
    if (pooled := effect.table["x"].isin(effect.pooled).to_numpy()).any():
        dots = at[pooled], effect.table["effect"].to_numpy()[pooled]
        size = 4.5 if count <= 2 * FEW_LEVELS else 2.5
        ax.plot(*dots[:: -1 if sideways else 1], "o", color=BLUE, mfc="white", ms=size, zorder=4)
        key.append("Open dots: levels pooled into the baseline.")
    points = effect.points
    if points is not None and "partial_residual" in points and count <= FEW_LEVELS:
        place = dict(zip(names, at, strict=True))
        centres = np.array([place.get(wording.one_line(x), np.nan) for x in points["x"]])
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(centres))
        key += _residuals(ax, effect, centres + jitter, sideways)

    step = max(math.ceil(count * LEVEL_HEIGHT / height), 1) if sideways else 1
    most = (40 if width > 4 else 24 if width > 3 else 16) if sideways else 200
    ticks = [canvas.plain(name, most) for name in names[::step]]
    label = effect.x_label if step == 1 else f"{effect.x_label} ({len(ticks)} of {count:,} named)"
    if sideways:
        ax.set_yticks(at[::step], ticks)
        ax.set_ylim(count - 0.4, -0.6)
        ax.locator_params(axis="x", nbins=4)
        canvas.dress(ax, effect.effect_label, label, _title(effect))
        if count > FEW_LEVELS:
            ax.tick_params(axis="y", labelsize=canvas.SMALL_SIZE - 1)
    else:
        ax.set_xticks(at, ticks)
        ax.set_xlim(-0.6, count - 0.4)
        canvas.dress(ax, label, effect.effect_label, _title(effect))
    return key


def _random(ax: Axes, effect: Effect) -> list[str]:
    table = effect.table.sort_values("effect", kind="stable")
    count = len(table)
    if count <= 2 * FEW_LEVELS:
        return _levels(ax, replace(effect, table=table, points=None))
    draw_baseline(ax, effect)
    _intervals(ax, np.arange(1.0, count + 1), table, sideways=False)
    label = f"{effect.x_label} ({count:,} levels, by rank)"
    canvas.dress(ax, label, effect.effect_label, _title(effect))
    return [_bar_key(effect)]


def _surface(ax: Axes, effect: Effect) -> list[str]:
    table = effect.table
    across, up = Scale(table["x"]), Scale(table["y"])
    shape = (table["x"].nunique(), -1)
    x = across.positions(table["x"]).reshape(shape)
    y = up.positions(table["y"]).reshape(shape)
    z = np.ma.masked_invalid(table[effect.mapped].to_numpy(dtype=float).reshape(shape))
    centre = float(z.mean()) if effect.baseline is None else effect.baseline
    seen = z
    if effect.points is not None:
        # The colours span the surface where there are data. Empty corners can be far beyond.
        row = np.searchsorted(x[:, 0], across.positions(effect.points["x"]))
        column = np.searchsorted(y[0], up.positions(effect.points["y"]))
        seen = z[row.clip(max=len(x) - 1), column.clip(max=len(y[0]) - 1)]
        z = np.ma.masked_where(
            _far_from(x, y, across.positions(effect.points["x"]), up.positions(effect.points["y"])),
            z,
        )
    # Neither scale has white in it, which stands for no data.
    if effect.mapped == "se":
        centre, palette = 0.0, "viridis_r"
        edges = np.asarray(MaxNLocator(10).tick_values(0.0, float(seen.max()) or 1.0))
    else:
        edges, palette = _bands_about(centre, float(abs(seen - centre).max()) or 1.0), "coolwarm"
    colours, step = {"cmap": palette, "vmin": edges[0], "vmax": edges[-1]}, edges[1] - edges[0]
    edges = edges[(edges > z.min() - step) & (edges < z.max() + step)]
    extend = ("neither", "min", "max", "both")[(z.min() < edges[0]) + 2 * (z.max() > edges[-1])]
    filled = ax.contourf(x, y, z, levels=edges, extend=extend, **colours)
    if z.max() > z.min():
        # Dashes tell the two signs apart in greyscale print.
        dashes = ["dashed" if edge < centre else "solid" for edge in edges]
        ax.contour(x, y, z, levels=edges, colors=GREY, linewidths=0.4, linestyles=dashes)
    marks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(edges[0], edges[-1]))
    sides = np.ptp(x), np.ptp(y)
    beside = None
    if effect.is_isotropic and max(sides) <= _MOST_ASPECT * min(sides):
        ax.set_aspect("equal")
        # The bar is as tall as the map, unless that would leave no room for its numbers.
        tall, wide = max(0.5 * sides[0] / sides[1], 1.0), 0.04 * max(sides) / sides[0]
        beside = ax.inset_axes((1 + wide, (1 - tall) / 2, wide, tall))
    marks = marks[(marks >= edges[0]) & (marks <= edges[-1])]
    bar = ax.figure.colorbar(filled, cax=beside, ax=ax, ticks=marks)
    height = canvas.inches(ax)[1]
    bar.set_label(canvas.wrapped(_map_label(effect), height, 3), fontsize=canvas.LABEL_SIZE)
    bar.ax.tick_params(labelsize=canvas.SMALL_SIZE)
    bar.ax.yaxis.get_offset_text().set(fontsize=canvas.SMALL_SIZE, horizontalalignment="left")
    key = []
    if effect.points is not None:
        style = canvas.point_style(len(effect.points), color="black", s=3, zorder=3)
        ax.scatter(across.positions(effect.points["x"]), up.positions(effect.points["y"]), **style)
        key.append("Dots on a surface: the data. It is blank far from them.")
    across.set_ticks(ax.xaxis)
    up.set_ticks(ax.yaxis)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    canvas.dress(ax, across.label(effect.x_label), up.label(effect.y_label), _title(effect))
    return key


def _bands_about(centre: float, reach: float) -> Floats:
    """The edges of an odd number of bands, so that "no effect" is in the middle of one."""
    ticks = np.asarray(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(-reach, reach))
    step = ticks[1] - ticks[0]
    side = math.floor(reach / step + 0.5) + 1
    return centre + step * (np.arange(-side, side) + 0.5)


def _map_label(effect: Effect) -> str:
    if effect.mapped == "effect":
        return effect.effect_label
    what = (
        "standard error" if effect.mapped == "se" else f"{effect.mapped} {coverage(effect)} limit"
    )
    return f"{effect.effect_label}: {what}"


def _far_from(x: Floats, y: Floats, across: Floats, up: Floats) -> NDArray[np.bool_]:
    size = np.array([np.ptp(x) or 1.0, np.ptp(y) or 1.0])
    rows = KDTree(
        np.column_stack([across.clip(x.min(), x.max()), up.clip(y.min(), y.max())]) / size
    )
    return rows.query(np.stack([x, y], axis=-1) / size)[0] > _TOO_FAR


def estimates(table: pd.DataFrame) -> Floats:
    return table[["effect", "lower", "upper"]].to_numpy(dtype=float).T


def _title(effect: Effect) -> str:
    verdict = (
        "random"
        if effect.kind in ("random", "curves") and effect.verdict != "zero"
        else effect.verdict
    )
    edf = f", edf\N{NO-BREAK SPACE}{effect.edf:.1f}" if effect.edf > 0 else ""
    return f"{wording.shorten(effect.label, 56)}: {verdict}{edf}"


def coverage(effect: Effect) -> str:
    scope = "simultaneous" if effect.simultaneous else "pointwise"
    return f"{wording.percent(effect.level)} {scope}"


def _bar_key(effect: Effect) -> str:
    return f"Bars: {coverage(effect)} credible intervals."


def draw_baseline(ax: Axes, effect: Effect, sideways: bool = False) -> None:
    if effect.baseline is not None:
        line = ax.axvline if sideways else ax.axhline
        line(effect.baseline, color=GREY, linewidth=0.7, linestyle=(0, (4, 3)), zorder=1.5)


def _intervals(ax: Axes, at: Floats, table: pd.DataFrame, sideways: bool) -> None:
    """A dot and a bar per level, finer as the levels grow in number."""
    middle, lower, upper = estimates(table)
    few, crowded = len(at) <= 2 * FEW_LEVELS, len(at) > 200
    bars = ax.hlines if sideways else ax.vlines
    colour = "#A6CEE4" if crowded else BLUE
    bars(at, lower, upper, color=colour, linewidth=1.5 if few else 0.6, rasterized=crowded)
    dots = (middle, at) if sideways else (at, middle)
    size = 4.5 if few else 1.5 if crowded else 2.5
    ax.plot(*dots, "o", color=BLUE, markersize=size, zorder=3, rasterized=crowded)


def _residuals(ax: Axes, effect: Effect, at: Floats, sideways: bool = False) -> list[str]:
    """Partial residuals. Those far enough out to flatten the effect are marked at the edge."""
    assert effect.points is not None
    values = effect.points["partial_residual"].to_numpy(dtype=float)
    usable = np.isfinite(values) & np.isfinite(at)
    at, values = at[usable], values[usable]
    if not len(values):
        return []
    bulk = np.append(estimates(effect.table), np.quantile(values, [0.02, 0.98], method="nearest"))
    bulk = bulk[np.isfinite(bulk)]
    reach = 0.6 * np.ptp(bulk)
    below, above = values < bulk.min() - reach, values > bulk.max() + reach
    inside = ~(below | above)

    def oriented(position: Floats, value: Floats) -> tuple[Floats, Floats]:
        return (value, position) if sideways else (position, value)

    band = estimates(effect.table)
    if np.ptp(bulk) > _MOST_RESIDUAL_SPAN * np.ptp(band[np.isfinite(band)]) > 0:
        if effect.kind == "levels":
            return []
        key = _binned(ax, at, values)
    else:
        ax.scatter(*oriented(at[inside], values[inside]), **canvas.point_style(len(values)))
        key = ["Points: partial residuals."]
    edge = ax.get_yaxis_transform() if sideways else ax.get_xaxis_transform()
    for far, end, markers in ((below, 0.05, "v<"), (above, 0.985, "^>")):
        if far.any():
            marks = oriented(at[far], np.full(far.sum(), end))
            ax.plot(*marks, markers[sideways], color=GREY, markersize=3, transform=edge)
    return key if inside.all() else [*key, "Triangles: residuals off the scale."]


def _binned(ax: Axes, at: Floats, values: Floats) -> list[str]:
    runs = np.array_split(np.argsort(at, kind="stable"), min(_BINS, max(len(at) // _BINS, 1)))
    means = [[each[run].mean() for run in runs] for each in (at, values)]
    ax.plot(*means, "s", color=GREY, markersize=3, zorder=1)
    return ["Squares: means of partial residuals, which spread too widely to draw."]


def _rug(ax: Axes, at: Floats) -> None:
    distinct = np.unique(at[np.isfinite(at)])
    ax.plot(
        distinct,
        np.zeros_like(distinct),
        linestyle="none",
        marker=2,  # A tick that points up.
        markersize=4,
        markeredgewidth=0.5,
        color="black",
        alpha=0.6 if len(distinct) < 600 else 0.2,
        transform=ax.get_xaxis_transform(),
        rasterized=len(distinct) > 1000,
    )
