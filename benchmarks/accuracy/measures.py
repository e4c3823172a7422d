"""Fitting a simulated data set, and comparing the fit with the truth."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import vardgam as vard
from benchmarks.data.sample import Effect, Sample, centred

KINDS = ["nonlinear", "linear", "zero", "factor"]
SIMULTANEOUS_POINTS = 100


def fit(sample: Sample, **options: Any) -> Any:
    """The default call on one thread, with any options changed."""
    return vard.gam(
        sample.formula, sample.frame, family=sample.family, n_jobs=1, progress=False, **options
    )


@contextlib.contextmanager
def extrapolating() -> Iterator[None]:
    """Silence the warning that new rows lie outside the fitted range, as some always do."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        yield


@dataclass(frozen=True)
class Selection:
    """A fit's verdicts. `confusion` counts terms by truth and by verdict, in the order of KINDS."""

    confusion: np.ndarray
    converged: bool

    @classmethod
    def of(cls, result: Any, sample: Sample) -> "Selection":
        """Compare the classes of a fit with the true ones."""
        if absent := sample.effects.keys() - set(result.classification.index):
            raise KeyError(f"the fit has no terms labelled {sorted(absent)}")
        confusion = np.zeros((len(KINDS), len(KINDS)), dtype=int)
        for label, verdict in result.classification.items():
            truth = sample.effects[label].kind if label in sample.effects else "zero"
            confusion[KINDS.index(truth), KINDS.index(verdict)] += 1
        return cls(confusion, bool(result.converged))

    @property
    def misclassified(self) -> int:
        """Terms given any class but their own."""
        return int(self.confusion.sum() - self.confusion.trace())

    @property
    def lost(self) -> int:
        """Real terms called zero."""
        return int(self.confusion[_REAL, ~_REAL].sum())

    @property
    def false(self) -> int:
        """Zero terms that were selected."""
        return int(self.confusion[~_REAL, _REAL].sum())

    @property
    def true_positive_rate(self) -> float:
        """The share of real terms that were selected."""
        return 1 - self.lost / self.confusion[_REAL].sum()

    @property
    def false_discovery_rate(self) -> float:
        """The share of selected terms that are zero."""
        return self.false / max(1, self.confusion[:, _REAL].sum())


_REAL = np.array(KINDS) != "zero"


def convergence_note(selections: Iterable[Selection]) -> str:
    """A sentence on the fits that did not converge, which count like any other."""
    converged = [selection.converged for selection in selections]
    if all(converged):
        return f"All {len(converged)} fits converged."
    return f"**{converged.count(False)} of {len(converged)} fits did not converge.**"


def component_error(result: Any, sample: Sample) -> float:
    """The paper's measure: each component's mean squared error, summed over all components."""
    fitted = result.predict(sample.frame, which="terms")
    error = 0.0
    for label in result.classification.index:
        truth = sample.effects[label].values if label in sample.effects else 0.0
        error += np.mean((centred(fitted[label].to_numpy()) - truth) ** 2)
    return float(error)


def pointwise_coverage(result: Any, effects: dict[str, Effect]) -> float:
    """The share of points at which a 95% band holds the truth, averaged over the effects."""
    shares = []
    for label, effect in effects.items():
        if effect.kind == "factor":
            band = result.partial_effect(label).set_index("x").reindex(effect.at)
        else:
            band = result.partial_effect(label, at=effect.at)
        shares.append(_inside(effect.values, band["lower"], band["upper"]).mean())
    return float(np.mean(shares))


def simultaneous_coverage(result: Any, effects: dict[str, Effect]) -> float:
    """The share of curves that lie wholly inside their 95% simultaneous band."""
    covered = []
    for label, effect in effects.items():
        ranks = np.linspace(0, len(effect.at) - 1, SIMULTANEOUS_POINTS).round().astype(int)
        rows = np.argsort(effect.at)[ranks]
        band = result.partial_effect(label, at=effect.at[rows], simultaneous=True)
        covered.append(_inside(effect.values[rows], band["lower"], band["upper"]).all())
    return float(np.mean(covered))


def prediction_coverage(result: Any, fresh: pd.DataFrame) -> float:
    """The share of new responses inside their 95% prediction interval."""
    with extrapolating():
        interval = result.get_prediction(fresh).summary_frame(alpha=0.05)
    inside = _inside(fresh["y"].to_numpy(), interval["obs_ci_lower"], interval["obs_ci_upper"])
    return float(inside.mean())


def _inside(truth: np.ndarray, lower: pd.Series, upper: pd.Series) -> np.ndarray:
    return (lower.to_numpy() <= truth) & (truth <= upper.to_numpy())
