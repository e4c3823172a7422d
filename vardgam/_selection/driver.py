"""`select_terms`: from the initial fit to the terms that stay. Every selection goes through it.

That is so for a fit, its pilots, the rounds of AR(1), and the resamples of `stability()`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._engine.path import Path
from .._engine.selection import Selection
from .._engine.tuning import Curve, climb
from .._linalg.compiled import Floats
from .._posterior.shapes import drop_emptied_blocks
from .candidates import Candidates
from .confounders import with_confounders
from .context import InferenceContext
from .integrated import candidates_of
from .refits import JointRefits
from .rescue import rescue
from .rule import Choice, calibrate, choose
from .unearned import unearned_blocks


class SolutionPath(NamedTuple):
    """The way to a selection: the held-out error, and the coefficients (α, columns) along α."""

    curve: Curve | None
    alphas: Floats
    coefs: Floats
    converged: bool


class SelectedTerms(NamedTuple):
    """The blocks that stay, and the reasons why they are not the engine's alone.

    Attributes
    ----------
    refits
        It holds the posteriors that were formed on the way.
    confounders
        For a kept term, the terms that stayed only because they predict it.
    rescued
        The terms that a test brought back.
    contradicted
        The terms whose shape the data speak against.
    """

    selection: Selection
    path: SolutionPath
    refits: JointRefits
    confounders: dict[int, list[int]]
    rescued: list[int]
    contradicted: list[int]


def select_terms(
    path: Path,
    context: InferenceContext,
    *,
    choice: Choice | None = None,
    verdicts_only: bool = False,
    refits: JointRefits | None = None,
) -> SelectedTerms:
    """Choose α and solve there; add the blocks that must stay; drop those that a shape empties.

    A `choice` of α from another solver takes the place of this one's folds. `verdicts_only`
    spares the far end of the path, which only the plots need.
    """
    settings, structure = context.settings, context.structure
    refits = refits or JointRefits(context)
    candidates = candidates_of(path, context)
    selection, walked = _solve(candidates, context, refits, choice, verdicts_only)
    path.solver.workers.report("Forming posterior", 0.92)
    confounders: dict[int, list[int]] = {}
    rescued: list[int] = []
    # The mean field is the paper's own solution, to which nothing is added.
    if settings.posterior != "meanfield":
        selection, confounders = _with_required(context, selection)
    if settings.posterior != "meanfield" and settings.rescues:
        while (unearned := unearned_blocks(context, selection, refits)).any():
            selection = candidates.without(unearned, selection.alpha)
            selection, confounders = _with_required(context, selection)
        before, selection = selection.selected, rescue(context, selection, refits)
        rescued = np.unique(structure.term_of[selection.selected & ~before]).tolist()
    selection, contradicted = drop_emptied_blocks(structure, selection, refits.free)
    return SelectedTerms(selection, walked, refits, confounders, rescued, contradicted)


def _with_required(
    context: InferenceContext, selection: Selection
) -> tuple[Selection, dict[int, list[int]]]:
    """With what the caller keeps, its confounders, and what the selected blocks entail."""
    required, confounders = context.structure.required & selection.informed, dict[int, list[int]]()
    selection = selection.including(np.flatnonzero(required), 0.0)
    if context.settings.is_unconditional:
        selection, confounders = with_confounders(context, selection)
    return selection.with_entailed(), confounders


def cross_validated(candidates: Candidates, context: InferenceContext) -> Choice:
    """The α that the folds choose."""
    choice = choose(candidates.path, context)
    return choice._replace(curve=candidates.curve(choice.curve))


def _solve(
    candidates: Candidates,
    context: InferenceContext,
    refits: JointRefits,
    choice: Choice | None,
    verdicts_only: bool,
) -> tuple[Selection, SolutionPath]:
    """The engine's own selection, at the α that the settings ask for."""
    settings, path = context.settings, candidates.path
    solver, has_folds = path.solver, bool(path.solver.folds)
    if not settings.select:
        path.visit(alpha := solver.noise)
    elif settings.alpha == "calibrated":
        alpha = calibrate(path, settings, refits)
    else:
        if isinstance(settings.alpha, float):
            climb(path, alpha := settings.alpha)
        elif choice is not None:
            climb(path, alpha := choice.alpha)
        else:
            alpha = (choice := cross_validated(candidates, context)).alpha
        path.return_to(alpha)
        path.visit(alpha, exact=True)
    if not (has_folds or verdicts_only):
        path.finish(alpha)
        path.return_to(alpha)
    if settings.posterior == "meanfield" and not verdicts_only:
        _settle_weights(path, alpha)
    alphas = sorted(path.solutions)
    coefs = np.array([candidates.coef(each) for each in alphas])
    converged = alpha not in path.unconverged and (choice is None or choice.converged)
    walked = SolutionPath(choice and choice.curve, np.array(alphas), coefs, converged)
    return candidates.selection(alpha), walked


def _settle_weights(path: Path, alpha: float) -> None:
    """The mean field is reported with no refit, so its shape and weights must be its own."""
    solver = path.solver
    if solver.likelihood.family.free_shape:
        solver.refit_shape([solver.full])
    if not solver.likelihood.family.is_linear:
        path.visit(alpha, exact=True)
