"""Draws of predictions, and of new responses."""

from __future__ import annotations

import numpy as np

from .. import _limits
from .._linalg.compiled import Floats
from ..errors import VardError
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


def draw_predictions(
    fitted: FittedModel, rows: NewRows, draws: int, which: str, seed: int
) -> Floats:
    """Predictions plus draws of their errors, as (rows, draws).

    The same seed gives the same curves at any rows whose groups the fit has seen.
    """
    errors, part, family = RowErrors(fitted, [rows]), rows.part, fitted.family
    if which == "mean" and family.takes_levels:
        raise VardError(
            'An ordinal response has no mean. Use which="linear"; or "response", which draws the '
            "positions of levels. get_prediction() has intervals for their chances."
        )
    fitted.warn_of_absorbed_errors()
    streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(5))
    for_scale, for_shared, for_own, for_noise, for_groups = streams
    df, sources = fitted.df_inference, errors.errors.loadings
    count = len(rows.index) + sources.shared.shape[1] + sources.own.shape[1]
    if 8 * draws * count > _limits.memory() / 4:
        raise VardError(f"{draws:,} draws of these rows would not fit in memory. Ask for fewer.")
    spread = np.sqrt(df / for_scale.chisquare(df, draws)) if fitted.use_t else np.ones(draws)
    shared = for_shared.standard_normal((sources.shared.shape[1], draws)) * spread
    own = for_own.standard_normal((sources.own.shape[1], draws)) * spread
    drawn = np.empty((len(part), draws))
    # The parts that rest on few groups are scaled once more, each by its share of the fewest's.
    fewest = min(float(fitted.term_df.min()), df) if fitted.is_mixed and fitted.use_t else df
    more = np.sqrt(fewest) * (np.sqrt(fewest / for_groups.chisquare(fewest, draws)) / spread - 1)
    for run, each in errors.of(rows):
        drawn[run] = each.loadings.shared @ shared + each.loadings.own @ own
        if fewest < df and each.by_df:
            drawn[run] += more * (each.by_df.shared @ shared + each.by_df.own @ own)
    drawn += fitted.linear(part)[:, None]
    if which != "linear":
        drawn = family.mean(np.maximum(drawn, family.link.floor))
    if which == "response":
        usual = family.usual_weight(fitted.weight_unit)
        weight = np.full(len(part), usual) if part.weight is None else part.weight
        mean = family.interior(drawn, fitted.estimate.likelihood.typical)
        scale = fitted.estimate.goodness.scale * (spread**2 if family.has_dispersion else 1.0)
        drawn = family.draw(for_noise, mean, scale / weight[:, None])
    return rows.spread(drawn)
