"""The sections built on the paper's cases: its two experiments, bands, and calibrated α."""

import dataclasses
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np

from benchmarks.accuracy import measures
from benchmarks.accuracy.measures import KINDS, Selection, convergence_note
from benchmarks.accuracy.runner import SETS, Runner
from benchmarks.data import paper
from benchmarks.report import Findings, Table, Target

LARGEST_SETS = 20
NOISE_SETS = 400
# The case whose false-discovery rate lies too near its target for 100 data sets to decide.
CLOSE_CASE, CLOSE_SETS = "1.5", 1000
ERROR_RATE = 0.05
PERCENT = "{:.1%}"
FALSE_DISCOVERIES = Target(high=0.04)
ESTIMATORS: dict[str, dict[str, Any]] = {
    "default": {},
    "meanfield": {"posterior": "meanfield", "rule": "min"},
}


@dataclass(frozen=True)
class Estimate:
    """How one estimator did on one data set of Experiment 1."""

    selection: Selection
    error: float
    pointwise: float
    simultaneous: float
    prediction: float


def _estimate(case: str, seed: int) -> dict[str, Estimate]:
    rng = np.random.default_rng(seed)
    sample, fresh = paper.CASES[case].draw(rng), paper.CASES[case].draw(rng)
    estimates = {}
    for name, options in ESTIMATORS.items():
        result = measures.fit(sample, **options)
        estimates[name] = Estimate(
            Selection.of(result, sample),
            measures.component_error(result, sample),
            measures.pointwise_coverage(result, sample.effects),
            measures.simultaneous_coverage(result, sample.effects),
            measures.prediction_coverage(result, fresh.frame),
        )
    return estimates


def _select(case: paper.Case, seed: int, **options: Any) -> Selection:
    sample = case.draw(np.random.default_rng(seed))
    return Selection.of(measures.fit(sample, **options), sample)


def _default(case: str, seed: int) -> Selection:
    return _select(paper.CASES[case], seed)


def _calibrated(case: str, seed: int) -> Selection:
    return _select(paper.CASES[case], seed, alpha="calibrated", error_rate=ERROR_RATE)


def _calibrated_on_noise(case: str, seed: int) -> Selection:
    noise = dataclasses.replace(paper.CASES[case], terms={})
    return _select(noise, seed, alpha="calibrated", error_rate=ERROR_RATE)


def _sets(case: str) -> int:
    return LARGEST_SETS if case in paper.LARGEST else SETS


def _estimates(runner: Runner) -> dict[str, dict[str, list[Estimate]]]:
    """Experiment 1's results, by estimator and then by case."""
    trials = {case: runner.simulate(_estimate, case, _sets(case)) for case in paper.REPORTED_ERROR}
    return {
        name: {case: [trial[name] for trial in trials[case]] for case in trials}
        for name in ESTIMATORS
    }


def _mean_and_sd(values: list[float]) -> str:
    return f"{np.mean(values):.3f} ± {np.std(values):.3f}"


def experiment1(runner: Runner) -> Findings:
    """Estimation error and selection, beside the paper's table."""
    estimates = _estimates(runner)
    tables = [
        _error_table(estimates["default"]),
        _selection_table(estimates["default"]),
        _close_case_table(runner.simulate(_default, CLOSE_CASE, CLOSE_SETS)),
        _meanfield_table(estimates["meanfield"]),
    ]
    return Findings(tables, estimates)


def _error_table(by_case: dict[str, list[Estimate]]) -> Table:
    table = Table(
        "Experiment 1: error of the curves, default options",
        ["case", "data sets", "error", "paper", "ratio", "target", "verdict"],
        "The error is the paper's: the mean squared error of each component at the sample's "
        "rows, summed over components, with true and fitted components centred over the sample. "
        "± is the standard deviation over data sets.",
    )
    ratios = []
    for case, estimates in by_case.items():
        errors, reported = [estimate.error for estimate in estimates], paper.REPORTED_ERROR[case]
        ratios.append(fmean(errors) / reported)
        judged = Target(high=1.3, style="{:.2f}").cells(ratios[-1])
        table.add(case, len(errors), _mean_and_sd(errors), f"{reported:.3f}", *judged)
    judged = Target(high=0.7, style="{:.2f}").cells(geometric_mean(ratios))
    table.add("geometric mean", "", "", "", *judged)
    return table


def _selection_table(by_case: dict[str, list[Estimate]]) -> Table:
    table = Table(
        "Experiment 1: selection, default options",
        ["case", "TPR", "target", "verdict", "paper's FDR", "FDR", "target", "verdict"],
        "TPR is the true-positive rate, which is 1 throughout the paper, and FDR the "
        "false-discovery rate. "
        + convergence_note(each.selection for estimates in by_case.values() for each in estimates),
    )
    for case, estimates in by_case.items():
        selections = [estimate.selection for estimate in estimates]
        rate = fmean(each.false_discovery_rate for each in selections)
        table.add(
            case,
            *Target(1, 1).cells(fmean(each.true_positive_rate for each in selections)),
            f"{paper.REPORTED_FDR[case]:.3f}",
            *FALSE_DISCOVERIES.cells(rate)[: 1 if case == CLOSE_CASE else 3],
        )
    return table


def _close_case_table(selections: list[Selection]) -> Table:
    header = ["data sets", "standard error", "FDR", "target", "verdict"]
    table = Table(f"Case {CLOSE_CASE} on more data sets", header)
    rates = [each.false_discovery_rate for each in selections]
    error = np.std(rates) / np.sqrt(len(rates))
    table.add(f"{len(rates):,}", f"{error:.3f}", *FALSE_DISCOVERIES.cells(fmean(rates)))
    return table


def _meanfield_table(by_case: dict[str, list[Estimate]]) -> Table:
    table = Table(
        'Experiment 1: the paper\'s estimator, `posterior="meanfield", rule="min"`',
        ["case", "error", "paper", "ratio", "TPR", "FDR"],
        "The paper reports this estimator's error, and selection by the 0.15se rule only. "
        + convergence_note(each.selection for estimates in by_case.values() for each in estimates),
    )
    ratios = []
    for case, estimates in by_case.items():
        errors, reported = [estimate.error for estimate in estimates], paper.REPORTED_ERROR[case]
        ratios.append(fmean(errors) / reported)
        table.add(
            case,
            _mean_and_sd(errors),
            f"{reported:.3f}",
            f"{ratios[-1]:.2f}",
            f"{fmean(each.selection.true_positive_rate for each in estimates):.3f}",
            f"{fmean(each.selection.false_discovery_rate for each in estimates):.3f}",
        )
    table.add("geometric mean", "", "", f"{geometric_mean(ratios):.2f}")
    return table


def experiment2(runner: Runner) -> Findings:
    """Telling zero, linear and nonlinear effects apart, beside the paper's table."""
    trials = {
        case: runner.simulate(_default, case, _sets(case)) for case in paper.REPORTED_CONFUSION
    }
    kinds = KINDS[:3]
    totals = Table(
        "Experiment 2: terms misclassified, on average",
        ["case", "data sets", "terms", "misclassified", "target", "verdict"],
        convergence_note(each for selections in trials.values() for each in selections),
    )
    matrices = Table(
        "Experiment 2: confusion matrices",
        ["case", "truth", *(f"called {kind}" for kind in kinds)],
        "Mean numbers of terms, with the paper's in brackets.",
    )
    for case, selections in trials.items():
        target = Target(high=1.3 if case == "2.3" else 0.6, style="{:.2f}")
        judged = target.cells(fmean(each.misclassified for each in selections))
        totals.add(case, len(selections), paper.CASES[case].predictors, *judged)
        confusion = np.mean([each.confusion for each in selections], axis=0)
        for i, reported in enumerate(paper.REPORTED_CONFUSION[case]):
            cells = [f"{confusion[i, j]:.2f} ({figure:.1f})" for j, figure in enumerate(reported)]
            matrices.add(case if i == 0 else "", kinds[i], *cells)
    return Findings([totals, matrices], trials)


def bands(runner: Runner) -> Findings:
    """Coverage of the bands and prediction intervals of Experiment 1's fits."""
    estimates = _estimates(runner)
    pointwise = {
        **dict.fromkeys(["1.1", "1.2", "1.3"], Target(0.92, 0.98, PERCENT)),
        **dict.fromkeys(["1.5", "1.6"], Target(low=0.89, style=PERCENT)),
    }
    tables = [
        _coverage_table(
            estimates,
            "pointwise",
            pointwise,
            "95% pointwise bands",
            "Coverage of the real curves, centred over the sample, at every row of the sample.",
        ),
        _coverage_table(
            estimates,
            "simultaneous",
            dict.fromkeys(paper.REPORTED_ERROR, Target(low=0.92, style=PERCENT)),
            "95% simultaneous bands",
            f"The share of real curves covered at all of {measures.SIMULTANEOUS_POINTS} evenly "
            "spaced order statistics, from the least value to the greatest.",
        ),
        _coverage_table(
            estimates,
            "prediction",
            dict.fromkeys(paper.REPORTED_ERROR, Target(0.93, 0.97, PERCENT)),
            "95% prediction intervals",
            "Coverage of the responses of a fresh data set of the same size.",
        ),
    ]
    return Findings(tables, estimates)


def _coverage_table(
    estimates: dict[str, dict[str, list[Estimate]]],
    measure: str,
    targets: dict[str, Target],
    title: str,
    note: str,
) -> Table:
    header = ["case", "data sets", 'mean-field, `rule="min"`', "default", "target", "verdict"]
    table = Table(title, header, note)
    for case, fits in estimates["default"].items():
        default = fmean(getattr(each, measure) for each in fits)
        meanfield = fmean(getattr(each, measure) for each in estimates["meanfield"][case])
        judged = targets[case].cells(default) if case in targets else [PERCENT.format(default)]
        table.add(case, len(fits), PERCENT.format(meanfield), *judged)
    return table


def calibrated(runner: Runner) -> Findings:
    """False selections on pure noise, and real terms lost among correlated predictors."""
    noise = {
        case: runner.simulate(_calibrated_on_noise, case, NOISE_SETS)
        for case in ["1.1", "1.3", "1.6"]
    }
    signal = runner.simulate(_calibrated, "2.5")
    table = Table(
        f'`alpha="calibrated", error_rate={ERROR_RATE}`',
        ["data", "data sets", "measure", "figure", "target", "verdict"],
        convergence_note(each for selections in [*noise.values(), signal] for each in selections),
    )
    for case, selections in noise.items():
        data = f"pure noise on the {paper.CASES[case].predictors} predictors of Case {case}"
        judged = Target(high=0.08, style=PERCENT).cells(fmean(s.false > 0 for s in selections))
        table.add(data, len(selections), "data sets with any selection", *judged)
    judged = Target(0, 0, "{:.0f}").cells(sum(each.lost for each in signal))
    table.add("Case 2.5", len(signal), "real terms lost, in total", *judged)
    misclassified = fmean(each.misclassified for each in signal)
    table.add("Case 2.5", len(signal), "terms misclassified, on average", f"{misclassified:.2f}")
    return Findings([table], {"noise": noise, "2.5": signal})
