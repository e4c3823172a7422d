"""What the engine returns: the solution for all rows at one α."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.rotation import Rotated
from .irls import Linearised, Problem
from .likelihood import Likelihood
from .solver import Solver


@dataclass(frozen=True, eq=False)
class Selection:
    """VARD's solution for all rows at one α. Every posterior is a function of it.

    Attributes
    ----------
    linearised, rotated
        The last working problem, and its blocks in the coordinates of the sweep.
    block_alphas, variance : (blocks,)
        Each block's α, and its prior variance r²: 0 if dropped and inf if unpenalised.
    coef : (columns,)
        The paper's μ, as coefficients of the layout's columns.
    noise, noise_floor
        The estimate of the dispersion that the search used, and the least that is not rounding.
    least : (blocks,)
        The least r²/σ² that a refit may give a block that was added to VARD's choice.
    """

    problem: Problem
    likelihood: Likelihood
    linearised: Linearised
    rotated: Rotated
    alpha: float
    block_alphas: Floats
    variance: Floats
    coef: Floats
    noise: float
    noise_floor: float
    least: Floats

    @classmethod
    def of(cls, solver: Solver, alpha: float) -> Selection:
        fit = solver.full
        return cls(
            problem=solver.problem,
            likelihood=solver.likelihood,
            linearised=fit.linearised,
            rotated=fit.prepared.rotated,
            alpha=alpha,
            block_alphas=solver.block_alphas(alpha),
            variance=fit.variance.copy(),
            coef=fit.coef,
            noise=solver.noise,
            noise_floor=solver.noise_floor,
            least=np.zeros(len(fit.variance)),
        )

    @property
    def selected(self) -> Flags:
        return self.variance > 0

    @property
    def informed(self) -> Flags:
        """The blocks whose columns vary over the rows."""
        return self.problem.layout.total(self.rotated.gram) > 0

    def with_entailed(self) -> Selection:
        blocks = self.problem.layout.entailed(self.selected)
        return self.including(blocks, 0.0) if len(blocks) else self

    def including(self, blocks: Integers, least: Floats | float) -> Selection:
        """A copy in which `blocks` are selected, each with an r²/σ² of at least `least`."""
        bounds, variance = self.least.copy(), self.variance.copy()
        bounds[blocks] = np.maximum(bounds[blocks], least)
        start = np.maximum(bounds[blocks] * self.noise, np.finfo(float).tiny)
        variance[blocks] = np.maximum(variance[blocks], start)
        return replace(self, least=bounds, variance=variance)
