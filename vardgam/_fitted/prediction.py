"""Predictions and their intervals, a chunk of rows at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._data.chunks import Run, chunks
from .._data.reading import EncodedRows
from .._families.family import Family
from .._linalg.compiled import Floats
from . import levels
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


def predict(fitted: FittedModel, rows: NewRows, which: str) -> Any:
    part = rows.part
    if which == "terms":
        frame = pd.DataFrame(rows.spread(_terms(fitted, part)), rows.index, fitted.term_labels)
        frame.attrs["constant"] = fitted.constant
        return frame
    if which == "mean" and fitted.family.takes_levels:
        return levels.chances(fitted, rows)
    linear = fitted.linear(part)
    predicted = linear if which == "linear" else fitted.family.mean(linear)
    return pd.Series(rows.spread(predicted), rows.index)


def _terms(fitted: FittedModel, part: EncodedRows) -> Floats:
    design, effects = fitted.design, np.zeros((len(part), len(fitted.design.terms)), order="F")
    for position, term in enumerate(design.terms):
        if (coef := fitted.coef[design.columns(term)]).any():
            for run in chunks(design.groups, len(part)):
                columns = design.term_columns(term, Run(part.values, run), run.stop - run.start)
                effects[run, position] = columns @ coef - term.centre @ coef
    return effects


def uncertain(fitted: FittedModel, rows: NewRows) -> pd.DataFrame:
    """The linear predictor, its variance with its degrees of freedom, and that of the noise."""
    part, scale = rows.part, fitted.estimate.goodness.scale
    linear = fitted.linear(part)
    weight = np.full(len(part), fitted.weight_unit) if part.weight is None else part.weight
    fitted.warn_of_absorbed_errors()
    variance, df = np.empty((2, len(part)))
    for run, errors in RowErrors(fitted, [rows], for_means=True).of(rows):
        variance[run], df[run] = errors.variance, errors.df
    values = np.column_stack([linear, variance, df, scale / weight])
    return pd.DataFrame(rows.spread(values), rows.index, ["linear", "variance", "df", "noise"])


def interval(family: Family, linear: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """An interval on the link scale, carried to the scale of the mean."""
    ends = [family.mean(np.maximum(linear + sign * reach, family.link.floor)) for sign in (-1, 1)]
    return np.minimum(*ends), np.maximum(*ends)
