"""Correlated random effects, moved from where they are fitted to where they are reported.

The model `(x | g)` is the same wherever x has its 0. Selection and tests take one block at a time,
and so are the same only if x is centred. Intercepts are reported at x = 0, as in lme4.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._fitted.model import FittedModel
from .._posterior.random_effect_prior import prior_covariance, split_covariance
from .._uncertainty.uncertainty import PendingUncertainty


def at_origin(fitted: FittedModel) -> FittedModel:
    design, posterior = fitted.design, fitted.estimate.posterior
    if not design.bundles:
        return fitted
    layout, variance, correlations = design.layout, posterior.variance.copy(), []
    turn = sparse.identity(layout.width, format="csr")
    for terms, (blocks, _) in zip(design.bundles, layout.correlated, strict=True):
        own = np.eye(len(terms))
        own[0] -= [design.components[term.component].intercept_shift for term in terms]
        prior = prior_covariance(
            layout, posterior.variance, posterior.correlations, blocks.tolist()
        )
        variance[blocks], correlation = split_covariance(own @ prior @ own.T)
        correlations.append(correlation)
        for term, shift in zip(terms[1:], own[0, 1:], strict=True):
            rows, columns = (layout.index[design.columns(each)] for each in (terms[0], term))
            turn += sparse.csr_matrix((np.full(len(rows), shift), (rows, columns)), turn.shape)
    support = turn[posterior.columns][:, posterior.columns]
    posterior = replace(
        posterior,
        coef=turn @ posterior.coef,
        variance=variance,
        correlations=tuple(correlations),
        factor=support @ posterior.factor,
        local=support @ posterior.local,
    )
    assert isinstance(fitted.uncertainty, PendingUncertainty)
    return replace(
        fitted,
        design=design.centred(False),
        estimate=replace(fitted.estimate, posterior=posterior),
        uncertainty=fitted.uncertainty.turned(turn),
    )
