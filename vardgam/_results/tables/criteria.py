"""Figures by which fits are compared: information criteria, and the deviance explained."""

from __future__ import annotations

import math

from ..._fitted.model import FittedModel


def information_criterion(fitted: FittedModel, cost: float) -> float:
    """-2 log-likelihood, plus `cost` for each effective parameter."""
    return -2 * fitted.estimate.goodness.llf + cost * (fitted.total_df + _other_parameters(fitted))


def bic(fitted: FittedModel) -> float:
    """Schwarz's criterion. As in R, the sample size of Cox's model is the number of events."""
    size = min(fitted.family.events(fitted.nobs), fitted.nobs)
    return information_criterion(fitted, math.log(size))


def marginal_aic(fitted: FittedModel) -> float:
    """The AIC with random effects integrated out. As in lme4, the dispersion is a parameter."""
    goodness, family = fitted.estimate.goodness, fitted.family
    llf, df = goodness.llf, fitted.total_df
    if fitted.is_mixed:
        llf, df = goodness.marginal_llf, goodness.marginal_df
    elif any(term.has_role("random") for term in fitted.selected_terms):
        return math.nan
    return -2 * llf + 2 * (df + _other_parameters(fitted) + family.has_dispersion)


def _other_parameters(fitted: FittedModel) -> float:
    """How many the family, the AR(1) errors and a variance model add to the coefficients."""
    shapes = fitted.family.estimated + bool(fitted.ar1 and fitted.ar1.is_estimated)
    return shapes + (fitted.dispersion.model.edf - 1 if fitted.dispersion else 0.0)


def explained(fitted: FittedModel) -> float:
    """The share of the null deviance that the model explains."""
    goodness = fitted.estimate.goodness
    return 1 - goodness.deviance / goodness.null_deviance if goodness.null_deviance else math.nan
