"""Simulations of grouped, serial and spatial data.

Each function draws a data set in which the term of interest is real, or one in which it is not.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.data.sample import centred

Generator = np.random.Generator
ANY, CURVE = "p_value", "p_nonlinear"


@dataclass(frozen=True)
class Design:
    """A data set and its model.

    Attributes
    ----------
    bands
        By label: the points, and the true effect there.
    mean
        The true mean of each row.
    nulls
        The true null hypotheses, each a label and a column of `term_tests`.
    """

    frame: pd.DataFrame
    formula: str
    bands: dict[str, tuple[Any, np.ndarray]]
    mean: np.ndarray
    nulls: list[tuple[str, str]]
    options: dict[str, Any] = field(default_factory=dict)


def _frame(rng: Generator, mean: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"y": mean + rng.normal(size=len(mean)), **columns})


def slopes(rng: Generator, real: bool) -> Design:
    """30 groups of 8 visits. Slopes have the SD 0.2, and a correlation of 0.5 with heights."""
    g, x = np.repeat(np.arange(30), 8), np.tile(np.arange(8.0), 30)
    height, other = rng.normal(size=(2, 30))
    slope = 0.2 * real * (0.5 * height + np.sqrt(0.75) * other)
    arm, line = (g % 2).astype(float), 0.1 * x
    mean = line + height[g] + slope[g] * x
    nulls = [("x:arm", ANY), ("arm", ANY)] if real else [("s(x, g)", ANY)]
    frame = _frame(rng, mean, x=x, g=g, arm=arm)
    return Design(frame, "y ~ x * arm + (x | g)", {"x": (x, centred(line))}, mean, nulls)


def _two_effects(rng: Generator, real: bool, h: np.ndarray, term: str, label: str) -> Design:
    g = np.repeat(np.arange(20), 16)
    x, z = rng.uniform(-1, 1, 320), rng.uniform(-1, 1, 20)[g]
    curve = 0.4 * np.sin(3 * x)
    mean = curve + rng.normal(size=20)[g] + 0.5 * real * rng.normal(size=h.max() + 1)[h]
    nulls = [("s(z)", ANY), ("s(z)", CURVE)] if real else [(label, ANY)]
    frame = _frame(rng, mean, x=x, z=z, g=g, h=h)
    return Design(frame, f"y ~ s(x) + s(z) + {term}", {"s(x)": (x, centred(curve))}, mean, nulls)


def nested(rng: Generator, real: bool) -> Design:
    """20 groups with 4 parts of 4 rows. z is constant in a group, and has no effect."""
    return _two_effects(rng, real, np.arange(320) // 4, "(1 | g/h)", "s(g, h)")


def crossed(rng: Generator, real: bool) -> Design:
    """The same groups, crossed at random with 15 others."""
    return _two_effects(rng, real, rng.integers(15, size=320), "(1 | g) + (1 | h)", "s(h)")


def curves(rng: Generator, real: bool) -> Design:
    """20 groups of 15 rows, each with its own amounts of two waves, or with a line only."""
    g, x = np.repeat(np.arange(20), 15), rng.uniform(-1, 1, 300)
    height, slope, first, second = rng.normal(0, 0.5, (4, 20))[:, g]
    line = 0.5 * x
    mean = line + height + slope * x + real * (first * np.cos(3 * x) + second * np.sin(4 * x) / 2)
    nulls = [("s(x)", CURVE)] if real else [("s(x, g)", CURVE)]
    formula = 'y ~ s(x) + s(x, g, bs="fs")'
    return Design(_frame(rng, mean, x=x, g=g), formula, {"s(x)": (x, centred(line))}, mean, nulls)


def surface(rng: Generator, real: bool) -> Design:
    """400 places in a square, with a low hill."""
    a, b, x = rng.uniform(-1, 1, (3, 400))
    hill = real * np.exp(-4 * ((a - 0.3) ** 2 + b**2))
    mean = hill + np.sin(3 * x)
    nulls = [] if real else [("s(a, b)", ANY), ("s(a, b)", CURVE)]
    bands = {"s(a, b)": ((a, b), centred(hill))}
    return Design(_frame(rng, mean, a=a, b=b, x=x), "y ~ s(a, b) + s(x)", bands, mean, nulls)


def cyclic_surface(rng: Generator, real: bool) -> Design:
    """600 rows, with a cycle whose size changes with x in one of two groups."""
    x, hour, g = rng.uniform(-1, 1, 600), rng.uniform(0, 24, 600), np.arange(600) % 2
    cycle = np.sin(2 * np.pi * hour / 24)
    mean = cycle * (1 + 0.7 * real * g * x)
    formula = 'y ~ C(g) + te(x, hour, bs=("cr", "cc"), period=24, by=C(g))'
    nulls = [] if real else [(f"ti(x, hour):C(g)[{level}]", ANY) for level in (0, 1)]
    own = g == 1
    bands = {"te(x, hour):C(g)[1]": ((x[own], hour[own]), centred(mean[own]))}
    return Design(_frame(rng, mean, x=x, hour=hour, g=g), formula, bands, mean, nulls)


def serial(series: int, length: int, rho: float) -> Callable[[Generator, bool], Design]:
    """Series of unit variance with a trend of one wave, beside a predictor without effect."""

    def draw(rng: Generator, real: bool) -> Design:
        shocks = rng.normal(size=(series, length))
        shocks[:, 1:] *= np.sqrt(1 - rho**2)
        noise = signal.lfilter([1], [1, -rho], shocks).ravel()
        t, x = np.tile(np.linspace(-1, 1, length), series), rng.uniform(-1, 1, len(noise))
        trend = real * np.sin(3 * t) / np.sqrt(series)
        frame = pd.DataFrame({"y": trend + noise, "t": t, "x": x})
        nulls = [("s(x)", ANY)] if real else [("s(t)", ANY), ("s(t)", CURVE)]
        options = {"ar1": True, "groups": np.repeat(np.arange(series), length)}
        return Design(
            frame, "y ~ s(t) + s(x)", {"s(t)": (t, centred(trend))}, trend, nulls, options
        )

    return draw


DESIGNS: dict[str, Callable[[Generator, bool], Design]] = {
    "correlated slopes": slopes,
    "nested effects": nested,
    "crossed effects": crossed,
    "random curves": curves,
    "thin-plate surface": surface,
    "cyclic surface by group": cyclic_surface,
    "AR(1): 100 rows, ρ = 0.5": serial(1, 100, 0.5),
    "AR(1): 300 rows, ρ = 0.8": serial(1, 300, 0.8),
    "AR(1): 30 series of 10, ρ = 0.6": serial(30, 10, 0.6),
}
