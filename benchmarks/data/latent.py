"""Generated models whose latent variable is seen as a survival time or as an ordered level."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.data import generated
from benchmarks.data.generated import Generator, Model

ROWS = {100: 2, 300: 5, 1_000: 5, 3_000: 3, 20_000: 1}
KINDS = {
    "cox": ["plain", "tied times", "strata", "late entry"],
    "ordinal": ["3 levels", "7 levels"],
}


class Latent(NamedTuple):
    """`truth` gives, for a time or None, each row's chance of survival or of each level."""

    model: Model
    formula: str
    frame: pd.DataFrame
    truth: Callable[[Any], np.ndarray]


def draw(seed: int, family: str, **fixed: Any) -> Latent:
    """The model of that seed. Its kind of response stands in the stratum "noise"."""
    rng = np.random.default_rng([seed, 2028])
    strata = {"rows": generated.pick(rng, ROWS), "noise": str(rng.choice(KINDS[family]))}
    model = generated.draw(seed, family=family, **(strata | fixed))
    return (_times if family == "cox" else _levels)(rng, model, model.frame.pop("y").to_numpy())


def _levels(rng: Generator, model: Model, latent: np.ndarray) -> Latent:
    shares = np.cumsum(rng.dirichlet(np.full(int(model.strata["noise"][0]), 5.0)))[:-1]
    cuts = 1.2 * special.logit(shares)
    y = cuts.searchsorted(latent)
    chances = np.diff(special.expit(cuts - model.linear[:, None]), prepend=0, append=1)
    return Latent(model, model.formula, model.frame.assign(y=y), lambda _: chances[:, np.unique(y)])


def _times(rng: Generator, model: Model, latent: np.ndarray) -> Latent:
    """The cumulative hazard is t^shape × exp(the linear predictor + the stratum's own)."""
    kind, frame, shape = model.strata["noise"], model.frame, rng.uniform(0.6, 2.5)
    # The strata go with x3, which has no effect.
    frame["site"] = (
        (frame["x3"] + rng.normal(0, frame["x3"].std(), len(frame))).rank() * 4 // (len(frame) + 1)
    )
    own = 0.6 * (frame["site"].to_numpy() - 1.5) * (kind == "strata")
    start = rng.uniform(0, 0.5, len(frame)) * (kind == "late entry")
    time = (start**shape + np.exp(-latent - own)) ** (1 / shape)
    end = start + rng.uniform(0, rng.uniform(1.5, 5), len(frame))
    stop = np.minimum(time, end)
    if kind == "tied times":
        end, time = np.ceil(end * 20) / 20, np.ceil(time * 20) / 20
        stop = np.minimum(time, end)
    response = "Surv(start, stop, event)" if kind == "late entry" else "Surv(stop, event)"
    formula = response + model.formula[1:] + " + strata(site)" * (kind == "strata")
    seen = frame.assign(start=start, stop=stop, event=time <= end)
    return Latent(model, formula, seen, lambda t: np.exp(-(t**shape) * np.exp(model.linear + own)))
