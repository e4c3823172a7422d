"""Draws of predictions, and of new responses."""

from __future__ import annotations

import math

import numpy as np

from .. import _limits
from .._linalg.compiled import Floats
from .._uncertainty.errors import Errors
from ..errors import VardError
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


class SourceDraws:
    """Draws of the sources of `errors`, which `of` turns into those of any combination.

    `fewest` is the least degrees of freedom that few groups leave to a term. `values` is how many
    numbers the caller will hold for each draw. `spread` is the drawn factor of Student's t.
    """

    def __init__(self, errors: Errors, fewest: float, draws: int, seed: int, values: int) -> None:
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(5))
        for_scale, for_shared, for_own, self.for_noise, for_groups = streams
        (use_t, df), sources = errors.reference, errors.loadings
        count = values + sources.shared.shape[1] + sources.own.shape[1]
        if 8 * draws * count > _limits.memory() / 4:
            raise VardError(
                f"{draws:,} draws of these rows would not fit in memory. Ask for fewer."
            )
        self.spread = np.sqrt(df / for_scale.chisquare(df, draws)) if use_t else np.ones(draws)
        self._shared = for_shared.standard_normal((sources.shared.shape[1], draws)) * self.spread
        self._own = for_own.standard_normal((sources.own.shape[1], draws)) * self.spread
        # The parts that rest on few groups are scaled once more, each by its share of the fewest's.
        self._more = None
        if use_t and fewest < df:
            wider = np.sqrt(fewest / for_groups.chisquare(fewest, draws))
            self._more = np.sqrt(fewest) * (wider / self.spread - 1)

    def of(self, errors: Errors) -> Floats:
        """As (quantities, draws)."""
        drawn = errors.loadings.shared @ self._shared + errors.loadings.own @ self._own
        if self._more is not None and (by_df := errors.by_df):
            drawn += self._more * (by_df.shared @ self._shared + by_df.own @ self._own)
        return drawn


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
    fewest = float(fitted.term_df.min()) if fitted.is_mixed else math.inf
    sources = SourceDraws(errors.errors, fewest, draws, seed, len(rows.index))
    drawn = np.empty((len(part), draws))
    for run, each in errors.of(rows):
        drawn[run] = sources.of(each)
    drawn += fitted.linear(part)[:, None]
    if which != "linear":
        drawn = family.mean(np.maximum(drawn, family.link.floor))
    if which == "response":
        usual = family.usual_weight(fitted.weight_unit)
        weight = np.full(len(part), usual) if part.weight is None else part.weight
        mean = family.interior(drawn, fitted.estimate.likelihood.typical)
        scale = fitted.estimate.goodness.scale * (
            sources.spread**2 if family.has_dispersion else 1.0
        )
        drawn = family.draw(sources.for_noise, mean, scale / weight[:, None])
    return rows.spread(drawn)
