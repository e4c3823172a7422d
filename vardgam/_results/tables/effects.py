"""From the caller's labels, `reference` and `raw` to the effects that are tabled or drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..._data.expression import Functions
from ..._fitted.combined import effect_of, on_scale
from ..._fitted.effects import TermEffect
from ..._fitted.model import FittedModel
from ..._report.tables import Effect
from ..._terms.term import Term
from ...errors import VardError, _warn
from ..rows import RowAccess
from . import plots


def effect_table(
    effect: TermEffect,
    at: Any,
    options: tuple[float, bool, int, str],
    raw: bool,
    reference: Any,
    functions: Functions,
) -> pd.DataFrame:
    """The table of `partial_effect`.

    `options` are those of `TermEffect.table`: level, simultaneous, derivative and scale.
    """
    effect, derivative = effect.measured_from(reference, raw, functions), options[2]
    if not raw or effect.axes.variables[0].expression.is_column:
        return effect.table(effect.axes.grid() if at is None else effect.encode(at), *options)
    if effect.raw_variable() is None or derivative:
        raise VardError(
            "raw=True is for the effect, not the derivative, of a term that transforms one "
            f"numeric column; got {effect.term.label} with derivative={derivative}."
        )
    axis, inner = effect.from_raw(at, functions)
    return effect.table([inner], *options).assign(x=axis)


def terms_to_draw(fitted: FittedModel, labels: str | Iterable[str] | None) -> Sequence[Any]:
    """The labels as a list; or for None, the largest terms that stayed."""
    if labels is not None:
        is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
        return [labels] if is_one else list(labels)
    chosen, stayed = plots.largest_terms(fitted), len(plots.drawn_terms(fitted))
    if len(chosen) < stayed:
        _warn(
            f"Drawing the {len(chosen)} largest of the {stayed:,} terms that stayed. "
            "Name others with plot(terms=[...])."
        )
    return chosen


def panels(
    access: RowAccess, chosen: Sequence[Any], look: plots.Look, reference: Any = None
) -> list[Effect]:
    """The effects to draw, for terms or labels. `reference` is one point, or a dict by label."""
    fitted, functions = access.fitted, access.functions
    effects = [
        (on_scale if isinstance(t, Term) else effect_of)(fitted, t, look.scale) for t in chosen
    ]
    points = dict.fromkeys((each.label for each in effects), reference)
    if isinstance(reference, Mapping):
        points = {effect_of(fitted, label, "link").label: x for label, x in reference.items()}
    effects = [e.measured_from(points.get(e.label), look.raw, functions) for e in effects]
    return plots.effects(fitted, effects, look, functions, access.in_memory)


def levels_to_overlay(
    fitted: FittedModel, label: str, reference: Any
) -> tuple[Sequence[Term], int, str]:
    """The curves of a `by`, and the position and name of the level that they are compared with."""
    design = fitted.design
    terms = design.by_terms(label)
    by = design.variables[design.components[terms[0].component].by or 0]
    at = 0 if reference is None else int(by.encode(pd.Series([reference]))[0])
    return terms, at, by.levels[at]
