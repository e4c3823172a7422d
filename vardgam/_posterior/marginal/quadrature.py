"""The integral by adaptive Gauss-Hermite quadrature, where each row has one random effect."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from ..._engine.likelihood import Likelihood
from ..._engine.source import Batch
from ..._linalg.compiled import Floats, Integers
from ..._linalg.least_squares import CrossProducts
from ..._linalg.random_gram import row_squares
from .integral import Integral, expected, working_rows
from .modes import Modes, RandomPart

# Nodes of the quadrature, by the largest posterior variance of a row's linear predictor, in units
# of the likelihood's reach. The wider a posterior is, the further it can be from normal.
_NODES = ((0.02, 3), (0.15, 5), (0.5, 9), (1.5, 15), (5.0, 25), (math.inf, 41))
# Quadrature changes a group's information by no more than this factor.
_MOST_CHANGE = 20.0
# The degree of the polynomials in a group's effect that describe how its rows' scores vary.
_DEGREE = 3


def nodes_needed(part: RandomPart, likelihood: Likelihood, modes: Modes, noise: float) -> int:
    """1, unless each row has a single random effect and the likelihood a single maximum."""
    owner = part.problem.layout.owner[part.columns]
    if owner[0] != owner[-1] or likelihood.family.resists_outliers:
        return 1
    sd = np.sqrt(noise * row_squares(modes.inverse.scaled_local(1.0)[1:]))
    size = part.problem.total(partial(_sizes, part.place, len(sd)))
    widest = np.max(sd**2 * size[0] / size[1].clip(1)) / likelihood.reach**2
    return next(nodes for most, nodes in _NODES if not widest > most)


def _sizes(place: Integers, width: int, batch: Batch) -> Floats:
    """For each random column, the sum of its values' squares, and their number."""
    level, value = batch.rows.random_entry(place)
    return np.array([np.bincount(level, each, width) for each in (value**2, value != 0)])


def by_quadrature(
    part: RandomPart,
    likelihood: Likelihood,
    raw: Floats,
    ridge: Floats,
    noise: float,
    modes: Modes,
    count: int,
) -> Integral:
    """The integral by quadrature on `count` nodes about the modes, which `raw` holds."""
    nodes, shares = special.roots_hermitenorm(count)
    squares = modes.gram.diagonal
    grid = _Grid(likelihood, raw, part.place, nodes, np.sqrt(noise / (squares + ridge)))
    costs = (
        part.problem.total(grid.losses) + ridge * (modes.effects + np.outer(nodes, grid.sd)) ** 2
    )
    logs = (np.log(shares / shares.sum()) + nodes**2 / 2)[:, None] - costs / (2 * noise)
    total = special.logsumexp(logs, axis=0)
    chances = np.exp(logs - total)
    gain = total.sum() + np.log(ridge / (squares + ridge)).sum() / 2 + modes.deviance / (2 * noise)

    mean = nodes @ chances
    variance, third = (np.sum((nodes[:, None] - mean) ** k * chances, axis=0) for k in (2, 3))
    variance = variance.clip(1 / _MOST_CHANGE)
    # With this share of their weights, a group's rows give its effect the posterior's variance.
    share = ((squares + ridge) / variance - ridge) / squares.clip(1e-300)
    share = np.where(squares > 1e-9 * ridge, share.clip(1 / _MOST_CHANGE, _MOST_CHANGE), 1.0)
    rule = _Quadrature(grid, chances, mean, variance, third / variance**1.5, share, noise)
    total, exact = partial(expected, part, likelihood, rule.moments), partial(rule.exact, part)
    return Integral(likelihood.with_stand_in(rule.rows), float(gain), None, total, exact)


@dataclass(frozen=True, eq=False)
class _Grid:
    """Each group's effect at its mode in `raw`, plus the `nodes` times its `sd`."""

    likelihood: Likelihood
    raw: Floats
    place: Integers
    nodes: Floats
    sd: Floats

    def of(self, batch: Batch) -> tuple[Integers, Floats, Floats]:
        """Each row's group, its X @ raw, and how far a node of 1 moves that."""
        level, value = batch.rows.random_entry(self.place)
        return level, batch.rows.times(self.raw), value * self.sd[level]

    def losses(self, batch: Batch) -> Floats:
        level, effect, unit = self.of(batch)
        losses = (self.likelihood.row_losses(batch, effect + node * unit) for node in self.nodes)
        return np.array([np.bincount(level, each, len(self.sd)) for each in losses])


@dataclass(frozen=True, eq=False)
class _Quadrature:
    """The groups' posteriors: `chances` (nodes, groups), and moments in units of the nodes."""

    grid: _Grid
    chances: Floats
    mean: Floats
    variance: Floats
    skewness: Floats
    share: Floats
    noise: float

    def rows(self, batch: Batch) -> tuple[Floats, Floats]:
        likelihood, (level, effect, unit) = self.grid.likelihood, self.grid.of(batch)
        score = np.zeros(len(effect))
        for node, chances in zip(self.grid.nodes, self.chances, strict=True):
            score += chances[level] * likelihood.row_scores(batch, effect + node * unit)
        weight = likelihood.scores_and_weights(batch, effect)[1]
        weight = weight * np.where(unit != 0, self.share[level], 1.0)
        return working_rows(weight, effect + unit * self.mean[level], score)

    def exact(self, part: RandomPart, working: CrossProducts) -> CrossProducts:
        """Louis's (1982) formula: the expected information, less the variance of the scores."""
        layout = part.problem.layout
        own = layout.random_raw[part.columns - layout.fixed_columns]
        products, varying = part.problem.total(partial(self._information, own))
        squares = products.diagonal[layout.groups.fixed_width + own].clip(1e-300)
        change = products.within(own) - working.within(own)
        for cross, sums in varying:
            about_means = cross - products.random_cross[own] * (sums / squares)[:, None]
            change -= about_means.T @ about_means / self.noise
        return working.with_information(change, self.grid.raw)

    @cached_property
    def _projections(self) -> Floats:
        """(degree, nodes, groups): from values at the nodes to orthonormal polynomials' shares."""
        nodes, found = self.grid.nodes[:, None], [np.ones_like(self.chances)]
        for _ in range(min(_DEGREE, len(nodes) - 1)):
            new = nodes * found[-1]
            for each in found:
                new -= each * np.sum(new * each * self.chances, axis=0)
            found.append(new / np.sqrt(np.sum(new**2 * self.chances, axis=0).clip(1e-20)))
        return np.array(found[1:]) * self.chances

    def _information(
        self, own: Integers, batch: Batch
    ) -> tuple[CrossProducts, list[tuple[Floats, Floats]]]:
        """Products under the expected weights. And for each polynomial, the groups' sums of its
        share in the scores: times the fixed raw columns, and times the random one."""
        likelihood, (level, effect, unit) = self.grid.likelihood, self.grid.of(batch)
        weight, shares = np.zeros(len(effect)), np.zeros((len(self._projections), len(effect)))
        for at, node in enumerate(self.grid.nodes):
            score, own_weight = likelihood.scores_and_weights(batch, effect + node * unit)
            weight += self.chances[at, level] * own_weight
            shares += self._projections[:, at, level] * score
        rows, every = batch.rows, np.arange(len(effect))
        value = rows.random_entry(self.grid.place)[1]
        # `random_cross` multiplies by the random column's values.
        over = np.divide(shares, value, out=np.zeros_like(shares), where=value != 0)
        varying: list[tuple[Floats, Any]] = [
            (rows.random_cross(each, every)[own], np.bincount(level, each * value**2, len(own)))
            for each in over
        ]
        return CrossProducts.of(rows, weight, effect, every), varying

    def moments(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        level, effect, unit = self.grid.of(batch)
        sd = unit * np.sqrt(self.variance)[level]
        return effect + unit * self.mean[level], sd, self.skewness[level]
