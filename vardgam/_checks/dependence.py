"""Residuals that depend on each other: along the rows, or within the levels of an unused column."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from .._data.frames import Table
from .._data.memory import MemoryStore
from .._data.reading import EncodedRows
from .._data.response_scan import SAMPLE_ROWS
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats, Integers
from ..errors import VardError, _listing
from .basis import Residuals

# Dependence is pointed out when chance would seldom give it, and it matters: these correlations
# widen an interval by a sixth, along a series or in clusters of eight.
_LEVEL, _LEAST_SERIAL, _LEAST_WITHIN = 1e-3, 0.15, 0.05
# A column with fewer levels is a predictor that was left out, not a set of clusters.
_FEWEST_CLUSTERS = 8
# Each column costs a sort. Identifiers come early in a table.
_MOST_COLUMNS = 20
# Residuals are clipped at this many standard deviations, so that no few rows decide.
_CLIP = 3.0


def dependence(fitted: FittedModel, store: MemoryStore, table: Table) -> str:
    """A note if the leading rows' residuals are clustered or autocorrelated; otherwise ""."""
    assert fitted.observed is not None
    rows, family = fitted.with_precisions(store.part.take(slice(SAMPLE_ROWS))), fitted.family
    mean = family.mean(fitted.observed.linear[:SAMPLE_ROWS])
    mean = family.interior(mean, fitted.estimate.likelihood.typical)
    residual = family.pearson(rows.y, mean, 1.0) * np.sqrt(rows.weights)
    if fitted.estimate.goodness.is_exact or not 0 < (sd := residual.std()) < math.inf:
        return ""
    residual = np.clip(residual / sd, -_CLIP, _CLIP)
    residual -= residual.mean()

    columns = list(_unused_labels(store, table))
    within = {name: _within(residual, codes, _LEVEL / len(columns)) for name, codes in columns}
    name = max(within, key=within.__getitem__, default="")
    clustered = within.get(name, 0.0)
    serial = _serial(fitted, rows, residual)
    cost = "so the standard errors are likely too small"
    # Clusters that lie together also correlate successive rows, by about as much.
    if clustered > max(_LEAST_WITHIN, 0.75 * serial):
        return (
            f"The residuals are clustered: they have a correlation of {clustered:.2f} within each "
            f"level of {_listing([name])}, {cost}. Add a random effect, or pass "
            'cov_type="cluster".'
        )
    if serial:
        takes_ar1 = family.is_linear and not (fitted.is_survey or fitted.absorbed)
        remedy = "ar1=True" if takes_ar1 else 'cov_type="HAC"'
        return (
            f"The residuals are autocorrelated: {serial:.2f} between successive rows, {cost}. "
            f'Pass {remedy} if the rows are in time order, or cov_type="cluster" if rows come in '
            "groups."
        )
    return ""


def _serial(fitted: FittedModel, rows: EncodedRows, residual: Floats) -> float:
    """The correlation of successive residuals; 0 if it is slight, or has another cause."""
    products, steps = residual[1:] * residual[:-1], np.diff(rows.y)
    correlation = float(products.sum() / (residual @ residual))
    is_clear = products.sum() > -special.ndtri(_LEVEL) * math.sqrt(products @ products)
    # Rows that are sorted by their response have alike neighbours under any model.
    if not (correlation > _LEAST_SERIAL and is_clear and steps.min() < 0 < steps.max()):
        return 0.0
    # Sorting by a predictor whose curve has too few knots also correlates neighbours.
    left, spent, design = Residuals.of(fitted, rows), 0, fitted.design
    for term in design.terms:
        if len(term.arguments) == 1 and _is_ordered(rows.values[term.arguments[0]]):
            finer = design.components[term.component].for_level(term.part).finer()
            if finer is not None:
                _, rank, fit = left.regression(finer, design.rows_of(term, rows.values))
                left, spent = left._replace(values=left.values - fit()), spent + rank
    if not spent:
        return correlation
    after = left.values * np.sqrt(left.weight)
    # A smooth fit to independent noise leaves it a correlation of about -edf/n.
    beyond = (after[1:] @ after[:-1]) / (after @ after) + spent / max(len(after) - spent, 1)
    return correlation if beyond > max(_LEAST_SERIAL, 2.5 / math.sqrt(len(after))) else 0.0


def _is_ordered(values: np.ndarray) -> bool:
    return bool(np.mean(np.diff(values) ** 2) < 1.5 * values.var())


def _unused_labels(store: MemoryStore, table: Table) -> Iterator[tuple[str, Integers]]:
    """Columns of text or integers that the model does not use, as codes for the leading rows."""
    used = set(store.reader.columns)
    names = [name for name in table.keys if name not in used][:_MOST_COLUMNS]
    rows = store.positions[:SAMPLE_ROWS]
    leading = table.head(int(rows[-1]) + 1) if names else table
    for name in names:
        try:
            column = leading.select([name])[0][name]
            if column.dtype.kind in "iuO":
                yield name, pd.factorize(column, sort=column.dtype.kind != "O")[0][rows]
        except (VardError, TypeError, ValueError, IndexError):
            continue  # a column that the model does not use may hold anything


def _within(residual: Floats, codes: Integers, level: float) -> float:
    """The intraclass correlation, or 0 unless it is significant at `level`.

    The variance between levels is that between neighbours, so a smooth effect does not count.
    """
    residual, codes = residual[codes >= 0], codes[codes >= 0]
    size = np.bincount(codes)
    sums, size = np.bincount(codes, residual)[size > 0], size[size > 0]
    df = len(codes) - len(size)
    if len(size) < _FEWEST_CLUSTERS or df < _FEWEST_CLUSTERS:
        return 0.0
    noise = max(float(residual @ residual - sums @ (sums / size)) / df, 1e-12)
    spread = 1 / size[1:] + 1 / size[:-1]
    ratio = float(np.mean(np.diff(sums / size) ** 2 / spread)) / noise
    if special.fdtrc(2 * len(spread) / 3, df, ratio) > level:
        return 0.0
    return (ratio - 1) / (ratio - 1 + float(np.mean(2 / spread)))
