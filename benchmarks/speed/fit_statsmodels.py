"""A process that fits one `Model` after another by statsmodels' OLS, with HC1 errors."""

from pathlib import Path

import pandas as pd
import statsmodels.formula.api as smf

from benchmarks.speed.protocol import Fit, serve


def _prepare(folder: str) -> Fit:
    formula = Path(folder, "theirs.txt").read_text().splitlines()[0]
    frame = pd.read_csv(Path(folder, "frame.csv"))
    return lambda: smf.ols(formula, frame).fit(cov_type="HC1")


if __name__ == "__main__":
    serve(_prepare)
