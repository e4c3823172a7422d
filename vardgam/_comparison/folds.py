"""The folds that all compared models share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._linalg.compiled import Integers
from ..errors import VardError
from .entries import Entry


def deal(entries: Sequence[Entry], count: int, rng: np.random.Generator) -> Integers:
    """Each row's set, of `count`. The copies that frequency weights make of a row stay together."""
    unit, counts = np.arange(len(entries[0].rows)), entries[0].observed.counts
    models = [model for each in entries for model in each.models]
    if counts is not None:
        unit = np.repeat(np.arange(len(counts)), counts)
    if clusters := [each.rows.cluster for each in entries if each.rows.cluster is not None]:
        unit = clusters[0]
    elif any(each.ar1 or each.settings.has_dependent_rows for each in models):
        unit = unit // max(len(unit) * 5 // count, 1)
    return rng.permutation(unit.max() + 1)[unit] % count


def without_lone_levels(entries: Sequence[Entry], fold: Integers) -> Integers:
    """-1 for the rows of a level that lies in one fold alone. They always train."""
    lone = np.zeros(len(fold), dtype=bool)
    for entry in entries:
        factors = [entry.rows.y.astype(int)] * entry.has_levels
        for fitted, rows in zip(entry.models, entry.encoded, strict=True):
            levels = [at for at, each in enumerate(fitted.design.variables) if each.kind == "level"]
            factors += [rows.values[at] for at in (*levels, *fitted.design.absorbed)]
        for codes in factors:
            lone |= pd.Series(fold).groupby(codes).transform("nunique").to_numpy() == 1
    if lone.mean() > 0.5:
        raise VardError(
            "Most rows have a level that only their own fold holds, so they cannot be predicted "
            "when held out. A factor that stands for the clusters is the usual cause."
        )
    return np.where(lone, -1, fold)
