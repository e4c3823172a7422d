"""Multinomial and zero-inflated models: judged on generated models, and beside mgcv on tables."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.accuracy import judge, mgcv, paired
from benchmarks.accuracy.paired import Case, fit, quietly
from benchmarks.accuracy.runner import Runner
from benchmarks.data import coupled
from benchmarks.report import Findings, Table

MODELS, WIDE_MODELS = 100, 20
LEVELS = [
    Case("carData", "BEPS", "vote", "age Europe", "Blair Hague Kennedy gender"),
    Case("carData", "Chile", "vote", "age statusquo", "income education sex"),
    Case("carData", "Womenlf", "partic", "hincome", "children region"),
]
COUNTS = [
    Case("pscl", "bioChemists", "art", "ment phd", "fem mar kid5"),
    Case("AER", "NMES1988", "hospital", "age chronic school", "health gender insurance"),
    Case("AER", "Affairs", "affairs", "age yearsmarried", "religiousness rating gender"),
]
REAL = {"multinomial": LEVELS, "poisson": COUNTS, "negbin": COUNTS}


def _whole(model: coupled.Coupled, result: Any) -> Iterator[judge.Score]:
    """The means or chances, their contrasts in one predictor, and the tests over all levels."""
    rows, a = model.frame[: judge.POINTS], model.frame[: judge.PAIRS]
    yield (
        "mean",
        judge._inside(model.truth(rows).ravel(), *result.get_prediction(rows).conf_int().T),
        {},
    )
    for name in ("x1", "x2", "x3"):
        b = a.assign(**{name: model.frame[name].to_numpy()[judge.PAIRS : 2 * judge.PAIRS]})
        truth = (model.truth(a) - model.truth(b)).ravel()
        if (differs := truth != 0).any():
            table = result.contrast(a, b)[differs]
            yield "contrast", judge._inside(truth[differs], table["lower"], table["upper"]), {}
    if "inflation" not in model.options:
        for label, (p_any, p_bend) in result.term_tests().iterrows():
            kinds = {p.effects[label].kind for p in model.parts.values() if label in p.effects}
            yield "power" if kinds else "size: any", p_any < 0.05, {}
            if "nonlinear" not in kinds and not np.isnan(p_bend):
                yield "size: bend", p_bend < 0.05, {}


def trial(family: str, seed: int, **fixed: Any) -> list[dict[str, Any]]:
    """As in `judge.trial`. The stratum "terms" says which part a score is of, or "whole"."""
    model, start = coupled.draw(seed, family, **fixed), time.process_time()
    first = next(iter(model.parts.values()))
    result = fit(first.formula, model.frame, **model.options)
    seconds = [("seconds", time.process_time() - start, {}), ("converged", result.converged, {})]
    with quietly():
        scores = [("whole", each) for each in (*seconds, *_whole(model, result))]
        for label, part in model.parts.items():
            name = label if isinstance(label, str) else "a level"
            scores += [(name, each) for each in judge.scores(part, result.parts[label])]
    return [
        {"seed": seed, **first.strata, **own, "terms": part, "answer": name, "score": float(x)}
        for part, (name, x, own) in scores
    ]


def misclassified(family: str, seed: int) -> list[int]:
    """Of 20 smooths: in each part, and over all levels if there is such a verdict."""
    frame, options, classes = coupled.twenty_smooths(family, seed)
    result = fit("y ~ s(.)", frame, **options)
    wrong = [int(np.sum(result.parts[k].classification != own)) for k, own in classes.items()]
    if family == "multinomial":
        order = ["zero", "linear", "nonlinear"].index
        overall = [max(each, key=order) for each in zip(*classes.values(), strict=True)]
        wrong.append(int(np.sum(result.classification != overall)))
    return wrong


def judge_coupled(runner: Runner) -> Findings:
    """Coverage, size and verdicts in every stratum."""
    tables = []
    for family in coupled.KINDS:
        records = runner.map(partial(trial, family), runner.seeds(MODELS), family)
        tables.append(judge._strata_table(f"Generated models: {family}", judge.by_stratum(records)))
    header = ["family", "first level, or zeros", "second level, or counts", "over all levels"]
    counts = Table("Misclassified of 20 terms", header, "Target: 0.6.")
    for family in REAL:
        wrong = runner.map(partial(misclassified, family), runner.seeds(WIDE_MODELS), family)
        counts.add(family, *[*(f"{each:.2f}" for each in np.mean(wrong, axis=0)), ""][:3])
    return Findings([*tables, counts], {})


def _log_losses(result: Any, rows: pd.DataFrame) -> np.ndarray:
    y = rows["y"].to_numpy()
    if "zero" not in result.parts:
        return -np.log(result.predict(rows).to_numpy()[np.arange(len(y)), y])
    main, mean = (result.predict(rows, which).to_numpy() for which in ("prob-main", "mean-main"))
    plain = stats.poisson.pmf(y, mean)
    if shape := getattr(result.family, "alpha", 0.0):
        plain = stats.nbinom.pmf(y, 1 / shape, 1 / (1 + shape * mean))
    return -np.log((1 - main) * (y == 0) + main * plain)


def _held_out(family: str, case: Case) -> list[str]:
    frame, options = case.frame(), {"family": family}
    if family == "multinomial":
        frame["y"] = pd.Categorical(frame["y"]).codes
    else:
        options["inflation"] = f"~ {case.terms}"
    theirs = -mgcv.answer("mgcv_coupled.R", [frame], [family, case.mgcv_terms(frame)])[1:]
    return paired.ratios(f"y ~ {case.terms}", frame, _log_losses, theirs, **options)


def real_coupled(runner: Runner) -> Findings:
    """Held-out log loss in five folds, over that of mgcv's `multinom`, `ziplss` and `nb`."""
    table = paired.table("mgcv", "family", "table")
    for family, cases in REAL.items():
        for case in cases[-1 if runner.quick else 0 :]:
            table.add(family, case.name, *_held_out(family, case))
    return Findings([table], {})
