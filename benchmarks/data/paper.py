"""The simulated cases of the VARD paper, and the figures it reports for them.

"1.6" is Experiment 1, Case 6. The designs are those of the paper's appendix on its
experimental setup, and predictors are numbered from 1, as there.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.data.sample import Effect, Sample, centred, predictor_frame

PHI: dict[int, Callable[[np.ndarray], np.ndarray]] = {
    1: lambda x: 10 * np.exp(-4.6 * x**2),
    2: lambda x: 4 * np.cos(1.7 * x),
    3: lambda x: 5 * (x + 1.3) ** 2,
    4: lambda x: 6 * (x + 5),
}
LINEAR_PHI = 4

Terms = dict[int, tuple[int, float]]


@dataclass(frozen=True)
class Case:
    """One design.

    Attributes
    ----------
    terms
        Predictor number → (which φ, its multiplier).
    correlation
        None for independent predictors, uniform on (−1, 1). Otherwise they are standard
        normal, with this correlation between every pair.
    """

    rows: int
    predictors: int
    terms: Terms
    noise_variance: float = 1.0
    correlation: float | None = None

    def draw(self, rng: np.random.Generator) -> Sample:
        """Simulate one data set."""
        shape = (self.rows, self.predictors)
        if self.correlation is None:
            x = rng.uniform(-1, 1, shape)
        else:
            own, shared = rng.normal(size=shape), rng.normal(size=(self.rows, 1))
            x = np.sqrt(1 - self.correlation) * own + np.sqrt(self.correlation) * shared
        y = rng.normal(0, np.sqrt(self.noise_variance), self.rows)
        effects = {}
        for j, (phi, multiplier) in self.terms.items():
            values = multiplier * PHI[phi](x[:, j - 1])
            y += values
            kind = "linear" if phi == LINEAR_PHI else "nonlinear"
            effects[f"s(x{j})"] = Effect(kind, x[:, j - 1], centred(values))
        return Sample(predictor_frame(x).assign(y=y), effects)


def _terms(
    predictors: Iterable[int], phis: list[int], multipliers: Iterable[float] | None = None
) -> Terms:
    multipliers = [1] * len(phis) if multipliers is None else multipliers
    return dict(zip(predictors, zip(phis, multipliers, strict=True), strict=True))


_TERMS_1_2 = _terms([1, 2, 3, 4, 7, 11, 12, 13], [1, 1, 2, 2, 3, 3, 4, 4], [1, -1] * 4)
_TERMS_1_5 = _terms([1, 3, 4, 5, 12, 20, 21, 23, 24, 25, 26, 28], [1, 2, 3, 4] * 3)
_TERMS_2_1 = {
    **_terms([2, 3, 5, 6, 8, 10], [1, 1, 2, 2, 3, 3], [1, 2] * 3),
    **_terms([11, 12, 14, 15, 17, 18], [4] * 6, [1, 2, 3, -1, -2, -3]),
}
_TERMS_2_2 = _terms(range(1, 51), [1] * 25 + [4] * 25, np.tile(np.linspace(1, 5, 25), 2))
_TERMS_2_3 = _terms([12, 123, 810, 90, 500, 811], [1, 2, 3, 4, 4, 4], [1, 1, 1, -1, -1, -1])
_TERMS_2_4 = _terms(range(11, 31), [4] * 10 + [3] * 10, ([1] * 5 + [-1] * 5) * 2)

CASES = {
    "1.1": Case(500, 10, _terms([2, 5, 7, 8], [1, 2, 3, 4])),
    "1.2": Case(800, 15, _TERMS_1_2, noise_variance=4.0),
    "1.3": Case(500, 150, _terms([1, 4, 6], [2, 3, 4])),
    "1.4": Case(1000, 1000, _terms([10, 13, 18, 120], [1, 2, 3, 4])),
    "1.5": Case(500, 30, _TERMS_1_5, correlation=0.3),
    "1.6": Case(500, 30, _TERMS_1_5, correlation=0.7),
    "2.1": Case(600, 18, _TERMS_2_1),
    "2.2": Case(2000, 100, _TERMS_2_2),
    "2.3": Case(1000, 1200, _TERMS_2_3),
    "2.4": Case(600, 30, _TERMS_2_4, correlation=0.3),
    # 500 rows, as in the paper's table of cases; its appendix implies the 600 of Case 2.4.
    "2.5": Case(500, 30, _TERMS_2_4, correlation=0.7),
}
LARGEST = {"1.4", "2.2", "2.3"}

# Means over 100 data sets: the error at the α of least CV error, the rest by the 0.15se rule.
REPORTED_ERROR = {
    "1.1": 0.040,
    "1.2": 0.453,
    "1.3": 0.029,
    "1.4": 0.026,
    "1.5": 0.465,
    "1.6": 0.449,
}
REPORTED_FDR = {"1.1": 0.0, "1.2": 0.018, "1.3": 0.0, "1.4": 0.0, "1.5": 0.0, "1.6": 0.002}
# Rows are the truth and columns the verdict, both in the order nonlinear, linear, zero.
REPORTED_CONFUSION = {
    "2.1": [[6, 0, 0], [0, 6, 0], [0, 0, 6]],
    "2.2": [[25, 0, 0], [0, 25, 0], [0, 0.1, 49.8]],
    "2.3": [[3, 0, 0], [0, 3, 0], [0.3, 0.9, 1193]],
    "2.4": [[10, 0, 0], [0, 10, 0], [0, 0, 10]],
    "2.5": [[10, 0, 0], [0, 10, 0], [0, 0, 10]],
}
