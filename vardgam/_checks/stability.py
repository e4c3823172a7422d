"""How the verdicts move when the model is selected again on other rows and folds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._data.folds import FoldAssigner, with_splits
from .._data.memory import Batcher, MemorySource
from .._data.reading import EncodedRows
from .._engine.path import Path
from .._engine.solver import Solver, prefers_columns
from .._engine.workers import Workers
from .._fitted.model import CLASSES, FittedModel, classify
from .._linalg.compiled import Integers
from .._linalg.dense_rows import DenseForm
from .._report.wording import FITTED_TOGETHER
from .._selection.driver import select_terms
from .._terms.absorption import Absorption, Panel
from .._terms.design import Design
from ..errors import VardError

# With fewer absorbed levels, rows are drawn one by one.
_FEWEST_LEVELS = 20


def stability(
    fitted: FittedModel,
    part: EncodedRows,
    resamples: int,
    fraction: float,
    seed: int,
    workers: Workers,
) -> pd.DataFrame:
    """Rows are drawn without replacement: copies of a row would leak across the folds."""
    if FITTED_TOGETHER in fitted.notes:
        raise VardError(
            "stability() is not available for a part of a multinomial or zero-inflated model. "
            "Fit the whole model to samples of the rows, and compare its classes."
        )
    design, rng = fitted.design.centred(True), np.random.default_rng(seed)
    context, settings = fitted.context, fitted.settings
    batcher = Batcher(design.rows, design.groups, fitted.weight_unit)
    if fitted.ar1 is not None and fitted.ar1.series is not None:
        part, batcher = fitted.ar1.series.whitening(fitted.ar1.rho, part.weights).part(
            part, batcher
        )
    size = min(max(round(fraction * len(part)), 3), len(part))
    counts = np.zeros((len(design.terms), len(CLASSES)))
    with workers, Workers(workers.threads) as quiet:
        for done in range(resamples):
            workers.report("Resampling", done / resamples)
            some = part.take(_drawn(design, part, size, rng))
            some, groups = _folded(fitted, some, int(rng.integers(2**32))), design.groups
            if design.absorbed:
                panel = Panel(some, design.factors(some.values), fitted.family, fitted.weight_unit)
                source = Absorption(panel, design, design.layout.raw(fitted.coef)).source(
                    True, quiet
                )
                groups = DenseForm(groups).groups
            else:
                source = MemorySource(some, batcher, quiet)
            solver = Solver(
                design.layout,
                source,
                fitted.estimate.likelihood,
                quiet,
                by_columns=prefers_columns(groups, size, source.folds),
                max_sweeps=settings.max_sweeps,
                required=design.structure.required,
                barred=[context.barred] * (source.folds + 1) if fitted.pairs else (),
            )
            selection = select_terms(Path(solver), context, verdicts_only=True).selection
            verdicts = classify(design, selection.selected)
            counts[np.arange(len(counts)), [CLASSES.index(each) for each in verdicts]] += 1
    return pd.DataFrame(counts / resamples, fitted.term_labels, list(CLASSES))


def _drawn(design: Design, part: EncodedRows, size: int, rng: np.random.Generator) -> Integers:
    """About `size` rows. Many absorbed levels are drawn whole, since a part of one says little."""
    if (largest := design.largest_absorbed) is not None:
        levels = np.unique(codes := part.values[largest])
        if len(levels) >= _FEWEST_LEVELS:
            count = max(round(len(levels) * size / len(part)), 2)
            return np.flatnonzero(np.isin(codes, rng.choice(levels, count, replace=False)))
    return np.sort(rng.choice(len(part), size, replace=False))


def _folded(fitted: FittedModel, part: EncodedRows, seed: int) -> EncodedRows:
    """New folds where they were random. The caller's own are kept, since they may be groups."""
    if fitted.estimate.curve is None:
        return replace(part, fold=None, splits=None)
    if fitted.seed is None and part.splits is not None:
        return with_splits(part, part.splits)
    if fitted.seed is None and part.fold is not None:
        held_out = part.fold == np.unique(part.fold)[:, None]
        return with_splits(part, np.stack([~held_out, held_out], axis=1))
    ones = int((part.y == 1).sum()) if fitted.binary else None
    folds = min(fitted.estimate.curve.folds, len(part))
    part = FoldAssigner(folds, seed, ones, fitted.design.largest_absorbed).assign_folds(part)
    assert part.fold is not None
    # A resample can lack all the clusters of a fold.
    return replace(part, fold=np.unique(part.fold, return_inverse=True)[1])
