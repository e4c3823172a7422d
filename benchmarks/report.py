"""Targets, verdicts and Markdown tables."""

import math
from dataclasses import dataclass, field
from typing import Any

MET = "met"
MISSED = "**missed**"


@dataclass(frozen=True)
class Target:
    """The interval a figure should fall in, and the format that both are shown in."""

    low: float = -math.inf
    high: float = math.inf
    style: str = "{:.3f}"

    def __str__(self) -> str:
        low, high = self.style.format(self.low), self.style.format(self.high)
        if self.low == self.high:
            return low
        if self.low == -math.inf:
            return f"at most {high}"
        if self.high == math.inf:
            return f"at least {low}"
        return f"{low} to {high}"

    def verdict(self, figure: float) -> str:
        """Judge the figure before rounding. NaN misses every target."""
        return MET if self.low <= figure <= self.high else MISSED

    def cells(self, figure: float) -> list[str]:
        """The figure, the target and the verdict."""
        return [self.style.format(figure), str(self), self.verdict(figure)]


@dataclass
class Table:
    """A titled table of text, with a note that says how to read it."""

    title: str
    header: list[str]
    note: str = ""
    rows: list[list[str]] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        """Append a row, leaving any remaining cells empty."""
        self.rows.append([str(cell) for cell in cells] + [""] * (len(self.header) - len(cells)))

    def markdown(self) -> str:
        """The table with its columns padded, so that it also reads well in a terminal."""
        widths = [max(3, *map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "| " + " | ".join(map(str.ljust, row, widths)) + " |"
            for row in [self.header, ["-" * width for width in widths], *self.rows]
        ]
        return "\n\n".join(filter(None, [f"### {self.title}", "\n".join(lines), self.note]))


@dataclass(frozen=True)
class Findings:
    """What a section produces: its tables, and the measurements behind them."""

    tables: list[Table]
    raw: dict[str, Any]
