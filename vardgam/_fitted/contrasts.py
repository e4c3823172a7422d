"""Differences between two sets of predictions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import VardError
from . import levels
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


def contrast(
    fitted: FittedModel, a: NewRows, b: NewRows, on_mean: bool, average: bool, level: float
) -> pd.DataFrame:
    """The predictions for `a` less those for `b`. On the scale of the mean, by the delta method."""
    a, b = paired(a, b)
    family, count = fitted.family, len(a.part)
    if average and not count:
        raise VardError("No row is complete in both frames, so there is nothing to average.")
    if any((a.part.values[at] != b.part.values[at]).any() for at in fitted.design.absorbed):
        fitted.warn_of_absorbed_errors()
    if on_mean and family.takes_levels:
        return levels.contrast(fitted, a, b, average, level)
    linear = fitted.linear(a.part), fitted.linear(b.part)
    is_curved = on_mean and not family.link.is_identity
    difference = np.subtract(*(map(family.mean, linear) if is_curved else linear))
    slopes = [family.slope(each) if is_curved else np.ones(count) for each in linear]
    rows = RowErrors(fitted, [a, b])
    gradients: Iterator[tuple[slice, Any]] = (
        (run, sparse.diags(slopes[0][run]) @ left - sparse.diags(slopes[1][run]) @ right)
        for (run, left), (_, right) in zip(rows.weights(a), rows.weights(b), strict=True)
    )
    if average:
        total: Any = sum(np.asarray(each.sum(axis=0)) for _, each in gradients)
        difference, gradients = np.array([difference.mean()]), iter([(slice(1), total / count)])
    figures = np.empty((len(difference), 6))
    for run, gradient in gradients:
        # An exact 0 comes from dropped terms, and is no evidence against them.
        figures[run] = rows.errors.of(gradient).figures(
            difference[run], difference[run] != 0, level
        )
    figures, columns = figures[:, [0, 1, 4, 5, 3]], ["estimate", "se", "lower", "upper", "p_value"]
    unknown = is_undetermined(fitted, a, b)
    figures[[unknown.any()] if average else unknown, 1:] = np.inf, -np.inf, np.inf, np.nan
    if average:
        return pd.DataFrame(figures, ["average"], columns)
    return pd.DataFrame(a.spread(figures), a.index, columns)


def is_undetermined(fitted: FittedModel, a: NewRows, b: NewRows) -> np.ndarray:
    """The pairs that share their absorbed levels, yet differ in a term that those determine."""

    def differ(variables: Iterable[int]) -> np.ndarray:
        changes = [a.part.values[at] != b.part.values[at] for at in variables]
        return np.any([np.zeros(len(a.part), dtype=bool), *changes], axis=0)

    design = fitted.design
    terms = [term for term in design.terms if any(fitted.absorbed_blocks(term))]
    return differ(design.variables_of(terms)) & ~differ(design.absorbed)


def paired(a: NewRows, b: NewRows) -> tuple[NewRows, NewRows]:
    """The rows that are complete in both. A frame of one row stands for that row throughout."""
    sizes = len(a.index), len(b.index)
    if sizes[0] != sizes[1] and 1 not in sizes:
        raise VardError(
            f"The two frames must have equally many rows, or one of them a single row; "
            f"they have {sizes[0]:,} and {sizes[1]:,}."
        )
    index = b.index if sizes[0] == 1 and sizes[1] != 1 else a.index
    masks = [
        np.ones(n, dtype=bool) if f.mask is None else f.mask
        for f, n in zip((a, b), sizes, strict=True)
    ]
    both = masks[0] & masks[1]

    def shared(rows: NewRows, mask: np.ndarray) -> NewRows:
        at = np.broadcast_to(np.cumsum(mask) - 1, len(both))[both]
        unknown = {variable: lacking[at] for variable, lacking in rows.unknown.items()}
        return NewRows(rows.part.take(at), index, both, unknown)

    return shared(a, masks[0]), shared(b, masks[1])
