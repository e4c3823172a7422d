"""Generated hurdle models. The counts follow a model of `generated.py`, without its zeros."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.data import generated
from benchmarks.data.generated import Model

ROWS = {300: 5, 1_000: 5, 3_000: 3}
SHARES_OF_ZEROS = (0.2, 0.5)


class Hurdle(NamedTuple):
    """`model` is the truth of the count part. The log odds of a count are a line in x3."""

    model: Model
    intercept: float
    slope: float
    shape: float

    def mean(self, frame: pd.DataFrame, linear: np.ndarray) -> np.ndarray:
        """That of the response, where the count part has this linear predictor."""
        chance = special.expit(self.intercept + self.slope * frame["x3"].to_numpy())
        return chance * np.exp(linear) / law(self.shape, linear).sf(0)


def law(shape: float, linear: Any) -> Any:
    """That of a count before truncation."""
    mean = np.exp(linear)
    return stats.nbinom(1 / shape, 1 / (1 + shape * mean)) if shape else stats.poisson(mean)


def counts(rng: np.random.Generator, shape: float, linear: Any, odds: Any) -> np.ndarray:
    """Draw the response."""
    whole = law(shape, linear)
    return whole.ppf(rng.uniform(whole.cdf(0), 1)) * (rng.random(len(odds)) < special.expit(odds))


def draw(seed: int, family: str, **fixed: Any) -> Hurdle:
    """The model of that seed. Its share of zeros stands in the stratum "noise"."""
    rng = np.random.default_rng([seed, 2031])
    zeros = rng.choice(SHARES_OF_ZEROS)
    strata = {"rows": generated.pick(rng, ROWS), "noise": f"{zeros:.0%} zeros"}
    model = generated.draw(seed, family=family, **(strata | fixed))
    x, shape = model.frame["x3"].to_numpy(), 0.5 * (family == "negbin")
    intercept = -special.logit(zeros) - (slope := 0.7 / x.std()) * x.mean()
    y = model.frame["y"] = counts(rng, shape, model.linear, intercept + slope * x)
    # The count part's effects average 0 over its own rows.
    for label, effect in model.effects.items():
        values = effect.values
        if effect.kind == "factor":
            values = values[effect.at.searchsorted(model.frame[label].to_numpy(str))]
        centred = effect.values - values[y > 0].mean()
        model.effects[label] = replace(effect, values=centred)
    model.options["hurdle"] = "~ s(x1) + s(x2) + s(x3)"
    return Hurdle(model, intercept, slope, shape)


def wide(seed: int, family: str, rows: int = 2_000) -> pd.DataFrame:
    """Of 20 predictors, x0 to x2 have curves and x3 to x5 lines in both parts."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 20))).add_prefix("x")
    linear = np.sin(3 * frame.x0) + 1.5 * frame.x1**2 + 0.7 * np.cos(5 * frame.x2)
    linear += frame.x3 - 0.8 * frame.x4 + 0.6 * frame.x5
    return frame.assign(y=counts(rng, 0.5 * (family == "negbin"), 0.7 + linear / 2, linear))
