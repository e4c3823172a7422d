"""A process that holds one Python contender and fits on request.

Usage: python -m benchmarks.speed.contenders NAME PATH ROWS SMOOTHS FAMILY THREADS

It loads the data, warms up on a corner of it, and then answers as `protocol` says. `bam.R` does the
same for mgcv. Peers run this file in their own environments, so it needs only numpy at the top.
"""

import contextlib
import functools
import importlib
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.speed.protocol import Fit, serve, summarise

KNOTS = 10
WARM_UP_ROWS = 2000
WARM_UP_SMOOTHS = 5
DASK_WORKERS = 2
DASK_WORKER_BYTES = 800_000_000


def _vardgam(columns: np.ndarray, family: str, threads: int, **options: Any) -> Fit:
    import pandas as pd

    import vardgam as vard

    names = [f"x{j}" for j in range(1, len(columns))]
    frame = pd.DataFrame(columns.T, columns=[*names, "y"], copy=False)
    options.update(family=family, n_jobs=threads, progress=False)
    return lambda: vard.gam("y ~ s(.)", frame, **options)


def _in_rust(package: str, columns: np.ndarray, family: str, threads: int) -> Fit:
    """mgcv-rust and gamrs have the same interface."""
    model = importlib.import_module(package).Gam
    x, y = np.ascontiguousarray(columns[:-1].T), columns[-1].copy()
    return lambda: model(family=family, k_default=KNOTS).fit(x, y)


def _whittaker(columns: np.ndarray, family: str, threads: int) -> Fit:
    import whittaker

    names = [f"x{j}" for j in range(1, len(columns))]
    formula = "y ~ " + " + ".join(f"s({name}, bs='cr', k={KNOTS})" for name in names)
    data, kind = dict(zip([*names, "y"], columns, strict=True)), getattr(whittaker, family.title())
    return lambda: whittaker.GAM(formula, kind()).fit(data, method="REML", select=True)


def _pygam(columns: np.ndarray, family: str, threads: int) -> Fit:
    import pygam

    x, y = np.ascontiguousarray(columns[:-1].T), columns[-1].copy()
    model = {"gaussian": pygam.LinearGAM, "binomial": pygam.LogisticGAM}[family]

    def fit() -> object:
        smooths = [pygam.s(j, n_splines=KNOTS) for j in range(x.shape[1])]
        return model(functools.reduce(operator.add, smooths)).gridsearch(x, y, progress=False)

    return fit


def _adelie(columns: np.ndarray, family: str, threads: int) -> Fit:
    import adelie

    width, y = KNOTS - 1, columns[-1].copy()
    basis = np.empty((len(y), width * (len(columns) - 1)), order="F")
    groups = np.arange(0, basis.shape[1], width)
    for start, x in zip(groups, columns[:-1], strict=True):
        basis[:, start : start + width] = _orthonormal_spline(x)
    return lambda: adelie.cv_grpnet(
        basis,
        getattr(adelie.glm, family)(y),
        groups=groups,
        n_folds=10,
        lmda_path_size=50,
        min_ratio=0.004,
        seed=0,
        n_threads=threads,
        progress_bar=False,
    )


def _orthonormal_spline(x: np.ndarray) -> np.ndarray:
    """Natural cubic splines with knots at quantiles: centred, uncorrelated, of unit variance."""
    from scipy.interpolate import CubicSpline

    knots = np.quantile(x, np.linspace(0, 1, KNOTS))
    basis = CubicSpline(knots, np.eye(KNOTS)[:, 1:], bc_type="natural")(x)
    return np.linalg.qr(basis - basis.mean(axis=0))[0] * np.sqrt(len(x))


IN_MEMORY: dict[str, Callable[[np.ndarray, str, int], Fit]] = {
    "vardgam": _vardgam,
    "calibrated": functools.partial(_vardgam, alpha="calibrated"),
    "mgcv-rust": functools.partial(_in_rust, "mgcv_rust"),
    "gamrs": functools.partial(_in_rust, "gamrs"),
    "whittaker": _whittaker,
    "pygam": _pygam,
    "adelie": _adelie,
}


def _in_memory(name: str, path: str, rows: int, family: str, threads: int) -> Fit:
    columns = np.fromfile(path).reshape(-1, rows)
    corner = columns[[*range(WARM_UP_SMOOTHS), -1], :WARM_UP_ROWS]
    summarise(IN_MEMORY[name](corner, family, threads)())
    if name == "vardgam" and KNOTS * len(columns) > rows:
        # More columns than rows have kernels of their own.
        summarise(_vardgam(corner[:, : KNOTS * WARM_UP_SMOOTHS // 2], "gaussian", threads)())
    return IN_MEMORY[name](columns, family, threads)


@contextlib.contextmanager
def _on_cluster(path: str, family: str, threads: int) -> Iterator[Fit]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    import vardgam as vard

    def fit(frame: dd.DataFrame) -> object:
        return vard.gam("y ~ s(.)", frame, family=family, n_jobs=threads, progress=False)

    cluster = LocalCluster(
        n_workers=DASK_WORKERS,
        threads_per_worker=threads,
        memory_limit=DASK_WORKER_BYTES,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster):
        corner = dd.read_parquet(path).head(WARM_UP_ROWS)
        fit(dd.from_pandas(corner, npartitions=4 * DASK_WORKERS))
        yield lambda: fit(dd.read_parquet(path))


def main() -> None:
    """Serve the contender named on the command line."""
    name, path, rows, _, family, threads = sys.argv[1:]
    if name == "dask":
        with _on_cluster(path, family, int(threads)) as fit:
            serve(lambda _: fit)
    else:
        fit = _in_memory(name, path, int(rows), family, int(threads))
        serve(lambda _: fit)


if __name__ == "__main__":
    main()
