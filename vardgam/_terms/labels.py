"""Which term the caller means by a label."""

from __future__ import annotations

from collections.abc import Sequence

from .._formula import bars
from .._formula.tokens import canonical_label, is_one_bracket, split, tokenise
from ..errors import VardError, _listing, _suggest


class NoSuchTerm(VardError):
    """A label names no term, in a part of a model whose other parts may have it."""


def find_label(label: object, spellings: Sequence[Sequence[str]], what: str) -> int:
    """Which term `label` means. A term's first spelling is its label, and outranks the rest."""
    labels = [each[0] for each in spellings]
    if label in labels if isinstance(label, str) else False:
        return labels.index(str(label))
    wanted = canonical_label(str(label))
    matches = [at for at, each in enumerate(labels) if canonical_label(each) == wanted]
    if not matches and (parts := _parts(wanted)) != [wanted]:
        matches = [at for at, each in enumerate(labels) if canonical_label(each) in parts]
    matches = matches or [
        at for at, each in enumerate(spellings) if wanted in map(canonical_label, each[1:])
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise VardError(f"{label!r} could be {_listing(labels[at] for at in matches)}. Name one.")
    known = f"The terms are {_listing(labels, 10)}." if labels else "The model has no such term."
    raise NoSuchTerm(f"There is no {what} {label!r}.{_suggest(label, labels)} {known}")


def find_labels(
    label: object, spellings: Sequence[Sequence[str]], wholes: Sequence[str], what: str
) -> list[int]:
    """The terms that `label` means: one, or all that the same text in a formula makes.

    `wholes` has, for each term, the label of the set that it is one level of, or "".
    """
    if isinstance(label, str) and any(label == each[0] for each in spellings):
        return [find_label(label, spellings, what)]
    sets, found = [each and canonical_label(each) for each in wholes], []
    wanted = canonical_label(str(label))
    is_own = any(wanted == canonical_label(each[0]) for each in spellings)
    parts = [wanted] if is_own else _parts(wanted)
    for part in parts:
        levels = [at for at, each in enumerate(sets) if each and each == part]
        found += levels or [find_label(part if parts[1:] else label, spellings, what)]
    return found


def _parts(label: str) -> list[str]:
    """The labels of the terms that `te(a,b)` or a bar such as `(x|g)` stands for."""
    if label.startswith("te(") or "|" in label:
        try:
            tokens = tokenise(label)
        except VardError:
            return [label]
        if tokens[0] == "te":
            _, call = next(split(tokens, (":",)))
            margins = ["".join(each) for _, each in split(call[2:-1], (",",))]
            by = "".join(tokens[len(call) :])
            return [*(f"s({each}){by}" for each in margins), f"ti({','.join(margins)}){by}"]
        inside = tokens[1:-1] if tokens[0] == "(" and is_one_bracket(tokens) else tokens
        if len(list(split(inside, ("|",)))) > 1:
            calls = split(bars.as_calls(inside), ("+",))
            return [canonical_label("".join(bars.without_marks(call))) for _, call in calls]
    return [label]
