"""Labels that are different, but that a reader would take for the same."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from ..errors import _listing

# Punctuation that changes no meaning. Before a digit it may: 1.5 is not 15.
_STOPS = re.compile(r"""[.,;:!?'’"](?![0-9])""")
# What joins two words, or a word and a number. Between digits it matters: 1-12 is not 11-2.
_JOINS = re.compile(r"(?<=[^\W\d_])[-_ ]+(?=[^\W_])|(?<=\d)[-_ ]+(?=[^\W\d_])")
_NUMBER = re.compile(r"(-?)0*([0-9]+)(?:\.([0-9]*?)0*)?")
_BETWEEN_CELLS = re.compile(r"(?<!\\):")
_FLAGS = {"true": "1", "false": "0"}


def as_seen(level: str, is_cell: bool = False) -> str:
    """A level without its case, spaces, stops, invisible characters, padding zeros and type."""
    if is_cell:
        return ":".join(map(as_seen, _BETWEEN_CELLS.split(level)))
    if not (level.isascii() and level.isalnum()):
        if not (level.isascii() and level.isprintable()):
            spaced = " ".join(unicodedata.normalize("NFKC", level).split())
            level = "".join(filter(str.isprintable, spaced))
        level = _JOINS.sub("", " ".join((_STOPS.sub("", level) or level).split()))
    if number := _NUMBER.fullmatch(level):
        return f"{number[1]}{number[2]}.{number[3] or ''}".removesuffix(".")
    return _FLAGS.get(folded := level.casefold(), folded)


def clashes(name: str, levels: Iterable[str], are_cells: bool = False) -> list[str]:
    """A warning that names the `levels` which look alike, if there are any."""
    alike = defaultdict(list)
    for level in levels:
        alike[as_seen(level, are_cells)].append(level)
    if not (found := [level for group in alike.values() if len(group) > 1 for level in group]):
        return []
    return [
        f"{name} has levels that differ only by case or outer spaces, or by punctuation, "
        f"padding zeros or unseen characters: {_listing(found, 12)}. "
        "They are fitted as different levels. To merge them, use "
        '.str.normalize("NFKC").str.strip().str.lower(), or .replace.'
    ]
