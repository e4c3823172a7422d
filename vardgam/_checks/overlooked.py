"""Whether cross-validation dropped terms that the data show beyond doubt."""

from __future__ import annotations

import numpy as np

from .._data.reading import EncodedRows
from .._engine.select import entry_threshold
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats
from .._report.wording import brief_list

_ERROR_RATE = 0.01
# Cross-validation may trade this much deviance for sparsity without comment.
_MATERIAL_RATIO = 1.15
_COUNTS = 5
_FREQUENCY_TABLE = (
    "The weights look like counts of rows. Cross-validation holds out whole rows, and so drops too "
    'much from a table of counts. Use alpha="calibrated", or repeat each row by its count.'
)
_ADVICE = 'Compare with alpha="calibrated", or name the terms in keep.'


def overlooked(fitted: FittedModel, path_coef: Floats) -> list[str]:
    """A warning if the path has much more to show at an α that noise cannot pass.

    Folds of the caller's own may have good reason to reject what that α accepts.
    """
    estimate, design, sample = fitted.estimate, fitted.design, fitted.sample
    if estimate.curve is None or fitted.seed is None or sample is None:
        return []
    weights = sample.weights
    if fitted.binary and weights.mean() >= _COUNTS and not (weights % 1).any():
        return [_FREQUENCY_TABLE] * (len(fitted.selected_terms) < len(design.terms))
    spread = estimate.goodness.pearson / fitted.df_resid / fitted.weight_unit
    noise = spread if fitted.family.has_dispersion else 1.0 if fitted.binary else max(spread, 1.0)
    strict = noise * entry_threshold(design.layout, _ERROR_RATE)
    at = int(np.searchsorted(fitted.path_alpha, strict))
    if at == len(fitted.path_alpha) or fitted.path_alpha[at] >= estimate.alpha:
        return []
    sizes = fitted.path_sd[at] * (np.array(fitted.classes) == "zero")
    lost = [design.terms[each].label for each in np.argsort(-sizes)[: np.count_nonzero(sizes)]]
    if not lost:
        return []
    opening = f"Cross-validation dropped terms with clear effects: {brief_list(lost)}."
    if _deviance(fitted, sample) > _MATERIAL_RATIO * _deviance(fitted, sample, path_coef[at]):
        cause = "A few rows with extreme values or large weights can dominate the folds' errors."
        return [f"{opening} {cause} {_ADVICE}"]
    for term, size in zip(design.terms, fitted.effect_sd, strict=True):
        if term.has_role("random") and 0 < size < 4 * sizes.max():
            return [f"{opening} The random effect {term.label} may stand in for them. {_ADVICE}"]
    return []


def _deviance(fitted: FittedModel, sample: EncodedRows, coef: Floats | None = None) -> float:
    """Without the worst hundredth of the rows: an outlier would make any two fits look alike."""
    mean = fitted.family.mean(fitted.linear(sample, coef))
    costs = fitted.family.losses(sample.y, mean, fitted.estimate.likelihood.typical)
    usual = np.argsort(costs)[: int(0.99 * len(sample))]
    return float(sample.weights[usual] @ costs[usual])
