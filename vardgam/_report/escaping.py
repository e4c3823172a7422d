"""Users' text made inert in HTML, LaTeX and CSV."""

from __future__ import annotations

import html
import math
import numbers
import unicodedata
from collections.abc import Sequence

from .wording import one_line

# The classes that keep a notebook's MathJax from reading "$x$" as mathematics.
NO_MATHJAX = "tex2jax_ignore mathjax_ignore"

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))
_SIGNS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty"}
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    # After the \\ that ends a row, a bracket or a star would be read as its option.
    **{char: "{" + char + "}" for char in "[]*"},
    **{char: rf"\ensuremath{{\{name}}}" for char, name in (_GREEK | _SIGNS).items()},
    # These are missing from LaTeX's default font encoding.
    **{char: rf"{{\fontencoding{{T1}}\selectfont {char}}}" for char in "ĄąĘęĮįŲųĐđÐðÞþŊŋ«»„"},
    **{char: char for char in "ßÆæŒœØøŁłı°±×÷µ²³¹¼½¾£¥€§©®·–—‘’“”…¡¿"},
    '"': r"\UseTextSymbol{T1}{\textquotedbl}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\ensuremath{\sim}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": r"\ensuremath{-}",
    "\N{NO-BREAK SPACE}": "~",
}
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")


def html_text(text: object) -> str:
    """`text` for the inside of an HTML element or a quoted attribute."""
    return html.escape(one_line(text))


def latex_text(text: object) -> str:
    """`text` for a LaTeX paragraph or table cell. It needs no package."""
    line = unicodedata.normalize("NFC", one_line(text))
    escaped = "".join(_LATEX.get(char) or _latex_letter(char) for char in line)
    return escaped.replace("--", "-{}-{}")


def _latex_letter(char: str) -> str:
    """Escape one letter. If pdfLaTeX cannot set it, it shows there as its code point."""
    accented = ord(char) < 0x180 and unicodedata.normalize("NFD", char)[-1] in _ACCENTS
    if char.isascii() or accented:
        return char
    return rf"{{\ifdefined\Umathcode {char}\else [U+{ord(char):04X}]\fi}}"


def csv_rows(rows: Sequence[Sequence[object]]) -> str:
    """Rows of text and numbers as CSV, padded to one width so that any reader accepts them."""
    width = max(map(len, rows), default=0)
    padded = ([*map(_csv_cell, row), *[""] * (width - len(row))] for row in rows)
    return "".join(",".join(cells) + "\n" for cells in padded)


def _csv_cell(value: object) -> str:
    """A number in full precision, or quoted text that no spreadsheet takes for a formula."""
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else repr(float(value))
    text = str(value)
    if text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'
