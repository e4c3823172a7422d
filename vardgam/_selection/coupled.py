"""Refits of one part of a model, with the other parts' coefficients integrated out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._engine.irls import Linearised
from .._engine.selection import Selection
from .._linalg.compiled import Flags
from .._linalg.layout import Layout
from .._linalg.least_squares import LeastSquares
from .._posterior.evidence import Conditions, Evidence
from .._posterior.joint import joint
from .._posterior.posterior import Posterior, Refit
from .._posterior.scores import ScoresAtFit
from .._posterior.stacked import Predictor, Prior, System
from .._uncertainty.models import AdjustmentModels
from .context import InferenceContext
from .refits import JointRefits

# A block enters for a gain of about α in -2 log-likelihood. This multiple leaves no doubt.
_CLEARLY = 1.5


class CoupledRefits(JointRefits):
    """Refits of one part, on a working problem that has the other parts integrated out.

    Both systems are formed at a joint fit. In `selected` the other parts have their selected
    blocks, and in `adjusted`, which serves the tests, their adjustment models.

    `own` is the predictor that takes the place `at` in the stack.
    """

    def __init__(
        self, context: InferenceContext, selected: System, adjusted: System, at: int, own: Predictor
    ) -> None:
        super().__init__(context)
        self._stack, self._at, self._own = selected.stack, at, own
        self._working, self._adjusted = selected.marginal(at, own), adjusted.marginal(at, own)

    def of(self, selection: Selection) -> Refit:
        key = selection.selected.tobytes() + selection.least.tobytes()
        if key not in self._known:
            evidence = Evidence(selection.with_entailed(), False)
            posterior, cost = evidence.maximise(self._working, evidence.start, Conditions())
            self._known[key] = Refit(
                posterior, selection.likelihood, as_linearised(self._working), cost
            )
        return self._known[key]

    def models(self, selection: Selection, refit: Refit | None = None) -> AdjustmentModels:
        refit = (refit or self.of(selection))._replace(linearised=as_linearised(self._adjusted))
        if self._models is None or self._models.scores.posterior is not refit.posterior:
            scores = ScoresAtFit.of(self._context.structure, selection, refit)
            self._models = AdjustmentModels(scores, None)
        return self._models

    def profiled(self, selection: Selection) -> ScoresAtFit:
        return ScoresAtFit.of(self._context.structure, selection, self.of(selection))

    def confirmed(self, selection: Selection, unearned: Flags) -> Flags:
        """Which `unearned` block goes: the weakest, unless the likelihood speaks clearly for it.

        Near separation the information vanishes, however strong an effect is (Hauck and Donner,
        1977).
        """
        if not unearned.any():
            return unearned
        layout, posterior = selection.problem.layout, joint(selection, is_pilot=True).posterior
        own = replace(self._own, coef=posterior.coef, prior=prior_of(layout, posterior))
        whole = self._stack.with_predictor(self._at, own).at_mode()[0]
        own, losses = whole.predictors[self._at], np.full(len(unearned), np.inf)
        for block in np.flatnonzero(unearned):
            gone = np.arange(len(unearned)) == block
            stays = selection.selected & ~gone
            stays |= layout.lines_of(stays) & ~gone
            prior = Prior(*(each[stays[layout.owner[own.prior.columns]]] for each in own.prior))
            less = replace(own, coef=own.coef * stays[layout.owner], prior=prior)
            less_fit = whole.with_predictor(self._at, less).at_mode()[0]
            losses[block] = 2 * (whole.log_posterior - less_fit.log_posterior)
        return (losses == losses.min()) & (losses < _CLEARLY * selection.alpha)


def prior_of(layout: Layout, posterior: Posterior) -> Prior:
    return Prior(posterior.columns, 1 / posterior.variance[layout.owner[posterior.columns]])


def as_linearised(working: LeastSquares) -> Linearised:
    """A working problem that is never formed again."""
    return Linearised(working, math.nan, None)
