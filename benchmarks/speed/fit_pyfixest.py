"""A process that fits one panel after another with pyfixest, as `fit_models.py` does with vardgam.

Usage: python -m benchmarks.speed.fit_pyfixest

The formula's `splines::ns(x, df)` is replaced by that spline's columns before the clock starts.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest
from scipy.interpolate import CubicSpline

from benchmarks.speed.protocol import Fit, serve


def _with_columns(formula: str, frame: pd.DataFrame) -> str:
    """Add the columns of the formula's splines to the frame, and return it in terms of them."""

    def columns(match: re.Match[str]) -> str:
        x, df = frame[match[1]].to_numpy(), int(match[2])
        knots = np.quantile(x, np.linspace(0, 1, df + 1))
        names = [f"{match[1]}_{at}" for at in range(df)]
        frame[names] = CubicSpline(knots, np.eye(df + 1)[:, 1:], bc_type="natural")(x)
        return " + ".join(names)

    return re.sub(r"splines::ns\((\w+), (\d+)\)", columns, formula)


def _prepare(folder: str) -> Fit:
    frame = pd.read_csv(Path(folder, "frame.csv"))
    formula = _with_columns(Path(folder, "theirs.txt").read_text().splitlines()[0], frame)
    return lambda: pyfixest.feols(formula, frame, vcov="iid")


if __name__ == "__main__":
    serve(_prepare)
