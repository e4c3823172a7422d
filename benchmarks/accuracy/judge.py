"""Every answer of the call without options, scored on generated models, stratum by stratum."""

import time
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import vardgam as vard
from benchmarks.accuracy.runner import Runner
from benchmarks.data import generated, grouped
from benchmarks.data.generated import Model
from benchmarks.report import Findings, Table, Target

MODELS, GROUPED_MODELS = 4_000, 2_000
PERCENT = "{:.1%}"
POINTS, PAIRS = 200, 20
COVERS, COVERS_CONTRAST = Target(low=0.92, style=PERCENT), Target(low=0.9, style=PERCENT)
REJECTS = Target(0.03, 0.08, PERCENT)
TARGETS = {
    "band": COVERS,
    "contrast": COVERS_CONTRAST,
    "draws": COVERS_CONTRAST,
    "mean": COVERS_CONTRAST,
    "size: any": REJECTS,
    "size: bend": REJECTS,
    "line called nonlinear": Target(high=0.1, style=PERCENT),
}
# Figures without a target, which show what the coverage costs.
OTHERS = {"width": "{:.2f}", "power": PERCENT, "null selected": PERCENT, "error": "{:.1f}"}
STRATA = [*grouped.INGREDIENTS, "noise", "shape", "strength"]

Score = tuple[str, float, dict[str, str]]


def _inside(truth: Any, lower: Any, upper: Any) -> float:
    # A level that is the whole baseline has no error, and no more than rounding either.
    return float(np.mean((np.asarray(lower) - 1e-9 <= truth) & (truth <= np.asarray(upper) + 1e-9)))


def _bands(model: Model, result: Any) -> Iterator[Score]:
    """Widths are in standard errors of the mean of all rows."""
    unit = np.sqrt(len(model.frame) * model.family.information)
    for label, effect in model.effects.items():
        band, truth = result.partial_effect(label, at=effect.at[:POINTS]), effect.values[:POINTS]
        own = dict(zip(("shape", "strength"), model.curves.get(label, ())[2:], strict=False))
        yield "band", _inside(truth, band["lower"], band["upper"]), own
        yield "width", float(np.mean(band["upper"] - band["lower"]) * unit / 3.92), own


def _contrasts(model: Model, result: Any) -> Iterator[Score]:
    """On the scale of the mean, between rows that differ in one real predictor, or in all.

    A panel's are on the linear scale and within a firm and year, so that absorbed effects cancel.
    """
    which, mean = (
        ("linear", np.asarray) if model.absorbed or model.is_latent else ("mean", model.family.mean)
    )
    a, other = model.frame[:PAIRS], model.frame[PAIRS : 2 * PAIRS].reset_index(drop=True)
    changes = [([name], {"shape": s, "strength": z}) for name, _, s, z in model.curves.values()][:3]
    changes += [([name], {}) for name in ("f", "a") if name in a]
    changes.append(([name for name in a if name not in model.absorbed], {}))
    for names, own in changes:
        b = a.assign(**{name: other[name] for name in names})
        truth = np.subtract(*(mean(model.population(each)) for each in (a, b)))
        if (differs := truth != 0).any():
            table = result.contrast(a, b, which=which, exclude=model.exclude)[differs]
            draws = result.sample(pd.concat([a, b]), 400, which=which, exclude=model.exclude)
            ends = np.quantile((draws[:PAIRS] - draws[PAIRS:])[differs], [0.025, 0.975], axis=1)
            yield "contrast", _inside(truth[differs], table["lower"], table["upper"]), own
            yield "draws", _inside(truth[differs], *ends), own


def _verdicts(model: Model, result: Any) -> Iterator[Score]:
    tests = result.term_tests().join(result.classification).drop(model.untested)
    for label, (p_any, p_bend, verdict) in tests.iterrows():
        kind = model.effects[label].kind if label in model.effects else "zero"
        own = dict(zip(("shape", "strength"), model.curves.get(label, ())[2:], strict=False))
        if kind == "zero":
            yield "null selected", verdict != "zero", own
        yield "size: any" if kind == "zero" else "power", p_any < 0.05, own
        if kind in ("zero", "linear") and not np.isnan(p_bend):
            yield "size: bend", p_bend < 0.05, own
        if kind == "linear":
            yield "line called nonlinear", verdict == "nonlinear", own


def scores(model: Model, result: Any) -> Iterator[Score]:
    """Each answer's name, its score, and the strata of the term that it is about."""
    yield from _bands(model, result)
    yield from _contrasts(model, result)
    yield from _verdicts(model, result)
    if model.absorbed:  # their effects are a nuisance, which a few rows each cannot estimate
        fitted = result.predict(model.frame, "terms")[list(result.classification.index)]
        error = np.var(fitted.sum(axis=1) - model.population(model.frame))
    else:
        mean = result.get_prediction(model.frame[:POINTS], "linear").summary_frame()
        truth = model.linear[:POINTS]
        yield "mean", _inside(truth, mean["mean_ci_lower"], mean["mean_ci_upper"]), {}
        error = np.mean((result.predict(model.frame, "linear") - model.linear) ** 2)
    # Rows times the squared error, in units of the noise: about the degrees of freedom at best.
    yield "error", float(error * len(model.frame) * model.family.information), {}
    yield "converged", result.converged, {}


def trial(seed: int, options: dict[str, Any] | None = None, **fixed: Any) -> list[dict[str, Any]]:
    """A record for each score of one generated model."""
    return _records(seed, generated.draw(seed, **fixed), options)


def grouped_trial(
    seed: int, options: dict[str, Any] | None = None, **fixed: Any
) -> list[dict[str, Any]]:
    """The same for a model with groups. One that is refused has a single record, with the cause."""
    model = grouped.draw(seed, **fixed)
    try:
        return _records(seed, model, options)
    except vard.VardError as error:
        return [
            {"seed": seed, **model.strata, "answer": "refused", "score": 1.0, "cause": str(error)}
        ]


def _records(seed: int, model: Model, options: dict[str, Any] | None) -> list[dict[str, Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        start, chosen = time.process_time(), {**model.options, **(options or {})}
        result = vard.gam(model.formula, model.frame, n_jobs=1, progress=False, **chosen)
        found = [("seconds", time.process_time() - start, {}), *scores(model, result)]
    shared = {"seed": seed, **model.strata}
    return [{**shared, **own, "answer": name, "score": float(x)} for name, x, own in found]


def by_stratum(records: Iterable[list[dict[str, Any]]]) -> pd.DataFrame:
    """The mean of each answer in each stratum; of the error, the geometric mean."""
    frame = pd.DataFrame([each for model in records for each in model]).assign(all="all")
    is_error = frame["answer"] == "error"
    frame.loc[is_error, "score"] = np.log(frame.loc[is_error, "score"])
    tables = {
        name: frame.pivot_table("score", name, "answer").assign(
            models=frame.groupby(name)["seed"].nunique()
        )
        for name in ["all", *STRATA]
        if name in frame
    }
    table = pd.concat(tables)
    table = table.reindex(columns=list(dict.fromkeys([*table, *TARGETS, *OTHERS, "converged"])))
    return table.assign(error=np.exp(table["error"]))


def _weak_effects(records: Iterable[list[dict[str, Any]]]) -> Table:
    frame = pd.DataFrame([each for model in records for each in model]).query("strength == 'weak'")
    frame["random"] = np.where(frame["terms"] == "random intercept", "yes", "no")
    frame = frame[frame["family"].isin(["gaussian", "binomial", "poisson"])]
    table = Table("Weak effects", ["family", "random effect", "band", "contrast", "draws"])
    for names, row in frame.pivot_table("score", ["family", "random"], "answer").iterrows():
        table.add(*names, *map(PERCENT.format, row[["band", "contrast", "draws"]]))
    return table


def _strata_table(title: str, means: pd.DataFrame) -> Table:
    header = ["ingredient", "stratum", "models", *TARGETS, *OTHERS, "missed"]
    note = "; ".join(f"{name}: {target}" for name, target in TARGETS.items())
    table = Table(title, header, f"Targets: {note}.")
    for (ingredient, stratum), row in means.iterrows():
        styles = dict.fromkeys(TARGETS, PERCENT) | OTHERS
        cells = ["" if np.isnan(row[n]) else style.format(row[n]) for n, style in styles.items()]
        missed = [n for n, t in TARGETS.items() if row[n] < t.low or row[n] > t.high]
        table.add(ingredient, stratum, int(row["models"]), *cells, ", ".join(missed))
    return table


def judge(runner: Runner) -> Findings:
    """Coverage, size and verdicts in every stratum, beside width, power and error."""
    means = by_stratum(records := runner.map(trial, runner.seeds(MODELS), "generated"))
    tables = [_strata_table("Generated models", means), _weak_effects(records)]
    return Findings(tables, {"converged": means.loc[("all", "all"), "converged"]})


def judge_groups(runner: Runner) -> Findings:
    """The same for mixed models and panels, with a list of any models that were refused."""
    records = runner.map(grouped_trial, runner.seeds(GROUPED_MODELS), "generated, with groups")
    means = by_stratum(records)
    refused = Table("Refused models", ["seed", "groups", "family", "cause"])
    for first, *_ in records:
        if first["answer"] == "refused":
            refused.add(*(str(first[name]).replace("|", r"\|") for name in refused.header))
    tables = [_strata_table("Generated models with groups", means)] + [refused] * bool(refused.rows)
    return Findings(tables, {"converged": means.loc[("all", "all"), "converged"]})
