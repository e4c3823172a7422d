"""What the generated models leave out: wide tables, kept treatments, and mgcv beside us."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.accuracy import measures, mgcv
from benchmarks.accuracy.runner import Runner
from benchmarks.data import ordinary, paper
from benchmarks.data.sample import Sample
from benchmarks.report import Findings, Table, Target

SETS, WIDE_SETS = 400, 100
PERCENT = "{:.1%}"
BESIDE_MGCV = [
    ("8 smooths, ρ = 0", 0.3, "sin 3x"),
    ("8 smooths, ρ = 0.7", 0.3, "sin 3x"),
]
SETS_IN_A_CALL = 20
Row = tuple[float, ...]


def _means(runner: Runner, trial: Callable[..., Row], sets: int, *design: Any) -> np.ndarray:
    """Each figure of `trial(*design, seed)`, averaged over the data sets."""
    return np.mean(runner.map(functools.partial(trial, *design), runner.seeds(sets), ""), axis=0)


def _covered(result: Any, sample: Sample, label: str) -> float:
    return measures.pointwise_coverage(result, {label: sample.effects[label]})


def _width(case: str, seed: int) -> Row:
    sample = paper.CASES[case].draw(np.random.default_rng(seed))
    fits = measures.fit(sample), measures.fit(sample, rule="0.15se", inference="conditional")
    return tuple(
        sum(fit.partial_effect(label, at=e.at)["se"].mean() for label, e in sample.effects.items())
        for fit in fits
    )


def widths(runner: Runner) -> Findings:
    """What the allowance for selection costs in width."""
    table = Table("Width beside conditional bands", ["case", "ratio", "target", "verdict"])
    for case in ("1.1", "1.2", "1.3", "1.4"):
        ours, conditional = _means(runner, _width, 20 if case in paper.LARGEST else WIDE_SETS, case)
        table.add(case, *Target(high=1.25, style="{:.2f}").cells(ours / conditional))
    return Findings([table], {})


def _tests(setting: str, size: float, shape: str, seed: int) -> Row:
    """Rejections of true nulls by each test, those of x2, and the coverage of x2's band."""
    sample = ordinary.SETTINGS[setting].draw(np.random.default_rng(seed), size, shape)
    result = measures.fit(sample)
    rejected = result.term_tests() < 0.05
    return (*rejected.iloc[4:].mean(), *rejected.loc["s(x2)"], _covered(result, sample, "s(x2)"))


def _mgcv_tests(setting: str, size: float, shape: str, seeds: range) -> np.ndarray:
    samples = {
        s: ordinary.SETTINGS[setting].draw(np.random.default_rng(s), size, shape) for s in seeds
    }
    frames = [s.frame.assign(set=at, truth=s.effects["s(x2)"].values) for at, s in samples.items()]
    found, plain = (
        np.atleast_2d(mgcv.answer(script, [pd.concat(frames)], ["gaussian"]))
        for script in ("mgcv_tests.R", "mgcv_plain_tests.R")
    )
    return np.column_stack([found[:, [1, 3, 0, 2]] < 0.05, found[:, 4], plain[:, ::-1] < 0.05])


def many_smooths(runner: Runner) -> Findings:
    """Tests at the 5% level, and the band of a weak curve, with more smooths than the judge has."""
    header = ["size: any effect", "more than a line", "power: any effect", "more than a line"]
    table = Table("A weak curve among many smooths", ["setting", *header, "band covers"])
    for name in (name for name, each in ordinary.SETTINGS.items() if each.smooths > 20):
        table.add(
            name, *map(PERCENT.format, _means(runner, _tests, WIDE_SETS, name, 0.3, "sin 3x"))
        )
    return Findings([table], {})


def tests_beside_mgcv(runner: Runner) -> Findings:
    """Size, power and coverage on the same data sets."""
    table = Table(
        "Beside mgcv",
        ["setting", "curve", "figure", "mgcv", "ours", "target", "verdict"],
        f'{peers.mgcv().version} runs `gam(select=TRUE, method="REML")`, and for the second test '
        "`x + s(x, m=c(2, 0))`. Its sizes are those of one null term.",
    )
    tests = "any effect", "more than a line"
    names = [*(f"{what}: {test}" for what in ("size", "power") for test in tests), "coverage"]
    names += [f"{what}: any effect, mgcv without selection" for what in ("size", "power")]
    seeds = runner.seeds(SETS)
    runs = [seeds[at : at + SETS_IN_A_CALL] for at in range(0, len(seeds), SETS_IN_A_CALL)]
    for design in BESIDE_MGCV:
        theirs = np.vstack(runner.map(functools.partial(_mgcv_tests, *design), runs, "mgcv"))
        own = _means(runner, _tests, SETS, *design)
        pairs = zip(theirs.mean(axis=0), [*own, own[0], own[2]], strict=True)
        for name, (peer, ours) in zip(names, pairs, strict=True):
            judged = Target(low=peer - 0.05, style=PERCENT).cells(ours)[
                : 3 if "power" in name else 1
            ]
            table.add(design[0], f"{design[1]} {design[2]}", name, PERCENT.format(peer), *judged)
    return Findings([table], {})


def _treatment(rows: int, candidates: int, seed: int) -> Row:
    sample = ordinary.confounded(np.random.default_rng(seed), rows, candidates)
    low, high = measures.fit(sample, keep="t").conf_int().loc["t"]
    return (low < ordinary.TREATMENT_EFFECT < high,)


def _mean(draw: Callable[..., tuple[Sample, np.ndarray]], design: Any, seed: int) -> Row:
    sample, truth = draw(np.random.default_rng(seed), design)
    low, high = measures.fit(sample).get_prediction().conf_int().T
    return (np.mean((low < truth) & (truth < high)),)


def intervals(runner: Runner) -> Findings:
    """Coverage for a kept treatment, and for the mean where all effects are weak."""
    table = Table("Other 95% intervals", ["interval", "coverage", "target", "verdict"])

    def add(name: str, least: float, sets: int, trial: Callable[..., Row], *design: Any) -> None:
        table.add(
            name, *Target(low=least, style=PERCENT).cells(_means(runner, trial, sets, *design)[0])
        )

    add("a kept treatment among 10 candidates, 300 rows", 0.92, SETS, _treatment, 300, 10)
    add("a kept treatment among 400 candidates, 300 rows", 0.87, SETS, _treatment, 300, 400)
    for shape in ("line", "sin 3x"):
        add(
            f"the mean, with 30 weak effects: {shape}",
            0.9,
            SETS,
            _mean,
            ordinary.weak_effects,
            shape,
        )
    for spread in (0.3, 0.6, 2.0):
        name = f"the mean, with 200 small levels of SD {spread:g}"
        add(name, 0.9, SETS, _mean, ordinary.small_levels, spread)
    return Findings([table], {})
