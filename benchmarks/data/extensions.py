"""Simulations for what the paper does not cover: other families and other kinds of term.

Every design has 20 candidate terms, most of them zero. Effects are clear: at 2,000 rows each
real term is at least ten standard errors from zero, and each curve at least seven from a line.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.data.sample import Effect, Sample, centred, predictor_frame

ROWS = 2000
CANDIDATES = 20

Curve = Callable[[np.ndarray], np.ndarray]


def _standardised(curve: Curve) -> Curve:
    """The curve with mean 0 and standard deviation 1 for x uniform on (−1, 1)."""
    values = curve(np.linspace(-1, 1, 10_001))
    mean, sd = values.mean(), values.std()
    return lambda x: (curve(x) - mean) / sd


LINE = _standardised(lambda x: x)
BUMP = _standardised(lambda x: np.exp(-4.6 * x**2))
ARCH = _standardised(lambda x: np.cos(1.7 * x))
WAVE = _standardised(lambda x: np.sin(np.pi * x))
PEAK = _standardised(lambda x: np.exp(np.cos(np.pi * x - 1)))
TWO_WAVES = _standardised(lambda x: np.sin(np.pi * x) + 0.5 * np.cos(2 * np.pi * x))


def _kind(curve: Curve) -> str:
    return "linear" if curve is LINE else "nonlinear"


class _Design:
    """A formula, a linear predictor and their truth, built up one term at a time."""

    def __init__(self, rng: np.random.Generator, columns: int, rows: int = ROWS) -> None:
        self.rng = rng
        self.frame = predictor_frame(rng.uniform(-1, 1, (rows, columns)))
        self.predictor = np.zeros(rows)
        self.terms: list[str] = []
        self.effects: dict[str, Effect] = {}

    def x(self, j: int) -> np.ndarray:
        return self.frame[f"x{j}"].to_numpy()

    def add_smooths(self, columns: range, curves: list[Curve], size: float) -> None:
        """Smooth the columns, of which the first few have the curves as their effects."""
        self.terms += [f"s(x{j})" for j in columns]
        for j, curve in zip(columns, curves, strict=False):
            self.add_effect(f"s(x{j})", _kind(curve), self.x(j), size * curve(self.x(j)))

    def add_effect(
        self,
        label: str,
        kind: str,
        at: np.ndarray | pd.DataFrame,
        values: np.ndarray,
        rows: np.ndarray | slice = slice(None),
    ) -> None:
        self.predictor[rows] += values
        self.effects[label] = Effect(kind, at, centred(values))

    def add_groups(self, name: str, levels: list[str]) -> np.ndarray:
        """Add a text column with levels of equal size, and return its codes."""
        codes = self.rng.permutation(len(self.frame)) % len(levels)
        self.frame[name] = np.array(levels)[codes]
        return codes

    def add_level_effects(
        self, label: str, levels: list[str], codes: np.ndarray, values: np.ndarray
    ) -> None:
        self.predictor += values[codes]
        self.effects[label] = Effect("factor", np.array(levels), values - values[codes].mean())

    def sample(self, family: str = "gaussian") -> Sample:
        frame = self.frame.assign(y=FAMILIES[family].respond(self.rng, self.predictor))
        return Sample(frame, self.effects, "y ~ " + " + ".join(self.terms), family)


@dataclass(frozen=True)
class _Family:
    """The standard deviation of each effect on the link scale, and how to draw a response."""

    size: float
    respond: Callable[[np.random.Generator, np.ndarray], np.ndarray]


FAMILIES = {
    "gaussian": _Family(0.5, lambda rng, eta: rng.normal(eta)),
    "binomial": _Family(0.7, lambda rng, eta: rng.binomial(1, expit(eta))),
    "poisson": _Family(0.3, lambda rng, eta: rng.poisson(np.exp(1 + eta))),
}
SIZE = FAMILIES["gaussian"].size


def smooths(
    rng: np.random.Generator, family: str, rows: int = ROWS, count: int = CANDIDATES
) -> Sample:
    """Three nonlinear smooths and three linear ones. The others are zero."""
    design = _Design(rng, count, rows)
    curves = [BUMP, ARCH, WAVE, LINE, LINE, LINE]
    design.add_smooths(range(1, count + 1), curves, FAMILIES[family].size)
    return design.sample(family)


def with_outliers(rng: np.random.Generator, clean: Sample) -> Sample:
    """Gaussian data for the t family, with 5% of the rows moved up by 10 to 50 times the noise."""
    y = clean.frame["y"].to_numpy(copy=True)
    wild = rng.choice(len(y), len(y) // 20, replace=False)
    y[wild] += rng.uniform(10, 50, len(wild))
    return Sample(clean.frame.assign(y=y), clean.effects, clean.formula, "t")


def by_factor(rng: np.random.Generator) -> Sample:
    """A factor of three levels, twelve curves by level (five real), and seven smooths."""
    design = _Design(rng, 11)
    levels = ["a", "b", "c"]
    codes = design.add_groups("g", levels)
    design.terms += ["C(g)", *(f"s(x{j}, by=g)" for j in range(1, 5))]
    design.add_level_effects("C(g)", levels, codes, np.array([-SIZE, 0, SIZE]))
    real = [(1, "a", BUMP), (1, "b", LINE), (2, "a", LINE), (2, "b", ARCH), (2, "c", WAVE)]
    for j, level, curve in real:
        rows = codes == levels.index(level)
        x = design.x(j)[rows]
        design.add_effect(f"s(x{j}):g[{level}]", _kind(curve), x, SIZE * curve(x), rows)
    design.add_smooths(range(5, 12), [BUMP, LINE], SIZE)
    return design.sample()


def by_numeric(rng: np.random.Generator) -> Sample:
    """Eight varying coefficients (three real) of standard normal columns, and twelve smooths."""
    design = _Design(rng, CANDIDATES)
    for j in range(1, 9):
        design.frame[f"z{j}"] = rng.normal(size=ROWS)
        design.terms.append(f"s(x{j}, by=z{j})")
    for j, curve in enumerate([BUMP, WAVE, LINE], start=1):
        coefficient = SIZE * (1 + curve(design.x(j)))
        design.predictor += coefficient * design.frame[f"z{j}"].to_numpy()
        design.effects[f"s(x{j}):z{j}"] = Effect(_kind(curve), design.x(j), coefficient)
    design.add_smooths(range(9, 21), [BUMP, LINE], SIZE)
    return design.sample()


def cyclic(rng: np.random.Generator) -> Sample:
    """Eight cyclic smooths of period 12 (three real), and twelve smooths."""
    design = _Design(rng, 12)
    for j in range(1, 9):
        design.frame[f"t{j}"] = rng.uniform(0, 12, ROWS)
        design.terms.append(f's(t{j}, bs="cc", period=(0, 12))')
    for j, curve in enumerate([WAVE, PEAK, TWO_WAVES], start=1):
        t = design.frame[f"t{j}"].to_numpy()
        design.add_effect(f"s(t{j})", "nonlinear", t, SIZE * curve(t / 6 - 1))
    design.add_smooths(range(1, 13), [BUMP, LINE], SIZE)
    return design.sample()


def random_effects(rng: np.random.Generator) -> Sample:
    """A real and a zero random intercept of 20 levels and of 100, and sixteen smooths."""
    design = _Design(rng, 16)
    for j, (count, real) in enumerate([(20, True), (100, True), (20, False), (100, False)], 1):
        levels = [f"level{i:03}" for i in range(count)]
        codes = design.add_groups(f"g{j}", levels)
        design.terms.append(f's(g{j}, bs="re")')
        if real:
            design.add_level_effects(f"s(g{j})", levels, codes, rng.normal(0, SIZE, count))
    design.add_smooths(range(1, 17), [BUMP, LINE], SIZE)
    return design.sample()


def interactions(rng: np.random.Generator) -> Sample:
    """Sixteen smooths and four pure interactions: two real, one zero between real main effects."""
    design = _Design(rng, 16)
    design.add_smooths(range(1, 17), [BUMP, LINE, WAVE, LINE], SIZE)
    design.terms += ["ti(x1, x2)", "ti(x3, x4)", "ti(x1, x3)", "ti(x5, x6)"]
    for a, b, first, second in [(1, 2, WAVE, LINE), (3, 4, ARCH, ARCH)]:
        surface = SIZE * centred(first(design.x(a))) * centred(second(design.x(b)))
        at = design.frame[[f"x{a}", f"x{b}"]]
        design.add_effect(f"ti(x{a}, x{b})", "nonlinear", at, surface)
    return design.sample()
