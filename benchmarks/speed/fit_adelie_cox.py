"""A process that fits one Cox `Model` after another with adelie. Its splines are made untimed."""

import sys
import time
from pathlib import Path

import adelie
import numpy as np

from benchmarks.speed.contenders import KNOTS, _orthonormal_spline


def main() -> None:
    """Answer each line, which names a folder, with the seconds that its fit took."""
    print("\n@ready", flush=True)
    for line in sys.stdin:
        *columns, stop, event = np.loadtxt(
            Path(line.strip()) / "frame.csv", delimiter=",", skiprows=1
        ).T.copy()
        basis = np.asfortranarray(np.hstack(list(map(_orthonormal_spline, columns))))
        start = time.perf_counter()
        adelie.cv_grpnet(
            basis,
            adelie.glm.cox(np.zeros(len(stop)), stop, event),
            groups=np.arange(0, basis.shape[1], KNOTS - 1),
            n_folds=10,
            lmda_path_size=50,
            min_ratio=0.05,
            seed=0,
            n_threads=1,
            progress_bar=False,
        )
        print(f"\n@{time.perf_counter() - start}", flush=True)


if __name__ == "__main__":
    main()
