"""The choice of α: from the cross-validation curve, or by calibration."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._engine.path import COARSE, Path
from .._engine.selection import Selection
from .._engine.solver import Solver
from .._engine.tuning import PAPER_MARGIN, Curve, InSample, cross_validate
from .._linalg.compiled import Floats
from .._linalg.layout import Layout
from .._posterior.structure import Structure
from .context import InferenceContext
from .design_effects import own_effects
from .refits import JointRefits
from .settings import Settings

# The selection repeats itself within three or four rounds. This only ends a long cycle.
_MAX_CALIBRATIONS = 20
# The level at which Pearson's χ² shows counts to be overdispersed.
_CLEARLY = 0.05
# Below this multiple of σ², a smaller α lets in noise and predicts no better.
_LEAST_MULTIPLE = 3.0
# The folds overrule Stein's estimate where they find its α worse by so many standard errors.
_VETO = 5.0
# They score curves that α oversmooths, which the refit undoes. So to lower α they must also find
# the error this many times the least, as they do where the initial fit mistook signal for noise.
_VETO_FOR_LESS = 1.5


class Choice(NamedTuple):
    """A cross-validated α, its curve, and whether the folds converged there."""

    alpha: float
    curve: Curve
    converged: bool


def choose(path: Path, context: InferenceContext) -> Choice:
    """By the caller's rule."""
    settings = context.settings
    grid = settings.alpha if isinstance(settings.alpha, tuple) else None
    are_groups = bool(context.clusters) or not settings.random_folds
    is_blind = (
        settings.rule == "auto"
        and are_groups
        and _folds_miss_a_factor(path.solver, context.structure)
    )
    if not is_blind and (not settings.rescues or settings.has_dependent_rows):
        curve = cross_validate(path, grid)[0]
        alpha = float(curve.alpha[curve.choose(settings.rule)])
        return Choice(alpha, curve, alpha not in path.unconverged)
    noise, cap = _noise_and_cap(path, settings.error_rate, context.binary)
    effect = settings.design_effect
    noise, cap = noise * effect, cap * effect
    steady = partial(_steady_choice, noise, cap, path.solver.source.count / effect, not is_blind)
    curve, fits = cross_validate(path, grid, cap, lambda *ascent: steady(*ascent) is not None)
    alpha = steady(curve, fits) or _capped(curve.alpha, curve.choose(settings.rule), cap)
    return Choice(alpha, curve, alpha not in path.unconverged)


def _folds_miss_a_factor(solver: Solver, structure: Structure) -> bool:
    """Whether they hold out whole levels of one. Their error then says nothing of its effects."""
    if not solver.folds:
        return False
    unseen = np.zeros(len(structure.plain), dtype=bool)
    for fit in solver.folds:
        unseen[: len(solver.layout.size)] |= solver.layout.total(fit.prepared.rotated.gram) == 0
    return bool(own_effects(structure, unseen).any())


def entry_threshold(layout: Layout, error_rate: float) -> float:
    """The α/σ² that noise passes, in any block, with a chance of at most `error_rate`."""
    return float(special.chdtri(1, error_rate / max(layout.candidates, 1)))


def overdispersion(pearson: float, df: float) -> float:
    """The dispersion of counts: 1, unless the residuals show clearly that it is more."""
    return pearson / df if df >= 1 and special.chdtrc(df, pearson) < _CLEARLY else 1.0


def _noise_and_cap(path: Path, error_rate: float, binary: bool) -> tuple[float, float]:
    """σ², and the α above which blocks are dropped that noise could not have made.

    The dispersion is the initial fit's. That of a sparse fit would count dropped effects as
    noise, and so excuse their dropping. A `binary` response cannot be overdispersed.
    """
    solver, df, noise = path.solver, path.initial_df, path.initial_noise
    if solver.likelihood.family.has_dispersion:
        level = error_rate / max(solver.layout.candidates, 1)
        return noise, noise * float(special.stdtrit(df, level / 2)) ** 2
    # A table of counts with a level per row leaves no residuals to show overdispersion.
    is_known = binary or not solver.likelihood.family.may_overdisperse
    noise = 1.0 if is_known or df < solver.source.count / 2 else overdispersion(noise * df, df)
    return noise, noise * entry_threshold(solver.layout, error_rate)


def _steady_choice(
    noise: float, cap: float, rows: float, may_veto: bool, curve: Curve, fits: InSample
) -> float | None:
    """The paper's rule without the luck of the folds; or None, if they veto that α.

    Stein's unbiased estimate takes the place of the held-out error, and the margin is the one
    that ten folds of normal noise would give on average.
    """
    risk = fits.deviance / noise + 2 * fits.df
    risk[fits.alpha < min(_LEAST_MULTIPLE * noise, fits.alpha.max())] = np.inf
    within = np.flatnonzero(risk <= risk.min() + PAPER_MARGIN * np.sqrt(2 * 10 * rows))
    if not len(within):
        return None
    alpha, best = _capped(fits.alpha, within[-1], cap), np.argmin(curve.mean)
    limit = curve.mean[best] * (1 + 1e-10) + _VETO * curve.sd[best] / np.sqrt(curve.folds)
    if curve.alpha[best] < alpha:
        limit = max(limit, _VETO_FOR_LESS * curve.mean[best])
    return alpha if not may_veto or curve.mean[curve.alpha == alpha][0] <= limit else None


def _capped(alphas: Floats, at: int, cap: float) -> float:
    return float(alphas[alphas >= cap].min(initial=alphas[at]))


def calibrate(path: Path, settings: Settings, refits: JointRefits) -> float:
    """The α at which noise alone enters with chance `error_rate`.

    A one-column block enters when z² > α/σ², which Bonferroni's bound turns into α. σ² comes
    from the refit of the selection, so the two are iterated, upward from the initial fit.
    """
    solver = path.solver
    threshold = entry_threshold(solver.layout, settings.error_rate) * settings.design_effect
    family = solver.likelihood.family
    alpha = threshold * solver.noise
    for step in path.between(path.start, alpha, COARSE):
        solver.workers.report("Calibrating", path.progress(step))
        path.visit(step)
    path.visit(alpha, exact=True)
    if not (family.has_dispersion or family.free_shape):
        return alpha
    tried: set[bytes] = set()
    while (blocks := (solver.full.variance > 0).tobytes()) not in tried:
        tried.add(blocks)
        if len(tried) == _MAX_CALIBRATIONS:
            break
        refit = refits.of(Selection.of(solver, alpha))
        solver.resume(refit.likelihood, refit.linearised, refit.posterior.noise)
        path.return_to(alpha)
        alpha = threshold * solver.noise
        path.visit(alpha, exact=True)
    return alpha
