"""Absorbed fixed effects as a transformation of the rows.

Let B be the weighted regression of the raw columns X on the factors' dummies Z. By the theorem of
Frisch, Waugh and Lovell, the rows X - ZB have the least squares of the model with Z in it. For
counts the weights are those of IRLS at some coefficients, near which the best effects move by -B
times the coefficients' change. The likelihood of those rows is then tangent to the profile one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _limits
from .._data.chunks import Run, Values, chunks
from .._data.memory import Batcher, MemorySource
from .._data.reading import EncodedRows
from .._engine.source import Spent
from .._engine.workers import Workers
from .._families.family import Family
from .._linalg.compiled import Floats, Integers
from .._linalg.dense_rows import DenseForm
from .._linalg.dummies import Dummies, Factors
from .._linalg.rows import Rows
from .._linalg.within import add_level_sums, within
from ..errors import VardError
from .design import Design

# A column with less than this share of its square left within the levels has only rounding left.
_ABSORBED = 1e-11
# Effects of counts are solved when the levels' totals are off by this share, in root mean square.
_TOLERANCE, _MOST_STEPS, _MOST_HALVINGS = 1e-10, 60, 30
# Below this logarithm a mean is as good as 0, and its weight would underflow.
_LEAST_LINEAR = -600.0


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows with their absorbed factors. The weights are divided by `weight_unit`."""

    part: EncodedRows
    factors: Factors
    family: Family
    weight_unit: float

    @cached_property
    def weight(self) -> Floats:
        return self.part.weights / self.weight_unit

    @cached_property
    def dummies(self) -> Dummies:
        """The absorbed factors' indicator columns, with the rows' own weights."""
        return Dummies(self.factors, self.weight)

    @cached_property
    def spent(self) -> Spent:
        """The degrees of freedom that the absorbed effects take.

        As in fixest, a factor that is nested in the clusters costs their errors nothing.
        """
        part, factors, free = self.part, self.factors, self.dummies.rank - 1
        ways = [way for way in (part.cluster, part.crossed) if way is not None]
        is_nested = [any(_is_nested(own, way) for way in ways) for own in factors.codes]
        others = [at for at, nested in enumerate(is_nested) if not nested]
        used = self.dummies.totals > 0
        beside = sum(int(used[factors.span(at)].sum()) - 1 for at in others)
        return Spent(free, min(beside, free), any(is_nested))

    @cached_property
    def alone(self) -> Floats:
        """The effects of the model without terms, and without an intercept."""
        return self.effects(self.part.offsets)

    def effects(self, linear: Floats, start: Floats | None = None) -> Floats:
        """Those that solve their score equations, where the rest of the predictor is `linear`."""
        if self.family.is_linear:
            return self.dummies.fit(self.part.y - linear)
        factors, weight, y = self.factors, self.weight, self.part.y
        effects = np.zeros(factors.levels) if start is None else start.copy()
        totals = factors.sums(weight * y)

        def expected(effects: Floats) -> Floats:
            return weight * _counts(linear + factors.times(effects))

        for _ in range(_MOST_STEPS):
            # Given the others, one factor's effects have a closed form.
            for at, own in enumerate(factors.codes):
                span = factors.span(at)
                fitted = np.bincount(own, expected(effects), factors.levels)[span]
                effects[span] += np.log(totals[span].clip(1e-100) / fitted.clip(1e-300))
            score = factors.sums(weight * y - (mean := expected(effects)))
            if score**2 @ (1 / totals.clip(1e-100)) <= _TOLERANCE**2 * totals.sum():
                return effects
            step = Dummies(factors, mean).solve(score[:, None], mean.sum())[:, 0]
            for _ in range(_MOST_HALVINGS):
                if np.sum(expected(effects + step) - mean) <= totals @ step + 1e-12 * mean.sum():
                    effects += step
                    break
                step /= 2
        raise VardError(
            "The absorbed effects did not converge. Look for levels that are joined to the others "
            "only by counts of 0, and drop or merge them."
        )


def _counts(linear: Floats) -> Floats:
    return np.exp(linear.clip(_LEAST_LINEAR, -_LEAST_LINEAR))


def _is_nested(levels: Integers, clusters: Integers) -> bool:
    home = np.zeros(levels.max() + 1, clusters.dtype)
    home[levels] = clusters
    return bool((home[levels] == clusters).all())


class Absorption:
    """The rows of a `panel` in a `design`, with the absorbed effects taken out.

    For counts, `raw` are the coefficients at which that is exact, and `start` a guess of the
    effects there. None stands for the model without terms.

    Attributes
    ----------
    regression : (levels, raw columns)
        B.
    offset : (levels,)
        The effects where all coefficients are 0. Their weighted mean is 0.
    """

    def __init__(
        self, panel: Panel, design: Design, raw: Floats | None = None, start: Floats | None = None
    ) -> None:
        self.panel, self._design, self._form = panel, design, DenseForm(design.groups)
        part, factors, self.dummies = panel.part, panel.factors, panel.dummies
        raw = None if panel.family.is_linear else raw
        self.offset = panel.alone
        if not panel.family.is_linear:
            linear = part.offsets
            if raw is not None:
                linear += self._times(raw)
                self.offset = panel.effects(linear, start)
            mean = _counts(linear + factors.times(self.offset))
            self.dummies = Dummies(factors, panel.weight * mean)
        sums, squares = self._level_sums()
        self.regression, first = self.dummies.solve(sums, squares), factors.span(0)
        self._means = sums[first].sum(axis=0) / sums[first, 0].sum()
        left = squares - np.einsum("ij,ij->j", sums, self.regression)
        self._varies = 1.0 * (left > _ABSORBED * squares)
        self._varies[0] = 0.0
        self.offset = self.offset + (0.0 if raw is None else self.regression @ raw)
        self.offset[first] -= self.dummies.totals @ self.offset / self.dummies.weight.sum()

    def _times(self, raw: Floats) -> Floats:
        part, design = self.panel.part, self._design
        runs = chunks(design.groups, len(part))
        rows = (design.rows(Run(part.values, run), run.stop - run.start) for run in runs)
        return np.concatenate([each.times(raw) for each in rows])

    def _level_sums(self) -> tuple[Floats, Floats]:
        part, factors, groups = self.panel.part, self.panel.factors, self._design.groups
        if (needed := 4 * 8 * factors.levels * groups.width) > _limits.memory():
            raise VardError(
                f"Absorbing {factors.levels:,} levels from {groups.width:,} columns would need "
                f"about {needed / 1e9:,.0f} GB of memory. Use fewer terms, knots or levels."
            )
        sums, squares = np.zeros((factors.levels, groups.width)), np.zeros(groups.width)
        for run in chunks(groups, len(part)):
            rows = self._design.rows(Run(part.values, run), run.stop - run.start)
            add_level_sums(rows, factors.codes[:, run], self.dummies.weight[run], sums, squares)
        return sums, squares

    def _rows(self, values: Values, count: int, only: Sequence[int] | None) -> Rows:
        """The columns' means are added back, so the blocks stay centred as they were."""
        rows, codes = self._design.rows(values, count, only), self._design.factors(values).codes
        return self._form.rows(within(rows, codes, self.regression, self._varies, self._means))

    def _leverages(self, values: Values) -> Floats:
        """The rows' leverages, less the intercept's share, which the engine's own columns have."""
        rows, dummies = values[len(self._design.variables)], self.dummies
        total = dummies.totals[self.panel.factors.span(0)].sum()
        return dummies.leverages[rows] - dummies.weight[rows] / total

    def source(self, with_folds: bool, workers: Workers) -> MemorySource:
        """The engine's rows. Each has its own number as a last value, to find its leverage by."""
        panel, part = self.panel, self.panel.part
        part = replace(
            part,
            values=(*part.values, np.arange(len(part))),
            offset=part.offsets + panel.factors.times(self.offset),
            fold=part.fold if with_folds else None,
            splits=part.splits if with_folds else None,
        )
        batcher = Batcher(self._rows, self._form.groups, panel.weight_unit, self._leverages)
        return MemorySource(part, batcher, workers, panel.spent)

    def effects(self, raw: Floats) -> Floats:
        """Those that the engine's rows imply at the coefficients `raw`."""
        effects = self.offset - self.regression @ raw
        effects[self.panel.factors.span(0)] += self._means @ raw
        return effects
