"""A process that fits one `Model` after another, as `contenders.py` does one workload.

Usage: python -m benchmarks.speed.fit_models THREADS

Each line of input names a folder that `Model.write` has filled. `fit_models.R` is its twin.
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import vardgam as vard


def main() -> None:
    """Warm up, and then answer each line with the seconds that its fit took."""
    warnings.simplefilter("ignore")
    options = {"n_jobs": int(sys.argv[1]), "progress": False}
    boston = vard.datasets.load_boston()
    # Each form in which the engine holds the data has kernels of its own.
    for terms, step in [("s(RM)", 1), ("(1 | RAD) + (1 | CHAS)", 1), ("s(.)", 10)]:
        vard.gam(f"MEDV ~ {terms}", boston[::step], **options)
    print("\n@ready", flush=True)
    for line in sys.stdin:
        folder = Path(line.strip())
        formula, _, family = (folder / "model.txt").read_text().splitlines()
        frame = pd.read_csv(folder / "frame.csv")
        family, _, inflation = family.partition(" ")
        start = time.perf_counter()
        vard.gam(formula, frame, family=family, inflation=inflation or None, **options)
        print(f"\n@{time.perf_counter() - start}", flush=True)


if __name__ == "__main__":
    main()
