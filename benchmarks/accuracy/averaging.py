"""The averaged posterior and the search for interactions, on simulated data."""

import functools
from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.accuracy import measures
from benchmarks.accuracy.runner import SETS, Runner
from benchmarks.data import ordinary, paper
from benchmarks.data.sample import Sample
from benchmarks.report import Findings, Table, Target

PERCENT = "{:.1%}"
AVERAGED = {"posterior": "averaged"}
BOTH = {**AVERAGED, "interactions": "auto"}
SURE = 0.9


def _means(runner: Runner, trial: functools.partial, sets: int = SETS) -> np.ndarray:
    return np.mean(runner.map(trial, runner.seeds(sets), trial.func.__name__), axis=0)


def _pairs_of(result: Any) -> dict[str, str]:
    verdicts = result.classification
    return {k: v for k, v in verdicts.items() if k.startswith("ti(") or ":" in k}


def _additive(name: str) -> Callable[[np.random.Generator], Sample]:
    return paper.CASES[name].draw if name in paper.CASES else ordinary.WITHOUT_PAIRS[name]


def _false_pairs(name: str, seed: int) -> tuple[float, ...]:
    sample = _additive(name)(np.random.default_rng(seed))
    joint = _pairs_of(measures.fit(sample, interactions="auto"))
    if len(sample.frame.columns) > 100:
        return bool(joint), *[np.nan] * 3  # the averaged fit takes seconds
    result = measures.fit(sample, **BOTH)
    pairs = _pairs_of(result)
    return (
        bool(joint),
        any(verdict != "zero" for verdict in pairs.values()),
        bool((result.term_tests().loc[list(pairs), "p_value"] < 0.05).any()),
        bool((result.inclusion().loc[list(pairs), "zero"] < 1 - SURE).any()),
    )


def _planted(shape: str, correlation: float, seed: int) -> bool:
    sample = ordinary.planted_pair(np.random.default_rng(seed), shape, correlation)
    return _pairs_of(measures.fit(sample, interactions="auto")).get("ti(x7, x8)", "zero") != "zero"


def pairs(runner: Runner) -> Findings:
    """False pairs where there are none, and the power to find one among 100 predictors."""
    false = Table(
        "Data sets with any false pair",
        ["case", "p < 0.05", "inclusion > 0.9", "stayed, averaged", "added", "target", "verdict"],
        '"Added" is with the default posterior. The other columns are with the averaged one.',
    )
    for name in ["1.1", "1.2", "1.3", "1.5", "1.6", *ordinary.WITHOUT_PAIRS]:
        added, stayed, *others = _means(runner, functools.partial(_false_pairs, name))
        judged = Target(high=0.1, style=PERCENT).cells(added)
        false.add(
            name, *(PERCENT.format(x) if np.isfinite(x) else "" for x in [*others, stayed]), *judged
        )
    found = Table("A pair with z = 7 is found", ["shape", "ρ", "found", "target", "verdict"])
    for shape, correlation in [("line", 0.0), ("line", 0.5), ("sin 3x", 0.0), ("parabola", 0.0)]:
        share = _means(runner, functools.partial(_planted, shape, correlation))
        found.add(shape, correlation, *Target(low=0.9, style=PERCENT).cells(share))
    return Findings([false, found], {})


def _error(case: str, seed: int) -> tuple[float, ...]:
    rng = np.random.default_rng(seed)
    sample, fresh = paper.CASES[case].draw(rng), paper.CASES[case].draw(rng)
    result = measures.fit(sample, **AVERAGED)
    return (
        measures.component_error(result, sample),
        measures.pointwise_coverage(result, sample.effects),
        measures.prediction_coverage(result, fresh.frame),
    )


def _inclusion(name: str, seed: int) -> tuple[float, ...]:
    sample = ordinary.mixed_sizes(np.random.default_rng(seed), ordinary.SETTINGS[name])
    result = measures.fit(sample, **AVERAGED)
    sure = result.inclusion().query(f"zero < {1 - SURE}").index
    own = measures.fit(sample, **AVERAGED, inference="conditional")
    covered = [measures.pointwise_coverage(each, sample.effects) for each in (result, own)]
    return len(sure), sure.isin(list(sample.effects)).sum(), *covered


def averaged(runner: Runner) -> Findings:
    """The paper's error measure, coverage, and whether a high inclusion probability is true."""
    errors = Table(
        "Experiment 1 with the averaged posterior",
        ["case", "bands cover", "new rows covered", "error", "ratio to paper", "target", "verdict"],
    )
    ratios = []
    for case, reported in paper.REPORTED_ERROR.items():
        sets = 20 if paper.CASES[case].predictors > 100 else SETS
        error, *covered = _means(runner, functools.partial(_error, case), sets)
        ratios.append(error / reported)
        errors.add(case, *map(PERCENT.format, covered), f"{error:.3f}", f"{ratios[-1]:.2f}")
    judged = Target(high=0.7, style="{:.2f}").cells(geometric_mean(ratios))
    errors.add("geometric mean", "", "", "", *judged)
    sure = Table(
        "Effects of mixed sizes",
        ["setting", "bands cover", "conditional", "above 0.9", "real", "target", "verdict"],
        "Half of the smooths, but at most 15, are real, with z from 1 to 10.",
    )
    for name in ordinary.SETTINGS:
        count, real, *covered = _means(runner, functools.partial(_inclusion, name), 40)
        judged = Target(low=SURE, style=PERCENT).cells(real / count)
        sure.add(name, *map(PERCENT.format, covered), f"{count:.1f}", *judged)
    return Findings([errors, sure], {})
