"""Verdicts, bands and tests on data like real ones: weak effects, correlation, skewed noise."""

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
SIZES = (0.0, 0.15, 0.3, 0.6, 2.0)
# Shapes at the size where a band is hardest to get right: just short of being selected.
HARD = {"line": 0.25, "parabola": 0.22, "sin 7x": 0.33, "bump": 0.4}
BESIDE_MGCV = [
    ("8 smooths, ρ = 0", 0.3, "sin 3x"),
    ("8 smooths, ρ = 0.7", 0.3, "sin 3x"),
]
SETS_IN_A_CALL = 20
Row = tuple[float, ...]


def _means(runner: Runner, trial: Callable[..., Row], sets: int, *design: Any) -> np.ndarray:
    """Each figure of `trial(*design, seed)`, averaged over the data sets."""
    return np.mean(runner.map(functools.partial(trial, *design), runner.seeds(sets), ""), axis=0)


def _sure(rows: int, noise: str, seed: int) -> Row:
    sample = ordinary.sure_line(np.random.default_rng(seed), rows, noise)
    verdicts = measures.fit(sample).classification
    return verdicts["s(x2)"] == "zero", (verdicts.iloc[2:] != "zero").any()


def _sure_table(runner: Runner, counts: dict[int, int]) -> Findings:
    header = ["rows", "noise", "data sets", "called zero", "target", "verdict"]
    table = Table(
        "A line six standard errors from 0, among ten smooths",
        [*header, "any false term", "target", "verdict"],
    )
    for rows, sets in counts.items():
        for noise in [*ordinary.NOISES, "binomial", "poisson"]:
            count = sets if noise in ordinary.NOISES or rows < 10**6 else sets // 4
            lost, false = _means(runner, _sure, count, rows, noise)
            judged = Target(high=0.1, style=PERCENT).cells(false)[: 3 if rows >= 2000 else 1]
            lost_cells = Target(high=0.03, style=PERCENT).cells(lost)
            table.add(f"{rows:,}", noise, len(runner.seeds(count)), *lost_cells, *judged)
    return Findings([table], {})


def verdicts(runner: Runner) -> Findings:
    """Sure effects lost, and false terms found."""
    return _sure_table(runner, dict.fromkeys([300, 2_000, 20_000], SETS))


def verdicts_many_rows(runner: Runner) -> Findings:
    """The same on a million rows, where a fit of a binary response or of counts takes seconds."""
    return _sure_table(runner, {1_000_000: SETS})


def _covered(result: Any, sample: Sample, label: str) -> float:
    return measures.pointwise_coverage(result, {label: sample.effects[label]})


def _band(setting: str, size: float, shape: str, seed: int) -> Row:
    sample = ordinary.SETTINGS[setting].draw(np.random.default_rng(seed), size, shape)
    return (_covered(measures.fit(sample), sample, "s(x2)"),)


def _width(case: str, seed: int) -> Row:
    sample = paper.CASES[case].draw(np.random.default_rng(seed))
    fits = measures.fit(sample), measures.fit(sample, rule="0.15se", inference="conditional")
    return tuple(
        sum(fit.partial_effect(label, at=e.at)["se"].mean() for label, e in sample.effects.items())
        for fit in fits
    )


def _sets(setting: str) -> int:
    return WIDE_SETS if ordinary.SETTINGS[setting].smooths > 100 else SETS


def weak_bands(runner: Runner) -> Findings:
    """Coverage at every size of effect, and what it costs in width."""
    target = Target(low=0.92, style=PERCENT)
    sizes = Table(
        "Coverage of the 95% band of a × sin 3x",
        ["setting", *(f"a = {size:g}" for size in SIZES), "least", "target", "verdict"],
    )
    for name in ordinary.SETTINGS:
        found = [_means(runner, _band, _sets(name), name, size, "sin 3x")[0] for size in SIZES]
        sizes.add(name, *map(PERCENT.format, found), *target.cells(min(found)))
    shapes = Table("Coverage of other weak shapes", ["shape", "a", "coverage", "target", "verdict"])
    for shape, size in HARD.items():
        (found,) = _means(runner, _band, SETS, next(iter(ordinary.SETTINGS)), size, shape)
        shapes.add(shape, size, *target.cells(found))
    widths = Table("Width beside conditional bands", ["case", "ratio", "target", "verdict"])
    for case in ("1.1", "1.2", "1.3", "1.4"):
        ours, conditional = _means(runner, _width, 20 if case in paper.LARGEST else WIDE_SETS, case)
        widths.add(case, *Target(high=1.25, style="{:.2f}").cells(ours / conditional))
    return Findings([sizes, shapes, widths], {})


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


def term_tests(runner: Runner) -> Findings:
    """How often each test rejects a true null at the 5% level."""
    header = ["any effect", "target", "verdict", "more than a line", "target", "verdict"]
    table = Table(
        "True nulls rejected", ["setting", *header, "power: any effect", "more than a line"]
    )
    for name, setting in ordinary.SETTINGS.items():
        found = _means(runner, _tests, _sets(name), name, 0.3, "sin 3x")
        target = Target(
            0.03, 0.1 if setting.smooths > 100 and setting.correlation else 0.07, PERCENT
        )
        table.add(
            name, *target.cells(found[0]), *target.cells(found[1]), *map(PERCENT.format, found[2:4])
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


def _noisy_end(seed: int) -> Row:
    sample = ordinary.growing_noise(np.random.default_rng(seed))
    effect = sample.effects["s(x1)"]
    truth, at = effect.values[effect.at > 0.8], effect.at[effect.at > 0.8]
    band = measures.fit(sample, cov_type="HC1").partial_effect("s(x1)", at=at)
    return (np.mean((band["lower"] < truth) & (truth < band["upper"])),)


def _clusters(seed: int) -> Row:
    sample = ordinary.clustered(np.random.default_rng(seed))
    result = measures.fit(sample, cov_type="cluster", cov_kwds={"groups": "g"})
    return _covered(result, sample, "s(x1)"), (result.term_tests().iloc[2:] < 0.05).mean(axis=None)


def intervals(runner: Runner) -> Findings:
    """Coverage for a kept treatment, for the mean, and under unequal or clustered noise."""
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
    add("HC1: a band where the noise is largest", 0.9, SETS, _noisy_end)
    covered, rejected = _means(runner, _clusters, SETS)
    table.add("50 clusters: a band", PERCENT.format(covered))
    table.note = (
        f"Null terms that are constant in each cluster are rejected in {rejected:.1%} of tests."
    )
    return Findings([table], {})
