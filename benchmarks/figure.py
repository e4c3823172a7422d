"""Draws the figure of docs/benchmarks.md from that page's own tables.

Usage: python -m benchmarks.figure
"""

import re

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import ROOT

PAGE = ROOT / "docs" / "benchmarks.md"
BLUE, GREY = "#2166ac", "#555555"
COMPARISONS = [
    ("default", "mgcv"),
    ("averaged, pairs", "mgcv"),
    ("averaged, pairs", "LightGBM"),
    ("averaged, pairs", "EBM"),
]


def table_with(*columns: str) -> pd.DataFrame:
    """The page's first table that has those columns."""
    for text in re.findall(r"(?:^\|.*\n)+", PAGE.read_text(encoding="utf-8"), re.MULTILINE):
        lines = [line.strip("|").split("|") for line in text.replace("`", "").splitlines()]
        header, _, *rows = ([cell.strip() for cell in line] for line in lines)
        if set(columns) <= set(header):
            return pd.DataFrame(rows, columns=header)
    raise LookupError(f"No table has the columns {columns}.")


def _axis(axes: Axes, ticks: list[float], labels: list[str], title: str) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")


def _speed(axes: Axes) -> None:
    """Each piece of work beside the fastest peer that finished it."""
    table = table_with("work", "peer", "times faster")
    table["ratio"] = table["times faster"].str.removeprefix("more than ").astype(float)
    table["work"] = table["work"].mask(table["work"] == "").ffill()
    finished = table[~table["times faster"].str.startswith("more")]
    best = finished.loc[finished.groupby("work", sort=False)["ratio"].idxmin()]
    axes.barh(range(len(best)), best["ratio"] - 1, left=1, height=0.6, color=BLUE)
    for at, (ratio, peer) in enumerate(zip(best["ratio"], best["peer"], strict=True)):
        axes.text(1.05 * max(ratio, 1), at, f"{ratio:.1f}× {peer}", va="center", fontsize=8)
    _axis(
        axes,
        [0.5, 1, 2, 5, 10],
        list(best["work"]),
        "Times faster to the summary than the best peer that finished",
    )
    axes.set_xlim(0.45, 2.5 * best["ratio"].max())


def _error(axes: Axes) -> None:
    table = table_with("table", "mgcv", "LightGBM").set_index("table").drop(columns="rows")
    table = table.astype(float)
    spread = np.linspace(-0.22, 0.22, len(table))
    for at, (ours, peer) in enumerate(COMPARISONS):
        ratios = (table[ours] / table[peer]).to_numpy()
        axes.scatter(ratios.clip(0.1), at + spread, s=12, color=BLUE, alpha=0.7, linewidths=0)
        axes.vlines(np.median(ratios), at - 0.33, at + 0.33, color="#d6604d", linewidth=2)
    labels = [f"{ours} / {peer}" for ours, peer in COMPARISONS]
    _axis(
        axes, [0.1, 0.25, 0.5, 1, 2, 5, 10], labels, f"Held-out error on {len(table)} real tables"
    )
    axes.set_xlabel(
        "Ours over the peer's, from 0.1 up. Below 1 is better, and the bar is the median.",
        fontsize=8,
    )


def main() -> None:
    """Write docs/figures/benchmarks.png."""
    figure = Figure(figsize=(9, 6.2), layout="constrained")
    upper, lower = figure.subplots(2, height_ratios=[5, 3])
    _speed(upper)
    _error(lower)
    figure.savefig(PAGE.with_name("figures") / "benchmarks.png", dpi=110)


if __name__ == "__main__":
    main()
