"""Notes that say the same of different terms, gathered into one.

A file stores its notes as sentences, so likeness is found from the words. Two notes are alike if
they differ only in their particulars: names of terms or columns, numbers and quoted values.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .wording import brief_list

_VALUE = re.compile(r"""'[^']*'|"[^"]*"|-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?%?""")
_TOKEN = re.compile(r"\w+|\W")


class _Note(NamedTuple):
    """The `particulars` stand between the pieces of `wording`."""

    text: str
    wording: tuple[str, ...]
    particulars: tuple[str, ...]


def gathered(notes: Sequence[str], names: Iterable[str]) -> tuple[str, ...]:
    """The first note of each kind, followed by the particulars of the others."""
    known = set(filter(None, names))
    lengths = sorted({len(name) for name in known}, reverse=True)
    kinds: dict[tuple[str, ...], list[_Note]] = {}
    for text in dict.fromkeys(notes):
        note = _read(text, known, lengths)
        kinds.setdefault(note.wording, []).append(note)
    return tuple(_line(alike, known) for alike in kinds.values())


def _read(text: str, names: set[str], lengths: Sequence[int]) -> _Note:
    """A list of particulars counts as one."""
    wording: list[str] = []
    particulars: list[str] = []
    done = 0
    for start in (token.start() for token in _TOKEN.finditer(text)):
        if start < done or not (particular := _particular(text, start, names, lengths)):
            continue
        if particulars and text[done:start] == ", ":
            particulars[-1] += f", {particular}"
        else:
            wording.append(text[done:start])
            particulars.append(particular)
        done = start + len(particular)
    return _Note(text, (*wording, text[done:]), tuple(particulars))


def _particular(text: str, start: int, names: set[str], lengths: Sequence[int]) -> str:
    """The longest name that starts there, or else a value, or ""."""
    for end in (start + length for length in lengths):
        if text[start:end] in names and not text[end : end + 1].isalnum():
            return text[start:end]
    value = _VALUE.match(text, start)
    return value[0] if value else ""


def _line(alike: list[_Note], names: set[str]) -> str:
    first, *others = alike
    if not others:
        return first.text
    columns = zip(*(note.particulars for note in alike), strict=True)
    varying = [at for at, column in enumerate(columns) if len(set(column)) > 1]

    def entry(note: _Note) -> str:
        subject, *rest = (note.particulars[at] for at in varying)
        details = [each for each in rest if not (each in names and each in subject)]
        return f"{subject} ({'; '.join(details)})" if details else subject

    stop = "" if first.text.endswith(".") else "."
    return f"{first.text}{stop} Likewise: {brief_list([entry(note) for note in others])}"
