"""Rows of the fixed columns alone, whose least squares has the random effects integrated out.

Let B be the ridge regression of the fixed columns X on the intercept and the random columns Z, with
the penalty Λ. The rows X - ZB, and one row -√Λ B for each random column, then have the products
X'V⁻¹X of generalised least squares. The response is treated like one more column.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from .._engine.likelihood import Likelihood
from .._engine.source import Batch, Source, add
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.dense_rows import CELLS_AT_ONCE, DenseForm
from .._linalg.rows import LANES, Rows
from .group_folds import GroupFolds

_Sum = TypeVar("_Sum")


class Regression(NamedTuple):
    """The regression of the fixed raw columns on the random effects.

    The response stands in raw column 1, which is otherwise empty.

    Attributes
    ----------
    constant : (raw columns,), effects : (random columns, raw columns)
        B.
    means : (raw columns,)
        The columns' weighted means. They are added back, so the blocks stay centred as they were.
    ridge : (random columns,)
    place
        `Layout.random_place` of those columns.
    """

    constant: Floats
    effects: Floats
    means: Floats
    ridge: Floats
    place: Integers


class _Part(NamedTuple):
    """Rows before they are laid into slots. The response is in column 1 of `values`."""

    values: Floats
    weight: Floats
    fold: Integers | None
    splits: Flags | None


@dataclass(frozen=True, eq=False)
class _Residualiser:
    """What a pass needs to know. `likelihood` is linear."""

    likelihood: Likelihood
    regression: Regression
    form: DenseForm
    folds: GroupFolds | None

    @property
    def step(self) -> int:
        return max(
            CELLS_AT_ONCE // len(self.regression.constant), 4 * len(self.regression.constant)
        )

    def parts(self, batch: Batch) -> Iterator[_Part]:
        constant, effects, means, _, place = self.regression
        weight, response = self.likelihood.working_rows(batch)
        rows, random = batch.rows, batch.rows.random_matrix(place)
        fold = self.folds.of_rows(batch) if self.folds else None
        for top in range(0, len(weight), self.step):
            run = slice(top, top + self.step)
            values = rows.fixed_values(run)
            values[:, 1] = response[run]
            values -= random[run] @ effects
            values += means - constant
            splits = None if batch.splits is None else batch.splits[..., run]
            yield _Part(values, weight[run], None if fold is None else fold[run], splits)

    def prior_parts(self, weight: float) -> Iterator[_Part]:
        """Each row comes with both signs, so that the intercept has nothing to take up."""
        _, effects, means, ridge, _ = self.regression
        for top in range(0, len(ridge), self.step):
            run = slice(top, top + self.step)
            values = effects[run] * np.sqrt(ridge[run, None] / (2 * weight))
            folds = self.folds.of_columns(run) if self.folds else (None, None)
            for sign in (1, -1):
                yield _Part(means + sign * values, np.full(len(values), weight), *folds)

    def batch(self, part: _Part) -> Batch:
        values, response = part.values, part.values[:, 1].copy()
        values[:, :LANES] = 1.0, 0.0, 0.0, 0.0
        build = partial(_given, self.form.rows(values))
        return Batch(build, response, part.weight, np.zeros(len(response)), part.fold, part.splits)

    def total(self, task: Callable[[Batch], _Sum], batch: Batch) -> _Sum:
        return reduce(add, (task(self.batch(part)) for part in self.parts(batch)))


def _given(rows: Rows, _: Floats | None) -> Rows:
    return rows


class ResidualisedSource:
    """The engine's `Source` for those rows. `whole` has the given rows, if they are to be kept.

    The rows that stand for the prior have the `weight` of a usual row, and do not `count`.
    """

    def __init__(
        self,
        source: Source,
        whole: Batch | None,
        likelihood: Likelihood,
        regression: Regression,
        form: DenseForm,
        folds: GroupFolds | None,
        weight: float,
    ) -> None:
        self._source, self._whole, self._weight = source, whole, weight
        self._rows = _Residualiser(likelihood, regression, form, folds)
        self.count, self.folds, self.partitioned = source.count, source.folds, source.partitioned
        self.spent = source.spent

    @property
    def at_hand(self) -> ResidualisedSource | None:
        return self if self._whole is not None else None

    @cached_property
    def _kept(self) -> Batch:
        assert self._whole is not None
        parts = [*self._rows.parts(self._whole), *self._rows.prior_parts(self._weight)]
        joined = (
            None if each[0] is None else np.concatenate(each, axis)
            for each, axis in zip(zip(*parts, strict=True), (0, 0, 0, -1), strict=True)
        )
        return self._rows.batch(_Part._make(joined))

    def whole(self) -> Batch | None:
        return None if self._whole is None else self._kept

    def total(self, task: Callable[[Batch], _Sum]) -> _Sum:
        if self._whole is not None:
            return task(self._kept)
        prior = (task(self._rows.batch(part)) for part in self._rows.prior_parts(self._weight))
        return reduce(add, prior, self._source.total(partial(self._rows.total, task)))

    def total_at(self, raw: Floats, task: Callable[[Floats, Batch], _Sum]) -> _Sum:
        return self.total(partial(_at, raw, task))


def _at(raw: Floats, task: Callable[[Floats, Batch], _Sum], batch: Batch) -> _Sum:
    return task(batch.times(raw), batch)
