"""The model with several predictors that some options ask for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._pipeline.options import Options
from ..errors import VardError
from .hurdle import Hurdle
from .inflated import ZeroInflated
from .model import PartsModel
from .multinomial import Multinomial
from .quantiles import Quantiles

MODELS: list[type[PartsModel]] = [Hurdle, Multinomial, ZeroInflated, Quantiles]


def model_for(given: Mapping[str, Any]) -> type[PartsModel] | None:
    """The kind of model that the options ask for; None if it has one predictor."""
    options = Options.of(given)
    asked = [kind for kind in MODELS if kind.recognises(options)]
    if len(asked) > 1:
        raise VardError(
            f"The options ask for two models at once: {asked[0].title.lower()} and "
            f"{asked[1].title.lower()}. Choose one."
        )
    for name in ("hurdle", "inflation"):
        if not asked and getattr(options, name) is not None:
            raise VardError(f"{name}= is not supported for this model.")
    return asked[0] if asked else None
