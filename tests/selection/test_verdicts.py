import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import vardgam as vard

FORMULA = "y ~ s(a) + s(b) + s(c) + s(d) + s(e) + g"


def borderline(seed, family="gaussian", rows=300):
    """A line, a bend, a wave and a factor that are each about as weak as a test can detect."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 5)), columns=list("abcde"))
    codes = rng.integers(8, size=rows)
    eta = 0.3 * frame.a + frame.b + 0.6 * frame.b**2 + 0.35 * np.sin(9 * frame.c) + codes % 2 / 2
    y = {
        "gaussian": rng.normal(eta),
        "binomial": rng.binomial(1, expit(2 * eta - 1)),
        "poisson": rng.poisson(np.exp(eta - 0.5)),
    }[family]
    return frame.assign(g=pd.Categorical(codes), y=y)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_class_never_contradicts_a_test_that_passes_bonferronis_bound(family):
    fits = [vard.gam(FORMULA, borderline(seed, family), family=family) for seed in range(12)]
    terms = pd.concat([each.term_tests().assign(kind=each.classification) for each in fits])
    real, bent = terms.kind[terms.p_value < 0.05 / 6], terms.kind[terms.p_nonlinear < 0.05 / 6]
    assert len(real) > 12 and "zero" not in set(real)
    assert set(bent) == {"nonlinear"}


@pytest.mark.parametrize("seed", range(3))
def test_clear_effects_keep_their_class_whatever_the_seed_and_the_order_of_the_rows(seed):
    frame = borderline(0, rows=5000).sample(frac=1, random_state=seed)
    classes = vard.gam(FORMULA, frame, seed=seed).classification
    assert classes.tolist() == ["linear", "nonlinear", "nonlinear", "zero", "zero", "factor"]


def test_a_factor_whose_many_levels_are_each_weak_stays():
    rng = np.random.default_rng(0)
    codes = np.arange(1200) % 40
    frame = pd.DataFrame({"g": pd.Categorical(codes), "y": rng.normal(codes % 2 / 2)})
    assert smf.ols("y ~ g", frame).fit().f_pvalue < 0.001
    assert vard.gam("y ~ g", frame).classification["g"] == "factor"


def test_a_needless_product_seldom_replaces_a_main_effect():
    classes = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a, b = rng.normal(10, 1, (2, 200))
        res = vard.gam("y ~ a * b", {"a": a, "b": b, "y": rng.normal(a + b / 2)})
        classes.append(res.classification.tolist())
    assert classes.count(["linear", "linear", "zero"]) >= 16


@pytest.mark.parametrize("gap", [0.0, 0.5])
def test_levels_beside_their_curves_are_compared_at_like_x(gap):
    rng = np.random.default_rng(0)
    later = np.arange(2000) % 2
    x = rng.beta(1 + later, 2 - later)
    y = rng.normal(4 * x + np.sin(4 * x) + gap * later, 0.3)
    frame = pd.DataFrame({"g": np.where(later, "b", "a"), "x": x, "y": y})
    assert frame.groupby("g").y.mean().diff()["b"] > gap + 0.5
    res = vard.gam("y ~ g + s(x, by=g)", frame, keep="g")
    assert res.params["g[b]"] == pytest.approx(gap, abs=0.1)


def test_the_seed_and_the_order_seldom_change_a_borderline_class():
    changed = []
    for seed in range(10):
        frame = borderline(seed)
        others = (
            vard.gam(FORMULA, frame, seed=1),
            vard.gam(FORMULA, frame.sample(frac=1, random_state=seed)),
        )
        changed += [
            each.classification != vard.gam(FORMULA, frame).classification for each in others
        ]
    assert np.mean(changed) <= 0.05
