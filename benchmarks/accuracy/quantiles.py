"""Quantiles: judged on generated models, and beside qgam on real tables."""

import time
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import peers
from benchmarks.accuracy import judge, paired, scripts
from benchmarks.accuracy.paired import Case, fit, quietly
from benchmarks.accuracy.runner import Runner
from benchmarks.data import generated
from benchmarks.report import Findings, Table

MODELS, WIDE_MODELS = 90, 12
LEVELS = (0.05, 0.5, 0.95)
ROWS = {300: 4, 1_000: 5, 3_000: 3}
TERMS = {"smooths": 3, "factor": 1, "product": 1}
NOISES: dict[str, Any] = {"normal": stats.norm(), "skewed": stats.gamma(3), "t": stats.t(3)}
REAL = [
    Case("MASS", "Boston", "medv", "lstat rm crim dis nox", "ptratio chas"),
    Case("ISLR", "Wage", "wage", "age", "year education jobclass health"),
    Case("AER", "CPS1985", "wage", "education experience", "gender union occupation"),
]
REAL_LEVELS = (0.1, 0.5, 0.9)


def _predicted(result: Any, frame: pd.DataFrame) -> pd.Series:
    with quietly():
        return result.predict(frame)


def _unit(noise: Any, level: float) -> float:
    """The multiple of the noise at which a row has an information of 1 about this quantile."""
    return float(noise.pdf(noise.ppf(level)) / np.sqrt(level * (1 - level)))


def trial(seed: int) -> list[dict[str, Any]]:
    """As in `judge.trial`. The noise is moved so that the generated predictor is the quantile."""
    rng, level = np.random.default_rng([seed, 2029]), LEVELS[seed % len(LEVELS)]
    fixed = {"rows": generated.pick(rng, ROWS), "terms": generated.pick(rng, TERMS)}
    model = generated.draw(seed, family="gaussian", noise="equal", **fixed)
    name, grows, frame = str(rng.choice(list(NOISES))), rng.random() < 0.5, model.frame
    noise, x = NOISES[name], frame[f"x{rng.integers(1, 4)}"].to_numpy()
    spread = x - x.min() + rng.uniform(0.1, 1) * x.std() if grows else np.ones(len(x))
    spread *= _unit(noise, level) / np.sqrt(np.mean(spread**2))
    drawn = noise.rvs(len(x), random_state=rng)
    frame["y"] = model.linear + spread * (drawn - noise.ppf(level))
    start = time.process_time()
    result = fit(model.formula, frame, quantile=level)
    found = [("seconds", time.process_time() - start, {}), *judge.scores(model, result)]
    share = noise.cdf((result.predict(frame) - model.linear) / spread + noise.ppf(level)).mean()
    found.append(("share", share - level, {}))
    # What a fit that knew all but the constant would get: the quantile of the noise itself.
    best = noise.cdf(np.quantile(drawn, level, method="weibull"))
    found.append(("share, curves known", best - level, {}))
    strata = {**model.strata, "family": f"quantile {level}", "noise": name + ", growing" * grows}
    return [{"seed": seed, **strata, **own, "answer": n, "score": float(v)} for n, v, own in found]


def wide_model(rng: np.random.Generator, rows: int, level: float) -> pd.DataFrame:
    """Three curves, three lines, and fourteen predictors without an effect, in skewed noise."""
    frame, noise = pd.DataFrame(rng.uniform(-1, 1, (rows, 20))).add_prefix("x"), NOISES["skewed"]
    linear = np.sin(3 * frame.x0) + 1.5 * frame.x1**2 + 0.7 * np.cos(5 * frame.x2)
    linear += frame.x3 - 0.8 * frame.x4 + 0.6 * frame.x5
    spread = (1 + 0.5 * frame.x3) / noise.std()
    return frame.assign(y=linear + spread * (noise.rvs(rows, random_state=rng) - noise.ppf(level)))


def wide_trial(seed: int) -> tuple[float, int, float]:
    """The level, the terms misclassified on 2,000 rows, and the share of new rows below the fit."""
    rng, level = np.random.default_rng(seed), LEVELS[seed % len(LEVELS)]
    result = fit("y ~ s(.)", wide_model(rng, 2_000, level), quantile=level)
    wrong = np.sum(result.classification != ["nonlinear"] * 3 + ["linear"] * 3 + ["zero"] * 14)
    new = wide_model(rng, 50_000, level)
    return level, int(wrong), float(np.mean(new.y < _predicted(result, new)))


def judge_quantiles(runner: Runner) -> Findings:
    """Coverage, size and verdicts in every stratum, and the share of responses below the fit."""
    records = runner.map(trial, runner.seeds(MODELS), "quantiles")
    scores = pd.DataFrame([each for model in records for each in model])
    header = ["level", "rows", "mean", "within 0.02", "the same, were the curves known"]
    shares = Table("Share below the fit, less the level", header)
    for (level, rows), own in scores.groupby(["family", "rows"]):
        ours, best = (own.score[own.answer == each] for each in ("share", "share, curves known"))
        within = (f"{np.mean(abs(each) <= 0.02):.0%}" for each in (ours, best))
        shares.add(level, rows, f"{ours.mean():+.3f}", *within)
    header = ["level", "misclassified", "least share", "largest share"]
    wide = Table("20 smooths on 2,000 rows", header, "Targets: 0.6, and the level to 0.02.")
    trials = pd.DataFrame(runner.map(wide_trial, runner.seeds(WIDE_MODELS), "20 smooths"))
    for level, own in trials.groupby(0):
        wide.add(level, f"{own[1].mean():.2f}", f"{own[2].min():.3f}", f"{own[2].max():.3f}")
    means = judge.by_stratum(records)
    tables = [judge._strata_table("Generated models: quantiles", means), shares, wide]
    return Findings(tables, {"converged": means.loc[("all", "all"), "converged"]})


def qgam(frame: pd.DataFrame, terms: str, level: float, afresh: bool = True) -> pd.DataFrame:
    """Its prediction for each row from the other folds, and the seconds that its fits took."""
    answer = scripts.answer(peers.r_package("qgam"), "qgam.R", [frame], [str(level), terms], afresh)
    return pd.DataFrame(answer, columns=["predicted", "seconds"])


def _check_losses(level: float, rows: pd.DataFrame, predicted: pd.Series) -> np.ndarray:
    residual = rows["y"].to_numpy() - predicted.to_numpy()
    return residual * (level - (residual < 0))


def _held_out(case: Case, level: float) -> list[str]:
    frame = case.frame()
    theirs = _check_losses(level, frame, qgam(frame, case.terms, level, afresh=False)["predicted"])

    def losses(result: Any, rows: pd.DataFrame) -> np.ndarray:
        return _check_losses(level, rows, result.predict(rows))

    return paired.ratios(f"y ~ {case.terms}", frame, losses, theirs, quantile=level)


def real_quantiles(runner: Runner) -> Findings:
    """Held-out check loss in five folds, over that of qgam with `select=TRUE`."""
    table = paired.table("qgam", "table", "level")
    for case in REAL[-1 if runner.quick else 0 :]:
        for level in REAL_LEVELS:
            table.add(case.name, level, *_held_out(case, level))
    return Findings([table], {})
