"""Effects as ratios, under the links whose differences are logarithms of one."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import VardError
from .model import FittedModel


def ratio_name(fitted: FittedModel) -> str:
    """What an exponentiated effect is called. Raises under a link that gives no ratio."""
    family = fitted.family
    if not (name := family.ratio_title):
        raise VardError(
            f"Under the {family.link.title} link an effect is no ratio. For a ratio of means, use "
            "contrast(a, b, ratio=True)."
        )
    return name


def exponentiated(table: pd.DataFrame, estimate: str) -> pd.DataFrame:
    """The table with its `estimate`, lower and upper as ratios, and se by the delta method."""
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = {name: np.exp(table[name]) for name in (estimate, "lower", "upper")}
        return table.assign(**ratios, se=ratios[estimate] * table["se"])
