"""How far a fit may move before it needs a new gradient, or new IRLS weights."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._linalg.compiled import Floats
from .fold_state import FoldState

# Weights serve while the linear predictor has moved by less than this, in units of the
# likelihood's reach: in the mean square, and in any raw coefficient. The second watches rows
# whose weights are near 0, which the first cannot see.
_MEAN_SQUARE, _FARTHEST = 0.2, 4.0
# Dropping a block with this mean square, in the same units, calls for new weights.
_LARGE = 0.25
# Gradients are cheap, so they are taken sooner. The far end of the path only serves the plots.
_WITH_GRADIENTS, _LOOSELY = 0.5, 6.0


class ReweightingPolicy(NamedTuple):
    """Decides at one α when a fit needs a new gradient (if `corrects`) or new IRLS weights."""

    reach: float
    noise: float
    alpha: float
    exact: bool
    loose: bool
    has_folds: bool
    corrects: bool

    def _size(self, fit: FoldState) -> float:
        """The weighted squared distance of moving every row's linear predictor by `reach`."""
        return fit.working.weight_sum * self.reach**2

    def _slack(self, fit: FoldState) -> float:
        """How far a fit may move, in squares, from a point with fresh weights.

        A move of δ in the linear predictor leaves an error near δ²/2. This keeps δ below 0.2,
        and the error's sum of squares below σ²/10. For folds, α/100 will do if that is more.
        """
        if self.exact:
            return 1e-4 * self.noise
        size, unit = self._size(fit), max(self.noise, self.alpha / 10 * self.has_folds)
        slack = max(min(0.03 * size, math.sqrt(0.4 * unit * size)), 0.01 * self.noise)
        if not self.corrects:
            return slack
        return slack * _WITH_GRADIENTS * (_LOOSELY if self.loose else 1.0)

    def has_strayed(self, fit: FoldState) -> bool:
        """Whether a fit is too far from its last exact gradient, given the age of its weights."""
        if fit.linearised.point is None or (self.exact and fit.correction.is_corrected):
            return True
        moved = fit.moved()
        error = moved + math.sqrt(moved * fit.correction.staleness)
        return error > self._slack(fit) or fit.has_dropped(_LARGE * self.reach**2)

    def weights_hold(self, fit: FoldState) -> bool:
        """Whether a fit's IRLS weights are still good enough, so that a new gradient will do."""
        if not self.corrects or (point := fit.linearised.point) is None:
            return False
        return bool(
            fit.correction.from_weights(fit.ready(), fit.state) < _MEAN_SQUARE * self._size(fit)
            and not fit.has_dropped(_LARGE * self.reach**2)
            and abs(fit.layout.raw(fit.coef - point)).max() < _FARTHEST * self.reach
        )

    def can_follow(self, fit: FoldState, full: FoldState, sizes: Floats) -> bool:
        """Whether a fold may take the weights of the full fit, whose blocks have those `sizes`."""
        raw = fit.layout.raw(fit.coef - full.coef)
        near = _MEAN_SQUARE * self._size(fit) if self.corrects else self._slack(fit)
        return bool(
            abs(raw).max() < self.reach
            and sizes[fit.variance == 0].max(initial=0.0) < _LARGE * self.reach**2 / 2
            and fit.working.norm(raw) < near / 2
        )
