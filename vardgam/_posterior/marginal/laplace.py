"""The integral by Laplace's method, for any random effects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..._engine.likelihood import Likelihood
from ..._engine.source import Batch
from ..._linalg.compiled import Floats, Integers
from ..._linalg.dense_rows import CELLS_AT_ONCE
from ..._linalg.random_gram import row_squares
from ..._linalg.ridge import Penalty
from .integral import Integral, expected, working_rows
from .modes import Modes, RandomPart

# The step of a central difference, beside the likelihood's reach.
_STEP = 1e-4


def by_laplace(
    part: RandomPart,
    likelihood: Likelihood,
    raw: Floats,
    penalty: Penalty,
    log_det: float,
    noise: float,
    modes: Modes,
) -> Integral:
    """The integral by Laplace's method. `raw` holds the modes, and `log_det` is the penalty's."""
    inverse, effects = modes.inverse, modes.effects
    laplace = _Laplace(
        likelihood, raw, part.place, inverse.factor[1:, 1:], inverse.scaled_local(1.0)[1:], noise
    )
    skew = part.problem.total(laplace.skew)
    shift = -inverse.inverse_times(np.append(0.0, skew))[1:]
    gain = (log_det - inverse.log_det - effects @ penalty.times(effects) / noise) / 2
    total = partial(expected, part, likelihood, partial(laplace.moments, shift))
    return Integral(likelihood.with_stand_in(laplace.rows), float(gain), skew, total)


@dataclass(frozen=True, eq=False)
class _Laplace:
    """The log determinant in Laplace's formula falls as a row's weight does, which pulls on it.

    `factor` and `local` are those of the inverse of Z'WZ plus the penalty, as in `Ridge`.
    """

    likelihood: Likelihood
    raw: Floats
    place: Integers
    factor: Floats
    local: sparse.csr_matrix
    noise: float

    def _variance(self, random: sparse.csr_matrix) -> Floats:
        variance = row_squares(random @ self.local)
        step = max(CELLS_AT_ONCE // max(random.shape[0], 1), 1)
        for first in range(0, self.factor.shape[1], step):
            variance += np.sum((random @ self.factor[:, first : first + step]) ** 2, axis=1)
        return self.noise * variance

    def _pull(self, batch: Batch, effect: Floats, random: sparse.csr_matrix) -> Floats:
        step = _STEP * self.likelihood.reach
        below, above = (
            self.likelihood.scores_and_weights(batch, effect + h) for h in (-step, step)
        )
        return (above[1] - below[1]) / (4 * step) * self._variance(random)

    def skew(self, batch: Batch) -> Floats:
        random = batch.rows.random_matrix(self.place)
        return random.T @ self._pull(batch, batch.rows.times(self.raw), random)

    def rows(self, batch: Batch) -> tuple[Floats, Floats]:
        effect, random = batch.rows.times(self.raw), batch.rows.random_matrix(self.place)
        score, weight = self.likelihood.scores_and_weights(batch, effect)
        return working_rows(weight, effect, score - self._pull(batch, effect, random))

    def moments(self, shift: Floats, batch: Batch) -> tuple[Floats, Floats, float]:
        random = batch.rows.random_matrix(self.place)
        return batch.rows.times(self.raw) + random @ shift, np.sqrt(self._variance(random)), 0.0
