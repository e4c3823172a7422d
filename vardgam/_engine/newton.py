"""Newton steps on the selected columns, for fits in which the sweep crawls.

With each prior variance minimised out, the paper's objective is smooth in the means of the
selected blocks. With s = r²/α, Gram diagonal v and q = ‖μ‖², a block's penalty is

    p(q) = min over s of  q/s + α Σ log(1 + v s)

Half its Hessian is (I - θ μμ'/q) / s, where θ = 2 Σh / Σh(2 - h) and h = vs / (1 + vs). Without
the θ term that is a ridge, whose Cholesky factor preconditions conjugate gradients. One factor
serves many steps, and many values of α.
"""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.layout import Layout
from .._linalg.least_squares import LeastSquares, RotatedProblem
from .._linalg.ridge import Factored

# The multiples of a step that are tried. Far from a minimum the penalty is not near its parabola.
_LENGTHS = np.array([0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 6])
# Conjugate gradients stop at this share of the first squared gradient, or after so many steps.
_ENOUGH, _MAX_CONJUGATE_STEPS = 0.01, 8
# A new factor costs about one conjugate step for every so many columns.
_COLUMNS_TO_A_USE = 20
# A ridge, relative to the Gram diagonal, that keeps duplicated predictors nonsingular.
_LEAST_RIDGE = 1e-10


class Newton:
    """Steps on one working problem."""

    def __init__(self, layout: Layout, working: LeastSquares, prepared: RotatedProblem) -> None:
        self._layout, self._working, self._prepared = layout, working, prepared
        self._columns: Integers = np.empty(0, dtype=int)
        self._uses_left = 0

    def step(
        self, mean: Floats, variance: Floats, score: Floats, alpha: Floats, fixed: Flags
    ) -> None:
        """Lower the objective by moving `mean` and `variance`. No block enters or leaves."""
        self._cover((variance > 0)[self._layout.owner] & (self._prepared.storage.gram > 0))
        blocks, owner, total = self._blocks, self._owner, self._total
        own, score, alpha = mean[self._columns], score[self._columns], alpha[blocks]
        ridge = alpha / variance[blocks]
        if self._uses_left <= 0:
            self._factor = Factored(self._normal, ridge[owner] + _LEAST_RIDGE * self._gram)
            self._uses_left = len(own) // _COLUMNS_TO_A_USE
        square, share = total(own * own), self._gram / (self._gram + ridge[owner])
        free = (alpha > 0) & ~fixed[blocks] & (square > 0)
        square[~free] = 1.0
        # θ/2, which is also the power of q with which the best s grows.
        power = free * total(share) / total(share * (2 - share))
        step, image = self._direction(own, score, ridge[owner], power, free / square)

        # Any s bounds the penalty from above, so these changes are never too hopeful.
        lengths = _LENGTHS[:, None]
        moved = square + lengths * (2 * total(own * step) + lengths * total(step * step))
        growth = np.maximum(moved / square, 1e-30) ** power
        change = (moved / growth - square) @ ridge
        change += np.log1p(np.maximum(share * (growth - 1)[:, owner], 1e-15 - 1)) @ alpha[owner]
        change += _LENGTHS * (_LENGTHS * (step @ image) - 2 * (step @ score))
        best = np.fmin(change, 0.0).argmin()
        if change[best] < 0:
            mean[self._columns] += _LENGTHS[best] * step
            variance[blocks] *= growth[best]

    def _cover(self, chosen: Flags) -> None:
        if (columns := chosen.nonzero()[0]).tobytes() == self._columns.tobytes():
            return
        self._columns, self._uses_left = columns, 0
        self._normal = self._working.rotated_normal(self._layout, self._prepared, columns)
        self._gram = self._prepared.storage.gram[columns]
        owner = self._layout.owner[columns]
        begins = np.concatenate([[True], owner[1:] != owner[:-1]])
        self._blocks, self._first, self._owner = (
            owner[begins],
            begins.nonzero()[0],
            begins.cumsum() - 1,
        )

    def _total(self, per_column: Floats) -> Floats:
        return np.add.reduceat(per_column, self._first)

    def _direction(
        self, mean: Floats, score: Floats, ridge: Floats, power: Floats, inverse_square: Floats
    ) -> tuple[Floats, Floats]:
        """Newton's step, and the Gram matrix times it.

        It ends early where the objective curves downward, or where a block would pass through 0.
        """
        bend = ridge * mean * (2 * power * inverse_square)[self._owner]
        gradient = score - ridge * mean
        step, image, grown = np.zeros(len(mean)), np.zeros(len(mean)), np.zeros(len(power))
        direction = self._factor.solve(gradient)
        size = first_size = direction @ gradient
        for _ in range(_MAX_CONJUGATE_STEPS):
            self._uses_left -= 1
            product, along = self._normal.times(direction), self._total(mean * direction)
            ridged = product + ridge * direction
            curved = ridged - bend * along[self._owner]
            is_convex = (curvature := direction @ curved) > 0
            if not (curvature := curvature if is_convex else direction @ ridged) > 0:
                break
            length = size / curvature
            step += length * direction
            image += length * product
            grown += length * along * inverse_square
            if not is_convex or grown.min() < -1:
                break
            gradient -= length * curved
            solved = self._factor.solve(gradient)
            before, size = size, solved @ gradient
            if size <= _ENOUGH * first_size:
                break
            direction = solved + size / before * direction
        return step, image
