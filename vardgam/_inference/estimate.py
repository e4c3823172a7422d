"""A whole estimation: choose α, select, and form the posterior."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._engine.likelihood import Likelihood
from .._engine.path import Path
from .._engine.solver import Solver
from .._engine.tuning import Curve, calibrate, climb, cross_validate
from .._linalg.compiled import Flags, Floats
from .goodness import Goodness, assess
from .posterior import Posterior, joint, mean_field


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
class Estimate:
    """Everything that the engine found.

    Attributes
    ----------
    selected : (blocks,)
        The blocks that VARD left non-zero.
    """

    alpha: float
    selected: Flags
    posterior: Posterior
    likelihood: Likelihood
    goodness: Goodness
    curve: Curve | None
    converged: bool


def select(
    solver: Solver, settings: Settings
) -> tuple[Path, float, Curve | None, Posterior | None]:
    """Leave the solver's full fit at the chosen α. The joint refit is returned if it was needed."""
    path, curve, refit = Path(solver), None, None
    if settings.alpha == "calibrated":
        alpha, refit = calibrate(path, settings.error_rate)
    elif isinstance(settings.alpha, float):
        alpha = settings.alpha
        climb(path, alpha)
    else:
        grid = settings.alpha if isinstance(settings.alpha, tuple) else None
        alpha, curve = cross_validate(path, settings.rule, grid)
    if settings.alpha != "calibrated":
        path.return_to(alpha)
        path.visit(alpha, exact=True)
    return path, alpha, curve, refit


def estimate(
    solver: Solver, settings: Settings, weight_unit: float
) -> tuple[Estimate, Floats, Floats]:
    """The estimate, and the path behind it: its α, and its coefficients (α, columns)."""
    path, alpha, curve, posterior = select(solver, settings)
    selected = solver.full.variance > 0
    if curve is None:
        path.finish(alpha)
        path.return_to(alpha)
    solver.workers.report("Forming posterior", 0.92)
    if settings.posterior == "joint":
        posterior = posterior or joint(solver)
    else:
        if solver.likelihood.family.free_shape:
            solver.refit_shape([solver.full])
        if not solver.likelihood.family.is_linear:
            path.visit(alpha, exact=True)
            selected = solver.full.variance > 0
        posterior = mean_field(solver, alpha)

    df_resid = max(solver.source.count - float(posterior.edf.sum()), 1e-3)
    raw = solver.layout.raw(posterior.coef)
    goodness = assess(solver.source, solver.likelihood, raw, df_resid, weight_unit)
    if settings.posterior == "joint" and solver.likelihood.family.has_dispersion:
        # The residuals themselves give the dispersion more exactly than cross-products do.
        ratio = max(goodness.scale / weight_unit / posterior.noise, 1e-20)
        posterior = replace(
            posterior,
            factor=posterior.factor * np.sqrt(ratio),
            diagonal=posterior.diagonal * ratio,
            noise=posterior.noise * ratio,
        )
    converged = posterior.converged and alpha not in path.unconverged
    found = Estimate(alpha, selected, posterior, solver.likelihood, goodness, curve, converged)
    alphas = sorted(path.solutions)
    return found, np.array(alphas), np.array([path.solutions[each][0] for each in alphas])
