"""Held-out error on real data, beside mgcv on the same folds."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from statistics import geometric_mean, median

import numpy as np
from scipy.special import xlogy

import vardgam as vard
from benchmarks import peers
from benchmarks.accuracy import mgcv
from benchmarks.accuracy.measures import extrapolating
from benchmarks.accuracy.runner import Runner
from benchmarks.data import real as datasets
from benchmarks.data.real import Problem
from benchmarks.report import Findings, Table, Target

FOLDS = 5
SPLITS = 3
RULES = {"default": {}, '`rule="min"`': {"rule": "min"}}
UNIT_DEVIANCE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "gaussian": lambda y, mean: (y - mean) ** 2,
    "binomial": lambda y, mean: -2 * (xlogy(y, mean) + xlogy(1 - y, 1 - mean)),
    "poisson": lambda y, mean: 2 * (xlogy(y, y / mean) - (y - mean)),
}


@dataclass(frozen=True)
class Fold:
    """The number of rows held out, and each method's total deviance on them."""

    rows: int
    deviance: dict[str, float]


def _score(problem: Problem, seed_and_fold: tuple[int, int]) -> Fold:
    seed, fold = seed_and_fold
    held_out = np.random.default_rng(seed).permutation(len(problem.frame)) % FOLDS == fold
    training, test = problem.frame[~held_out], problem.frame[held_out]
    means = {"mgcv": mgcv.predict(problem, training, test)}
    formula = problem.formula(training)
    for name, options in RULES.items():
        result = vard.gam(
            formula, training, family=problem.family, n_jobs=1, progress=False, **options
        )
        with extrapolating():
            means[name] = result.predict(test).to_numpy()
    deviance, y = UNIT_DEVIANCE[problem.family], test["y"].to_numpy()
    return Fold(len(test), {name: float(deviance(y, mean).sum()) for name, mean in means.items()})


def _compare(
    runner: Runner,
    title: str,
    loaders: dict[str, Callable[[], Problem]],
    targets: dict[str, Target],
) -> Findings:
    splits = 1 if runner.quick else SPLITS
    table = Table(
        title,
        ["data", "rows", "mgcv", *RULES],
        f"The mean over {FOLDS} folds of {splits} random split{'s' * (splits > 1)}, the same for "
        f'all. {peers.mgcv().version} runs `gam(select=TRUE, method="REML")`, with its default '
        f"basis. Text, and numbers with at most {datasets.MAX_FACTOR_VALUES} "
        "distinct values, are factors. Other columns are smooths with "
        f"k = min({datasets.MAX_KNOTS}, distinct values).",
    )
    folds, losses = {}, []
    for name, load in loaders.items():
        problem = load()
        tasks = itertools.product(range(splits), range(FOLDS))
        folds[name] = runner.map(functools.partial(_score, problem), tasks, name)
        losses.append({method: _mean_deviance(folds[name], method) for method in ["mgcv", *RULES]})
        table.add(
            name, f"{len(problem.frame):,}", *(f"{x:#.4g}".rstrip(".") for x in losses[-1].values())
        )

    header = ["options", "to", "median", "geometric mean", "target", "verdict"]
    overall = Table("Ratio over the data sets", header if targets else header[:4])
    for rule in RULES:
        ratios = [loss[rule] / loss["mgcv"] for loss in losses]
        ratio = geometric_mean(ratios)
        judged = targets[rule].cells(ratio) if rule in targets else [f"{ratio:.3f}"]
        overall.add(rule, "mgcv", f"{median(ratios):.3f}", *judged)
    return Findings([table, overall], folds)


def _mean_deviance(folds: list[Fold], method: str) -> float:
    return sum(fold.deviance[method] for fold in folds) / sum(fold.rows for fold in folds)


def real_families(runner: Runner) -> Findings:
    """Other families, an offset, a random effect and a cyclic smooth."""
    targets = {"default": Target(high=1.03)}
    return _compare(runner, "Held-out deviance per row", datasets.EXTENDED, targets)


def real_grouped(runner: Runner) -> Findings:
    """Random slopes, random curves and thin-plate surfaces."""
    title, targets = "Held-out squared error in groups and in space", {"default": Target(high=1.05)}
    return _compare(runner, title, datasets.GROUPED, targets)
