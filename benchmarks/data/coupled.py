"""Generated models with several predictors: unordered levels, and counts with extra zeros."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.data import generated
from benchmarks.data.generated import Generator, Model

ROWS = {300: 3, 1_000: 5, 3_000: 3, 20_000: 0.5}
KINDS = {
    "multinomial": ["3 levels", "5 levels", "3 levels, rare baseline"],
    "inflated": ["poisson", "negbin"],
}


@dataclass
class _Part(Model):
    """Its contrasts are judged on the linear scale."""

    @property
    def is_latent(self) -> bool:
        return True


class Coupled(NamedTuple):
    """The truth of each part by its label, the rows, and the options of the fit."""

    parts: dict[Any, Model]
    frame: pd.DataFrame
    options: dict[str, Any]

    def truth(self, frame: pd.DataFrame) -> np.ndarray:
        """The mean of each row, or its chance of each level."""
        return _mean(
            np.column_stack([p.population(frame) for p in self.parts.values()]), self.options
        )


def _mean(linear: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    if "inflation" in options:
        return special.expit(-linear[:, :1]) * np.exp(linear[:, 1:])
    return special.softmax(np.pad(linear, ((0, 0), (1, 0))), axis=1)


def draw(seed: int, family: str, **fixed: Any) -> Coupled:
    """The model of that seed. Its kind of response stands in the stratum "noise"."""
    rng = np.random.default_rng([seed, 2029])
    kind, terms = str(rng.choice(KINDS[family])), generated.pick(rng, {"smooths": 2, "factor": 1})
    strata = {"rows": generated.pick(rng, ROWS), "noise": kind, "terms": terms} | fixed
    first = generated.draw(seed, family=kind if family == "inflated" else "binomial", **strata)
    frame, first = first.frame.drop(columns="y"), _Part(**vars(first))
    if family == "inflated":
        parts: dict[Any, Model] = {"zero": _another(rng, first, -0.7), "count": first}
        options = {"family": kind, "inflation": "~ " + " + ".join(first.terms)}
    else:
        shift, levels = 1.5 * ("rare" in kind), int(kind[0])
        first.family = replace(first.family, intercept=first.family.intercept + shift)
        first.linear = first.linear + shift
        parts = {1: first} | {k: _another(rng, first, shift) for k in range(2, levels)}
        options = {"family": "multinomial"}
    linear = np.column_stack([each.linear for each in parts.values()])
    return Coupled(parts, frame.assign(y=_respond(rng, linear, options)), options)


def _another(rng: Generator, first: Model, intercept: float) -> Model:
    """On the same predictors. x1 is a line or nothing, x2 a curve or nothing, and x3 anything."""
    family = replace(generated.FAMILIES["binomial"], intercept=intercept)
    model = _Part(first.strata, first.frame, family, first.terms, first.linear, {})
    curve, other = map(str, rng.choice(generated.SHAPES, 2))
    for name, shape in (("x1", "line"), ("x2", curve), ("x3", str(rng.choice(["line", other])))):
        if rng.random() < 0.5 or (name == "x3" and not model.curves):
            generated.add_curve(rng, model, name, shape)
    model.linear = model.population(first.frame)
    return model


def _respond(rng: Generator, linear: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    if "inflation" not in options:
        utility = np.pad(linear, ((0, 0), (1, 0)))
        return (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)
    counts = generated.FAMILIES[options["family"]].respond(rng, np.exp(linear[:, 1]))
    return counts * (rng.logistic(size=len(linear)) > linear[:, 0])


def twenty_smooths(
    family: str, seed: int, rows: int = 2_000
) -> tuple[pd.DataFrame, dict[str, Any], dict[Any, list]]:
    """Rows in which each of two parts has two curves and two lines; and the true classes."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 20))).add_prefix("x")
    first = np.sin(3 * frame.x0) + 2 * frame.x1**2 - 0.7 + frame.x3 - 0.8 * frame.x4
    second = np.sin(3 * frame.x0 + 2) + 0.9 * np.cos(5 * frame.x2) + frame.x3 + frame.x5
    curve, line, zero = "nonlinear", "linear", "zero"
    classes = [[curve, curve, zero, line, line, zero], [curve, zero, curve, line, zero, line]]
    options: dict[str, Any] = {"family": family}
    labels: tuple[Any, ...] = 1, 2
    if family != "multinomial":
        options["inflation"], labels = "~ s(.)", ("zero", "count")
        first, second = first - 0.5, 1.2 + 0.4 * second
    frame["y"] = _respond(rng, np.column_stack([first, second]), options)
    return frame, options, {k: c + [zero] * 14 for k, c in zip(labels, classes, strict=True)}
