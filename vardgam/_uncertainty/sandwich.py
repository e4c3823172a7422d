"""The two matrices of a robust covariance, from one pass over the rows each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._engine.irls import Problem
from .._engine.likelihood import Likelihood
from .._engine.source import Batch
from .._linalg.compiled import Flags, Floats
from .._linalg.gram import Gram, gram_of, gram_of_rows
from .._linalg.layout import Layout
from .._linalg.least_squares import Columns, CrossProducts, LeastSquares
from .._posterior.posterior import Posterior, Refit
from .dependent_rows import WeightedSum, bartlett_meat, two_way_meat
from .group_sums import GroupSums
from .leverage import InfluentialRows, Leverages

# The step of a central difference, beside the link's reach: its error is then about 1e-10.
_STEP = 1e-5
# Beyond this the clusters are too few for any correction to mend.
_MOST_LEVERAGE = 0.5


class ClusterSums(NamedTuple):
    """By cluster: the sums of the raw columns' scores, and of the weighted columns."""

    scores: sparse.csr_matrix
    weighted: sparse.csr_matrix


class Sandwich(NamedTuple):
    """The variance of the scores is `correction` × `meat`. `bread` is the observed information.

    `bread` is None where the working problem has it already. `df` is for tests.
    `confined` marks the layout's columns that stand for rows of a single cluster. Only HC3 has
    `rows`. `clusters` are those of the way that has fewer.
    """

    meat: Gram
    correction: float
    bread: Gram | None
    df: float
    confined: Flags
    rows: InfluentialRows | None = None
    clusters: ClusterSums | None = None
    is_dependent: bool = False


def sandwich(problem: Problem, refit: Refit, cov_type: str, clusters: int) -> Sandwich:
    """With no `clusters`, each row is its own. The corrections are those of statsmodels."""
    (posterior, likelihood, *_), layout, spent = refit, problem.layout, problem.source.spent
    raw, rows = layout.raw(posterior.coef), problem.source.count + spent.absorbed
    df = max(problem.source.count - float(posterior.edf.sum()), 1e-3)
    is_linear, bread = likelihood.family.is_linear, None
    # Wild rows curve a resistant likelihood the wrong way: it keeps the expected information.
    is_profiled = not likelihood.family.has_intercept
    if likelihood.family.share:
        bread = _by_family(problem, refit, likelihood.family.curvatures, 1)
    elif not (is_linear or likelihood.family.resists_outliers or is_profiled):
        # Only at a maximum of the likelihood is the observed information sure to be positive.
        weigh = partial(_curvature, likelihood, raw, 0.0 if layout.candidates else -np.inf)
        bread = gram_of(layout, _weighted(problem, weigh))
    if clusters:
        by_way = problem.source.total(partial(_cluster_sums, likelihood, raw))
        scores, sums = ([each.total()[1] for each in half] for half in by_way)
        counted = df + spent.absorbed - spent.unnested
        correction = (rows - 1) / counted / (1 - max(_leverage(layout, posterior, s) for s in sums))
        reached = [(abs(each[:, 1:]) @ abs(layout.matrix[1:])).getnnz(axis=0) for each in sums]
        confined = np.any(np.array(reached) == 1, axis=0)
        if len(sums) == 1:
            meat = gram_of_rows(layout, scores[0])
            correction *= clusters / (clusters - 1)
            # Survival analysis makes no correction for few clusters.
            correction = (
                1.0 if likelihood.family.takes_times and not layout.candidates else correction
            )
        else:
            information = bread or gram_of(layout, refit.linearised.working)
            meat = two_way_meat(layout, posterior, information, scores)
        if spent.is_nested:
            meat = _with_level(meat, problem, refit)
        own = ClusterSums(scores[0], sums[0])
        return Sandwich(meat, correction, bread, clusters - 1, confined, None, own, True)
    if cov_type == "HAC":
        by_time, reaches = problem.source.total(partial(_time_sums, likelihood, raw))
        (ticks, at_ticks), lags = by_time.total(), int(reaches[0] / reaches[1])
        # The sum of Bartlett's squared weights is what so many lags cost in degrees of freedom.
        df = min(df, max((len(ticks) - 1) / (1 + lags * (2 * lags + 1) / (3 * lags + 3)), 1.0))
        meat = bartlett_meat(layout, ticks, at_ticks, lags)
        meat = _with_level(meat, problem, refit) if spent.absorbed else meat
        return Sandwich(meat, 1.0, bread, df, np.zeros(layout.width, bool), None, None, True)
    if likelihood.family.share:
        meat = _by_family(problem, refit, likelihood.family.score_variances, 2)
        return Sandwich(meat, 1.0, bread, df, np.zeros(layout.width, bool))
    if is_profiled:
        meat = WeightedSum(problem.total(partial(_row_meat, layout, likelihood, raw)).parts)
        correction = rows / df if layout.candidates else 1.0
        return Sandwich(meat, correction, bread, df, np.zeros(layout.width, bool))
    if cov_type == "HC3":
        task = partial(
            _with_leverage,
            Leverages.of(layout, posterior, rows),
            likelihood,
            raw,
            problem.whole is not None,
        )
        products, influential = (
            problem.source.total(task) if problem.whole is None else task(problem.whole)
        )
        meat = gram_of(layout, products)
        return Sandwich(meat, 1.0, bread, df, np.zeros(layout.width, bool), influential)
    meat = gram_of(layout, _weighted(problem, partial(_squared_scores, likelihood, raw)))
    return Sandwich(meat, rows / df if is_linear else 1.0, bread, df, np.zeros(layout.width, bool))


@dataclass(frozen=True)
class _Grams:
    """A result of a pass that combines by collecting."""

    parts: list[tuple[float, Gram]]

    def __add__(self, other: _Grams) -> _Grams:
        return _Grams(self.parts + other.parts)


def _row_meat(layout: Layout, likelihood: Likelihood, raw: Floats, batch: Batch) -> _Grams:
    return _Grams([(1.0, gram_of_rows(layout, likelihood.score_rows(batch, raw)))])


def _with_level(meat: Gram, problem: Problem, refit: Refit) -> Gram:
    """The meat with the model's own variance for the mean of the rows, on which no slope depends.

    Absorbed effects can make every cluster's scores add up to 0, and the intercept look exact.
    """
    raw = problem.layout.raw(refit.posterior.coef)
    sums = problem.source.total(partial(_column_sums, refit.likelihood, raw))
    level = gram_of_rows(problem.layout, sparse.csr_matrix(sums))
    return WeightedSum([(1.0, meat), (refit.posterior.noise / sums[0], level)])


def _column_sums(likelihood: Likelihood, raw: Floats, batch: Batch) -> Floats:
    return batch.rows.project([likelihood.scores_and_weights(batch, batch.rows.times(raw))[1]])[0]


def _with_leverage(
    leverages: Leverages, likelihood: Likelihood, raw: Floats, by_columns: bool, batch: Batch
) -> tuple[LeastSquares, InfluentialRows]:
    rows, zero = batch.rows, np.zeros(len(batch.y))
    variance, influential = leverages.variances(
        rows,
        *likelihood.scores_and_weights(batch, rows.times(raw)),
        batch.absorbed() if batch.absorbed else 0.0,
    )
    if by_columns:
        return Columns(rows, variance, zero), influential
    return CrossProducts.of(rows, variance, zero, np.arange(len(zero))), influential


def _squared_scores(likelihood: Likelihood, raw: Floats, batch: Batch) -> Floats:
    return likelihood.row_scores(batch, batch.rows.times(raw)) ** 2


def _by_family(
    problem: Problem, refit: Refit, per_row: Callable[[Floats, Floats, Floats], Floats], power: int
) -> Gram:
    """A Gram matrix weighted by `per_row` of each response, mean and leverage, times that `power`
    of the row's weight."""
    (posterior, likelihood, *_), layout = refit, problem.layout
    leverages = Leverages.of(layout, posterior, problem.source.count)

    def weigh(raw: Floats, batch: Batch) -> Floats:
        effect = batch.rows.times(raw)
        leverage = leverages.of_rows(batch.rows, likelihood.scores_and_weights(batch, effect)[1])
        return batch.weight**power * per_row(batch.y, likelihood.mean(batch, effect), leverage)

    return gram_of(layout, _weighted(problem, partial(weigh, layout.raw(posterior.coef))))


def _curvature(likelihood: Likelihood, raw: Floats, least: float, batch: Batch) -> Floats:
    effect, step = batch.rows.times(raw), _STEP * likelihood.reach
    below, above = (likelihood.row_scores(batch, effect + each) for each in (-step, step))
    return np.maximum((below - above) / (2 * step), least)


def _weighted(problem: Problem, weigh: partial[Floats]) -> LeastSquares:
    if (whole := problem.whole) is not None:
        return Columns(whole.rows, weigh(whole), np.zeros(len(whole.y)))
    return problem.source.total(partial(_products, weigh))


def _products(weigh: partial[Floats], batch: Batch) -> CrossProducts:
    count = len(batch.y)
    return CrossProducts.of(batch.rows, weigh(batch), np.zeros(count), np.arange(count))


def _cluster_sums(
    likelihood: Likelihood, raw: Floats, batch: Batch
) -> tuple[list[GroupSums], list[GroupSums]]:
    """Within the clusters of each way: the sums of the raw columns' scores, and of the weighted
    columns. With two ways, the scores are summed in their cells too."""
    assert batch.cluster is not None
    rows, ways, cells = batch.rows, [batch.cluster], []
    if batch.crossed is not None:
        ways.append(batch.crossed)
        cells.append(batch.cluster.astype(np.int64) << 32 | batch.crossed)
    matrix = rows.matrix(np.ones(rows.groups.width, dtype=bool))
    scores, ones = likelihood.score_rows(batch, raw), np.ones(len(batch.y))
    if likelihood.family.share:
        weight = likelihood.scores_and_weights(batch, rows.times(raw))[1]
    else:
        weight = _curvature(likelihood, raw, 0.0, batch)
    return (
        [GroupSums.of(way, ones, scores) for way in (*ways, *cells)],
        [GroupSums.of(way, weight, matrix) for way in ways],
    )


def _time_sums(likelihood: Likelihood, raw: Floats, batch: Batch) -> tuple[GroupSums, Floats]:
    """The raw columns' scores at each time; and the lags, beside a count of the batches."""
    assert batch.time is not None
    sums = GroupSums.of(batch.time, np.ones(len(batch.y)), likelihood.score_rows(batch, raw))
    return sums, np.array([batch.lags, 1.0])


def _leverage(layout: Layout, posterior: Posterior, sums: sparse.csr_matrix) -> float:
    """The share of a cluster's mean that the fit takes up, beyond what the intercept does.

    A term that is constant within clusters is selected when it happens to fit their noise, and
    the residuals then understate that noise by about this share. Without selection no
    correction is made, as in statsmodels; nor beside a random effect, whose prior counts instead.
    """
    if not layout.candidates or layout.indicator[layout.owner[posterior.columns]].any():
        return 0.0
    means = sparse.diags(1 / np.sqrt(np.maximum(sums[:, 0].toarray().ravel(), 1e-300))) @ sums
    factor = layout.matrix[:, posterior.columns] @ posterior.factor
    between = sum(float(np.sum((means @ column) ** 2)) for column in factor.T) / posterior.noise
    return float(np.clip((between - 1) / sums.shape[0], 0.0, _MOST_LEVERAGE))
