"""What the rows say about every column, selected or not, at a refit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._engine.selection import Selection
from .._linalg.compiled import Flags, Floats
from .._linalg.gram import Gram, gram_of
from .._linalg.least_squares import LeastSquares
from .._linalg.rotation import Rotated
from .posterior import Posterior, Refit
from .structure import Structure


@dataclass(frozen=True, eq=False)
class ScoresAtFit:
    """It needs no further pass over the rows, so all that follows from it can wait until asked.

    Attributes
    ----------
    working
        The working problem at the posterior's mean.
    information
        The observed information, where it is to replace the Gram matrix of `working`.
    has_dispersion, rows
        Whether σ² is estimated, and from how many rows.
    shape_sensitivity
        See `Refit`.
    is_restricted
        Whether the random effects' variances allow for what the fixed coefficients take up.
    events
        `Family.events`.
    """

    structure: Structure
    posterior: Posterior
    working: LeastSquares
    rotated: Rotated
    information: Gram | None
    has_dispersion: bool
    rows: int
    shape_sensitivity: Floats | None
    is_restricted: bool
    events: float

    @classmethod
    def of(
        cls,
        structure: Structure,
        selection: Selection,
        refit: Refit,
        information: Gram | None = None,
    ) -> ScoresAtFit:
        return cls(
            structure,
            refit.posterior,
            refit.linearised.working,
            selection.rotated,
            information,
            refit.likelihood.family.has_dispersion,
            selection.problem.source.count,
            refit.shape_sensitivity,
            refit.marginal is None or refit.marginal.is_restricted,
            refit.likelihood.family.events(selection.problem.source.count),
        )

    @cached_property
    def gram(self) -> Gram:
        return self.information or gram_of(self.structure.layout, self.working)

    @cached_property
    def supported(self) -> Flags:
        """The blocks that the posterior holds."""
        return self.posterior.variance > 0

    @cached_property
    def _raw_score(self) -> Floats:
        return self.working.residual_score(self.structure.layout.raw(self.posterior.coef))

    @cached_property
    def score(self) -> Floats:
        """Each column's product with the weighted residuals."""
        return self.structure.layout.basis.transposed_times(self._raw_score)

    @cached_property
    def z_squared(self) -> Floats:
        """The z² that each rotated column would have if it alone were added."""
        score, gram = self.rotated.basis.transposed_times(self._raw_score), self.rotated.gram
        explained = np.divide(score**2, gram, out=np.zeros(len(gram)), where=gram > 0)
        return explained / self.posterior.noise

    @cached_property
    def squares(self) -> Floats:
        """Each column's weighted sum of squares about its mean; 0 if the rows do not inform it."""
        pointer, row, data = self.rotated.turn
        turn = sparse.csc_matrix((data**2, row, pointer), shape=(len(pointer) - 1,) * 2)
        squares = turn @ self.rotated.gram
        squares[0] = self.rotated.gram[0]
        return squares

    @property
    def df(self) -> float:
        """The residual degrees of freedom."""
        return max(self.rows - float(self.posterior.edf.sum()), 1e-3)
