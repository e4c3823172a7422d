"""A process that fits one Cox `Model` after another with adelie. Its splines are made untimed."""

from pathlib import Path

import adelie
import numpy as np

from benchmarks.speed.contenders import KNOTS, _orthonormal_spline
from benchmarks.speed.protocol import Fit, serve


def _prepare(folder: str) -> Fit:
    table = np.loadtxt(Path(folder, "frame.csv"), delimiter=",", skiprows=1)
    *columns, stop, event = table.T.copy()
    basis = np.asfortranarray(np.hstack(list(map(_orthonormal_spline, columns))))
    return lambda: adelie.cv_grpnet(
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


if __name__ == "__main__":
    serve(_prepare)
