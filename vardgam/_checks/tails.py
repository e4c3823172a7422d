"""Whether a Gaussian fit's residuals have tails that call for the t family."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._fitted.model import FittedModel

# Fewer residual degrees of freedom say little about tails.
_FEWEST_ROWS = 30
# Least squares must waste this much: its variance over that of a fit with the t's weights.
# Noise from a t with 5 degrees of freedom gives 1.25.
_MATERIAL_WASTE = 1.2
# The degrees of freedom of those weights, and the EM steps that find their scale.
_DF, _STEPS = 4.0, 20
# Twice the log-likelihood by which that t must beat the normal.
_CLEAR_GAIN = 10.0


def heavy_tails(fitted: FittedModel) -> list[str]:
    """A note if a t fits the residuals clearly better than a normal; never with AR(1) errors,
    nor with absorbed effects, neither of which the t family takes."""
    sample = fitted.sample
    if not fitted.family.is_linear or fitted.ar1 or fitted.absorbed or sample is None:
        return []
    if fitted.estimate.goodness.is_exact or fitted.df_resid < max(_FEWEST_ROWS, fitted.nobs / 2):
        return []
    if np.unique(sample.y, return_counts=True)[1].max() > len(sample) / 2:
        return []  # mostly one value: a matter for another family than the t
    residual = (sample.y - fitted.fitted_linear(sample)) * np.sqrt(
        fitted.with_precisions(sample).weights
    )
    squares = (residual - np.median(residual)) ** 2
    if not (scale := float(np.median(squares))) > 0:
        return []
    for _ in range(_STEPS):
        scale = float(squares @ ((_DF + 1) / (_DF + squares / scale))) / len(squares)
    variance, z = residual.var(), squares / scale
    robust = scale * np.mean(z / (_DF + z) ** 2) / np.mean((_DF - z) / (_DF + z) ** 2) ** 2
    t_cost = 2 * special.betaln(_DF / 2, 0.5) + np.log(_DF * scale)
    t_cost += (_DF + 1) * np.log1p(z / _DF).mean()
    gain = len(z) * (np.log(2 * np.pi * variance) + 1 - t_cost)
    if gain < _CLEAR_GAIN or variance < _MATERIAL_WASTE * robust:
        return []
    return ['The residuals have heavy tails, so a few rows sway the fit: try family="t".']
