"""Hurdle models: judged on generated models, and beside mgcv on real tables."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.accuracy import judge, mgcv, paired
from benchmarks.accuracy.paired import Case, fit, quietly
from benchmarks.accuracy.runner import Runner
from benchmarks.data import generated, hurdle
from benchmarks.report import Findings, Table

MODELS, WIDE_MODELS = 100, 20
# Earlier seeds served in development.
FIRST_SEED = 100
FAMILIES = ("poisson", "negbin")
REAL = [
    Case("pscl", "bioChemists", "art", "phd ment", "fem mar kid5"),
    Case("AER", "NMES1988", "visits", "age income school", "health chronic gender insurance"),
    Case("AER", "Affairs", "affairs", "age yearsmarried", "religiousness rating gender"),
]


def trial(family: str, seed: int) -> list[dict[str, Any]]:
    """As in `judge.trial`, for the count part. "mean" is that of the whole model."""
    truth = hurdle.draw(FIRST_SEED + seed, family)
    model, rows = truth.model, truth.model.frame[: judge.POINTS]
    result = fit(model.formula, model.frame, **model.options)
    count, found = result.parts["count"], list[judge.Score]()
    with quietly():
        for part in (judge._bands, judge._contrasts, judge._verdicts):
            found += part(model, count)
        ends = result.get_prediction(rows).conf_int()
        error = np.mean((count.predict(model.frame, "linear") - model.linear) ** 2) * count.nobs
    found.append(("mean", judge._inside(truth.mean(rows, model.linear[: len(rows)]), *ends.T), {}))
    found += [("error", error * model.family.information, {}), ("converged", result.converged, {})]
    return [
        {"seed": seed, **model.strata, **own, "answer": name, "score": float(x)}
        for name, x, own in found
    ]


def misclassified(family: str, seed: int) -> list[int]:
    """In each part, of 20 smooths on 2,000 rows."""
    parts = fit("y ~ s(.)", hurdle.wide(seed, family), family=family, hurdle="~ s(.)").parts
    truth = ["nonlinear"] * 3 + ["linear"] * 3 + ["zero"] * 14
    return [int(np.sum(each.classification != truth)) for each in parts.values()]


def suggested(family: str, seed: int) -> list[bool]:
    """Whether a plain model's summary suggests a hurdle: if it is right; with 30% more zeros."""
    rng = np.random.default_rng([seed, 2032])
    model = generated.draw(
        seed, family=family, noise="equal", rows=generated.pick(rng, hurdle.ROWS)
    )
    inflated = model.frame.assign(y=model.frame["y"] * (rng.random(len(model.frame)) > 0.3))
    fits = (fit(model.formula, each, **model.options) for each in (model.frame, inflated))
    return ["hurdle=" in each.summary().as_text() for each in fits]


def judge_hurdle(runner: Runner) -> Findings:
    """Coverage, size and verdicts in every stratum."""
    tables = []
    counts = Table("Misclassified of 20 terms", ["family", "zero", "count"], "Target: 0.6.")
    notes = Table("A hurdle is suggested", ["family", "right model", "30% of rows set to 0"])
    for family in FAMILIES:
        records = runner.map(partial(trial, family), runner.seeds(MODELS), family)
        tables.append(judge._strata_table(f"Hurdle models: {family}", judge.by_stratum(records)))
        wrong = runner.map(partial(misclassified, family), runner.seeds(WIDE_MODELS), family)
        counts.add(family, *map("{:.2f}".format, np.mean(wrong, axis=0)))
        said = runner.map(partial(suggested, family), runner.seeds(MODELS), family)
        notes.add(family, *map("{:.0%}".format, np.mean(said, axis=0)))
    return Findings([*tables, counts, notes], {})


def _log_losses(result: Any, rows: pd.DataFrame) -> np.ndarray:
    """Those of a hurdle Poisson model."""
    y, (odds, linear) = rows["y"].to_numpy(), result.predict(rows, "linear").to_numpy().T
    whole = hurdle.law(0.0, linear)
    positive = special.log_expit(odds) + whole.logpmf(y) - whole.logsf(0)
    return -np.where(y > 0, positive, special.log_expit(-odds))


def real_hurdle(runner: Runner) -> Findings:
    """Held-out log loss in five folds, over that of mgcv's `ziplss` with `select=TRUE`."""
    table = paired.table("mgcv", "table")
    for case in REAL[: 1 if runner.quick else None]:
        frame, options = case.frame(), {"family": "poisson", "hurdle": f"~ {case.terms}"}
        theirs = -mgcv.answer("mgcv_coupled.R", [frame], ["poisson", case.mgcv_terms(frame)])[1:]
        ratios = paired.ratios(f"y ~ {case.terms}", frame, _log_losses, theirs, **options)
        table.add(case.name, *ratios)
    return Findings([table], {})
