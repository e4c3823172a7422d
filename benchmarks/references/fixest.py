"""Write a small panel, and pyfixest's estimates and errors on it, to tests/data/reference.

Usage, with a Python that has pyfixest: python benchmarks/references/fixest.py
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest

FOLDER = Path(__file__).parents[2] / "tests" / "data" / "reference"
COVARIANCES = ["iid", "HC1", "firm", "region", "batch", "firm + year"]


def panel() -> pd.DataFrame:
    """Unbalanced, with singletons, and with firms whose counts are all 0."""
    rng = np.random.default_rng(0)
    firm = np.repeat(np.arange(90), rng.integers(1, 9, 90))
    rows, year = len(firm), rng.integers(0, 14, len(firm))
    effect = rng.normal(size=90)[firm] + rng.normal(0, 0.5, 14)[year]
    x, z = effect / 2 + rng.normal(size=rows), rng.normal(size=rows)
    exposure = rng.uniform(0.5, 2, rows)
    columns = {
        "firm": firm,
        "year": year,
        "region": firm // 3,
        "batch": rng.integers(0, 25, rows),
        "x": x,
        "z": z,
        "w": rng.uniform(0.3, 3, rows),
        "log_exposure": np.log(exposure),
        "y": x - z / 2 + effect + rng.normal(size=rows) * (1 + abs(z)),
        "count": rng.poisson(exposure * np.exp(0.4 * x - 0.2 * z + effect)),
    }
    return pd.DataFrame(columns).round(5)


def main() -> None:
    """Singletons stay, and each way of clustering has its own G/(G - 1), as in statsmodels."""
    frame, values = panel(), {"pyfixest": pyfixest.__version__}
    common = {"ssc": pyfixest.ssc(G_df="conventional"), "fixef_rm": "none", "fixef_tol": 1e-12}
    for name in COVARIANCES:
        vcov = name if name in ("iid", "HC1") else {"CRV1": name}
        fits = {
            "plain": pyfixest.feols("y ~ x + z | firm + year", frame, vcov, **common),
            "weighted": pyfixest.feols(
                "y ~ x + z | firm + year", frame, vcov, weights="w", **common
            ),
        }
        if isinstance(vcov, dict):
            formula = "count ~ x + z | firm + year"
            fits["poisson"] = pyfixest.fepois(
                formula, frame, vcov, offset="log_exposure", iwls_tol=1e-13, **common
            )
        for model, fit in fits.items():
            values[f"{model}: {name}"] = {"params": list(fit.coef()), "bse": list(fit.se())}
    frame.to_csv(FOLDER / "panel.csv", index=False)
    (FOLDER / "fixest.json").write_text(json.dumps(values, indent=1) + "\n")


if __name__ == "__main__":
    main()
