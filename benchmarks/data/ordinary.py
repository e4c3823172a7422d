"""Simulations like ordinary data: weak effects, correlated predictors, and skewed noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from benchmarks.data.sample import Effect, Sample, centred, predictor_frame

Generator = np.random.Generator
Curve = Callable[[np.ndarray], np.ndarray]

SHAPES: dict[str, Curve] = {
    "sin 3x": lambda x: np.sin(3 * x),
    "line": lambda x: x,
    "parabola": lambda x: 2 * x**2,
    "sin 7x": lambda x: np.sin(7 * x),
    "bump": lambda x: 2 * np.exp(-20 * (x - 0.3) ** 2),
}
COUNT_MEAN = 2.0


def predictors(rng: Generator, rows: int, count: int, correlation: float = 0.0) -> np.ndarray:
    """Uniform on (−1, 1), through a Gaussian copula with one correlation for all pairs."""
    if not correlation:
        return rng.uniform(-1, 1, (rows, count))
    own, shared = rng.normal(size=(rows, count)), rng.normal(size=(rows, 1))
    return 2 * special.ndtr(np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared) - 1


def respond(rng: Generator, linear: np.ndarray, family: str) -> np.ndarray:
    """Responses with that linear predictor. Counts average `COUNT_MEAN` where it is 0."""
    if family == "binomial":
        return rng.binomial(1, special.expit(linear))
    if family == "poisson":
        return rng.poisson(COUNT_MEAN * np.exp(linear))
    return linear + rng.normal(size=len(linear))


def skewed_noise(rng: Generator) -> Sample:
    """300 rows, ten smooths, and log-normal noise. x2 has a line six standard errors from 0."""
    x = predictors(rng, 300, 10)
    curve, line = np.sin(3 * x[:, 0]), 6 * x[:, 1] / np.linalg.norm(centred(x[:, 1]))
    y = curve + line + rng.lognormal(size=300) / np.sqrt(np.e * (np.e - 1))
    effects = {
        "s(x1)": Effect("nonlinear", x[:, 0], centred(curve)),
        "s(x2)": Effect("linear", x[:, 1], centred(line)),
    }
    return Sample(predictor_frame(x).assign(y=y), effects)


@dataclass(frozen=True)
class Setting:
    """A strong curve in x1, a curve of any size in x2, and weak lines in x3 and x4."""

    smooths: int
    correlation: float
    family: str = "gaussian"

    @property
    def rows(self) -> int:
        """A binary response gets more, since each says less."""
        return 1200 if self.family == "binomial" else 400

    def draw(self, rng: Generator, size: float = 0.3, shape: str = "sin 3x") -> Sample:
        """Simulate one data set. The effect of x2 is listed even where its size is 0."""
        x = predictors(rng, self.rows, self.smooths, self.correlation)
        strong = 2.0 if self.family == "gaussian" else 1.0
        parts = [strong * np.sin(3 * x[:, 0]), size * SHAPES[shape](x[:, 1]), *(0.15 * x[:, 2:4].T)]
        kinds = ["nonlinear", "linear" if shape == "line" else "nonlinear", "linear", "linear"]
        effects = {
            f"s(x{j + 1})": Effect(kinds[j], x[:, j], centred(part)) for j, part in enumerate(parts)
        }
        y = respond(rng, np.sum(parts, axis=0), self.family)
        return Sample(predictor_frame(x).assign(y=y), effects, family=self.family)


SETTINGS = {
    "8 smooths, ρ = 0": Setting(8, 0.0),
    "8 smooths, ρ = 0.7": Setting(8, 0.7),
    "30 smooths, ρ = 0.7": Setting(30, 0.7),
    "150 smooths, ρ = 0": Setting(150, 0.0),
    "150 smooths, ρ = 0.5": Setting(150, 0.5),
    "binomial, 8 smooths, ρ = 0.5": Setting(8, 0.5, "binomial"),
    "Poisson, 8 smooths, ρ = 0.5": Setting(8, 0.5, "poisson"),
}
TREATMENT_EFFECT = 0.5


def confounded(rng: Generator, rows: int, candidates: int) -> Sample:
    """A treatment t that follows x1 to x3 closely. Each of those has a z of about 2.5 alone."""
    x = rng.normal(size=(rows, candidates))
    shared = x[:, :3].sum(axis=1)
    t = shared + rng.normal(size=rows)
    y = TREATMENT_EFFECT * t + 2.5 / np.sqrt(rows) * shared + np.sin(2 * x[:, 3])
    frame = predictor_frame(x).assign(t=t, y=y + rng.normal(size=rows))
    return Sample(frame, {}, "y ~ t + s(.)")


def weak_effects(rng: Generator, shape: str) -> tuple[Sample, np.ndarray]:
    """500 rows and 30 smooths, each two standard errors from 0. Also the true means."""
    x = predictors(rng, 500, 30)
    parts = SHAPES[shape](x)
    mean = (parts / parts.std(axis=0)) @ rng.choice([-2.0, 2.0], 30) / np.sqrt(500)
    return Sample(predictor_frame(x).assign(y=mean + rng.normal(size=500)), {}), mean


def small_levels(rng: Generator, spread: float) -> tuple[Sample, np.ndarray]:
    """A curve, and a factor of 200 levels with three rows each. Also the true means."""
    x, g = predictors(rng, 600, 1), np.repeat(np.arange(200), 3)
    mean = rng.normal(0, spread, 200)[g] + np.sin(3 * x[:, 0])
    frame = predictor_frame(x).assign(g=g, y=mean + rng.normal(size=600))
    return Sample(frame, {}, "y ~ C(g) + s(x1)"), mean


def growing_noise(rng: Generator) -> Sample:
    """500 rows and five smooths. The noise's standard deviation grows twentyfold along x1."""
    x = predictors(rng, 500, 5)
    curve = 2 * np.sin(3 * x[:, 0])
    y = curve + (1.05 + 0.95 * x[:, 0]) * rng.normal(size=500)
    effects = {"s(x1)": Effect("nonlinear", x[:, 0], centred(curve))}
    return Sample(predictor_frame(x).assign(y=y), effects)


def mixed_sizes(rng: Generator, setting: Setting) -> Sample:
    """Half of the smooths, but at most 15, have effects of any shape with z from 1 to 10."""
    x, effects = predictors(rng, setting.rows, setting.smooths, setting.correlation), {}
    information = {"gaussian": 1.0, "binomial": 0.25, "poisson": COUNT_MEAN}[setting.family]
    for j in range(min(setting.smooths // 2, 15)):
        shape = str(rng.choice(list(SHAPES)))
        values, z = centred(SHAPES[shape](x[:, j])), rng.choice([-1, 1]) * 10 ** rng.random()
        values *= z / np.sqrt(information * values @ values)
        effects[f"s(x{j + 1})"] = Effect(
            "linear" if shape == "line" else "nonlinear", x[:, j], values
        )
    y = respond(rng, sum(each.values for each in effects.values()), setting.family)
    return Sample(predictor_frame(x).assign(y=y), effects, family=setting.family)


def planted_pair(rng: Generator, shape: str, correlation: float) -> Sample:
    """1,000 rows and 100 smooths. x7 and x8 have no effect but a product, whose z is 7 once each
    alone is allowed for: that of a shape in x7 and a line in x8."""
    x = predictors(rng, 1000, 100, correlation)
    product = centred(SHAPES[shape](x[:, 6])) * x[:, 7]
    alone = np.column_stack([np.vander(x[:, 6], 5), np.vander(x[:, 7], 5)])
    left = product - alone @ np.linalg.lstsq(alone, product, rcond=None)[0]
    mean = np.sin(3 * x[:, 0]) + x[:, 1] + 7 * product / np.linalg.norm(left)
    return Sample(predictor_frame(x).assign(y=mean + rng.normal(size=1000)), {})


WITHOUT_PAIRS: dict[str, Callable[[Generator], Sample]] = {
    "log-normal noise": skewed_noise,
    "unequal noise": growing_noise,
    **{name: SETTINGS[name].draw for name in SETTINGS if name.startswith(("8", "b", "P"))},
}
