"""The one loss that all compared models are scored by, and its value on held-out rows."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from .._data.reading import OFFSET, EncodedRows
from .._families.family import Sums
from .._fitted.model import FittedModel, Observed
from .._linalg.compiled import Floats, Integers
from .._parts.results import PartsResults
from .._results.results import GAMResults
from .._results.rows import frame_for
from ..errors import VardError, VardWarning, _listing
from .entries import Entry

Loss = Literal["deviance", "likelihood", "check"]


def shared_loss(entries: Sequence[Entry]) -> Loss:
    """The loss that puts all the models on one scale. Raises if there is none."""
    if len({_deviance_of(each) for each in entries}) == 1 and _deviance_of(entries[0]):
        return "deviance"
    first, *others = entries
    for each in others:
        if _scored_by(each) != _scored_by(first):
            raise VardError(
                f"No loss compares these models. One ({first.title}) has {_scored_by(first)}, "
                f"and another ({each.title}) has {_scored_by(each)}."
            )
    return "check" if first.quantiles else "likelihood"


def _deviance_of(entry: Entry) -> tuple[type, float] | None:
    """What tells one deviance from another. None where it changes from fit to fit."""
    family = entry.family
    if entry.kind is not None or entry.quantiles or family.free_shape:
        return None
    # A binomial's shape only says whether its weights are trials.
    return type(family), 0.0 if family.is_probability else family.shape


def _scored_by(entry: Entry) -> str:
    """A chance and a density are in different units, so their logarithms do not compare."""
    family, y = entry.family, entry.rows.y
    if entry.quantiles:
        return f"the check loss at {_listing(entry.quantiles, 99)}"
    if family.takes_times:
        return "a partial likelihood"
    if math.isnan(entry.results.llf):
        return f"no likelihood, but the {family.name} deviance"
    if entry.kind is not None or entry.has_levels or family.takes_hurdle or family.is_probability:
        if np.array_equal(y, np.rint(y)):
            return "a chance for each response"
        return f"the {family.name} likelihood of numbers that are not whole"
    if family.bounds[0] == 0 and not y.all():
        return "a chance of 0 and a density above it"
    return "a density"


def held_out_losses(entry: Entry, fold: Integers, sets: Integers, loss: Loss) -> Floats:
    """The loss of each set of rows, under a refit without the set's fold.

    `sets` numbers the sets of the rows whose `fold` is not -1.
    """
    table, scored, losses = entry.table, np.flatnonzero(fold >= 0), np.zeros(sets.max() + 1)
    assert table.rows is not None
    frame = frame_for([each.design for each in entry.models], table)
    height = len(table.only(None).select(())[1])
    for number in np.unique(fold[scored]):
        at, trains = np.flatnonzero(fold == number), np.zeros(height, dtype=bool)
        trains[table.rows[fold != number]] = True
        refit, linear = _refit(entry, trains, frame.iloc[at], entry.rows.take(at))
        own = sets[scored.searchsorted(at)]
        scorer = entry.results if entry.family.takes_times else refit
        for each in np.unique(own):
            chosen = own == each
            losses[each] = _loss(scorer, entry.rows.take(at[chosen]), linear[chosen], loss)
    if np.isnan(losses).any():
        raise VardError(f"The likelihood of one model ({entry.title}) overflows on held-out rows.")
    return losses


def _refit(
    entry: Entry, trains: np.ndarray, new: pd.DataFrame, rows: EncodedRows
) -> tuple[GAMResults, Floats]:
    """The fit to the rows that train, and its linear predictors for `new`, as (rows, parts)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VardWarning)
        try:
            refit = entry.results.update(subset=trains, progress=False)
        except VardError as error:
            raise VardError(
                f"compare cannot fit a model ({entry.title}) without one of the folds: {error}"
            ) from None
        linear = refit.predict(new, "linear", offset=_array_offset(entry, new, rows)).to_numpy()
    if not np.isfinite(linear).all():
        raise VardError("A model cannot predict some of the rows that it was fitted to.")
    return refit, linear.reshape(len(new), -1)


def _array_offset(entry: Entry, new: pd.DataFrame, rows: EncodedRows) -> Floats | None:
    """The rows' values of an offset that was given as an array. None if it was not."""
    design, columns = entry.models[-1].design, {name: new[name] for name in new}
    if design.given_offset is None or design.given_offset.expression.columns != (OFFSET,):
        return None
    functions = entry.results._functions
    written = (each.encode(each.expression.evaluate(columns, functions)) for each in design.offsets)
    return rows.offsets - sum(written, 0.0)


def _loss(results: GAMResults, rows: EncodedRows, linear: Floats, loss: Loss) -> float:
    if loss == "check":
        levels = np.array([e._fitted.family.share for e in results.parts.values() or [results]])
        residual = rows.y[:, None] - np.sort(linear, axis=1)  # in order, as `predict` gives them
        return float(rows.weights @ np.mean(residual * (levels - (residual < 0)), axis=1))
    if isinstance(results, PartsResults):
        observed = Observed(rows.y, linear, rows.weight, pd.RangeIndex(len(rows)))
        return -2 * float(rows.weights @ results._kind.log_chances(observed))
    return _family_loss(results._fitted, rows, linear[:, 0], loss)


def _family_loss(fitted: FittedModel, rows: EncodedRows, linear: Floats, loss: Loss) -> float:
    family, typical, unit = fitted.family, fitted.estimate.likelihood.typical, fitted.weight_unit
    mean, weight = family.interior(family.mean(linear), typical), rows.weights / unit
    deviance = family.deviance(rows.y, mean, weight, typical)
    if loss == "deviance":
        return unit * deviance
    scale, logs = fitted.estimate.goodness.scale / unit, float(np.log(weight).sum())
    if family.is_least_squares:  # its own log-likelihood would estimate the scale again
        return deviance / scale + len(rows) * math.log(2 * math.pi * scale) - logs
    sums = Sums(len(rows), scale, deviance, logs)
    return -2 * family.log_likelihood(lambda task: task(rows.y, mean, weight), sums)
