"""Draws of predictions, and of new responses."""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Floats
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


def draw_predictions(
    fitted: FittedModel, rows: NewRows, draws: int, which: str, seed: int
) -> Floats:
    """The same seed gives the same curves at any rows whose groups the fit has seen."""
    errors, part, family = RowErrors(fitted, [rows]), rows.part, fitted.family
    streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
    for_scale, for_shared, for_groups, for_noise = streams
    df = fitted.df_inference
    spread = np.sqrt(df / for_scale.chisquare(df, draws)) if fitted.use_t else np.ones(draws)
    shared = for_shared.standard_normal((errors.sources[0], draws)) * spread
    groups = for_groups.standard_normal((errors.sources[1], draws)) * spread
    found = np.empty((len(part), draws))
    for run, loadings in errors.of(rows):
        found[run] = loadings.shared @ shared + loadings.groups @ groups
    found += fitted.linear(part)[:, None]
    if which != "linear":
        found = family.mean(np.maximum(found, family.link.floor))
    if which == "response":
        usual = family.usual_weight(fitted.weight_unit)
        weight = np.full(len(part), usual) if part.weight is None else part.weight
        mean = family.interior(found, fitted.estimate.likelihood.typical)
        scale = fitted.estimate.goodness.scale * (spread**2 if family.has_dispersion else 1.0)
        found = family.draw(for_noise, mean, scale / weight[:, None])
    return rows.spread(found)
