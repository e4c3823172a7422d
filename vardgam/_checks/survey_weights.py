"""Weights on a response of 0 and 1 that cannot be counts of trials."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from .._data.reading import EncodedRows
from .._fitted.model import FittedModel

# Trials are doubted when they fall short of the expected disagreements by so many standard errors.
_CLEARLY = 3.0


def survey_weights(fitted: FittedModel, rows: EncodedRows) -> list[str]:
    """A warning if `weights` claim more trials than the rows can stand for."""
    if not fitted.binary or rows.weight is None or fitted.is_survey or fitted.family.shape:
        return []
    if fitted.settings.is_robust and not fitted.design.layout.candidates:
        return []
    weight = rows.weight
    if np.allclose(weight, np.rint(weight), rtol=1e-9, atol=0):
        if not _agree_too_often(fitted, rows):
            return []
        cause = "here the trials of a row agree far more often than independent ones would"
    else:
        cause = "these are not whole numbers"
    return [
        f"With a response of 0 and 1, weights count independent trials, but {cause}. Noise can "
        "then pass for an effect. Pass survey weights as "
        "sampling_weights=, and counts of like rows as freq_weights=."
    ]


def _agree_too_often(fitted: FittedModel, rows: EncodedRows) -> bool:
    """Whether both outcomes occur at the same predictors half as often as the fit expects."""
    columns = pd.DataFrame(dict(enumerate([*rows.values, rows.offsets])), copy=False)
    codes = pd.factorize(pd.util.hash_pandas_object(columns, index=False))[0]
    mean = fitted.family.mean(fitted.fitted_linear(rows))
    trials, ones, chance = (np.bincount(codes, rows.weights * e) for e in (1.0, rows.y, mean))
    chance = np.clip(chance / trials, 0.0, 1.0)
    expected = float(np.sum(1 - chance**trials - (1 - chance) ** trials))
    observed = np.count_nonzero((ones > 0) & (ones < trials))
    return bool(observed < min(expected / 2, expected - _CLEARLY * math.sqrt(max(expected, 1.0))))
