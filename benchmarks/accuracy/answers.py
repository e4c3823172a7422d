"""Ratios, marginal effects and joint tests, scored on the generated models."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import vardgam as vard
from benchmarks.accuracy.judge import PERCENT, POINTS, STRATA, Score, _inside
from benchmarks.accuracy.runner import Runner
from benchmarks.data import generated
from benchmarks.data.generated import Model
from benchmarks.report import Findings, Table

MODELS, STEP = 2_000, 1e-6
ANSWERS = ["ratio", "ratio of means", "marginal effect", "joint size", "joint power"]


def _ratios(model: Model, result: Any) -> Iterator[Score]:
    """Each curve against its median. Under the identity link that is a difference."""
    is_ratio = model.strata["family"] not in ("gaussian", "t")
    for label, (name, curve, shape, strength) in model.curves.items():
        at, middle = model.frame[name].to_numpy()[:POINTS], model.frame[name].quantile(0.5, "lower")
        at, own = at[at != middle], {"shape": shape, "strength": strength}
        truth = curve(at) - curve(np.array([middle]))
        scale, truth = ("ratio", np.exp(truth)) if is_ratio else ("link", truth)
        band = result.partial_effect(label, at=at, reference=middle, scale=scale)
        yield "ratio", _inside(truth, band["lower"], band["upper"]), own
        if is_ratio:
            ends = model.frame[name].quantile([0.8, 0.2], "lower")
            a, b = (model.frame[:POINTS].assign(**{name: each}) for each in ends)
            truth = np.divide(*(model.family.mean(model.population(e)).mean() for e in (a, b)))
            found = result.contrast(a, b, average=True, ratio=True, exclude=model.exclude)
            yield "ratio of means", _inside(truth, found["lower"], found["upper"]), own


def _marginal_effects(model: Model, result: Any) -> Iterator[Score]:
    """A discrete predictor's slope is between its neighbours."""
    frame, table = model.frame, result.marginal_effects()
    groups = model.linear - model.population(frame)
    for name, _, shape, strength in model.curves.values():
        x = frame[name].to_numpy()
        ends = x + STEP, x - STEP
        if model.strata["predictors"] == "discrete":
            grid, at = np.unique(x, return_inverse=True)
            ends = grid.take(at + 1, mode="clip"), grid.take(at - 1, mode="clip")
        sides = (frame.assign(**{name: each}) for each in ends)
        high, low = (model.family.mean(model.population(each) + groups) for each in sides)
        score = _inside(
            np.mean((high - low) / np.subtract(*ends)), *table.loc[name, ["lower", "upper"]]
        )
        yield "marginal effect", score, {"shape": shape, "strength": strength}


def _joint_tests(model: Model, result: Any) -> Iterator[Score]:
    """Of all null terms, of each two, and of two beside a real term."""
    labels = result.classification.drop(model.untested).index
    null = [e for e in labels if e not in model.effects or model.effects[e].kind == "zero"]
    for each in {tuple(null), *zip(null[::2], null[1::2], strict=False)} - {()}:
        yield "joint size", result.wald_test(list(each)).pvalue < 0.05, {}
    for label, (*_, shape, strength) in model.curves.items():
        found = result.wald_test([label, *null[:2]]).pvalue < 0.05
        yield "joint power", found, {"shape": shape, "strength": strength}


def trial(seed: int, **fixed: Any) -> list[dict[str, Any]]:
    """A record for each score of one generated model."""
    model = generated.draw(seed, **fixed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        result = vard.gam(model.formula, model.frame, n_jobs=1, progress=False, **model.options)
        found = [
            e for part in (_ratios, _marginal_effects, _joint_tests) for e in part(model, result)
        ]
    return [{**model.strata, **own, "answer": name, "score": float(x)} for name, x, own in found]


def judge_answers(runner: Runner) -> Findings:
    """Coverage, and the size and power of the joint test, in every stratum."""
    records = runner.map(trial, runner.seeds(MODELS), "generated")
    frame = pd.DataFrame([each for model in records for each in model]).assign(all="all")
    note = "Targets: coverage of at least 90%, and a size of at most 8%."
    table = Table(
        "Ratios, marginal effects and joint tests", ["ingredient", "stratum", *ANSWERS], note
    )
    for name in [each for each in ("all", *STRATA) if each in frame]:
        means = frame.pivot_table("score", name, "answer").reindex(columns=ANSWERS)
        for stratum, row in means.iterrows():
            table.add(name, stratum, *("" if np.isnan(x) else PERCENT.format(x) for x in row))
    return Findings([table], {"models": len(records)})
