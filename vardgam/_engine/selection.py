"""What the engine is asked for, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass

from .._linalg.compiled import Flags, Floats
from .._linalg.rotation import Rotated
from .irls import Linearised, Problem
from .likelihood import Likelihood
from .solver import Solver


@dataclass(frozen=True)
class Settings:
    """The caller's choices. `alpha` is "cv", "calibrated", a number or an ascending grid."""

    alpha: str | float | tuple[float, ...]
    rule: str
    posterior: str
    error_rate: float
    max_sweeps: int

    @property
    def cross_validates(self) -> bool:
        return self.alpha == "cv" or isinstance(self.alpha, tuple)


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
        )

    @property
    def selected(self) -> Flags:
        return self.variance > 0
