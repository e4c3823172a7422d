"""A term refitted against the adjustment model, as if selection had let all of it in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.rank import independent
from .._linalg.ridge import ridge_inverse
from .._posterior.baselines import baseline
from .adjustment import AdjustmentModel
from .cavity import Cavity, Group, RefitError
from .hidden_waves import evidence_costs, hidden_waves, waves_in_ranks
from .tests.fixed_terms import columns_needed, related_columns

# A refitted curve's r² tr(Z'Z)/σ² is at least this, which leaves it about 1.5 degrees of freedom.
LEAST_CURVE_RATIO = 7.0
# Multiples of its least prior variance among which a curve's evidence is compared.
_MULTIPLES = np.geomspace(1, 1e16, 201)


class MarginShares(NamedTuple):
    """The regression of an interaction's dropped columns on its margins' `columns`.

    The margins have taken up that part of any effect there, so it is no error of a prediction.
    `shares` is (those columns, all of the interaction's).
    """

    columns: Integers
    shares: Floats


class TermRefit(NamedTuple):
    """The refitted coefficients less the reported ones, and their covariance.

    The reported ones have the mean squared error covariance + shift @ shift.T.

    Attributes
    ----------
    with_intercept
        Each coefficient's covariance with the intercept.
    margins
        For an interaction; None for other terms, and in a file of format 3 or earlier.
    """

    shift: Floats
    covariance: Floats
    with_intercept: Floats
    margins: MarginShares | None = None


def refit_term(model: AdjustmentModel, group: Group, term: int) -> tuple[TermRefit, RefitError]:
    """Fit all of a term against the model. The refit is yet to get `with_intercept`.

    Slopes and levels get no prior. A curve gets that of highest evidence, but never one so
    narrow that its band would claim the curve to be 0.
    """
    scores = model.scores
    structure, columns = scores.structure, columns_needed(scores, term)
    first, size = len(related_columns(scores, term)[0]), len(structure.columns(term))
    cavity, squares = group.cavity(columns), scores.squares[columns]
    owner, own = structure.layout.owner[columns], first + np.arange(size)
    is_plain, held = structure.plain[owner], scores.supported[owner]

    # A dropped margin comes last, so that it takes nothing that the selected columns stand for.
    is_own = np.isin(np.arange(len(columns)), own)
    order = np.flatnonzero(is_plain & (held | ~is_own))
    order = order[np.argsort(np.where(held, is_own, 2)[order], kind="stable")]
    given = order[_independent(cavity, squares, order) & ~is_own[order]]
    margins = None
    if first and not held[own].all():
        among = order[_independent(cavity, squares, order) & (order < first + size)]
        shares = -cavity.directions(own, among)[among]
        margins = MarginShares(columns[among[among < first]], shares[among < first])
    cavity = cavity.of(own, given)
    squares, owner, is_plain, held = squares[own], owner[own], is_plain[own], held[own]

    plain = np.flatnonzero(is_plain)
    lines = plain[_independent(cavity, squares, plain)]
    curves = np.flatnonzero(~is_plain & (squares > 0))
    free = np.concatenate([lines, curves])
    ridge, waves = np.zeros(size), np.zeros((len(curves), 0))
    if len(curves):
        bends = cavity.of(curves, lines)
        prior, strength, axes = _curve_prior(model, bends, owner[curves], squares[curves])
        shapes = axes if (steps := structure.steps(term)) is None else waves_in_ranks(steps)[curves]
        ridge[curves], waves = 1 / prior, hidden_waves(bends, model.noise, strength, axes, shapes)
    solve = np.zeros((size, size))
    solve[np.ix_(free, free)] = ridge_inverse(cavity.information[np.ix_(free, free)], ridge[free])
    shift = solve @ cavity.score - scores.posterior.coef[columns[own]]
    if len(lines) < len(plain):
        settle = baseline(cavity.information, lines, np.setdiff1d(plain, lines), squares, held)
        shift, solve = settle @ shift, settle @ solve
    variance = cavity.variance + np.diag(model.noise * ridge)
    missed = solve[:, curves] * ridge[curves] @ waves
    place = model.place[columns[own]]
    in_model = np.where(place >= 0, model.ridge_in_variance[place], 0.0)
    undone = group.placed(columns[own], np.maximum(in_model - ridge, 0)[:, None] * solve.T)
    covariance = solve @ variance @ solve.T + missed @ missed.T
    refit = TermRefit(shift, covariance, np.zeros(size), margins)
    return refit, RefitError(cavity.weights @ solve.T, undone)


def _independent(cavity: Cavity, squares: Floats, among: Integers) -> Flags:
    return independent(cavity.information[np.ix_(among, among)], squares[among])


def _curve_prior(
    model: AdjustmentModel, cavity: Cavity, owner: Integers, squares: Floats
) -> tuple[Floats, Floats, Floats]:
    """r²/σ² for each curved column, and the `Cavity.axes` of that prior."""
    posterior, within = model.scores.posterior, owner - owner.min()
    least = LEAST_CURVE_RATIO / np.bincount(within, squares)[within]
    prior = np.maximum(posterior.variance[owner] / posterior.noise, least)
    strength, axes = cavity.axes(squares, prior)
    if posterior.variance[owner].all():
        return prior, strength, axes
    z_squared = (cavity.score @ axes) ** 2 / model.noise
    multiple = _MULTIPLES[np.argmin(evidence_costs(z_squared, _MULTIPLES[:, None] * strength))]
    return prior * multiple, strength * multiple, axes
