"""A whole estimation: choose α, select, and form the posterior."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._engine.path import Path
from .._engine.solver import Solver
from .._posterior import shapes
from .._posterior.averaged.propagation import averaged
from .._posterior.estimate import Estimate
from .._posterior.goodness import Goodness, assess
from .._posterior.marginal.likelihood import marginal_figures
from .._posterior.posterior import Refit
from .._selection.context import InferenceContext
from .._selection.driver import SelectedTerms, select_terms
from .._selection.rule import Choice
from .._uncertainty.adjustment import AdjustmentModel
from .._uncertainty.uncertainty import PendingUncertainty


class FitOutcome(NamedTuple):
    """An estimate, its errors, and how its terms were selected.

    `confined` are the terms with a fitted level that lies within one cluster.
    """

    estimate: Estimate
    uncertainty: PendingUncertainty
    terms: SelectedTerms
    confined: list[int]


def estimate(
    start: Path, context: InferenceContext, weight_unit: float, choice: Choice | None = None
) -> FitOutcome:
    """Select the terms, form their posterior, and set up its errors.

    `choice` is that of α, if another solver has made it. The source's weights were divided by
    `weight_unit`.
    """
    settings, terms = context.settings, select_terms(start, context, choice=choice)
    solver = start.solver
    selection, path, refits = terms[:3]
    is_joint = settings.posterior != "meanfield"
    refit, goodness = _assessed(solver, refits.free(selection), weight_unit, is_joint)
    marginal = marginal_figures(selection, refit, goodness) if is_joint else None
    models = refits.models(selection, refit)
    scores, robust, assessed = models.scores, models.sandwich, refit
    if settings.posterior == "averaged":
        solver.workers.report("Averaging", 0.95)
        refit = averaged(selection, scores, context.zero_chances, refit)
    elif context.structure.constraints:
        constrain = partial(shapes.constrained, context.structure)
        if is_joint:
            refit = refits.constrained(selection, constrain)
        else:
            refit = refit._replace(posterior=constrain(refit.linearised.working, refit.posterior))
    if refit is not assessed:
        refit, goodness = _assessed(solver, refit, weight_unit, is_joint)
    if marginal:
        goodness = replace(goodness, marginal_llf=marginal.llf, marginal_df=marginal.df)
    posterior = replace(refit.posterior, coef=refit.reported)
    confined: list[int] = []
    if robust is not None:
        owner = context.structure.layout.owner[robust.confined]
        owner = owner[(scores.supported & context.structure.plain)[owner]]
        confined = np.unique(context.structure.term_of[owner]).tolist()
        if settings.posterior == "joint":
            factor = AdjustmentModel.of_selected(scores, robust).covariance_factor()
            posterior = replace(posterior, factor=factor)
    raw, edf = solver.layout.raw(posterior.coef), float(posterior.edf.sum())
    likelihood = refit.likelihood.levelled(solver.source, raw, edf)
    result = Estimate(
        selection.alpha,
        selection.selected,
        posterior,
        likelihood.without_intercept(float(posterior.coef[0])),
        goodness,
        path.curve,
        posterior.converged and path.converged,
        refit.inclusion,
    )
    uncertainty = PendingUncertainty(models, settings.is_unconditional, posterior.coef)
    return FitOutcome(result, uncertainty, terms, confined)


def _assessed(
    solver: Solver, refit: Refit, weight_unit: float, rescales: bool
) -> tuple[Refit, Goodness]:
    """The residuals themselves give the dispersion more exactly than cross-products do."""
    posterior, likelihood = refit.posterior, refit.likelihood
    df_resid = max(solver.source.count - float(posterior.edf.sum()), 1e-3)
    raw, noise = solver.layout.raw(refit.reported), posterior.noise if refit.marginal else None
    goodness = assess(solver.source, likelihood, raw, df_resid, weight_unit, noise)
    if rescales and likelihood.family.has_dispersion:
        ratio = max(goodness.scale / weight_unit / posterior.noise, 1e-20)
        posterior = replace(
            posterior,
            factor=posterior.factor * np.sqrt(ratio),
            local=posterior.local * np.sqrt(ratio),
            noise=posterior.noise * ratio,
        )
    return refit._replace(posterior=posterior), goodness
