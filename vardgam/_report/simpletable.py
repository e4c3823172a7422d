"""A statsmodels table that is safe to print in every format."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

from statsmodels.iolib.table import SimpleTable

from .escaping import NO_MATHJAX, csv_rows, html_text, latex_text
from .wording import one_line

WIDTH = 80
_GAP = 2
_LATEX_ROWS = 36  # A tabular cannot break across pages, so a long table is set in pieces.
_LATEX_LABEL = 26  # Longer labels wrap, to keep the table within the margins.
_FLAT = r"`[^`]*`|\[[^][]*\]|\([^()]*\)"
_NAME = re.compile(rf"(?:{_FLAT}|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|\S)+")
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]\d+)?")


class SummaryTable(SimpleTable):
    """A `SimpleTable` whose cells stay text in HTML, LaTeX and CSV.

    It has one layout per format: statsmodels' formatting options are accepted and not used.

    Parameters
    ----------
    title, headers, rows
        What is printed. The first cell of a row names it.
    align
        "l" or "r" for each column.
    records
        What the CSV holds: a row of headers, then rows of text and unrounded numbers.
    """

    def __init__(
        self,
        title: str,
        headers: Sequence[str],
        rows: Sequence[Sequence[str]],
        align: str,
        records: Sequence[Sequence[object]],
    ) -> None:
        cells = [[one_line(cell) for cell in row] for row in rows]
        super().__init__(cells, headers=list(headers), title=title)
        self.align = align
        self.records = records

    def __repr__(self) -> str:
        return self.as_text()

    def _cells(self, *, header: bool) -> list[list[str]]:
        rows = (row for row in self if (row.datatype == "header") == header)
        return [[str(cell) for cell in row.data] for row in rows]

    def as_text(self, **fmt_dict: Any) -> str:
        """The table in 80 columns. A label that is too long gets lines of its own."""
        head, body = self._cells(header=True), self._cells(header=False)
        widths = _share_width(head + body)
        lines = [self.title, "=" * WIDTH] if self.title else ["=" * WIDTH]
        for rows in filter(None, (head, body)):
            for label, *cells in rows:
                if _columns(label) > widths[0]:
                    lines += wrap(label)
                    label = ""
                padded = map(_pad, [label, *cells], widths, self.align)
                lines.append((" " * _GAP).join(padded).rstrip())
            lines.append("-" * WIDTH)
        return "\n".join(lines)

    def as_html(self, **fmt_dict: Any) -> str:
        """The table as an HTML element."""
        lines = [f'<table class="simpletable {NO_MATHJAX}">']
        if self.title:
            lines.append(f"<caption>{html_text(self.title)}</caption>")
        if head := self._cells(header=True):
            lines += ["<thead>", *(self._html_row(row, len(row)) for row in head), "</thead>"]
        body = (self._html_row(row, 1) for row in self._cells(header=False))
        return "\n".join([*lines, "<tbody>", *body, "</tbody>", "</table>"])

    def _html_row(self, row: list[str], headings: int) -> str:
        cells = []
        for index, (cell, align) in enumerate(zip(row, self.align, strict=False)):
            tag = "th" if index < headings else "td"
            side = "left" if align == "l" else "right"
            cells.append(f'<{tag} style="text-align: {side}">{html_text(cell)}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        """The table as LaTeX. Like statsmodels' tables, it needs the booktabs package."""
        head, body = self._cells(header=True), self._cells(header=False)
        top = [r"\toprule"]
        if self.title:
            title = rf"\textbf{{{latex_text(self.title)}}}"
            top.insert(0, rf"\multicolumn{{{len(self.align)}}}{{l}}{{{title}}} \\")
        if head:
            top += [*map(_latex_row, head), r"\midrule"]
        pieces: list[list[str]] = [[]]
        for label, *cells in body:
            if len(pieces[-1]) >= _LATEX_ROWS:
                pieces.append([])
            first, *rest = textwrap.wrap(label, _LATEX_LABEL) or [""]
            pieces[-1].append(_latex_row([first, *cells]))
            pieces[-1] += [r"\quad " + _latex_row([part] + [""] * len(cells)) for part in rest]
        opening, closing = rf"\begin{{tabular}}{{{self.align}}}", "\\bottomrule\n\\end{tabular}"
        tabulars = ["\n".join([opening, *top, *piece, closing]) for piece in pieces]
        if center:
            start = r"\begin{center}\small\setlength{\tabcolsep}{4pt}"
            tabulars = [f"{start}\n{tabular}\n\\end{{center}}" for tabular in tabulars]
        return "\n\n".join(tabulars)

    def as_csv(self, **fmt_dict: Any) -> str:
        """The table's records as CSV, with numbers in full precision."""
        return csv_rows(self.records)


def wrap(text: str) -> list[str]:
    """`text` in lines of the summary's width, all but the first indented.

    A name that fits on a line is never broken. Its spaces are those in brackets or quotes.
    """
    joined = _NAME.sub(
        lambda name: name[0].replace(" ", "\0") if len(name[0]) < WIDTH - 2 else name[0],
        one_line(text),
    )
    lines = textwrap.wrap(joined, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _share_width(rows: list[list[str]]) -> list[int]:
    """Column widths that fill a line. Labels get what the other columns can spare."""
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=False)]
    others = len(widths) - 1
    room = WIDTH - sum(widths[1:]) - _GAP * others
    extra = max(room - widths[0], 0) // len(widths)
    return [max(room - extra * others, 0), *(width + extra for width in widths[1:])]


def _columns(text: str) -> int:
    """How many columns of a terminal `text` takes."""
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


def _pad(text: str, width: int, align: str) -> str:
    space = " " * (width - _columns(text))
    return text + space if align == "l" else space + text


def _latex_row(row: list[str]) -> str:
    label, *cells = row
    values = (
        cell.replace("-", "$-$") if _NUMBER.fullmatch(cell) else latex_text(cell) for cell in cells
    )
    return " & ".join([latex_text(label), *values]) + r" \\"
