"""How each dialect of SQL writes names, constants and casts, and what all of them share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..errors import VardError

TRUE, FALSE, ZERO, ONE = "(1 = 1)", "(1 = 0)", "0e0", "1e0"
# Databases limit the depth of an expression, so longer sums are bracketed in runs of this length.
_RUN = 16
_BLANKS = 9, 10, 11, 12, 13, 32, 160
_CHR_BLANKS = " || ".join(f"CHR({code})" for code in _BLANKS)


def refuse(what: str, advice: str) -> VardError:
    return VardError(f"to_sql() cannot export {what}. {advice}")


@dataclass(frozen=True)
class Dialect:
    """The templates take an expression as `{0}`.

    Attributes
    ----------
    double, text
        The names of those types.
    trim
        Text without its outer blanks.
    is_nan
        Whether a column of any type holds NaN. Empty where the database has no NaN.
    infinity
        Empty where the database has none.
    """

    name: str
    double: str
    text: str
    trim: str
    is_nan: str = ""
    infinity: str = ""
    quote: str = '"'

    def identifier(self, name: str) -> str:
        return self.quote + _writable(name).replace(self.quote, 2 * self.quote) + self.quote

    def folded(self, name: str) -> bytes:
        """What the database tells columns apart by."""
        written = name.encode()
        return {"ansi": written, "postgres": written[:63]}.get(self.name, written.lower())

    def string(self, text: str) -> str:
        quoted = "'" + _writable(text).replace("'", "''") + "'"
        if self.name == "postgres" and "\\" in text:
            # This form means the same whatever standard_conforming_strings is.
            return "E" + quoted.replace("\\", "\\\\")
        return quoted

    def number(self, value: float) -> str:
        """A floating-point literal. It always has an exponent, and brackets if it has a sign."""
        if math.isnan(value) or (math.isinf(value) and not self.infinity):
            raise refuse(f"the number {value} as {self.name} SQL", "The dialect lacks it.")
        size = repr(abs(float(value)))
        size = self.infinity if math.isinf(value) else size if "e" in size else f"{size}e0"
        return f"(-{size})" if value < 0 else size


DIALECTS = {
    each.name: each
    for each in (
        Dialect("ansi", "DOUBLE PRECISION", "VARCHAR(4000)", "TRIM({0})"),
        # SQLite would read a double-quoted name that the table lacks as text, and so as 0.
        Dialect("sqlite", "REAL", "TEXT", f"TRIM({{0}}, CHAR{_BLANKS})", "", "9e999", "`"),
        Dialect(
            "duckdb",
            "DOUBLE",
            "TEXT",
            f"TRIM({{0}}, {_CHR_BLANKS})",
            "(TYPEOF({0}) IN ('DOUBLE', 'FLOAT') AND CAST({0} AS TEXT) IN ('nan', '-nan'))",
            "CAST('Infinity' AS DOUBLE)",
        ),
        Dialect(
            "postgres",
            "DOUBLE PRECISION",
            "TEXT",
            f"BTRIM({{0}}, {_CHR_BLANKS})",
            "(CAST(PG_TYPEOF({0}) AS TEXT) IN ('double precision', 'real', 'numeric') "
            "AND CAST({0} AS TEXT) = 'NaN')",
            "CAST('Infinity' AS DOUBLE PRECISION)",
        ),
    )
}


def _writable(text: str) -> str:
    if any(each == "\0" or "\ud800" <= each <= "\udfff" for each in text):
        raise refuse(f"the text {text!r}", "SQL cannot hold one of its characters.")
    return text


def _joined(operator: str, parts: Iterable[str], neutral: str) -> str:
    left = [each for each in parts if each != neutral]
    while len(left) > 1:
        runs = (left[at : at + _RUN] for at in range(0, len(left), _RUN))
        left = [f"({f' {operator} '.join(run)})" for run in runs]
    return left[0] if left else neutral


def total(parts: Iterable[str]) -> str:
    return _joined("+", parts, ZERO)


def product(parts: Sequence[str]) -> str:
    return ZERO if ZERO in parts else _joined("*", parts, ONE)


def every(conditions: Iterable[str]) -> str:
    return _joined("AND", dict.fromkeys(conditions), TRUE)


def some(conditions: Iterable[str]) -> str:
    return _joined("OR", dict.fromkeys(conditions), FALSE)


def case(branches: Iterable[tuple[str, str]], otherwise: str = "NULL") -> str:
    """The value beside the first condition that holds."""
    whens = "".join(f"WHEN {when} THEN {then} " for when, then in branches if when != FALSE)
    return f"CASE {whens}ELSE {otherwise} END" if whens else otherwise
