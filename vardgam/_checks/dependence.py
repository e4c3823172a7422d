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
# Rows count as sorted if they have at most this share of a random order's misplaced values.
_MOST_MISPLACED = 0.1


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

    columns, within = list(_unused_labels(store, table)), dict[str, float]()
    for name, codes, is_ordered in columns:
        correlation = _within(residual, codes, _LEVEL / len(columns))
        # What a predictor's transform explains is lack of fit, which clustering would not mend.
        if correlation and not (is_ordered and any(_is_transform(codes, x) for x in rows.values)):
            within[name] = correlation
    name = max(within, key=within.__getitem__, default="")
    clustered = within.get(name, 0.0)
    # Rows that are sorted by their response have alike neighbours under any model. Survival data
    # are no series, and often come sorted by the time or by some kind of event.
    may_be_series = not (family.takes_times or _is_sorted(rows.y))
    serial = _serial(fitted, rows, residual) if may_be_series else 0.0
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
    products = residual[1:] * residual[:-1]
    correlation = float(products.sum() / (residual @ residual))
    is_clear = products.sum() > -special.ndtri(_LEVEL) * math.sqrt(products @ products)
    if not (correlation > _LEAST_SERIAL and is_clear):
        return 0.0
    # Sorting by a predictor whose curve has too few knots also correlates neighbours.
    left, spent, design = Residuals.of(fitted, rows), 0, fitted.design
    for term in design.terms:
        if len(term.arguments) == 1 and _changes_slowly(rows.values[term.arguments[0]]):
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


def _changes_slowly(values: np.ndarray) -> bool:
    """Whether successive values are clearly closer than they would be in a random order."""
    return bool(np.mean(np.diff(values) ** 2) < 1.5 * values.var())


def _is_sorted(values: Floats) -> bool:
    """Whether all but a few values stand where sorting, up or down, would put them."""
    distinct, counts = np.unique(values, return_counts=True)
    ordered, by_chance = distinct.repeat(counts), len(values) - counts @ counts / len(values)
    misplaced = min(np.count_nonzero(values != each) for each in (ordered, ordered[::-1]))
    return bool(misplaced <= _MOST_MISPLACED * by_chance)


def _is_transform(codes: Integers, x: np.ndarray) -> bool:
    """Whether ordered `codes` are a function of x that turns at most once, such as its square.

    The numbers of clusters are also a function of a predictor that describes whole clusters, but
    they go up and down along it.
    """
    known = (codes >= 0) & ~np.isnan(x)
    _, first, places = np.unique(x[known], return_index=True, return_inverse=True)
    along = codes[known][first]
    if len(along) < _FEWEST_CLUSTERS or (along[places] != codes[known]).any():
        return False
    directions = np.sign(np.diff(along))
    return bool(directions.all() and np.count_nonzero(np.diff(directions)) <= 1)


def _unused_labels(store: MemoryStore, table: Table) -> Iterator[tuple[str, Integers, bool]]:
    """Columns of text or integers that the model does not use: their names, their codes in the
    leading rows, and whether those are in the order of the values."""
    used = set(store.reader.columns)
    names = [name for name in table.keys if name not in used][:_MOST_COLUMNS]
    rows = store.positions[:SAMPLE_ROWS]
    leading = table.head(int(rows[-1]) + 1) if names else table
    for name in names:
        try:
            column = leading.select([name])[0][name]
            if column.dtype.kind in "iuO":
                is_ordered = column.dtype.kind != "O"
                yield name, pd.factorize(column, sort=is_ordered)[0][rows], is_ordered
        except (VardError, TypeError, ValueError, IndexError):
            continue  # a column that the model does not use may hold anything


def _within(residual: Floats, codes: Integers, level: float) -> float:
    """The intraclass correlation, or 0 unless it is significant at `level`.

    The variance between levels is that between neighbours, so a smooth effect does not count. It
    is set beside the noise within those same levels, so unequal noise does not count either.
    """
    residual, codes = residual[codes >= 0], codes[codes >= 0]
    size, sums, squares = (np.bincount(codes, each) for each in (None, residual, residual**2))
    size, sums, squares = (each[size > 1] for each in (size, sums, squares))
    if len(size) < _FEWEST_CLUSTERS:
        return 0.0
    spread = 1 / size[1:] + 1 / size[:-1]
    between = float(np.mean(np.diff(sums / size) ** 2 / spread))
    # Each level's share of the noise in that mean.
    share = np.convolve(1 / spread, [1, 1]) / size / len(spread)
    noise = max(float(share @ ((squares - sums**2 / size) / (size - 1))), 1e-12)
    ratio, df = between / noise, int(np.sum(size - 1))
    if special.fdtrc(2 * len(spread) / 3, df, ratio) > level:
        return 0.0
    return (ratio - 1) / (ratio - 1 + float(np.mean(2 / spread)))
