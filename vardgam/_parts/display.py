"""A model with several predictors as the tidy tables that `_report` prints and draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.response_scan import sample_positions
from .._families.family import Family
from .._fitted.residuals import randomised
from .._linalg.compiled import Floats
from .._report import tables
from .._results.results import GAMResults
from .._results.tables import plots
from .._results.tables.effects import panels
from .._terms.labels import NoSuchTerm
from .._terms.term import Term
from ..errors import VardError, _warn


def effects(
    parts: Mapping[Any, GAMResults],
    terms: str | Iterable[str] | None,
    look: plots.Look,
    reference: Any = None,
) -> list[tables.Effect]:
    """The effects to draw: the named terms in each part, or else the largest that stayed."""
    drawn: list[tables.Effect] = []
    by_part: dict[Any, Any] = dict.fromkeys(parts, reference)
    if isinstance(reference, Mapping):
        by_part = {k: {t: x for t, x in reference.items() if k in having(parts, t)} for k in parts}
    if terms is None:
        most, stayed = max(plots.MOST_PANELS // len(parts), 1), 0
        for label, part in parts.items():
            fitted, every = part._fitted, plots.drawn_terms(part._fitted)
            sizes = np.array([fitted.effect_sd[fitted.design.position(t)] for t in every])
            chosen = [every[at] for at in sorted(np.argsort(-sizes, kind="stable")[:most])]
            drawn += _named(label, panels(part._rows, chosen, look, by_part[label]))
            stayed += len(every)
        if len(drawn) < stayed:
            _warn(
                f"Drawing the {len(drawn)} largest of the {stayed:,} effects that stayed. "
                "Name others with plot(terms=[...])."
            )
        return drawn
    for term in [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else terms:
        for label, part in having(parts, term).items():
            drawn += _named(label, panels(part._rows, [term], look, by_part[label]))
    return drawn


def having(parts: Mapping[Any, GAMResults], term: str) -> dict[Any, GAMResults]:
    """The parts in which a label names some term. Raises if there are none."""
    found, errors = {}, []
    for label, part in parts.items():
        try:
            part._fitted.design.terms_named(term)
            found[label] = part
        except NoSuchTerm as error:
            errors.append(f"In the part {label!r}: {error}")
    if not found:
        raise VardError(" ".join(errors[-2:]))
    return found


def terms_by_part(parts: Mapping[Any, GAMResults], labels: Any) -> dict[Any, list[Term]]:
    """The terms that one label or several name in each part. Some part must have each label."""
    terms: dict[Any, list[Term]] = {key: [] for key in parts}
    for label in [labels] if isinstance(labels, str) or not np.iterable(labels) else labels:
        for key, part in having(parts, label).items():
            terms[key] += part._fitted.design.terms_named(label)
    return {key: list(dict.fromkeys(own)) for key, own in terms.items()}


def _named(label: Any, drawn: list[tables.Effect]) -> list[tables.Effect]:
    return [replace(each, label=f"{label}: {each.label}") for each in drawn]


def quantile_residuals(
    y: Floats, mean: Floats, ends: tuple[Floats, Floats], family: Family, response: str
) -> tables.Residuals:
    """Randomised between the `ends`, and drawn along the `family`'s link of the mean."""
    residual = randomised(*ends)
    columns = {"observed": y, "fitted": mean, "linear": family.linear(mean)}
    order = np.argsort(residual)
    extreme = order[: plots.EXTREME_POINTS], order[-plots.EXTREME_POINTS :]
    drawn = np.unique(np.concatenate([sample_positions(len(mean), plots.MOST_POINTS), *extreme]))
    table = pd.DataFrame({**columns, "residual": residual})
    return tables.Residuals(table, "Quantile residual", response, False, drawn, False)
