"""Which term the caller means by a label."""

from __future__ import annotations

from collections.abc import Sequence

from .._formula.tokens import canonical_label
from ..errors import VardError, _listing, _suggest


def find_label(label: object, spellings: Sequence[Sequence[str]], what: str) -> int:
    """Which term `label` means. A term's first spelling is its label, and outranks the rest."""
    labels = [each[0] for each in spellings]
    if label in labels if isinstance(label, str) else False:
        return labels.index(str(label))
    wanted = canonical_label(str(label))
    matches = [at for at, each in enumerate(labels) if canonical_label(each) == wanted]
    matches = matches or [
        at for at, each in enumerate(spellings) if wanted in map(canonical_label, each[1:])
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise VardError(f"{label!r} could be {_listing(labels[at] for at in matches)}. Name one.")
    raise VardError(
        f"There is no {what} {label!r}.{_suggest(label, labels)} "
        f"The terms are {_listing(labels, 10)}."
    )
