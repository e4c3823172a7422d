"""The engine's entry: choose α, and return the selection there."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from .._linalg.layout import Layout
from .irls import Linearised
from .likelihood import Likelihood
from .path import COARSE, FINE, Path
from .selection import Selection, Settings
from .solver import Solver
from .tuning import PAPER_MARGIN, Curve, climb, cross_validate

# The selection repeats itself within three or four rounds. This only ends a long cycle.
_MAX_CALIBRATIONS = 20
# The level at which Pearson's χ² shows counts to be overdispersed.
_CLEARLY = 0.05

# A refit of the selected blocks: its likelihood, its last working problem and its dispersion.
Refitter = Callable[[Selection], tuple[Likelihood, Linearised, float]]


class Search(NamedTuple):
    """The way to a selection: the held-out error, and the coefficients (α, columns) along α."""

    curve: Curve | None
    alphas: Floats
    coefs: Floats
    converged: bool


class Choice(NamedTuple):
    """A cross-validated α, its curve, and whether the folds converged there."""

    alpha: float
    curve: Curve
    converged: bool


def choose(path: Path, settings: Settings, binary: bool) -> Choice:
    """By cross-validation. A `binary` response cannot be overdispersed."""
    grid = settings.alpha if isinstance(settings.alpha, tuple) else None
    curve, weight = cross_validate(path, grid)
    alpha = float(curve.alpha[curve.choose(settings.rule)])
    if settings.spares_sure_effects and not settings.is_robust:
        cap = _cap(path, settings.error_rate, binary)
        if binary:
            alpha = max(alpha, _binary_choice(curve, path.solver.source.count, weight, cap))
        alpha = float(curve.alpha[curve.alpha >= cap].min(initial=alpha))
    return Choice(alpha, curve, alpha not in path.unconverged)


def select(
    solver: Solver,
    settings: Settings,
    refit: Refitter,
    *,
    binary: bool = False,
    verdicts_only: bool = False,
    choice: Choice | None = None,
) -> tuple[Selection, Search]:
    """`refit` gives a calibrated α its dispersion. `verdicts_only` spares the rest of the path.

    A `choice` from another solver takes the place of this one's folds.
    """
    path, has_folds = Path(solver), bool(solver.folds)
    if not settings.select:
        path.visit(alpha := solver.noise)
    elif settings.alpha == "calibrated":
        alpha = _calibrate(path, settings.error_rate, refit)
    else:
        if isinstance(settings.alpha, float):
            climb(path, alpha := settings.alpha)
        elif choice is not None:
            climb(path, alpha := choice.alpha)
        else:
            alpha = (choice := choose(path, settings, binary)).alpha
        path.return_to(alpha)
        path.visit(alpha, exact=True)
    if not (has_folds or verdicts_only):
        path.finish(alpha)
        path.return_to(alpha)
    if settings.posterior == "meanfield" and not verdicts_only:
        _settle_weights(path, alpha)
    alphas = sorted(path.solutions)
    coefs = np.array([path.solutions[each][0] for each in alphas])
    converged = alpha not in path.unconverged and (choice is None or choice.converged)
    search = Search(choice and choice.curve, np.array(alphas), coefs, converged)
    return Selection.of(solver, alpha), search


def _settle_weights(path: Path, alpha: float) -> None:
    """The mean field is reported with no refit, so its shape and weights must be its own."""
    solver = path.solver
    if solver.likelihood.family.free_shape:
        solver.refit_shape([solver.full])
    if not solver.likelihood.family.is_linear:
        path.visit(alpha, exact=True)


def entry_threshold(layout: Layout, error_rate: float) -> float:
    """The α/σ² that noise passes, in any block, with a chance of at most `error_rate`."""
    return float(special.chdtri(1, error_rate / max(layout.candidates, 1)))


def overdispersion(pearson: float, df: float) -> float:
    """The dispersion of counts: 1, unless the residuals show clearly that it is more."""
    return pearson / df if df >= 1 and special.chdtrc(df, pearson) < _CLEARLY else 1.0


def _cap(path: Path, error_rate: float, binary: bool) -> float:
    """The α above which blocks are dropped that noise could not have made.

    The dispersion is the pilot's. That of a sparse fit would count dropped effects as noise, and
    so excuse their dropping.
    """
    solver, df = path.solver, max(path.pilot_df, 1.0)
    rows, blocks = solver.source.count, max(solver.layout.candidates, 1)
    # The pilot fits more noise than its degrees of freedom say: about half of one for each block.
    pearson = path.pilot_pearson * min(1 + 0.5 * blocks / rows, 1.5)
    if solver.likelihood.family.has_dispersion:
        noise = max(pearson / df, solver.noise_floor)
        return noise * float(special.stdtrit(df, error_rate / blocks / 2)) ** 2
    # A table of counts with a level per row leaves no residuals to show overdispersion.
    noise = 1.0 if binary or df < rows / 2 else overdispersion(pearson, df)
    return noise * entry_threshold(solver.layout, error_rate)


def _binary_choice(curve: Curve, rows: int, weight: float, cap: float) -> float:
    """The paper's choice, up to about `cap`, with the margin that normal noise would give.

    Stratified folds of a binary response differ far less than that, the less the rarer the
    outcome. Their own margin is then next to none, and lets in noise.
    """
    margin = PAPER_MARGIN * np.sqrt(2 * curve.folds * rows) / weight
    within = (curve.mean <= curve.mean.min() + margin) & (curve.alpha < FINE * cap)
    return float(curve.alpha[within].max(initial=0.0))


def _calibrate(path: Path, error_rate: float, refit: Refitter) -> float:
    """The α at which noise alone enters with chance `error_rate`.

    A one-column block enters when z² > α/σ², which Bonferroni's bound turns into α. σ² comes
    from the refit of the selection, so the two are iterated, upward from the dense pilot.
    """
    solver = path.solver
    threshold = entry_threshold(solver.layout, error_rate)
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
        solver.resume(*refit(Selection.of(solver, alpha)))
        path.return_to(alpha)
        alpha = threshold * solver.noise
        path.visit(alpha, exact=True)
    return alpha
