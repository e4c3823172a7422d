"""Cox and ordinal models: judged on generated models, and beside mgcv on real tables."""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import judge, mgcv, paired
from benchmarks.accuracy.paired import Case, fit, quietly
from benchmarks.accuracy.runner import Runner
from benchmarks.data import latent
from benchmarks.report import Findings, Table

MODELS, WIDE_MODELS = 400, 30
TIME = 0.75
REAL = {
    "cox": [
        Case("survival", "pbc", "time, status == 2", "age bili albumin protime", "edema sex"),
        Case("survival", "gbsg", "rfstime, status", "age size nodes pgr er", "grade meno hormon"),
        Case("survival", "nwtco", "edrel, rel", "age", "histol stage instit study"),
    ],
    "ordinal": [
        Case("carData", "WVS", "poverty", "age", "religion degree country gender"),
        Case(
            "AER",
            "Affairs",
            "rating",
            "age yearsmarried education",
            "religiousness children gender",
        ),
        Case("ISLR", "Wage", "education", "age logwage", "year jobclass health race"),
    ],
}


def trial(family: str, seed: int, **fixed: Any) -> list[dict[str, Any]]:
    """As in `judge.trial`. "mean" is the coverage of a row's survival, or of its chances."""
    model, formula, frame, truth = latent.draw(seed, family, **fixed)
    with quietly():
        start, rows = time.process_time(), frame[: judge.POINTS]
        result = fit(formula, frame, **model.options)
        found: list[judge.Score] = [("seconds", time.process_time() - start, {})]
        for part in (judge._bands, judge._contrasts, judge._verdicts):
            found += part(model, result)
        if family == "cox":
            ends = result.survival(rows, TIME)[["lower", "upper"]].to_numpy()
        else:
            ends = result.get_prediction(rows).conf_int()
        error = np.var(result.predict(frame, "linear") - model.linear) * len(frame)
    found.append(("mean", judge._inside(truth(TIME)[: judge.POINTS].ravel(), *ends.T), {}))
    found += [("error", error * model.family.information, {}), ("converged", result.converged, {})]
    return [
        {"seed": seed, **model.strata, **own, "answer": name, "score": float(x)}
        for name, x, own in found
    ]


def misclassified(family: str, seed: int) -> int:
    """Of 20 smooths on 2,000 rows: three curves, three lines, and fourteen without an effect."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (2_000, 20))).add_prefix("x")
    linear = np.sin(3 * frame.x0) + 1.5 * frame.x1**2 + 0.7 * np.cos(5 * frame.x2)
    linear += frame.x3 - 0.8 * frame.x4 + 0.6 * frame.x5
    if family == "cox":
        stop, end = rng.exponential(np.exp(-linear)), rng.uniform(0, 3, len(frame))
        response, frame = (
            "Surv(stop, event)",
            frame.assign(stop=stop.clip(0, end), event=stop < end),
        )
    else:
        response, frame["y"] = "y", np.searchsorted([-1, 0, 1, 2], rng.logistic(linear))
    found = fit(f"{response} ~ s(.)", frame, family=family)
    return int(np.sum(found.classification != ["nonlinear"] * 3 + ["linear"] * 3 + ["zero"] * 14))


def judge_latent(runner: Runner) -> Findings:
    """Coverage, size and verdicts in every stratum."""
    tables, counts = [], Table("Misclassified of 20 terms", ["family", "mean"], "Target: 0.6.")
    for family in REAL:
        records = runner.map(partial(trial, family), runner.seeds(MODELS), family)
        tables.append(judge._strata_table(f"Generated models: {family}", judge.by_stratum(records)))
        wrong = runner.map(partial(misclassified, family), runner.seeds(WIDE_MODELS), family)
        counts.add(family, f"{np.mean(wrong):.2f}")
    return Findings([*tables, counts], {})


def _responses(family: str, case: Case, whole: pd.DataFrame) -> dict[str, Any]:
    if family == "cox":
        stop, event = case.response.split(", ")
        return {"y": whole[stop], "event": whole.eval(event).astype(int)}
    order = ["Too Little", "About Right", "Too Much"] if case.name == "WVS" else None
    return {"y": pd.Categorical(whole[case.response], order).codes + 1}


def _partial_losses(rows: pd.DataFrame, linear: np.ndarray) -> np.ndarray:
    """Each row's share of Breslow's partial deviance, of these rows among themselves."""
    stop, event = rows["y"].to_numpy(), rows["event"].to_numpy()
    at_risk = (is_at_risk := stop >= stop[:, None]) @ np.exp(linear)
    expected = np.exp(linear) * ((event / at_risk) @ is_at_risk)
    return 2 * (expected - event * (1 + linear - np.log(at_risk)))


def _losses(family: str, rows: pd.DataFrame, predicted: np.ndarray) -> np.ndarray:
    """`predicted` has the linear predictor for Cox's model, and otherwise the levels' chances."""
    if family == "cox":
        return _partial_losses(rows, predicted)
    return -2 * np.log(predicted[np.arange(len(rows)), rows["y"] - 1])


def _held_out(family: str, case: Case) -> list[str]:
    frame = case.frame(partial(_responses, family, case))
    predicted = mgcv.answer("mgcv_latent.R", [frame], [family, case.mgcv_terms(frame)])
    theirs = np.empty(len(frame))
    for own in frame.groupby("fold").indices.values():
        theirs[own] = _losses(family, frame.iloc[own], predicted[own])
    response, which = ("Surv(y, event)", "linear") if family == "cox" else ("y", "mean")

    def losses(result: Any, rows: pd.DataFrame) -> np.ndarray:
        return _losses(family, rows, result.predict(rows, which).to_numpy())

    return paired.ratios(f"{response} ~ {case.terms}", frame, losses, theirs, family=family)


def real_latent(runner: Runner) -> Findings:
    """Held-out deviance in five folds, over that of mgcv with `select=TRUE`."""
    table = paired.table("mgcv", "family", "table")
    for family, cases in REAL.items():
        for case in cases[: 1 if runner.quick else None]:
            table.add(family, case.name, *_held_out(family, case))
    return Findings([table], {})
