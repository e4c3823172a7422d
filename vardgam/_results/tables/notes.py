"""A fit's notes as the summary prints them.

A file stores its notes only as sentences, so what they say must be read from their words.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..._fitted.model import BasisCheck, FittedModel
from ..._report.like_notes import gathered
from ..._report.wording import GIVEN_MORE_KNOTS, STILL_TOO_COARSE, brief_list, is_in_brief_list

_TWO_VALUED = re.compile(r"(.+?) can only be linear in .+, which has 2 distinct values\.")
_NOT_WITH_A_VARIANCE_MODEL = re.compile(
    r': try family="t"| For [\w ]+ intervals[\w ]*, add a variance model \(dispersion\)\.'
)


def printed_notes(fitted: FittedModel, checks: Sequence[BasisCheck]) -> tuple[str, ...]:
    """The stored notes, and then one on dependent rows or advice on knots."""
    notes = _stored(fitted)
    if fitted.dependence:
        # Dependent noise looks like a wiggly curve, which more knots would only chase.
        return (*notes, fitted.dependence)
    return notes + _on_knots([check.label for check in checks if check.flagged], fitted.notes)


def _stored(fitted: FittedModel) -> tuple[str, ...]:
    """The stored notes, without advice that a variance model rules out, and without repetition."""
    notes = list(fitted.notes)
    if fitted.dispersion is not None:
        notes = [_NOT_WITH_A_VARIANCE_MODEL.sub("", note) for note in notes]
    two_valued = {note: match[1] for note in notes if (match := _TWO_VALUED.fullmatch(note))}
    if len(two_valued) > 1:
        notes = [note for note in notes if note not in two_valued]
        labels = brief_list(list(two_valued.values()))
        notes.append(f"Can only be linear, in a variable with 2 distinct values: {labels}")
    variables = fitted.design.variables
    names = [name for v in variables for name in (v.name, v.expression.text, *v.expression.columns)]
    wholes = [label.partition("[")[0] for label in fitted.term_labels]
    return gathered(notes, [*fitted.term_labels, *wholes, *names])


def _on_knots(flagged: list[str], notes: Sequence[str]) -> tuple[str, ...]:
    """Advice on the terms that miss detail. A larger `k` is no remedy for one that has grown."""

    def named(opening: str) -> list[str]:
        lists = [note.removeprefix(f"{opening}: ") for note in notes if note.startswith(opening)]
        return [label for label in flagged if any(is_in_brief_list(label, e) for e in lists)]

    grown, known = named(GIVEN_MORE_KNOTS), named(STILL_TOO_COARSE)
    sentences = {
        "More knots (a larger k) would fit better, by check_basis()": [
            label for label in flagged if label not in grown + known
        ],
        STILL_TOO_COARSE: [label for label in grown if label not in known],
    }
    return tuple(f"{text}: {brief_list(labels)}" for text, labels in sentences.items() if labels)
