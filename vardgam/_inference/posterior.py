"""The two posteriors: the paper's mean field, and a joint refit of what it selected."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._engine.solver import Solver
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.least_squares import Normal

_MAX_EVIDENCE_STEPS = 1000
_MAX_IRLS_STEPS = 100
_EDF_TOLERANCE = 1e-5
# A selected block keeps at least this signal-to-noise ratio, so that its class stays true.
_WEAKEST_SIGNAL = 0.1
# The smallest ridge, beside a column's own square: it keeps duplicated predictors solvable.
_LEAST_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian over the layout's coefficients.

    Attributes
    ----------
    coef, edf : (columns,)
        The mean, and each column's effective degrees of freedom.
    variance : (blocks,)
        Prior variances r².
    columns : (m,)
        The columns that are not exactly zero.
    factor : (m, any), diagonal : (m,)
        Their covariance is factor @ factor.T + diag(diagonal), which spares a random effect
        its square.
    noise
        The dispersion that the covariance was computed with.
    """

    coef: Floats
    edf: Floats
    variance: Floats
    columns: Integers
    factor: Floats
    diagonal: Floats
    noise: float
    converged: bool


class _Ridge(NamedTuple):
    """The solution of (G + diag(ridge)) mean = score, and that matrix's inverse."""

    mean: Floats
    factor: Floats
    diagonal: Floats
    edf: Floats


def mean_field(solver: Solver, alpha: float) -> Posterior:
    """The paper's μ and Φ. Kept columns have no prior, and get their least-squares covariance."""
    layout, fit = solver.layout, solver.full
    alphas = solver.block_alphas(alpha)
    rotated, edf = fit.prepared.rotated, fit.shrinkage(alphas)
    noise = _dispersion(solver, float(fit.working.rss(fit.raw)), edf.sum())
    columns = np.flatnonzero((fit.variance > 0)[layout.owner])
    owner = layout.owner[columns]
    kept, indicator = layout.unpenalised[owner], layout.indicator[owner]

    with np.errstate(divide="ignore", invalid="ignore"):
        phi = np.where(
            kept, 0, 1 / (rotated.gram[columns] / alphas[owner] + 1 / fit.variance[owner])
        )
    factor = np.zeros((len(columns), int((~indicator).sum())))
    for position, column in enumerate(columns[~indicator]):
        unit = np.zeros(layout.width)
        unit[column] = 1.0
        factor[:, position] = rotated.to_layout(unit)[columns]
    factor *= np.sqrt(phi[~indicator])
    plain = _solve(fit.working.normal(layout, columns[kept]), np.zeros(kept.sum()))
    factor[np.ix_(kept, kept[~indicator])] = plain.factor * np.sqrt(noise)
    diagonal = np.where(indicator, phi, 0.0)
    return Posterior(fit.coef, edf, fit.variance.copy(), columns, factor, diagonal, noise, True)


def joint(solver: Solver) -> Posterior:
    """Maximise the evidence over the selected blocks, with one full-covariance Gaussian.

    A selected curve has its straight line under a broad prior, even where selection dropped that
    line: with a prior variance at or near 0, the band would claim to know the curve's tilt.
    """
    layout, fit, family = solver.layout, solver.full, solver.likelihood.family
    selected = fit.variance > 0
    broad = np.zeros(len(selected), dtype=bool)
    curves = np.flatnonzero(selected & (layout.companion > 0))
    broad[curves - layout.companion[curves]] = True
    broad &= ~layout.unpenalised
    columns = np.flatnonzero((selected | broad)[layout.owner])
    tolerance = 1e-4 if (selected & ~layout.unpenalised).any() else 1e-12

    variance = fit.variance.copy()
    for _ in range(_MAX_IRLS_STEPS):
        posterior = _maximise_evidence(solver, columns, variance, broad)
        variance = posterior.variance
        fit.place(posterior.coef, variance)
        if family.is_linear:
            return posterior
        settled = solver.moved(fit) <= tolerance * posterior.noise
        if not settled:
            solver.linearise([fit])
        if family.free_shape:
            before = solver.likelihood.family.shape
            change = solver.refit_shape([fit])
            # A shape too small to add to the Poisson variance may wander without effect.
            settled &= change * min(1.0, before * solver.likelihood.typical) < 1e-4
        if settled:
            return posterior
    return replace(posterior, converged=False)


def _maximise_evidence(
    solver: Solver, columns: Integers, variance: Floats, broad: Flags
) -> Posterior:
    """MacKay's fixed-point updates of r² and σ² on the current working problem."""
    layout, working = solver.layout, solver.full.working
    normal = working.normal(layout, columns)
    blocks, first, owner = np.unique(layout.owner[columns], return_index=True, return_inverse=True)
    square = np.concatenate([normal.gram.diagonal(), normal.tail_gram])
    largest = np.maximum(np.maximum.reduceat(square, first), np.finfo(float).tiny)
    free = ~layout.unpenalised[blocks] & ~broad[blocks]
    least_ridge = _LEAST_RIDGE * square * np.where(layout.unpenalised[blocks], 1e-3, 1.0)[owner]
    # Under the broad prior, the line alone could account for all of the response's variance.
    prior = np.where(broad[blocks], working.squares / largest, variance[blocks])

    noise, edf, converged = solver.noise, np.full(len(blocks), np.inf), False
    for _ in range(_MAX_EVIDENCE_STEPS):
        prior = np.maximum(prior, _WEAKEST_SIGNAL * noise / largest)
        ridge = np.maximum((noise / prior)[owner], least_ridge)
        solution = _solve(normal, ridge)
        mean, before, edf = solution.mean, edf, np.add.reduceat(solution.edf, first)
        rss = working.squares - mean @ normal.score - ridge @ mean**2
        noise = _dispersion(solver, rss, edf.sum())
        if converged := bool(np.abs(edf - before).max() < _EDF_TOLERANCE or not free.any()):
            break
        prior = np.where(free, np.add.reduceat(mean**2, first) / np.maximum(edf, 1e-12), prior)

    coef, column_edf, variance = (
        np.zeros(layout.width),
        np.zeros(layout.width),
        np.zeros(len(broad)),
    )
    coef[columns], variance[blocks] = mean, prior
    column_edf[columns] = np.where(layout.unpenalised[blocks][owner], 1.0, solution.edf)
    factor, diagonal = solution.factor * np.sqrt(noise), solution.diagonal * noise
    return Posterior(coef, column_edf, variance, columns, factor, diagonal, noise, converged)


def _dispersion(solver: Solver, rss: float, edf: float) -> float:
    if not solver.likelihood.family.has_dispersion:
        return 1.0
    return max(float(rss / max(solver.source.count - edf, 1e-3)), solver.noise_floor)


def _solve(normal: Normal, ridge: Floats) -> _Ridge:
    """Solve by Cholesky's method, after eliminating the tail, whose matrix is diagonal."""
    body = len(normal.gram)
    matrix = normal.gram.copy()
    matrix.flat[:: body + 1] += ridge[:body]
    tail = 1 / (normal.tail_gram + ridge[body:])
    regression = normal.tail_cross * tail[:, None]
    if len(tail):
        matrix -= normal.tail_cross.T @ regression
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    jitter = 1e-12
    while failed and jitter < 1:
        # Weights that span many decades, as under separation, can leave it singular to rounding.
        lift = jitter * normal.gram.diagonal() + np.finfo(float).tiny
        lower, failed = lapack.dpotrf(matrix + np.diag(lift), lower=True)
        jitter *= 100
    factor = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T
    if len(tail):
        factor = np.vstack([factor, -regression @ factor])
    diagonal = np.concatenate([np.zeros(body), tail])
    mean = factor @ (normal.score @ factor) + diagonal * normal.score
    edf = 1 - ridge * (np.einsum("ij,ij->i", factor, factor) + diagonal)
    return _Ridge(mean, factor, diagonal, np.maximum(edf, 0.0))


def redundant_kept(solver: Solver) -> int | None:
    """The first kept column that earlier ones determine, if there is one."""
    layout = solver.layout
    columns = np.flatnonzero(layout.unpenalised[layout.owner])
    if len(columns) == 1:
        return None
    gram = solver.full.working.normal(layout, columns).gram
    lower, failed = lapack.dpotrf(gram, lower=True)
    sound = failed - 1 if failed else len(columns)
    weak = np.flatnonzero(lower.diagonal()[:sound] ** 2 < 1e-11 * gram.diagonal()[:sound])
    if len(weak) or failed:
        return int(columns[weak[0] if len(weak) else sound])
    return None
