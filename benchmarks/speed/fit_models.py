"""A process that fits one `Model` after another, as `contenders.py` does one workload.

Usage: python -m benchmarks.speed.fit_models THREADS

Each line of input names a folder that `Model.write` has filled. `fit_models.R` is its twin.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

import vardgam as vard
from benchmarks.speed.protocol import Fit, serve


def main() -> None:
    """Warm up, and then answer requests."""
    warnings.simplefilter("ignore")
    gam = partial(vard.gam, n_jobs=int(sys.argv[1]), progress=False)
    boston = vard.datasets.load_boston()
    # Each form in which the engine holds the data has kernels of its own.
    for terms, step in [("s(RM)", 1), ("(1 | RAD) + (1 | CHAS)", 1), ("s(.)", 10)]:
        gam(f"MEDV ~ {terms}", boston[::step], cov_type="HC3").summary()

    def prepare(folder: str) -> Fit:
        options = json.loads(Path(folder, "ours.json").read_text())
        return partial(gam, data=pd.read_csv(Path(folder, "frame.csv")), **options)

    serve(prepare)


if __name__ == "__main__":
    main()
