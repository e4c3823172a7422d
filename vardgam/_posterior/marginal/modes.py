"""The most probable random effects, given the fixed coefficients and the prior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._engine.irls import MAX_HALVINGS, MAX_STEPS, Problem
from ..._engine.likelihood import Likelihood
from ..._engine.source import Batch
from ..._linalg.compiled import Floats, Integers
from ..._linalg.random_gram import RandomGram
from ..._linalg.ridge import Normal, Penalty, Ridge, log_determinant, solve_ridge

# Newton's method ends with a step of less than this many posterior standard deviations in each
# effect. That step is taken, and leaves an error of about its square.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class RandomPart:
    """Some of a problem's random columns, ascending."""

    problem: Problem
    columns: Integers

    @cached_property
    def place(self) -> Integers:
        return self.problem.layout.random_place(self.columns)

    def placed(self, coef: Floats, effects: Floats) -> Floats:
        """A copy of `coef`, with these `effects` in place of its random ones."""
        coef = coef.copy()
        coef[self.columns] = effects
        return coef

    def raw(self, coef: Floats, effects: Floats) -> Floats:
        return self.problem.layout.raw(self.placed(coef, effects))


class Modes(NamedTuple):
    """The effects, and the deviance there.

    Attributes
    ----------
    gram
        Z'WZ at the effects.
    inverse
        Of that plus the penalty. Its first column stands for no effect, and is to be skipped.
    """

    effects: Floats
    deviance: float
    gram: RandomGram
    inverse: Ridge


def find_modes(
    part: RandomPart, likelihood: Likelihood, coef: Floats, penalty: Penalty, noise: float
) -> Modes:
    """Newton's method from the random effects in `coef`, halving steps that overshoot."""
    layout, effects = part.problem.layout, coef[part.columns]
    own = layout.random_raw[part.columns - layout.fixed_columns]

    def at(effects: Floats) -> tuple[float, Floats, RandomGram]:
        task = partial(_sums, likelihood, part.raw(coef, effects))
        deviance, score, squares, *links = part.problem.total(task)
        gram = layout.random_gram(part.columns, squares, links[0] if links else None)
        return deviance, score[own] - penalty.times(effects), gram

    deviance, score, gram = at(effects)
    if not np.isfinite(deviance):
        deviance, score, gram = at(effects := np.zeros(len(effects)))
    for _ in range(MAX_STEPS):
        step = solve_random(gram, penalty, score).mean[1:]
        is_last = np.max(step**2 * (gram.diagonal + penalty.ridge)) < _TOLERANCE**2 * noise
        before, promised = deviance + effects @ penalty.times(effects), float(step @ score)
        for share in 0.5 ** np.arange(MAX_HALVINGS):
            deviance, score, gram = at(trial := effects + share * step)
            after = deviance + trial @ penalty.times(trial)
            if is_last or after <= before - share * promised / 4 + 1e-12 * abs(before):
                break
        effects = trial
        if is_last or share < 1e-6:
            break
    return Modes(effects, deviance, gram, solve_random(gram, penalty, score))


def solve_random(gram: RandomGram, penalty: Penalty, score: Floats) -> Ridge:
    """`solve_ridge` for random columns alone. It needs a fixed one, so an idle one comes first."""
    return solve_ridge(_with_idle(gram, score), np.append(0.0, penalty.ridge), penalty.ties)


def random_log_determinant(gram: RandomGram, penalty: Penalty) -> float:
    normal = _with_idle(gram, np.zeros(len(gram)))
    return log_determinant(normal, np.append(0.0, penalty.ridge), penalty.ties)


def _with_idle(gram: RandomGram, score: Floats) -> Normal:
    return Normal(np.ones((1, 1)), np.zeros((len(gram), 1)), gram, np.append(0.0, score))


def _sums(likelihood: Likelihood, raw: Floats, batch: Batch) -> tuple[Any, ...]:
    """The deviance, the random raw columns' scores, and the parts of `Rows.random_square`."""
    rows = batch.rows
    score, weight = likelihood.scores_and_weights(batch, effect := rows.times(raw))
    squares, links = rows.random_square(weight)
    sums = float(likelihood.row_losses(batch, effect).sum()), rows.random_score(score), squares
    return sums if links is None else (*sums, links)
