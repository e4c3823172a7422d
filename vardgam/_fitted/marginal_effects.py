"""Each variable's average effect on the mean, through all terms that use it."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.chunks import Run, chunks
from .._linalg.compiled import Floats, Integers
from .._terms.raw import own_rows
from .changes import Change
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors

# The weighted average of the contrasts between two sets of rows, as each predictor encodes them.
Contrast = Callable[[Sequence[NewRows], Sequence[NewRows], Floats], pd.DataFrame]


def marginal_effects(
    fitted: FittedModel,
    rows: NewRows,
    changes: Sequence[Change],
    group: Integers,
    weight: Floats,
) -> Floats:
    """`Errors.figures` as (changes, groups, 6). A group's `weight`s sum to 1."""
    design, family, part = fitted.design, fitted.family, rows.part
    count = int(group.max()) + 1
    raw, spans = design.layout.raw(fitted.coef), design.groups.raw[1:]
    terms = [
        [t for t in design.terms if {*design.variables_of([t])} & {*c.variables}] for c in changes
    ]
    users = [sorted({term.component for term in each}) for each in terms]
    value = np.zeros((len(changes), count))
    gradient = np.zeros((len(changes), count, design.groups.width))
    for run in chunks(design.groups, len(part)):
        values, size, label = Run(part.values, run), run.stop - run.start, group[run]
        whole = design.rows(values, size)
        linear = fitted.estimate.likelihood.linear(fitted.offsets(part.take(run)), whole.times(raw))
        for at, change in enumerate(changes):
            *sides, distance = change.sides(run)
            given = {c: whole.of_group(c + 1) for c in users[at]}
            own = {c: slice(spans[c], spans[c + 1]) for c in given}
            rest = linear - sum(each.times(raw[own[c]]) for c, each in given.items())
            both = np.zeros(size)
            for sign, side in zip((1, -1), sides, strict=True):
                moved: Any = ChainMap(side, values)
                made = {c: own_rows(design.components[c], moved, size) for c in given}
                there = rest + sum(each.times(raw[own[c]]) for c, each in made.items())
                share = sign * weight[run] / distance
                value[at] += np.bincount(label, share * family.mean(there), count)
                both += (pull := share * family.slope(there))
                for c, each in made.items():
                    gradient[at, :, own[c]] += _sums(each, label, pull, count)
            if not family.link.is_identity:
                others = _sums(whole, label, both, count)
                for span in own.values():
                    others[:, span] = 0.0
                gradient[at] += others
    errors = RowErrors(fitted, [rows]).errors
    flat = gradient.reshape(-1, gradient.shape[-1])
    flat = np.pad(flat, ((0, 0), (0, len(errors.variance) - flat.shape[1])))
    # Where all its terms were dropped, a variable's differences hold only rounding.
    is_used = np.array([any(term in fitted.used_terms for term in each) for each in terms], bool)
    value = (value * is_used[:, None]).ravel()
    figures = errors.of(flat).figures(value, value != 0, 0.95)
    return figures.reshape(len(changes), count, 6)


def _sums(rows: Any, label: Integers, weight: Floats, count: int) -> Floats:
    out = np.zeros((count, rows.groups.width))
    rows.add_by_label(label, weight, out)
    return out


def by_contrast(
    contrast: Contrast, rows: Sequence[NewRows], change: Change, among: Integers, weight: Floats
) -> pd.DataFrame:
    """One effect `among` some rows, for a model with several outputs or with absorbed effects
    inside its mean. It predicts twice, and so is slower than `marginal_effects`."""
    *sides, distance = change.sides(slice(None))

    def moved(side: dict[int, np.ndarray]) -> list[NewRows]:
        parts, first = [], 0
        for part in (each.part for each in rows):
            values = tuple(side.get(at, own) for at, own in enumerate(part.values, first))
            parts.append(replace(part, values=values).take(among))
            first += len(values)
        return [NewRows(part, pd.RangeIndex(len(among))) for part in parts]

    pull = (weight / distance)[among]
    table = contrast(moved(sides[0]), moved(sides[1]), pull)
    table[["estimate", "se", "lower", "upper"]] *= pull.sum()
    return table
