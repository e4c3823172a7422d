"""Differences between two sets of predictions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.frames import Table
from .._data.reading import columns_of
from .._linalg.compiled import Floats
from .._terms.term import Term
from ..errors import VardError
from . import levels
from .model import FittedModel
from .newdata import NewRows
from .ratios import exponentiated
from .row_errors import RowErrors


def contrast(
    fitted: FittedModel,
    a: NewRows,
    b: NewRows,
    on_mean: bool,
    average: bool,
    level: float,
    ratio: bool = False,
    weight: Floats | None = None,
) -> pd.DataFrame:
    """The predictions for `a` less those for `b`, or over them. On the scale of the mean, by the
    delta method. `weight` is for the average, with one for each pair of the frames."""
    a, b = paired(a, b)
    weight = np.ones(len(a.part)) if weight is None else weight[a.mask]
    family, count = fitted.family, len(a.part)
    if average and not weight.any():
        raise VardError("No row is complete in both frames, so there is nothing to average.")
    if any((a.part.values[at] != b.part.values[at]).any() for at in fitted.design.absorbed):
        fitted.warn_of_absorbed_errors()
    share = weight / weight.sum() if average else np.ones(count)
    if ratio and (family.takes_levels or not on_mean):
        raise VardError('ratio=True is for a ratio of means: it needs which="mean", and a mean.')
    if on_mean and family.takes_levels:
        return levels.contrast(fitted, a, b, share if average else None, level)
    linear = fitted.linear(a.part), fitted.linear(b.part)
    is_curved = on_mean and not family.link.is_identity
    means = [family.mean(each) if is_curved else each for each in linear]
    slopes = [share * (family.slope(each) if is_curved else 1.0) for each in linear]
    if ratio:
        means = [np.full(count, share @ each) if average else each for each in means]
        if not (np.array(means) > 0).all():
            raise VardError("A ratio needs means above 0, and some of these are not.")
        slopes, means = list(np.divide(slopes, means)), list(np.log(means))
    difference = means[0] - means[1]
    rows = RowErrors(fitted, [a, b])
    gradients: Iterator[tuple[slice, Any]] = (
        (run, sparse.diags(slopes[0][run]) @ left - sparse.diags(slopes[1][run]) @ right)
        for (run, left), (_, right) in zip(rows.weights(a), rows.weights(b), strict=True)
    )
    if average:
        total: Any = sum(np.asarray(each.sum(axis=0)) for _, each in gradients)
        difference, gradients = np.array([share @ difference]), iter([(slice(1), total)])
    figures = np.empty((len(difference), 6))
    for run, gradient in gradients:
        # An exact 0 comes from dropped terms, and is no evidence against them.
        figures[run] = rows.errors.of(gradient).figures(
            difference[run], difference[run] != 0, level
        )
    figures, columns = figures[:, [0, 1, 4, 5, 3]], ["estimate", "se", "lower", "upper", "p_value"]
    unknown = is_undetermined(fitted, a, b)
    figures[[unknown.any()] if average else unknown, 1:] = np.inf, -np.inf, np.inf, np.nan
    figures, index = (figures, ["average"]) if average else (a.spread(figures), a.index)
    table = pd.DataFrame(figures, index, columns)
    return exponentiated(table, "estimate") if ratio else table


def cancelling(fitted: FittedModel, a: Table, b: Table) -> tuple[list[Term], bool]:
    """The terms of which neither frame has a column, and whether that holds for all that is added
    to the terms. Their difference is 0, so they are not needed on the link scale."""
    design, given = fitted.design, {*a.keys, *b.keys}
    added = [*design.all_offsets, *(design.variables[at] for at in design.absorbed)]
    known = set(columns_of(each.expression for each in (*design.variables, *added)))
    # A column that the model lacks, and that differs, may be a misspelling of one that it has.
    for name in given - known:
        values = [each.select([name])[0][name].to_numpy() for each in (a, b) if name in each]
        if len(values) < 2 or not np.array_equal(values[0], values[1]):
            return [], False
    if not given & known:
        return [], False
    absent = [term for term in design.terms if not given & {*design.columns_used(term)}]
    return absent, bool(added) and not given & {*columns_of(each.expression for each in added)}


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
