"""Iteratively reweighted least squares: the working problem at a point, and a safe step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from .._linalg.compiled import Floats
from .._linalg.layout import Layout
from .._linalg.least_squares import LeastSquares
from .likelihood import Likelihood
from .source import Batch, Source

_Sum = TypeVar("_Sum")
# A fit that needs more steps is cycling or separated; ordinary ones need fewer than ten.
MAX_STEPS = 100
# After this many, a step is a billionth of what it was, and is taken as it stands.
MAX_HALVINGS = 30


class Linearised(NamedTuple):
    """A working problem, the coefficients at which it was formed, and the deviance there.

    `point` is None at the start, where the weights come from the response itself.
    """

    working: LeastSquares
    deviance: float
    point: Floats | None

    def distance(self, layout: Layout, coef: Floats) -> float:
        """The weighted squared distance between the fit `coef` and the point."""
        if self.point is None:
            return np.inf
        return float(self.working.norm(layout.raw(coef - self.point)))

    def halfway(self, coef: Floats) -> Floats:
        return coef / 2 if self.point is None else (coef + self.point) / 2

    def worst_deviance(self, layout: Layout, coef: Floats, share: float) -> float:
        """The largest deviance that step halving accepts at `coef`, `share` of a full step away.

        The deviance may curve more than the working problem says, as it does under a link that
        is not canonical, but half of the promised fall in the objective must remain.
        """
        if self.point is None:
            return 2 * self.deviance
        working, before, after = self.working, layout.raw(self.point), layout.raw(coef)
        promised = (2 / share - 1) * working.norm(after - before)
        rise = working.rss(after) - working.rss(before) + promised / 2
        return float(self.deviance + rise + 1e-9 * (self.deviance + working.squares))


@dataclass(frozen=True, eq=False)
class Problem:
    """The blocks and the rows of a fit. `whole` holds all rows, in the column form only."""

    layout: Layout
    source: Source
    whole: Batch | None

    def total(self, task: Callable[[Batch], _Sum]) -> _Sum:
        """One pass over the rows, wherever they are nearest. It must not use their folds."""
        if self.whole is not None:
            return task(self.whole)
        return (self.source.at_hand or self.source).total(task)

    def linearise(self, likelihood: Likelihood, point: Floats | None) -> Linearised:
        """The working problem of all rows."""
        raw = None if point is None else self.layout.raw(point)
        if self.whole is not None:
            return Linearised(*likelihood.columns(self.whole, None, raw), point)
        products, deviance = self.source.total(partial(likelihood.products, [([None], raw)]))[0][0]
        return Linearised(products, deviance, point)

    def step(self, likelihood: Likelihood, current: Linearised, coef: Floats) -> Linearised:
        """The working problem at `coef`, or as far towards it as the deviance allows."""
        for halvings in range(MAX_HALVINGS):
            trial = self.linearise(likelihood, coef)
            if trial.deviance <= current.worst_deviance(self.layout, coef, 0.5**halvings):
                return trial
            coef = current.halfway(coef)
        return self.linearise(likelihood, coef)
