"""A formula's text as tokens, with its brackets checked."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from .. import _limits
from ..errors import VardError

_LETTER = r"(?:[A-Za-z_]|[^\x00-\x7f\s])"
_NAME = rf"\.?{_LETTER}(?:[0-9A-Za-z_.]|[^\x00-\x7f\s])*"
_TOKEN = re.compile(
    rf"""{_NAME}
    | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?
    | `[^`]*` | "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*'
    | \*\* | // | %in% | %/% | %% | [<>=!]= | \S""",
    re.VERBOSE,
)
is_name = re.compile(_NAME).fullmatch
# The value of an option in a label: up to the next comma or bracket that is not its own.
_VALUE = r"(?:[^,()\[\]]|\([^()]*\)|\[[^\[\]]*\])*"
CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERATOR_WORDS = ("and", "or", "not", "in")


def tokenise(text: str) -> list[str]:
    if len(text) > _limits.FORMULA_CHARACTERS:
        raise VardError(
            f"The formula has {len(text):,} characters; the limit is "
            f"{_limits.FORMULA_CHARACTERS:,}. Write . or s(.) for all columns."
        )
    tokens: list[str] = _TOKEN.findall(text)
    opened: list[int] = []
    for position, token in enumerate(tokens):
        if token in CLOSERS:
            opened.append(position)
            if len(opened) > _limits.BRACKET_DEPTH:
                raise VardError(
                    f"The formula nests brackets beyond the limit of {_limits.BRACKET_DEPTH}. "
                    "Compute that part as a column of the data."
                )
        elif token in (")", "]", "}"):
            if not opened or CLOSERS[tokens[opened.pop()]] != token:
                raise _unmatched(tokens, position)
        elif token in ("`", "'", '"'):
            raise _unmatched(tokens, position)
    if opened:
        raise _unmatched(tokens, opened[-1])
    return tokens


def _unmatched(tokens: Sequence[str], position: int) -> VardError:
    near = spell(tokens[max(position - 4, 0) : position + 5])
    return VardError(f"The formula has an unmatched {tokens[position]} near {near!r}.")


def split(tokens: Sequence[str], marks: Collection[str]) -> Iterator[tuple[str, list[str]]]:
    """The pieces between marks outside brackets, each with the mark before it ("" at first)."""
    depth, mark, start = 0, "", 0
    for position, token in enumerate(tokens):
        if token in CLOSERS:
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        elif depth == 0 and token in marks:
            yield mark, list(tokens[start:position])
            mark, start = token, position + 1
    yield mark, list(tokens[start:])


def is_one_bracket(tokens: Sequence[str]) -> bool:
    """Whether the first token's bracket closes at the last."""
    depth = 0
    for token in tokens[:-1]:
        depth += (token in CLOSERS) - (token in CLOSERS.values())
        if depth == 0:
            return False
    return True


def joined(tokens: Sequence[str]) -> str:
    """Tokens as text, spaced as one would write them."""
    return "".join(" " * _is_spaced(*pair) + pair[1] for pair in pairwise(["(", *tokens]))


def _is_spaced(before: str, token: str) -> bool:
    if before in (*CLOSERS, ":", "=") or token in (*CLOSERS.values(), ",", ":", "="):
        return False
    is_owner = before not in _OPERATOR_WORDS and (is_name(before) or before[-1] in ")]`")
    is_method = token[0] == "." and is_name(token) and before[-1] in ")`"
    return not (is_method or before == token == "|" or (is_owner and token in CLOSERS))


def spell(tokens: Sequence[str]) -> str:
    """Tokens as text for a message, which is cut short if it is long."""
    text = joined(tokens[:60])
    return text if len(tokens) <= 60 and len(text) <= 200 else f"{text[:200]}..."


def names_in(text: str) -> set[str]:
    """The names that `text` might look up, each up to its first dot."""
    return {
        name.partition(".")[0] for name in re.findall(_NAME, text[: _limits.FORMULA_CHARACTERS])
    }


def quote(column: str) -> str:
    """How a formula spells a column."""
    if is_name(column):
        return column
    return f"Q({column!r})" if "`" in column else f"`{column}`"


def canonical_label(label: str) -> str:
    """A label without the spacing, quoting and options that do not change which term it means."""
    text = re.sub(r"""Q\(\s*(["'])(.*?)\1\s*\)""", r"\2", label)
    text = re.sub(r"""[\s`"']""", "", text).replace("^", "**")
    text = re.sub(r"(?<![\w.])(?:as\.)?factor\(", "C(", text)
    text = re.sub(
        rf",(?:(?:k|bs|period|shape|fx|xt|levels|ordered)=|(?=Treatment\()){_VALUE}", "", text
    )
    text = re.sub(rf",by=({_VALUE})\)", r"):\1", text)
    return re.sub(r"\):C\(([^()]*)\)", r"):\1", text)
