"""`compare`: several models of one response, refitted on the same folds."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ._data.reading import OFFSET, EncodedRows, columns_of
from ._families.family import Sums
from ._fitted.model import FittedModel
from ._linalg.compiled import Floats, Integers
from ._parts.results import PartsResults
from ._results.results import GAMResults
from .errors import VardError, VardWarning, _whole

# Each fold's rows are scored in so many sets, whose spread gives the standard error.
_SETS = 20


def compare(*results: GAMResults, folds: int = 10, seed: int = 0) -> pd.DataFrame:
    """Compare models of the same rows and response by their loss on held-out rows.

    Each is fitted again on every fold, with its own options and selection. The folds hold out whole
    clusters if a model has them, and stretches of rows if one has serial errors.

    Parameters
    ----------
    *results
        Two or more fits that still hold their data, in memory.
    folds, seed
        How many folds there are, and what deals the rows into them.

    Returns
    -------
    DataFrame
        A row for each model: `edf`; `aic`; `cv`, the mean held-out deviance; its `difference` from
        the best model's; and that difference's paired `se`. Where the families differ or estimate
        a shape, `cv` is -2 log-likelihood instead.

    Examples
    --------
    >>> import vardgam as vard
    >>> line = vard.gam("MEDV ~ LSTAT", vard.datasets.load_boston())
    >>> table = vard.compare(line, line.update(". ~ s(LSTAT)"))
    >>> table["difference"].idxmin()
    'MEDV ~ s(LSTAT)'
    """
    rows = _shared_rows(results)
    models, folds = [each._fitted for each in results], _whole("folds", folds, 2, len(rows[0]))
    sets = _deal(models, rows, folds * _SETS, np.random.default_rng(_whole("seed", seed, 0)))
    fold = _without_lone_levels(models, rows, sets % folds)
    if (first := models[0].family).takes_times:  # its loss is that of a fold's rows together
        sets = fold
    by_deviance = all(type(m.family) is type(first) and not m.family.free_shape for m in models)
    by_deviance &= len({m.family.shape for m in models}) == 1
    _, sets = np.unique(sets[fold >= 0], return_inverse=True)
    losses = np.array(
        [_losses(*each, fold, sets, by_deviance) for each in zip(results, rows, strict=True)]
    )
    if np.isnan(losses).any():
        raise VardError("These families differ, and one has no likelihood to compare them by.")
    sizes = np.bincount(sets, rows[0].weights[fold >= 0] if by_deviance else None)
    differences = losses - losses[losses.sum(axis=1).argmin()]
    mean = differences.sum(axis=1) / sizes.sum()
    spread = np.linalg.norm(differences - mean[:, None] * sizes, axis=1) / sizes.sum()
    table = {
        "edf": [each.edf for each in models],
        "aic": [each.aic for each in results],
        "cv": losses.sum(axis=1) / sizes.sum(),
        "difference": mean,
        "se": spread * math.sqrt(len(sizes) / max(len(sizes) - 1, 1)),
    }
    names = [each.formula for each in models]
    if len(set(names)) < len(names):
        names = [f"{at + 1}: {name}" for at, name in enumerate(names)]
    return pd.DataFrame(table, pd.Index(names, name="model"))


def _shared_rows(results: Sequence[GAMResults]) -> list[EncodedRows]:
    if len(results) < 2 or not all(isinstance(each, GAMResults) for each in results):
        raise VardError("compare takes two or more fitted models, as in compare(small, large).")
    if any(isinstance(each, PartsResults) for each in results):
        raise VardError("compare is not for a model with several predictors. Compare their aic.")
    if any(each._rows.table is None for each in results):
        raise VardError(
            "compare fits each model again, so it needs their data, in memory. A model that was "
            "loaded, rid of its data or fitted on Dask has none."
        )
    rows, observed = (
        [each._rows.all_rows("compare") for each in results],
        results[0]._fitted.observed,
    )
    assert observed is not None
    for each, own in zip(results, rows, strict=True):
        if each._fitted.observed is None or not each._fitted.observed.labels.equals(
            observed.labels
        ):
            raise VardError(
                f"The models were fitted to different rows: {len(rows[0]):,} and {len(own):,} of "
                "them. Missing values are the usual cause. Fit all to the complete rows."
            )
        if not (np.array_equal(own.y, rows[0].y) and np.allclose(own.weights, rows[0].weights)):
            raise VardError(
                "The models have different responses or weights, so no loss compares them."
            )
    return rows


def _deal(
    models: Sequence[FittedModel], rows: Sequence[EncodedRows], count: int, rng: np.random.Generator
) -> Integers:
    """Each row's set. The copies that frequency weights make of a row stay together."""
    observed = models[0].observed
    assert observed is not None
    unit = np.arange(len(rows[0]))
    if observed.counts is not None:
        unit = np.repeat(np.arange(len(observed.counts)), observed.counts)
    if clusters := [each.cluster for each in rows if each.cluster is not None]:
        unit = clusters[0]
    elif any(each.ar1 or each.settings.has_dependent_rows for each in models):
        unit = unit // max(len(unit) * 5 // count, 1)
    return rng.permutation(unit.max() + 1)[unit] % count


def _without_lone_levels(
    models: Sequence[FittedModel], rows: Sequence[EncodedRows], fold: Integers
) -> Integers:
    """-1 for the rows of a level that lies in one fold alone. They always train."""
    lone = np.zeros(len(fold), dtype=bool)
    for fitted, own in zip(models, rows, strict=True):
        design = fitted.design
        levels = [at for at, each in enumerate(design.variables) if each.kind == "level"]
        factors = [own.values[at] for at in (*levels, *design.absorbed)]
        for codes in [*factors, *[own.y.astype(int)] * fitted.family.takes_levels]:
            lone |= pd.Series(fold).groupby(codes).transform("nunique").to_numpy() == 1
    if lone.mean() > 0.5:
        raise VardError(
            "Most rows have a level that only their own fold holds, so they cannot be predicted "
            "when held out. A factor that stands for the clusters is the usual cause."
        )
    return np.where(lone, -1, fold)


def _losses(
    result: GAMResults, rows: EncodedRows, fold: Integers, sets: Integers, by_deviance: bool
) -> Floats:
    """For each set, when its fold is held out."""
    table, design, scored = result._rows.table, result._fitted.design, np.flatnonzero(fold >= 0)
    assert table is not None and table.rows is not None
    is_array = design.given_offset is not None and design.given_offset.expression.columns == (
        OFFSET,
    )
    used = columns_of(each.expression for each in (*design.variables, *design.all_offsets))
    losses, height = np.zeros(sets.max() + 1), len(table.only(None).select(())[1])
    for number in np.unique(fold[scored]):
        at, trains = np.flatnonzero(fold == number), np.zeros(height, dtype=bool)
        trains[table.rows[fold != number]] = True
        columns, index = table.only(table.rows[at]).select(n for n in used if n in table)
        new = pd.DataFrame({name: each.array for name, each in columns.items()}, range(len(index)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VardWarning)
            refit = result.update(subset=trains, progress=False)
            linear = refit.predict(new, "linear", offset=0.0 if is_array else None).to_numpy()
        if is_array:
            linear = linear + rows.offsets[at] - _formula_offsets(result, new)
        if not np.isfinite(linear).all():
            raise VardError("A model cannot predict some of the rows that it was fitted to.")
        own = sets[scored.searchsorted(at)]
        fitted = result._fitted if result._fitted.family.takes_times else refit._fitted
        for each in np.unique(own):
            chosen = own == each
            losses[each] = _loss(fitted, rows.take(at[chosen]), linear[chosen], by_deviance)
    return losses


def _formula_offsets(result: GAMResults, new: pd.DataFrame) -> Floats | float:
    columns = {name: new[name] for name in new}
    return sum(
        (
            e.encode(e.expression.evaluate(columns, result._functions))
            for e in result._fitted.design.offsets
        ),
        0.0,
    )


def _loss(fitted: FittedModel, rows: EncodedRows, linear: Floats, by_deviance: bool) -> float:
    family, typical, unit = fitted.family, fitted.estimate.likelihood.typical, fitted.weight_unit
    mean, weight = family.interior(family.mean(linear), typical), rows.weights / unit
    deviance = family.deviance(rows.y, mean, weight, typical)
    if by_deviance:
        return unit * deviance
    scale, logs = fitted.estimate.goodness.scale / unit, float(np.log(weight).sum())
    if family.is_least_squares:  # its own log-likelihood would estimate the scale again
        return deviance / scale + len(rows) * math.log(2 * math.pi * scale) - logs
    sums = Sums(len(rows), scale, deviance, logs)
    return -2 * family.log_likelihood(lambda task: task(rows.y, mean, weight), sums)
