"""Random models that cross the ingredients of ordinary data, each with its truth.

A seed fixes the whole model: its rows, predictors, curves, noise, family and further terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.data.sample import Effect, centred

Generator = np.random.Generator
Curve = Callable[[np.ndarray], np.ndarray]

# Each ingredient's strata, with their relative chances. Many rows are dear, and so are rarer.
INGREDIENTS: dict[str, dict[Any, float]] = {
    "rows": {100: 4, 300: 5, 1_000: 5, 3_000: 3, 20_000: 2, 100_000: 1},
    "smooths": {4: 2, 8: 2, 20: 1},
    "predictors": {"uniform": 1, "normal": 1, "skewed": 1, "discrete": 1},
    "correlation": {0.0: 1, 0.6: 1},
    "family": {
        **{"gaussian": 10, "binomial": 3, "poisson": 3},
        **dict.fromkeys(["negbin", "gamma", "inverse_gaussian", "tweedie", "tw", "t"], 0.6),
        **dict.fromkeys(["beta", "quasipoisson", "quasibinomial"], 0.6),
    },
    "terms": {"smooths": 3, "factor": 1, "product": 1, "random intercept": 1, "clusters": 1},
}
# The noises that a family's users meet without declaring them.
NOISES = {
    "gaussian": ["equal", "growing", "heavy-tailed"],
    "poisson": ["equal", "overdispersed"],
    "gamma": ["equal", "growing"],
}
SHAPES = ["gentle", "gentle", "wavy", "peak", "step", "steep end"]
# An effect's z: its size in standard errors. A strong one has a fixed size, however many the rows.
STRENGTHS = {"weak": (1.5, 4.0), "moderate": (4.0, 12.0), "strong": None}


@dataclass(frozen=True)
class _Family:
    """A row's information about its linear predictor, and the size of a strong effect."""

    information: float
    strong: float
    mean: Curve
    respond: Callable[[Generator, np.ndarray], np.ndarray]
    intercept: float = 0.0


def _tweedie(rng: Generator, mean: np.ndarray, power: float = 1.5) -> np.ndarray:
    """Dispersion 1: a Poisson number of gamma amounts."""
    events = rng.poisson(mean ** (2 - power) / (2 - power))
    return rng.gamma(events * (2 - power) / (power - 1), (power - 1) * mean ** (power - 1))


def _share(rng: Generator, mean: np.ndarray) -> np.ndarray:
    return rng.beta(8 * mean, 8 * (1 - mean)).clip(1e-12, 1 - 1e-12)


def _same(linear: np.ndarray) -> np.ndarray:
    return linear


FAMILIES = {
    "gaussian": _Family(1.0, 1.0, _same, lambda rng, mean: rng.normal(mean)),
    "t": _Family(0.7, 1.0, _same, lambda rng, mean: mean + rng.standard_t(4, len(mean))),
    "binomial": _Family(0.2, 0.7, special.expit, lambda rng, mean: rng.binomial(1, mean), -0.4),
    "poisson": _Family(3.0, 0.4, np.exp, lambda rng, mean: rng.poisson(mean), 1.0),
    "negbin": _Family(1.2, 0.4, np.exp, lambda r, m: r.negative_binomial(2, 2 / (2 + m)), 1.0),
    "quasipoisson": _Family(1.0, 0.4, np.exp, lambda r, m: r.negative_binomial(m / 2, 1 / 3), 1.0),
    "gamma": _Family(3.0, 0.4, np.exp, lambda rng, mean: rng.gamma(3, mean / 3)),
    "inverse_gaussian": _Family(4.0, 0.3, np.exp, lambda rng, mean: rng.wald(mean, 4)),
    "tweedie": _Family(1.0, 0.4, np.exp, _tweedie),
    "tw": _Family(1.0, 0.4, np.exp, lambda rng, mean: _tweedie(rng, mean, 1.3)),
    "beta": _Family(2.0, 0.5, special.expit, _share),
    "quasibinomial": _Family(2.0, 0.5, special.expit, _share),
    # These two give a latent variable, which `latent.py` turns into a response.
    "cox": _Family(0.6, 0.5, _same, lambda rng, linear: linear + rng.gumbel(size=len(linear))),
    "ordinal": _Family(0.3, 0.7, _same, lambda rng, linear: rng.logistic(linear)),
}
# No effect reaches further from its mean than this many times the size of a strong one.
_FARTHEST = 4.0


@dataclass
class Model:
    """A data set, the call that fits it, and the truth. Terms that `effects` lacks are zero.

    Attributes
    ----------
    strata
        Its stratum of each ingredient.
    curves
        By label: the variable, its true effect, and that effect's shape and strength.
    linear
        The true linear predictor of each row. With clusters it leaves out their effects.
    exclude
        The random effects, which a contrast for the population leaves out.
    absorbed
        The factors after the formula's bar.
    """

    strata: dict[str, Any]
    frame: pd.DataFrame
    family: _Family
    terms: list[str]
    linear: np.ndarray
    options: dict[str, Any]
    effects: dict[str, Effect] = field(default_factory=dict)
    curves: dict[str, tuple[str, Curve, str, str]] = field(default_factory=dict)
    others: list[Callable[[pd.DataFrame], np.ndarray]] = field(default_factory=list)
    untested: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    absorbed: list[str] = field(default_factory=list)

    @property
    def is_latent(self) -> bool:
        """Whether the linear predictor has no mean to go with it."""
        return self.strata["family"] in ("cox", "ordinal")

    @property
    def formula(self) -> str:
        """That of the fit."""
        return "y ~ " + " | ".join(" + ".join(each) for each in (self.terms, self.absorbed) if each)

    def population(self, frame: pd.DataFrame) -> np.ndarray:
        """The true linear predictor of any rows, without the effects of their groups."""
        parts = [curve(frame[name].to_numpy()) for name, curve, *_ in self.curves.values()]
        return self.family.intercept + np.sum(parts + [each(frame) for each in self.others], axis=0)


def pick(rng: Generator, chances: dict[Any, float]) -> Any:
    """One of the strata, by their chances."""
    weights = np.array(list(chances.values()))
    return list(chances)[rng.choice(len(chances), p=weights / weights.sum())]


MARGINS: dict[str, Any] = {
    "uniform": stats.uniform(-1, 2),
    "normal": stats.norm(),
    "skewed": stats.lognorm(0.7),
    "discrete": stats.binom(12, 0.4),
}


def _shape(rng: Generator, name: str, margin: Any) -> Curve:
    """A random curve of that kind. A gentle one is smooth in x, and the others in its ranks."""
    a, b, c = rng.random(3)
    if name == "line":
        return _same
    if name == "gentle":
        middle, width = margin.median(), 2 * margin.std()
        return lambda x: np.sin((1.2 + 2.3 * a) * np.arcsinh((x - middle) / width) + 6.3 * b)
    of_rank: Curve = {
        "wavy": lambda u: np.sin((10 + 20 * a) * u + 6.3 * b) * (1 + (2 * c - 1) * (2 * u - 1)),
        "peak": lambda u: np.exp(-(((u - 0.15 - 0.7 * a) / (0.03 + 0.1 * b)) ** 2)),
        "step": lambda u: np.tanh((u - 0.2 - 0.6 * a) / (0.01 + 0.05 * b)),
        "steep end": lambda u: np.log((u if c < 0.5 else 1 - u) + 0.01 + 0.1 * a),
    }[name]
    return lambda x: of_rank(margin.cdf(x))


def _size(rng: Generator, model: Model, strength: str) -> float:
    """The standard deviation of an effect of that strength, with a random sign."""
    size = model.family.strong * rng.uniform(0.5, 1.0)
    if (reach := STRENGTHS[strength]) is not None:
        size = min(size, rng.uniform(*reach) / np.sqrt(len(model.frame) * model.family.information))
    return float(size * rng.choice([-1, 1]))


def add_curve(rng: Generator, model: Model, name: str, shape: str) -> None:
    """Give a predictor an effect of that shape, and of a random strength."""
    x, strength = model.frame[name].to_numpy(), str(rng.choice(list(STRENGTHS)))
    curve = _shape(rng, shape, MARGINS[model.strata["predictors"]])
    if not np.ptp(curve(x)) > 1e-3:  # a peak can fall between a discrete predictor's values
        curve = _shape(rng, shape := "gentle", MARGINS[model.strata["predictors"]])
    mean, values = curve(x).mean(), centred(curve(x))
    factor = _size(rng, model, strength) / values.std()
    factor /= max(abs(factor * values).max() / (_FARTHEST * model.family.strong), 1)
    model.curves[f"s({name})"] = name, lambda x: factor * (curve(x) - mean), shape, strength
    kind = "linear" if shape == "line" else "nonlinear"
    model.effects[f"s({name})"] = Effect(kind, x, factor * values)


def add_factors(rng: Generator, model: Model) -> None:
    """One with unequal levels and an effect, and one without."""
    rows, levels = len(model.frame), np.array(list("abcdef"))[: rng.integers(2, 7)]
    codes = rng.choice(len(levels), rows, p=rng.dirichlet(np.full(len(levels), 6.0)))
    codes[: 2 * len(levels)] = np.tile(np.arange(len(levels)), 2)
    values = rng.normal(size=len(levels))
    values = (values - values[codes].mean()) / values[codes].std()
    values *= _size(rng, model, str(rng.choice(list(STRENGTHS))))
    model.frame["f"], model.frame["h"] = levels[codes], rng.choice(list("uvw"), rows)
    model.terms += ["f", "h"]
    model.effects["f"] = Effect("factor", levels, values)
    model.others.append(lambda frame: values[levels.searchsorted(frame["f"].to_numpy(str))])


def add_product(rng: Generator, model: Model) -> None:
    """`a * b`, whose variables lie away from 0. In half of the models the product has no effect."""
    a, b = rng.normal(size=(2, len(model.frame)))
    model.frame["a"], model.frame["b"] = 5 + a, 2 + b
    slope, both = (_size(rng, model, each) / 1.5 for each in rng.choice(list(STRENGTHS), 2))
    both *= rng.integers(2) / 1.5
    model.terms.append("a * b")
    model.untested += ["a", "b", "a:b"] if both else ["a"]
    model.others.append(lambda f: ((f["a"] - 5) * (slope + both * (f["b"] - 2))).to_numpy())


def _add_groups(rng: Generator, model: Model, as_clusters: bool) -> np.ndarray:
    """The last predictor, which has no effect, is made constant in each group."""
    rows, last = len(model.frame), model.frame.columns[-1]
    count = int(rng.integers(20, max(min(rows // 10, 300), 25) + 1))
    g = model.frame["g"] = np.arange(rows) % count
    model.frame[last] = model.frame[last].to_numpy()[g]
    effects = rng.normal(0, rng.uniform(0.3, 0.8) * model.family.strong, count)[g]
    if as_clusters:
        model.options |= {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    else:
        model.terms.append("(1 | g)")
        model.exclude = ["s(g)"]
        model.untested.append("s(g)")
        model.linear += effects
    return effects


def respond(rng: Generator, model: Model, linear: np.ndarray) -> np.ndarray:
    """Draw a response with the model's family and noise."""
    mean, noise = model.family.mean(linear), model.strata["noise"]
    if noise == "heavy-tailed":
        skewed = (rng.lognormal(0, 0.8, len(mean)) - np.exp(0.32)) / 1.304
        return mean + (skewed if rng.random() < 0.5 else rng.standard_t(3, len(mean)) / np.sqrt(3))
    if noise == "overdispersed":
        size = rng.uniform(1.5, 6)
        return rng.negative_binomial(size, size / (size + mean))
    if noise == "growing":
        x = model.frame[f"x{rng.integers(1, 4)}"].to_numpy()
        spread = x - x.min() + rng.uniform(0.1, 1) * x.std()
        spread /= np.sqrt(np.mean(spread**2))
        if model.strata["family"] == "gamma":
            spread = spread.clip(0.1, 2)
            return rng.gamma(3 / spread**2, mean * spread**2 / 3)
        return rng.normal(mean, spread)
    return model.family.respond(rng, mean)


def draw(seed: int, **fixed: Any) -> Model:
    """The model of that seed. `fixed` sets the strata of some ingredients."""
    rng = np.random.default_rng([seed, 2026])
    strata = {name: pick(rng, chances) for name, chances in INGREDIENTS.items()} | fixed
    strata.setdefault("noise", str(rng.choice(NOISES.get(strata["family"], ["equal"]))))
    # Without random effects in the model, only a Gaussian mean is the same for the population.
    if strata["terms"] == "clusters" and strata["family"] != "gaussian":
        strata["terms"] = "smooths"
    if strata["rows"] == 100:
        strata["smooths"] = min(strata["smooths"], 8)
    rows, count, rho = strata["rows"], strata["smooths"], strata["correlation"]
    normal = np.sqrt(1 - rho) * rng.normal(size=(rows, count))
    normal += np.sqrt(rho) * rng.normal(size=(rows, 1))
    names = [f"x{j + 1}" for j in range(count)]
    frame = pd.DataFrame(MARGINS[strata["predictors"]].ppf(special.ndtr(normal)), columns=names)
    family, terms = FAMILIES[strata["family"]], [f"s({name})" for name in names]
    model = Model(strata, frame, family, terms, np.zeros(rows), {"family": strata["family"]})

    # x1 is a curve and x2 a line. x3 and the last have no effect, and a third of the others have.
    for at, name in enumerate(names[:-1]):
        if at < 2 or (at > 2 and rng.random() < 0.35):
            is_line = at == 1 or (at > 2 and rng.random() < 0.4)
            shape = fixed.get("shape") or str(rng.choice(SHAPES))
            add_curve(rng, model, name, "line" if is_line else shape)
    unseen: Any = 0.0
    if strata["terms"] == "factor":
        add_factors(rng, model)
    elif strata["terms"] == "product":
        add_product(rng, model)
    elif strata["terms"] != "smooths":
        as_clusters = strata["terms"] == "clusters"
        unseen = _add_groups(rng, model, as_clusters) * as_clusters
    model.linear += model.population(frame)
    frame["y"] = respond(rng, model, model.linear + unseen)
    return model
