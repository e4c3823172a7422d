"""Choosing α: by cross-validation, by calibration, or as given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .compiled import Floats
from .path import COARSE, FINE, Path
from .posterior import Posterior, joint

RULES = ("0.15se", "min", "1se")
_ROUND = 4
_EXTENSION, _MAX_EXTENSIONS = 5, 4
_MAX_CALIBRATIONS = 20


class Curve(NamedTuple):
    """Held-out error along α: its mean and standard deviation over the folds."""

    alpha: Floats
    mean: Floats
    sd: Floats
    folds: int

    def choose(self, rule: str) -> int:
        """The largest α whose error is within the rule's margin of the smallest."""
        best = int(np.argmin(self.mean))
        margin = {"min": 0.0, "0.15se": 0.15, "1se": 1 / math.sqrt(self.folds)}[rule]
        # Errors that differ only by rounding are equal.
        limit = self.mean[best] * (1 + 1e-10) + margin * self.sd[best]
        return int(np.flatnonzero(self.mean <= limit)[-1])

    @property
    def has_turned(self) -> bool:
        """Whether the curve has risen past the reach of every rule."""
        best = int(np.argmin(self.mean))
        return bool(
            self.mean[-1] > self.mean[best] + self.sd[best] / math.sqrt(min(self.folds, 10))
        )


def cross_validate(path: Path, rule: str, grid: Sequence[float] | None) -> tuple[float, Curve]:
    """The chosen α, on the caller's grid or on one placed from the pilot fit."""
    solver = path.solver
    if grid is not None:
        for alpha in path.between(path.start, grid[0], COARSE):
            path.visit(alpha, solver.fits)
        path.solutions.clear()
        curve = _extend(path, None, grid)
    else:
        curve = _ascend(path)
        for _ in range(_MAX_EXTENSIONS):
            if not _wants_smaller(path, curve):
                break
            path.restart()
            curve = _extend(path, curve, curve.alpha[0] * FINE ** np.arange(-_EXTENSION, 0))
    solver.release_folds()
    return float(curve.alpha[curve.choose(rule)]), curve


def _ascend(path: Path) -> Curve:
    """Fine steps until the curve has turned, then coarse ones until everything is zero."""
    curve = _extend(path, None, path.start * FINE ** np.arange(_ROUND))
    while not path.is_empty(path.solver.fits) and (path.is_affordable or not curve.has_turned):
        ratio = COARSE if curve.has_turned else FINE
        curve = _extend(path, curve, curve.alpha[-1] * ratio ** np.arange(1, _ROUND + 1))
    return curve


def _wants_smaller(path: Path, curve: Curve) -> bool:
    """Whether the least error lies at the grid's lower end, and there is room below it."""
    if np.argmin(curve.mean) > 0 or curve.alpha[0] <= path.solver.noise_floor:
        return False
    if curve.mean[0] == curve.mean[-1]:
        return False
    path.return_to(float(curve.alpha[0]))
    return path.edf(float(curve.alpha[0])) < path.solver.source.count / 2


def _extend(path: Path, curve: Curve | None, alphas: Sequence[float] | Floats) -> Curve:
    """Fit all folds at `alphas`, then score them in one pass."""
    solver, coefs = path.solver, []
    for alpha in map(float, alphas):
        solver.workers.report("Cross-validating", path.progress(alpha))
        path.visit(alpha, solver.fits)
        coefs.append([fit.coef for fit in solver.folds])
    errors, weight = solver.test_errors(np.array(coefs).swapaxes(0, 1))
    errors = np.minimum(errors, 1e150)
    folds, share = len(weight), weight / weight.sum()
    mean = share @ errors
    sd = np.sqrt(share @ (errors - mean) ** 2 * folds / max(folds - 1, 1))
    new = np.array(alphas, dtype=float), mean, sd
    if curve is None:
        return Curve(*new, folds)
    grid, mean, sd = (np.concatenate(pair) for pair in zip(curve[:3], new, strict=True))
    order = np.argsort(grid)
    return Curve(grid[order], mean[order], sd[order], folds)


def climb(path: Path, alpha: float) -> None:
    """Reach a given α the way cross-validation would, so that both give the same fit."""
    solver = path.solver
    if alpha >= path.alpha_max and solver.likelihood.family.is_linear:
        # From all zeros Algorithm 1 stays there, whatever a denser start would find.
        for step in path.between(path.start, alpha, COARSE):
            path.visit(step)
        solver.full.clear()
    else:
        for step in path.between(path.start, alpha, FINE):
            solver.workers.report("Tracing the path", path.progress(step))
            path.visit(step)
    path.visit(alpha)


def calibrate(path: Path, error_rate: float) -> tuple[float, Posterior | None]:
    """The α at which noise alone enters with chance `error_rate`, and the joint refit there.

    A one-column block enters when z² > α/σ², which Bonferroni's bound turns into α. σ² comes
    from the joint refit of the selection, so the two are iterated, upward from the dense pilot.
    """
    solver = path.solver
    threshold = float(special.chdtri(1, error_rate / max(solver.layout.candidates, 1)))
    family = solver.likelihood.family
    alpha = threshold * solver.noise
    for step in path.between(path.start, alpha, COARSE):
        solver.workers.report("Calibrating", path.progress(step))
        path.visit(step)
    path.visit(alpha, exact=True)
    if not (family.has_dispersion or family.free_shape):
        return alpha, None
    tried: dict[bytes, tuple[float, Posterior]] = {}
    while (selection := (solver.full.variance > 0).tobytes()) not in tried:
        posterior = joint(solver)
        tried[selection] = alpha, posterior
        if len(tried) == _MAX_CALIBRATIONS:
            return alpha, posterior
        path.return_to(alpha)
        solver.noise = posterior.noise
        alpha = threshold * solver.noise
        path.visit(alpha, exact=True)
    return alpha, tried[selection][1]
