"""The package's errors and warnings."""

from __future__ import annotations

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType

__all__ = ["VardError", "VardWarning"]


class VardError(ValueError):
    """A `ValueError` for any input that vardgam cannot use. It names the cause and the remedy.

    See Also
    --------
    VardWarning : What does not stop a fit.

    Examples
    --------
    >>> try:
    ...     vard.gam("peak_wind ~ s(lattitude)", vard.datasets.load_storms())
    ... except vard.VardError as error:
    ...     print(error)
    The data have no column 'lattitude'... Did you mean 'latitude'? ...
    """


class VardWarning(UserWarning):
    """A `UserWarning` of something about a fit or a prediction that its reader should know.

    See Also
    --------
    VardError : What stops a fit.

    Examples
    --------
    In a script that nobody watches, let such warnings stop it.

    >>> import warnings
    >>> warnings.simplefilter("error", vard.VardWarning)
    """


def _warn(message: str) -> None:
    """Issue a `VardWarning` that points at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("vardgam."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VardWarning, stacklevel=level)


def _suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known name of which `name` may be a misspelling, or nothing."""
    folded = {str(each).strip().casefold(): str(each) for each in known}
    typed = str(name)[:200].strip().casefold()
    near = difflib.get_close_matches(typed, folded, n=10, cutoff=0.5)
    meant = next((each for each in near if _is_slip(typed, each[:200])), None)
    return "" if meant is None else f" Did you mean {folded[meant]!r}?"


def _is_slip(typed: str, known: str) -> bool:
    """Whether one could be meant for the other. Short names are too alike for that: lag and log."""
    short, long = sorted(("".join(filter(str.isalnum, each)) for each in (typed, known)), key=len)
    if len(short) >= 4 and (long.startswith(short) or long.endswith(short)):
        return True
    if len(long) < 4 or len(short) == len(long) == 4:  # only doubled or swapped letters
        return set(short) == set(long) and _edits(short, long) <= 1
    return _edits(short, long) <= (1 if len(long) < 8 else 2)


def _edits(one: str, other: str) -> int:
    """The fewest letters to add, drop, change or swap with the next, to turn one into the other."""
    rows = [list(range(len(other) + 1))]
    for i, letter in enumerate(one, 1):
        row = [i]
        for j, theirs in enumerate(other, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (letter != theirs)))
            if i > 1 and j > 1 and (letter, one[i - 2]) == (other[j - 2], theirs):
                row[j] = min(row[j], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


def _listing(values: Iterable[object], most: int = 5) -> str:
    """The first few values, quoted, for a message."""
    items = [repr(value if len(str(value)) <= 60 else f"{value!s:.57}...") for value in values]
    return ", ".join(items[:most]) + (", ..." if len(items) > most else "")


def _count(number: int, noun: str) -> str:
    """`number` with its noun: "1 row", "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _choice(name: str, value: object, allowed: Sequence[str]) -> str:
    """`value`, if it is one of the `allowed` words."""
    if isinstance(value, str) and value in allowed:
        return str(value)
    raise VardError(
        f"{name} must be one of {_listing(allowed, 9)}; got {_listing([value])}."
        f"{_suggest(value, allowed)}"
    )


def _share(name: str, value: object) -> float:
    """`value`, if it is a number strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise VardError(f"{name} must be a number between 0 and 1; got {_listing([value])}.")


def _whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    """`value`, if it is a whole number in the range."""
    is_flag = isinstance(value, bool)
    if isinstance(value, numbers.Integral) and not is_flag and least <= int(value) <= most:
        return int(value)
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
    raise VardError(f"{name} must be a whole number {span}; got {_listing([value])}.")
