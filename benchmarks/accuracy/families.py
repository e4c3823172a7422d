"""Selection and coverage for outliers, and for each kind of term beyond the plain smooth."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from benchmarks.accuracy import measures
from benchmarks.accuracy.measures import Selection, convergence_note
from benchmarks.accuracy.runner import Runner
from benchmarks.data import extensions
from benchmarks.data.sample import Sample
from benchmarks.report import Findings, Table, Target


@dataclass(frozen=True)
class Scenario:
    """A simulation, and a pattern for the labels of the terms whose bands it examines."""

    draw: Callable[[np.random.Generator], Sample]
    examined: str = ""


def _contaminated(rng: np.random.Generator) -> Sample:
    return extensions.with_outliers(rng, extensions.smooths(rng, "gaussian"))


SCENARIOS = {
    "t, 5% outliers": Scenario(_contaminated),
    "`s(x, by=g)`": Scenario(extensions.by_factor, r":g\["),
    "`s(x, by=z)`": Scenario(extensions.by_numeric, r":z"),
    '`s(x, bs="cc")`': Scenario(extensions.cyclic, r"^s\(t"),
    '`s(g, bs="re")`': Scenario(extensions.random_effects, r"^s\(g"),
    "`ti(a, b)`": Scenario(extensions.interactions, r"^ti\("),
}


@dataclass(frozen=True)
class Trial:
    """How the default call did on one data set."""

    selection: Selection
    coverage: float
    rejected: float
    error: float


def _trial(name: str, seed: int) -> Trial:
    scenario = SCENARIOS[name]
    sample = scenario.draw(np.random.default_rng(seed))
    result = measures.fit(sample)
    examined = {
        label: effect
        for label, effect in sample.effects.items()
        if re.search(scenario.examined, label)
    }
    nulls = result.term_tests()["p_value"].drop(list(sample.effects))
    return Trial(
        Selection.of(result, sample),
        measures.pointwise_coverage(result, examined),
        float((nulls < 0.05).mean()),
        measures.component_error(result, sample) if sample.family == "t" else np.nan,
    )


def _gaussian_error(data: str, seed: int) -> float:
    rng = np.random.default_rng(seed)
    sample = extensions.smooths(rng, "gaussian")
    if data == "with outliers":
        sample = replace(extensions.with_outliers(rng, sample), family="gaussian")
    return measures.component_error(measures.fit(sample), sample)


def _outliers(runner: Runner) -> Table:
    """The t family on data with outliers, beside the Gaussian with and without them."""
    clean, spoiled = (
        fmean(runner.simulate(_gaussian_error, data)) for data in ("clean", "with outliers")
    )
    trials = runner.simulate(_trial, "t, 5% outliers")
    error = fmean(trial.error for trial in trials)
    table = Table(
        "Gross outliers: 5% of the rows moved up by 10 to 50 times the noise",
        ["fit", "data sets", "curve error", "ratio to clean", "target", "verdict"],
        "The curve error is each term's mean squared error, summed over the terms.",
    )
    for name, each in [("Gaussian, clean data", clean), ("Gaussian, outliers", spoiled)]:
        table.add(name, len(trials), f"{each:.4f}", f"{each / clean:.2f}", "", "")
    ratio = Target(high=1.5, style="{:.2f}").cells(error / clean)
    table.add("t, outliers", len(trials), f"{error:.4f}", *ratio)
    return table


def other_terms(runner: Runner) -> Findings:
    """Terms misclassified, pointwise coverage on the link scale, and the size of the tests."""
    trials = {name: runner.simulate(_trial, name) for name in SCENARIOS}
    table = Table(
        f"Other terms: {extensions.ROWS:,} rows, {extensions.CANDIDATES} candidate terms",
        [
            "model",
            "data sets",
            "misclassified",
            "target",
            "verdict",
            "coverage",
            "target",
            "verdict",
            "nulls rejected",
            "target",
            "verdict",
        ],
        "Misclassified terms are counted among all candidates. Coverage is that of 95% pointwise "
        "bands on the link scale: of every real term with outliers, and of the real terms of the "
        "named kind otherwise, where the response is Gaussian. Nulls rejected is the share of "
        "zero terms with a p-value below 0.05. "
        + convergence_note(trial.selection for each in trials.values() for trial in each),
    )
    for name, each in trials.items():
        misclassified = fmean(trial.selection.misclassified for trial in each)
        table.add(
            name,
            len(each),
            *Target(high=0.6, style="{:.2f}").cells(misclassified),
            *Target(0.90, 0.98, "{:.1%}").cells(fmean(trial.coverage for trial in each)),
            *Target(high=0.08, style="{:.1%}").cells(fmean(trial.rejected for trial in each)),
        )
    return Findings([table, _outliers(runner)], trials)
