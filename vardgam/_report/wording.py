"""Numbers, names and lists as a reader should see them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence

from ..errors import _count

# Files hold these sentences, and the summary, `FittedModel.verdicts` and `stability` look for
# them: do not reword them.
GIVEN_MORE_KNOTS = "Given more knots, where the data show more detail"
CLASSED_BY_TEST = "Without selection, a smooth is called nonlinear only if its bend has p"
FITTED_TOGETHER = "The parts were fitted together, and each one's errors allow for the others."
STILL_TOO_COARSE = "Even the finest basis misses detail, so the bands are too narrow there, in"

_LONGEST_LISTED = 60


def number(value: float) -> str:
    """`value` to four significant digits, or in whole units up to ten million."""
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if 999.95 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.3e}" if abs(value) < 1e-3 else f"{value:#.4g}"


def decimals(value: float, places: int = 2) -> str:
    """A quantity without units, such as a t statistic, to a fixed number of decimals."""
    return f"{value:.{places}f}" if abs(value) < 1e5 else number(value)


def fit_figure(value: float) -> str:
    """A figure of the fit. Large ones keep a decimal, since AICs are read by their differences."""
    if abs(value) < 1e9 and value == int(value):
        return f"{value:.0f}"
    return f"{value:.1f}" if 100 <= abs(value) < 1e9 else number(value)


def p_value(value: float) -> str:
    """A p-value to three decimals, never printed as zero."""
    return "<0.001" if value < 0.001 else decimals(value, 3)


def percent(share: float) -> str:
    """0.95 as "95%"."""
    return f"{100 * share:.6g}%"


def one_line(text: object) -> str:
    """`text` with line breaks and other control characters spelt out, as in a Python literal."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in str(text)
    )


def shorten(text: object, most: int) -> str:
    """One line of at most `most` characters. Both ends stay, since names often differ at one."""
    line = one_line(text)
    if len(line) <= most:
        return line
    ending = (most - 3) // 2
    return f"{line[: most - 3 - ending]}...{line[len(line) - ending :]}"


def brief_list(names: Sequence[object], room: int = 280) -> str:
    """The names that fit in about `room` characters, and a count of the others."""
    shown: list[str] = []
    for name in names:
        text = shorten(name, _LONGEST_LISTED)
        room -= len(text) + 2
        if room < 0:
            return f"{', '.join(shown)} and {len(names) - len(shown):,} more"
        shown.append(text)
    return ", ".join(shown)


def is_in_brief_list(name: object, text: str) -> bool:
    """Whether `text`, which `brief_list` wrote, shows this name."""
    shown = re.sub(r" and [\d,]+ more$", "", text)
    return f", {shorten(name, _LONGEST_LISTED)}," in f", {shown},"


def brief_formula(formula: str, most: int = 340) -> str:
    """The formula on one line. A huge one is cut after a term, and says so."""
    line = one_line(" ".join(formula.split()))
    if len(line) <= most:
        return line
    head = line[: most - 50]
    before, plus, _ = head.rpartition("+")
    return f"{before + plus if plus else head} ... (shortened from {len(line):,} characters)"


def absorbed(levels: dict[str, int]) -> str:
    """The sentence that names the absorbed factors."""
    named = [f"{name} ({_count(count, 'level')})" for name, count in levels.items()]
    return f"Absorbed fixed effects: {brief_list(named)}"
