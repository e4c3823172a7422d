"""Detail that a fit's bases have missed: a screen of all curves, and a closer look at some."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._engine.likelihood import Likelihood
from .._engine.source import Batch
from .._linalg.compiled import Floats, Integers
from .._linalg.ridge import ridge_inverse
from .._linalg.rows import BINS, Rows
from .._terms.detail import Detail
from .._terms.kind import TermKind
from .._uncertainty.group_sums import GroupSums
from .start import Start

# The noise under a column is pooled over so many neighbours.
_NEIGHBOURS = 9
# Under a column whose residuals vary so many times as much as usual, detail may pass for noise.
_NOISY = 3.0


def screen_bins(start: Start, components: Sequence[int]) -> dict[int, float]:
    """For components along one axis, a rough p-value that their residuals are only noise.

    It joins tests of the sum and of the largest of the squared means in bins, at two widths. Half
    of a bin's variance is from its own residuals, so that no outlier passes for a peak.
    """
    design, solver = start.prepared.design, start.path.solver
    groups = np.array(components) + 1
    sums = start.spline_source.total(partial(_binned, solver.likelihood, start.raw, groups))
    first = design.groups.raw[: design.groups.fixed]
    by_block = design.layout.total(start.path.initial_edf)
    edf = np.bincount(design.layout.group, by_block, len(first))[groups]
    p_values, noise = np.ones(len(groups)), start.path.initial_noise
    for merged in (1, 2):
        total, squares, weight = sums.reshape(-1, merged, 3).sum(axis=1).T
        usual = _overall(noise, squares, weight)
        z_squared = total**2 / ((squares + usual * weight) / 2 + np.finfo(float).tiny)
        ends = first * BINS // merged
        count, statistic = (
            np.add.reduceat(e, ends)[groups] for e in (1.0 * (weight > 0), z_squared)
        )
        largest = count * special.chdtrc(1, np.maximum.reduceat(z_squared, ends)[groups])
        overall = special.chdtrc(np.maximum(count - 1 - 1.2 * edf, 1), statistic)
        # Events that the fit holds impossible show in Pearson's dispersion, and not in the bins.
        p_values = np.minimum(p_values, np.minimum(largest, overall) * usual / noise)
    return dict(zip(components, p_values.tolist(), strict=True))


def _binned(likelihood: Likelihood, raw: Floats, groups: Integers, batch: Batch) -> Floats:
    rows = batch.rows
    return rows.binned(groups, *likelihood.scores_and_weights(batch, rows.times(raw)))


def details(start: Start, finest: dict[int, TermKind]) -> dict[int, list[Detail]]:
    """For some components with their finest bases: a `Detail` for each of their terms."""
    design, solver = start.prepared.design, start.path.solver
    fixed, split = design.groups.fixed - 1, design.groups.fixed_width
    components = [*design.components[:fixed], *finest.values(), *design.components[fixed:]]
    raw = np.insert(start.raw, split, np.zeros(sum(each.width for each in finest.values())))
    groups = [(at + 1, fixed + 1 + place) for place, at in enumerate(finest)]
    source = start.source(components)
    task = partial(_products, solver.likelihood, raw, groups)
    differences, products = source.total(task)
    serial, noise = _serial_inflation(differences), start.path.initial_noise
    squares = [_squares(each[2]) for each in products]
    # A tall peak passes for noise in these residuals, but not in those of the finer basis.
    weights = [rich[0].diagonal() for _, rich, *_ in products]
    if any(
        (s > _NOISY * _overall(noise, s, w) * w).any()
        for s, w in zip(squares, weights, strict=True)
    ):
        fits = [_least_squares(*rich) for _, rich, *_ in products]
        left = source.total(partial(_left_by, solver.likelihood, raw, groups, fits))
        for at, (sums, rows) in enumerate(left):
            unfitted = np.maximum(1 - 1 / rows.clip(1), 1e-3) ** 2
            squares[at] = np.minimum(squares[at], _squares(sums) / unfitted)
    answers: dict[int, list[Detail]] = {at: [] for at in finest}
    for at, (own, rich, _, in_order), square, weight in zip(
        finest, products, squares, weights, strict=True
    ):
        coef = start.raw[slice(*design.groups.raw[at + 1 : at + 3])]
        inflation = serial if in_order > source.count / 2 else 1.0
        for term in (term for term in design.terms if term.component == at):
            low, high = (
                slice(term.part * each.size.columns, (term.part + 1) * each.size.columns)
                for each in (design.components[at], finest[at])
            )
            curved = design.structure.curved[design.layout.owner[design.columns(term)]]
            local = _local_noise(square[high], weight[high], noise) * inflation
            curve = design.transform(term).toarray()[low, curved]
            pairs = (rich[0][high, high], rich[1][high]), (own[0][low, low], own[1][low])
            answers[at].append(Detail(*pairs[0], local, *pairs[1], coef[low], curve))
    return answers


def _products(
    likelihood: Likelihood, raw: Floats, groups: list[tuple[int, int]], batch: Batch
) -> tuple[Floats, list[Any]]:
    """Sums of the residuals' differences along the rows; and for each pair of a group and its
    finer one, the sums that `details` unpacks."""
    score, weight = likelihood.scores_and_weights(batch, batch.rows.times(raw))
    products = []
    for pair in groups:
        own, rich = map(batch.rows.of_group, pair)
        normals = [(_gram(rows, weight), rows.project([score])[0]) for rows in (own, rich)]
        in_order = np.count_nonzero(abs(np.diff(own.start[0])) <= 1) + 1 - len(score) / 4
        products.append([*normals, _sums(rich, score, batch), in_order])
    residual = score / np.sqrt(weight + np.finfo(float).tiny)
    steps = [abs(residual[lag:] - residual[:-lag]).sum() for lag in (1, 2, 4)]
    return np.array(
        [*steps, residual[1:] @ residual[:-1], residual @ residual, len(score)]
    ), products


def _left_by(
    likelihood: Likelihood,
    raw: Floats,
    groups: list[tuple[int, int]],
    fits: list[Floats],
    batch: Batch,
) -> list[tuple[Any, Floats]]:
    """For each finer group: the `_sums` of what its fit leaves, and the rows under each column."""
    score, weight = likelihood.scores_and_weights(batch, batch.rows.times(raw))
    answers = []
    for (_, group), fit in zip(groups, fits, strict=True):
        rich = batch.rows.of_group(group)
        sums = _sums(rich, score - weight * rich.times(fit), batch)
        counts = replace(rich, value=abs(rich.value)).project([(weight > 0).astype(float)])[0]
        answers.append((sums, counts))
    return answers


def _sums(rows: Rows, score: Floats, batch: Batch) -> Any:
    """Each column's squared products with the scores; or, for each way in which rows depend on
    each other, those products summed in each group."""
    stretch = None if batch.time is None else batch.time // (batch.lags + 1)
    if not (ways := [each for each in (batch.cluster, batch.crossed, stretch) if each is not None]):
        return _gram(rows, score**2).diagonal()
    matrix = rows.matrix(np.ones(rows.groups.width, dtype=bool))
    return [GroupSums.of(way, score, matrix) for way in ways]


def _gram(rows: Rows, weight: Floats) -> Floats:
    return rows.groups.local_gram(rows.local_products(weight), 0)


def _squares(sums: Any) -> Floats:
    if not isinstance(sums, list):
        return sums
    return np.max([np.ravel(way.total()[1].power(2).sum(axis=0)) for way in sums], axis=0)


def _least_squares(gram: Floats, score: Floats) -> Floats:
    return ridge_inverse(gram, 1e-6 * gram.diagonal() + 1e-12 * gram.diagonal().mean()) @ score


def _overall(pearson: float, squares: Floats, weight: Floats) -> float:
    """Pearson's dispersion, unless that is owed to the detail or to a few unlikely events."""
    return min(pearson, 2 * float(squares.sum() / (weight.sum() + 1e-300))) or pearson


def _local_noise(squares: Floats, weight: Floats, pearson: float) -> Floats:
    """The largest of the dispersion overall, that nearby, and half that under the column itself."""
    weight = weight + 1e-9 * weight.mean() + np.finfo(float).tiny
    window = np.ones(min(_NEIGHBOURS, len(weight)))
    near = np.convolve(squares, window, "same") / np.convolve(weight, window, "same")
    return np.maximum(_overall(pearson, squares, weight), np.maximum(near, squares / weight / 2))


def _serial_inflation(differences: Floats) -> float:
    """How much more a mean of successive residuals varies than one of independent residuals.

    Along an ordered variable, AR(1) noise looks like a wiggly curve. Their variograms tell them
    apart: that of the noise rises by a factor 1 + ρ from lag 1 to lag 2 and then levels off, while
    that of a curve rises ever faster.
    """
    first, second, fourth = differences[:3] ** 2
    rho, is_concave = second / max(first, 1e-300) - 1, fourth - second < 3 * (second - first)
    if not (is_concave and rho > 3 / np.sqrt(differences[5])):
        return 1.0
    rho = float(np.clip(min(rho, differences[3] / differences[4]), 0.0, 0.999))
    return (1 + rho) / (1 - rho)
