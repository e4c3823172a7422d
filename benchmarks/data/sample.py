"""A simulated data set, together with the truth that made it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Effect:
    """One term that is not zero.

    Attributes
    ----------
    kind
        The right verdict: "linear", "nonlinear" or "factor".
    at
        The term's argument at the rows it acts on: numbers, a frame of two columns for a
        surface, or the name of each level for a factor.
    values
        The true effect at `at`, centred as `partial_effect` centres its estimate.
    """

    kind: str
    at: np.ndarray | pd.DataFrame
    values: np.ndarray


@dataclass(frozen=True)
class Sample:
    """A frame whose response is `y`, the model to fit to it, and the real effects by label.

    Every term of the formula without an entry in `effects` is zero.
    """

    frame: pd.DataFrame
    effects: dict[str, Effect]
    formula: str = "y ~ s(.)"
    family: str = "gaussian"


def centred(values: np.ndarray) -> np.ndarray:
    """The values less their mean."""
    return values - values.mean()


def predictor_frame(x: np.ndarray) -> pd.DataFrame:
    """The columns of a matrix, named x1, x2 and so on."""
    return pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])
