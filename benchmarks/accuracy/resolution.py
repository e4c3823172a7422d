"""Curves that ten knots cannot draw, beside mgcv's adaptive smoother."""

import functools
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
import pandas as pd

import vardgam as vard
from benchmarks import peers
from benchmarks.accuracy import mgcv
from benchmarks.accuracy.runner import Runner
from benchmarks.report import Findings, Table, Target

SETS, ROWS = 20, (1_000, 20_000)
CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Gu and Wahba's two humps": lambda x: (
        0.2 * x**11 * (10 * (1 - x)) ** 6 + 10 * (10 * x) ** 3 * (1 - x) ** 10
    ),
    "a step of 1": lambda x: 1.0 * (x > 0.5),
    "a narrow peak": lambda x: 2 * np.exp(-(((x - 0.5) / 0.03) ** 2)),
    "a kink": lambda x: 4 * abs(x - 0.35),
    "log(x + 0.01)": lambda x: np.log(x + 0.01),
    "sin 30x": lambda x: np.sin(30 * x),
    "a Doppler curve": lambda x: 4 * np.sqrt(x * (1 - x)) * np.sin(2.5 * np.pi / (x + 0.25)),
    "sin 5x": lambda x: np.sin(5 * x),
}


def _draw(name: str, rows: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([seed, rows])
    truth = CURVES[name](x := rng.random(rows))
    return pd.DataFrame({"set": seed, "x": x, "truth": truth, "y": truth + rng.normal(size=rows)})


def _ours(frame: pd.DataFrame) -> tuple[float, float]:
    result = vard.gam("y ~ s(x)", frame, n_jobs=1, progress=False)
    band, truth = result.partial_effect("s(x)", at=frame["x"]), frame["truth"].to_numpy()
    centred = truth - truth.mean()
    covered = (band["lower"].to_numpy() < centred) & (centred < band["upper"].to_numpy())
    return float(np.mean((result.fittedvalues - truth) ** 2)), float(covered.mean())


def _both(seeds: range, design: tuple[str, int]) -> np.ndarray:
    """The mean error and coverage: ours, then mgcv's."""
    frames = [_draw(*design, seed) for seed in seeds]
    theirs = np.atleast_2d(mgcv.answer("mgcv_adaptive.R", [pd.concat(frames)], ["adaptive"]))
    return np.hstack([[_ours(frame) for frame in frames], theirs]).mean(axis=0)


def resolution(runner: Runner) -> Findings:
    """Error and coverage, with x uniform on (0, 1) and noise of variance 1."""
    designs = [(name, rows) for name in CURVES for rows in ROWS]
    means = runner.map(functools.partial(_both, runner.seeds(SETS)), designs, "curves")
    table = Table(
        "Rows times the curve's squared error",
        ["curve", "rows", "ours", "coverage", "mgcv", "coverage"],
        f'{peers.mgcv().version} runs `bam(y ~ s(x, bs="ad", k=60))`.',
    )
    for (name, rows), (ours, covered, theirs, their_covered) in zip(designs, means, strict=True):
        cells = f"{rows * ours:.1f}", f"{covered:.1%}", f"{rows * theirs:.1f}"
        table.add(name, f"{rows:,}", *cells, f"{their_covered:.1%}")
    overall = Table("Our error over mgcv's", ["geometric mean", "target", "verdict"])
    overall.add(*Target(high=1.0).cells(geometric_mean(each[0] / each[2] for each in means)))
    return Findings([table, overall], {})
