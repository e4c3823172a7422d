import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import vardgam as vard
from tests.samples import quietly, respond

SIGNS = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}


def curve(function, rows=200, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, rows)
    return pd.DataFrame({"x": x, "z": rng.normal(size=rows), "y": rng.normal(function(x), noise)})


def assert_obeys(res, label, shape, x):
    order, sign = SIGNS[shape]
    grid = np.linspace(x.min() - np.ptp(x), x.max() + np.ptp(x), 3000)
    with quietly():
        effect = res.partial_effect(label, grid)["effect"].to_numpy()
    assert (sign * np.diff(effect, order)).min() >= -1e-9 * (1 + np.ptp(effect))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from(list(SIGNS)),
    family=st.sampled_from(["gaussian", "binomial", "poisson"]),
    posterior=st.sampled_from(["joint", "averaged", "meanfield"]),
    skewed=st.booleans(),
    rows=st.sampled_from([30, 300]),
)
def test_a_curve_obeys_its_shape_everywhere(seed, shape, family, posterior, skewed, rows):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, rows)
    frame = pd.DataFrame({"x": np.exp(4 * u) if skewed else u, "z": u + rng.normal(size=rows)})
    linear = rng.normal() * np.sin(rng.uniform(1, 6) * u + rng.normal()) + rng.normal() * u
    frame["y"] = respond(family, linear, rng)
    with quietly():
        res = vard.gam(
            f'y ~ s(x, shape="{shape}") + s(z)', frame, family=family, posterior=posterior
        )
    assert_obeys(res, "s(x)", shape, frame.x.to_numpy())


def test_it_is_the_constrained_minimum():
    frame = curve(lambda x: np.tanh(8 * x))
    options = {"inference": "conditional"}
    free = vard.gam("y ~ s(x, k=10)", frame, **options)
    res = vard.gam('y ~ s(x, k=10, shape="increasing")', frame, **options)
    matrix = res._fitted.design.structure.constraints[0].matrix
    start, factor = free._fitted.coef, free._fitted.estimate.posterior.factor
    rule = {"type": "ineq", "fun": lambda z: matrix @ (start + factor @ z)[1:]}
    best = optimize.minimize(lambda z: z @ z, np.zeros(len(start)), constraints=rule, tol=1e-12)
    assert best.fun > 0.5
    np.testing.assert_allclose(res._fitted.coef, start + factor @ best.x, rtol=1e-3, atol=1e-3)
    assert res.df_model < free.df_model and res.deviance > free.deviance


def test_a_shape_that_holds_changes_nothing():
    frame = curve(lambda x: np.exp(2 * x) + 3 * x)
    free, res = vard.gam("y ~ s(x)", frame), vard.gam('y ~ s(x, shape="increasing")', frame)
    assert res.summary().as_text().split("\n")[2:] == free.summary().as_text().split("\n")[2:]


@pytest.mark.parametrize(
    ("function", "shape", "verdict", "contradicted"),
    [
        (lambda x: x, "increasing", "linear", False),
        (lambda x: x, "concave", "linear", False),
        (lambda x: 0 * x, "increasing", "zero", False),
        (lambda x: -x, "increasing", "zero", True),
        (lambda x: 3 * x - x**2, "convex", "linear", True),
        (lambda x: x**2, "increasing", "nonlinear", True),
    ],
)
def test_verdicts_and_contradictions(function, shape, verdict, contradicted):
    res = vard.gam(f'y ~ s(x, shape="{shape}")', curve(function))
    assert res.classification["s(x)"] == verdict
    assert ("contradict the shape of s(x)" in res.summary().as_text()) == contradicted
    assert res.stability(2).loc["s(x)", verdict] == 1
    assert (res.fittedvalues.std() < 1e-12) == (verdict == "zero")


def test_a_monotone_truth_is_fitted_better():
    errors = np.zeros(2)
    for seed in range(20):
        frame = curve(lambda x: np.tanh(6 * x), 100, seed, 0.5)
        for at, term in enumerate(['s(x, shape="increasing")', "s(x)"]):
            fitted = vard.gam(f"y ~ {term}", frame).fittedvalues
            errors[at] += np.mean((fitted - np.tanh(6 * frame.x)) ** 2)
    assert errors[0] < errors[1]


def test_each_level_and_a_copy():
    frame = curve(lambda x: np.tanh(8 * x), 400).assign(g=lambda f: np.where(f.z > 0, "a", "b"))
    res = pickle.loads(pickle.dumps(vard.gam('y ~ g + s(x, by=g, shape="increasing")', frame)))
    for level in "ab":
        assert_obeys(res, f"s(x):g[{level}]", "increasing", frame.x.to_numpy())
    assert res.plot().axes


def test_no_found_pair_breaks_a_shape():
    frame = curve(lambda x: x).assign(y=lambda f: f.y + f.x * f.z)
    res = vard.gam('y ~ s(x, shape="increasing") + z', frame, interactions="auto")
    assert list(res.classification.index) == ["s(x)", "z"]


@pytest.mark.parametrize(
    ("options", "message"),
    [('shape="up"', "shape must be one of"), ('shape="convex", bs="cc"', "a cycle")],
)
def test_bad_shapes(options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(f"y ~ s(x, {options})", curve(np.sin))
