"""mgcv's answers."""

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.accuracy import scripts
from benchmarks.data.real import Problem


def predict(problem: Problem, training: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """Predicted means from `gam(select=TRUE, method="REML")`."""
    knots = ", ".join(f"{name} = c{period}" for name, period in problem.periods.items())
    model = [problem.formula(training, for_mgcv=True), problem.family, f"list({knots})"]
    return answer("mgcv.R", [training, test], model)


def answer(script: str, frames: list[pd.DataFrame], arguments: list[str]) -> np.ndarray:
    """The numbers that an R script of this folder prints."""
    return scripts.answer(peers.mgcv(), script, frames, arguments)
