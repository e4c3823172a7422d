"""A point on the way to the marginal maximum, and coordinates in which to extrapolate it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._engine.likelihood import Likelihood
from ..._families.family import Family
from ..._families.profiled import ProfiledFamily
from ..._linalg.compiled import Floats
from ..._linalg.least_squares import LeastSquares
from ..evidence import Evidence
from ..posterior import Priors
from ..random_effect_prior import Correlations

# One step moves no coordinate further. The stand-in says little of points beyond that.
_LONGEST_STEP = 1.0
# An extrapolated variance stays above this share of the stand-in's own choice.
_LEAST_SHARE = 0.1


class Point(NamedTuple):
    """The random part of `coef` only says where to start the search for the modes."""

    coef: Floats
    variance: Floats
    correlations: Correlations
    noise: float
    likelihood: Likelihood

    @property
    def priors(self) -> Priors:
        return self.variance, self.correlations


class Coordinates:
    """The fixed coefficients, log(1 + r² v/σ²) for the blocks, the correlations, and the logs of
    σ² and of the family's two parameters, and any nuisance vector. A variance of 0 is then an
    ordinary point."""

    def __init__(self, evidence: Evidence, working: LeastSquares) -> None:
        selection, layout = evidence.selection, evidence.selection.problem.layout
        squares = np.zeros(layout.width)
        squares[evidence.columns] = working.normal(layout, evidence.columns).squares.clip(0)
        self._random = evidence.random_columns
        self._fixed = evidence.columns[: -len(self._random)]
        self._blocks = np.flatnonzero(evidence.free)
        self._squares = (layout.total(squares) / layout.size)[self._blocks].clip(1e-300)
        self._squares /= selection.noise
        self._sizes = np.sqrt(squares[self._fixed] / working.weight_sum)
        # A fixed block's variance matters only through its coefficients.
        self._by_block = np.where(layout.indicator[self._blocks], 0.5, 1e-3)
        self._sets = [np.searchsorted(self._blocks, each.blocks) for each in layout.correlated]
        self._is_free = [evidence.free[each.blocks] for each in layout.correlated]

    def of(self, point: Point) -> Floats:
        family = point.likelihood.family
        shape = family.shape if family.free_shape else 1.0
        return np.concatenate(
            [
                point.coef[self._fixed],
                np.log1p(point.variance[self._blocks] * self._squares),
                np.log([point.noise, shape, family.scale]),
                _nuisance(family),
                *(each.ravel() for each in point.correlations),
            ]
        )

    def scale(self, point: Point) -> Floats:
        """How much a unit of each coordinate moves the fit."""
        likelihood, family, by_shape = point.likelihood, point.likelihood.family, 0.0
        count = len(_nuisance(family))
        if family.free_shape and not count:
            near = family.shape * math.exp(1e-4 if family.shape < 1.5 else -1e-4)
            by_shape = 1e4 * family.shape_effect(replace(family, shape=near), likelihood.typical)
        ratio = np.append(point.variance[self._blocks] * self._squares, 0.0)
        # A correlation matters as far as both of its effects do.
        sizes = [
            np.sqrt(ratio / (1 + ratio))[at] * is_free
            for at, is_free in zip(self._sets, self._is_free, strict=True)
        ]
        return np.concatenate(
            [
                self._sizes / likelihood.reach,
                self._by_block,
                [0.5, by_shape / 2, 1.0],
                np.ones(count) / math.sqrt(max(count, 1)),
                *(np.outer(each, each).ravel() / 4 for each in sizes),
            ]
        )

    def moved(self, point: Point, image: Point, target: Floats, effects: Floats) -> Point:
        """From `point` towards the coordinates `target`, and else like its `image`."""
        start = self.of(point)
        longest = float(np.max(abs(target - start) * self.scale(point)))
        target = start + (target - start) * min(1.0, _LONGEST_STEP / max(longest, 1e-300))
        ends = np.cumsum(
            [len(self._fixed), len(self._blocks), 3, len(_nuisance(point.likelihood.family))]
        )
        fixed, ratios, logs, nuisance, rest = np.split(target, ends)
        coef, variance = np.zeros(len(point.coef)), image.variance.copy()
        coef[self._fixed], coef[self._random] = fixed, effects
        least = _LEAST_SHARE * np.minimum(variance, point.variance)[self._blocks]
        variance[self._blocks] = np.maximum(np.expm1(ratios.clip(max=700)) / self._squares, least)
        noise, shape, scale = np.exp(logs.clip(-700, 700)).tolist()
        if isinstance(family := image.likelihood.family, ProfiledFamily):
            family = replace(family, nuisance=nuisance)
        elif family.free_shape:
            family = replace(family, shape=float(np.clip(shape, *family.shape_range)), scale=scale)
        correlations = []
        for plain in image.correlations:
            own, rest = rest[: plain.size].reshape(plain.shape), rest[plain.size :]
            is_safe = np.linalg.eigvalsh(own)[0] > _LEAST_SHARE * np.linalg.eigvalsh(plain)[0]
            correlations.append(own if is_safe else plain)
        likelihood = replace(image.likelihood, family=family)
        return Point(coef, variance, tuple(correlations), noise, likelihood)


def _nuisance(family: Family) -> Floats:
    return family.nuisance if isinstance(family, ProfiledFamily) else np.empty(0)
