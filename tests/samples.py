"""Data and assertions that many tests share."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

import vardgam as vard

FORMULA = "y ~ s(x) + s(z) + s(noise) + g"


def plain(rows=300, seed=0):
    """y is a curve in x, a line in z and a step in g. `noise` has no effect."""
    rng = np.random.default_rng(seed)
    x, z, noise = rng.uniform(1, 3, (3, rows))
    g = rng.choice(["a", "b", "c"], rows).astype(object)
    y = np.sin(3 * x) + z + (g == "b") + rng.normal(0, 0.3, rows)
    return pd.DataFrame({"y": y, "x": x, "z": z, "noise": noise, "g": g})


def respond(family, linear, rng):
    """A response of the family, under the link that its bare name stands for."""
    linear = np.asarray(linear)
    mean = np.exp(linear)
    draw = {
        "gaussian": lambda: rng.normal(linear),
        "binomial": lambda: rng.binomial(1, mean / (1 + mean)),
        "poisson": lambda: rng.poisson(mean),
        "gamma": lambda: rng.gamma(3, mean / 3),
        "negbin": lambda: rng.negative_binomial(2, 2 / (2 + mean)),
        "tweedie": lambda: rng.gamma(rng.poisson(2 * np.sqrt(mean)), np.sqrt(mean) / 2),
        "t": lambda: linear + 0.7 * rng.standard_t(4, linear.shape),
        "beta": lambda: rng.beta(8 * mean / (1 + mean), 8 / (1 + mean)).clip(1e-12, 1 - 1e-12),
        "quasipoisson": lambda: rng.negative_binomial(mean, 0.5),
        "quasibinomial": lambda: (
            rng.binomial(10, rng.beta(5 * mean / (1 + mean), 5 / (1 + mean))) / 10
        ),
    }
    return draw["tweedie" if family == "tw" else family]()


def every_term(rows=600, seed=0, family="gaussian"):
    """A formula with every kind of term, and data in which each has an effect."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(0.1, 1, (rows, 7)), columns=[*"abcdev", "noise"])
    frame["hour"] = rng.uniform(0, 24, rows)
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.uniform(0, 90, rows), "D")
    frame["g"] = rng.choice(["p", "q"], rows)
    frame["site"] = rng.integers(0, 15, rows)
    f = frame
    linear = np.sin(6 * f.a) + f.b + 8 * (f.a - 0.55) * (f.b - 0.55) + np.cos(f.hour * np.pi / 12)
    linear += (f.g == "q") * (1 + np.cos(6 * f.c)) + f.v * np.sin(6 * f.d) * 2 + np.log(f.e)
    linear += rng.normal(0, 0.7, 15)[f.site] + (f.day - f.day.min()).dt.days / 60
    frame["y"] = respond(family, linear - linear.mean(), rng)
    formula = (
        'y ~ te(a, b) + s(hour, bs="cc", period=24) + g + s(c, by=g) + s(d, by=v) + s(log(e))'
        ' + s(site, bs="re") + s(day) + noise'
    )
    return formula, frame


def assert_same_fit(one, other, tolerance=1e-7):
    assert one.classification.tolist() == other.classification.tolist()
    np.testing.assert_allclose(one.fittedvalues, other.fittedvalues, rtol=0, atol=tolerance)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        yield
