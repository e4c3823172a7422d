"""The marginal log-likelihood of a finished mixed model, as lme4 reports it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._engine.selection import Selection
from ..evidence import Conditions, Evidence
from ..goodness import Goodness
from ..posterior import Refit
from ..random_effect_prior import RandomEffectPrior
from .modes import random_log_determinant


class MarginalFigures(NamedTuple):
    """The log-likelihood; and the fixed blocks' edf plus the number of the prior's parameters."""

    llf: float
    df: float


def marginal_figures(selection: Selection, refit: Refit, goodness: Goodness) -> MarginalFigures:
    """The marginal log-likelihood, and its number of parameters.

    `goodness` is that of the joint `refit` at its modes. NaN without a random effect.
    """
    layout, posterior = selection.problem.layout, refit.posterior
    held = layout.indicator & (posterior.variance > 0)
    if not held.any():
        return MarginalFigures(math.nan, math.nan)
    df = float(posterior.edf[: layout.fixed_columns].sum() + held.sum())
    df -= sum(max(held[each].sum() - 1, 0) for each in layout.random_curves)
    df += sum(math.comb(held[each.blocks].sum(), 2) for each in layout.correlated)
    if refit.marginal:
        return MarginalFigures(goodness.llf + refit.marginal.gain, df)
    return MarginalFigures(goodness.llf + _gaussian_gain(selection, refit), df)


def _gaussian_gain(selection: Selection, refit: Refit) -> float:
    """The fit's variances are restricted. Likelihoods are compared at their own maximum."""
    layout, working = selection.problem.layout, refit.linearised.working
    evidence, rows = Evidence(selection.with_entailed(), False), selection.problem.source.count
    best = evidence.maximise(working, refit.posterior.priors, Conditions(is_restricted=False))[0]
    columns = evidence.random_columns
    ties, ridge = (
        RandomEffectPrior(layout, columns),
        best.noise / best.variance[layout.owner[columns]],
    )
    penalty, effects = ties.penalty(ridge, best.correlations), best.coef[columns]
    gram = working.normal(layout, np.append(0, columns)).random
    log_det = random_log_determinant(gram, penalty)
    log_det += ties.log_det(best.correlations) - np.log(ridge).sum()
    given, rss = (
        max(float(working.rss(layout.raw(each.coef))), selection.noise_floor)
        for each in (refit.posterior, best)
    )
    return float(rows * math.log(given / (rss + effects @ penalty.times(effects))) - log_det) / 2
