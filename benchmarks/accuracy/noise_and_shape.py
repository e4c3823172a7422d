"""Variance models, and curves of a given shape."""

import functools

import numpy as np
import pandas as pd
from scipy import stats

import vardgam as vard
from benchmarks.accuracy import measures, mgcv
from benchmarks.accuracy.runner import SETS, Runner
from benchmarks.data import ordinary, real
from benchmarks.report import Findings, Table, Target

PERCENT = "{:.1%}"
QUIET = {"n_jobs": 1, "progress": False}
FOLDS, SPLITS = 5, 5
NOISES = {
    "growing twentyfold": lambda x: 1.05 + 0.95 * x,
    "a wave": lambda x: np.exp(np.sin(3 * x)),
    "equal": lambda x: 1 + 0 * x,
}
MONOTONE = {
    "tanh 6x": lambda x: np.tanh(6 * x),
    "max(x, 0)": lambda x: 2 * np.maximum(x, 0),
    "exp 3x": lambda x: np.exp(3 * x) / 8,
    "x³": lambda x: 1.5 * x**3,
}


def _covered(noise: str, rows: int, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    x = ordinary.predictors(rng, rows + 3_000, 2)
    frame = pd.DataFrame({"x": x[:, 0], "z": x[:, 1], "mean": 2 * np.sin(3 * x[:, 0])})
    frame["y"] = rng.normal(frame["mean"], NOISES[noise](frame["x"]))
    training, new = frame[:rows], frame[rows:]
    with measures.extrapolating():
        result = vard.gam("y ~ s(x) + s(z)", training, dispersion="~ s(x) + s(z)", **QUIET)
        found = result.get_prediction(new).summary_frame()
    inside = new["y"].between(found["obs_ci_lower"], found["obs_ci_upper"])
    band = new["mean"].between(found["mean_ci_lower"], found["mean_ci_upper"]).mean()
    return [band, *inside.groupby((new["x"] + 1) * 1.5 // 1).mean()]


def _log_scores(split: int) -> list[float]:
    """Of gaulss, of the variance model, and of equal noise. Each allows for its mean's error."""
    frame = real.read("MASS", "mcycle").set_axis(["x", "y"], axis=1)
    frame["fold"] = np.random.default_rng(split).permutation(len(frame)) % FOLDS
    laws = [mgcv.answer("gaulss.R", [frame], []).reshape(2, -1)]
    for dispersion in ("~ s(x)", None):
        laws.append(np.empty((2, len(frame))))
        for test in (frame["fold"] == fold for fold in range(FOLDS)):
            with measures.extrapolating():
                result = vard.gam("y ~ s(x)", frame[~test], dispersion=dispersion, **QUIET)
                found = result.get_prediction(frame[test]).summary_frame()
            reach = stats.t.ppf(0.975, result.df_resid)
            laws[-1][:, test] = found["mean"], (found["obs_ci_upper"] - found["mean"]) / reach
    return [float(stats.norm.logpdf(frame["y"], *law).mean()) for law in laws]


def variance_models(runner: Runner) -> Findings:
    """Coverage of prediction intervals along x, and the log score on the motorcycle data."""
    target = Target(0.92, 0.97, PERCENT)
    header = ["noise", "rows", "mean", "low x", "middle x", "high x", "target", "verdict"]
    covered = Table("Coverage of 95% intervals of the mean, and of new rows by thirds of x", header)
    for noise, rows in [(name, rows) for name in NOISES for rows in (150, 1_000)]:
        trial = functools.partial(_covered, noise, rows)
        found = np.mean(runner.map(trial, runner.seeds(SETS // 2), noise), axis=0)
        furthest = max(found[1:], key=lambda share: abs(share - 0.945))
        covered.add(noise, f"{rows:,}", *map(PERCENT.format, found), *target.cells(furthest)[1:])
    theirs, ours, equal = np.mean(runner.map(_log_scores, range(SPLITS), "mcycle"), axis=0)
    header = ["equal noise", "gaulss", "variance model", "behind gaulss", "target", "verdict"]
    score = Table(
        "Held-out log score per row on mcycle", header, f"{SPLITS} splits of {FOLDS} folds."
    )
    score.add(*(f"{x:.3f}" for x in (equal, theirs, ours)), *Target(high=0.05).cells(theirs - ours))
    return Findings([covered, score], {})


def _shape_errors(name: str, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    truth = MONOTONE[name](x := rng.uniform(-1, 1, 100))
    frame = pd.DataFrame({"x": x, "y": rng.normal(truth, 0.5)})
    free, shaped = (vard.gam(f"y ~ s(x{s})", frame, **QUIET) for s in ("", ', shape="increasing"'))
    band = shaped.get_prediction().summary_frame()
    return [
        *(float(np.mean((each.fittedvalues - truth) ** 2)) for each in (free, shaped)),
        float(np.mean((band["mean_ci_lower"] <= truth) & (truth <= band["mean_ci_upper"]))),
        "contradict" in shaped.summary().as_text(),
    ]


def shapes(runner: Runner) -> Findings:
    """An increasing curve beside a free one, on 100 rows."""
    header = [
        "truth",
        "covered",
        "contradicted",
        "error over the free curve's",
        "target",
        "verdict",
    ]
    table = Table("Increasing curves on 100 rows", header)
    for name in MONOTONE:
        trial = functools.partial(_shape_errors, name)
        free, shaped, *shares = np.mean(runner.map(trial, runner.seeds(SETS), name), axis=0)
        table.add(name, *map(PERCENT.format, shares), *Target(high=1).cells(shaped / free))
    return Findings([table], {})
