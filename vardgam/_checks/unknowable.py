"""Variances that the design of groups or clusters leaves unidentifiable."""

from __future__ import annotations

from .._fitted.model import FittedModel
from ..errors import _listing


def unknowable_variances(fitted: FittedModel, confined: list[int]) -> list[str]:
    """Notes on unidentifiable variances. `confined` terms have a level within one cluster."""
    design, notes = fitted.design, []
    for term in design.terms:
        if not term.has_role("random"):
            continue
        groups, is_intercept = len(term.blocks[0].block.centre), len(term.arguments) == 1
        if groups == 1:
            notes.append(f"{term.label} has a single group, so its variance cannot be estimated.")
        elif groups == fitted.nobs and fitted.family.has_dispersion and is_intercept:
            notes.append(
                f"{term.label} has a group for every row, so its variance cannot be told from "
                "the noise. Leave it out."
            )
    if confined:
        labels = _listing([design.terms[each].label for each in confined])
        notes.append(
            f"Some levels of {labels} lie within a single cluster. Their clustered errors and "
            "p-values are far too small, so read only those of the other coefficients."
        )
    return notes
