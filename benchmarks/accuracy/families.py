"""Selection and coverage for each family, and for each kind of term beyond the plain smooth."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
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


SCENARIOS = {
    **{
        family: Scenario(functools.partial(extensions.smooths, family=family))
        for family in ["binomial", "poisson", "gamma", "negbin", "tweedie"]
    },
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


def _trial(name: str, seed: int) -> Trial:
    scenario = SCENARIOS[name]
    sample = scenario.draw(np.random.default_rng(seed))
    result = measures.fit(sample)
    examined = {
        label: effect
        for label, effect in sample.effects.items()
        if re.search(scenario.examined, label)
    }
    return Trial(Selection.of(result, sample), measures.pointwise_coverage(result, examined))


def families(runner: Runner) -> Findings:
    """Terms misclassified, and pointwise coverage on the link scale."""
    trials = {name: runner.simulate(_trial, name) for name in SCENARIOS}
    table = Table(
        f"Families and terms: {extensions.ROWS:,} rows, {extensions.CANDIDATES} candidate terms",
        [
            "model",
            "data sets",
            "misclassified",
            "target",
            "verdict",
            "coverage",
            "target",
            "verdict",
        ],
        "Misclassified terms are counted among all candidates. Coverage is that of 95% pointwise "
        "bands on the link scale: of every real term for a family, and of the real terms of the "
        "named kind otherwise, where the response is Gaussian. "
        + convergence_note(trial.selection for each in trials.values() for trial in each),
    )
    for name, each in trials.items():
        misclassified = fmean(trial.selection.misclassified for trial in each)
        table.add(
            name,
            len(each),
            *Target(high=0.6, style="{:.2f}").cells(misclassified),
            *Target(0.90, 0.98, "{:.1%}").cells(fmean(trial.coverage for trial in each)),
        )
    return Findings([table], trials)
